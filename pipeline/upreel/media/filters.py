"""Chains of FFmpeg's filters."""

import av
from av.filter import Graph


def drain(graph: Graph) -> list:
    """The frames that a filter graph has ready."""
    frames = []
    try:
        while True:
            frames.append(graph.pull())
    except (av.BlockingIOError, av.EOFError):
        return frames


def video_graph(frame: av.VideoFrame, filters: list[tuple[str, str]]) -> Graph:
    """Its clock counts frames; the callers keep the real times, which the filters would round or regularise."""
    graph = Graph()
    graph.threads = 1
    source = graph.add(
        "buffer",
        f"video_size={frame.width}x{frame.height}:pix_fmt={frame.format.name}:time_base=1/30:frame_rate=30"
        f":colorspace={int(frame.colorspace)}:range={int(frame.color_range)}",
    )
    chain = [*filters, ("format", frame.format.name)]  # a filter that lacks the format gets a conversion before it
    graph.link_nodes(source, *(graph.add(*each) for each in chain), graph.add("buffersink")).configure()
    return graph


def filter_once(frame: av.VideoFrame, name: str, arguments: str = "") -> list[av.VideoFrame]:
    graph = video_graph(frame, [(name, arguments)])
    graph.push(frame)
    return drain(graph)
