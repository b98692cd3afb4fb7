"""Which of a file's videos have frames. A header may announce one that never comes."""

from collections.abc import Iterator, Set

import av

from upreel.media.description import StreamInfo

_MOST_PACKETS = 10_000
_MOST_BYTES = 64 << 20  # of held packets, once the wanted video is among them


def read_until_all_seen(
    packets: Iterator[av.Packet], videos: Set[int], wanted: int
) -> tuple[list[av.Packet], set[int]]:
    """The packets that were read, and the indices of the videos that have none among them."""
    held, size, unseen = [], 0, set(videos)
    for packet in packets:
        held.append(packet)
        size += packet.size
        unseen.discard(packet.stream_index)
        if not unseen or len(held) == _MOST_PACKETS or (size > _MOST_BYTES and wanted not in unseen):
            break
    return held, unseen


def empty_note(stream: StreamInfo, taken: int, was_asked_for: bool) -> str:
    if stream.index < taken and not was_asked_for:
        return f"{stream.label} has no frames, so stream {taken} is taken"
    return f"{stream.label} is left out: no frame of it was found"
