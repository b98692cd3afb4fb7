"""Whole frames from fields: by weaving two of one moment, or by interpolating one."""

import av
from av.filter import Graph

from upreel.media.filters import drain, video_graph
from upreel.media.pixels import planes_of
from upreel.media.scan import FieldOrder


def woven(frame: av.VideoFrame, before: av.VideoFrame, order: FieldOrder) -> av.VideoFrame:
    """The first field of `frame` with the second of the frame before."""
    result, first = av.VideoFrame(frame.width, frame.height, frame.format.name), int(order == "bff")
    for target, own, other in zip(planes_of(result), planes_of(frame), planes_of(before), strict=True):
        target[first::2], target[1 - first :: 2] = own[first::2], other[1 - first :: 2]
    return result


class Interpolator:
    """bwdif on chosen frames, with the results that it would give on all."""

    def __init__(self) -> None:
        self._graph: Graph | None = None
        self._expected: tuple[av.VideoFrame | None, FieldOrder] | None = None
        self._count = 0

    def fields(
        self, before: av.VideoFrame | None, frame: av.VideoFrame, after: av.VideoFrame | None, order: FieldOrder
    ) -> list[av.VideoFrame]:
        """A frame for each field of `frame`, in that order."""
        if self._expected is None or self._expected[0] is not frame or self._expected[1] != order:
            self._graph = video_graph(frame, [("bwdif", f"mode=send_field:deint=all:parity={order}")])
            for each in (frame,) if before is None else (before, frame):
                self._push(each)
        self._expected = after, order
        return self._push(after)

    def _push(self, frame: av.VideoFrame | None) -> list[av.VideoFrame]:
        """Brings out the fields of the frame before."""
        assert self._graph
        if frame is not None:
            frame.pts, self._count = self._count, self._count + 1
        self._graph.push(frame)
        return drain(self._graph)
