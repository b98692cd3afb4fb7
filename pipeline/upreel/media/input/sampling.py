"""Runs of consecutive frames from across a source, as many as a small share of the job's time pays for.

The cost is reckoned from pixels and bytes, never timed, so that a source gives the same samples on every machine.
"""

from collections.abc import Iterator
from fractions import Fraction
from itertools import islice

from upreel.media.input.source import Decoded, Source

RUN_FRAMES = 12  # two cycles of 3:2 pulldown, and a frame at each end
MOST_PLACES = 48
_LEAST_SECONDS = 0.35  # of one core, that any source may cost
_SHARE_OF_SOURCE = 0.01  # of its frames: decoding is only a part of a job
_SECONDS_PER_FRAME, _SECONDS_PER_PIXEL, _SECONDS_PER_BYTE = 6e-4, 4e-9, 6e-8  # to decode and to measure
_FEWEST_FRAMES = 4
_MOST_HELD_PIXELS = 64 << 20  # of a pipe's first second

Run = Iterator[Decoded]


def sample(source: Source, effort: int = 1) -> Iterator[Run]:
    """Each run must be used before the next is asked for. `source` is left to be read from its start.

    A short file is one run, and so is a pipe's first second. `effort` multiplies what a file may cost.
    """
    video = source.info.video
    if not source.rereadable:
        yield iter(source.read_ahead(min(max(round(video.rate), RUN_FRAMES), _frames_held(source))))
        return
    frames = float((source.info.duration or 0) * video.rate)
    wanted = max(_LEAST_SECONDS / _frame_seconds(source, frames), frames * _SHARE_OF_SOURCE) * effort
    left = max(_FEWEST_FRAMES, int(min(wanted, MOST_PLACES * RUN_FRAMES * effort)))
    places = 1 if 0 < frames <= left else left // RUN_FRAMES
    with source.opened_again() as twin:
        seen: set[int | None] = set()
        for place in range(1, places):
            keyframe = twin.jump(Fraction(2 * place - 1, 2 * places - 2))
            if keyframe is not None and keyframe not in seen:
                seen.add(keyframe)
                left -= RUN_FRAMES
                yield islice(_frames_of(twin), RUN_FRAMES)
        if places > 1:
            twin.rewind()
        yield islice(_frames_of(twin), left)  # with what was saved where keyframes are far apart


def _frames_held(source: Source) -> int:
    return max(_FEWEST_FRAMES, _MOST_HELD_PIXELS // (source.info.video.width * source.info.video.height))


def _frame_seconds(source: Source, frames: float) -> float:
    video = source.info.video
    pixels = video.width * video.height
    coded = max(source.container.size or 0, 0) / frames if frames and video.codec != "rawvideo" else 0
    return _SECONDS_PER_FRAME + pixels * _SECONDS_PER_PIXEL + min(coded, pixels) * _SECONDS_PER_BYTE


def _frames_of(source: Source) -> Run:
    return (item for item in source.read() if isinstance(item, Decoded) and not item.frame.is_corrupt)
