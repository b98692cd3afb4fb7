"""Runs of consecutive frames from across a source, as many as a small share of the job's time pays for.

The cost is reckoned from pixels and bytes, never timed, so that a source gives the same samples on every machine.
"""

from collections.abc import Iterator
from fractions import Fraction
from itertools import islice

from upreel.media.input.decoding import Decoded
from upreel.media.input.source import Source

_SHORTEST_RUN, _LONGEST_RUN = 7, 12  # frames: one or two cycles of 3:2 pulldown, and one at each end
_FEWEST_PLACES, _MOST_PLACES = 4, 48
_LEAST_SECONDS = 0.35  # of one core, that any source may cost
_SHARE_OF_SOURCE = 0.01  # of its frames: decoding is only a part of a job
_SECONDS_PER_FRAME, _SECONDS_PER_PIXEL = 1e-3, 4e-9  # to decode and to measure
_SECONDS_PER_BYTE = {  # arithmetic coding, the default, is the slowest
    "rawvideo": 0.0,
    **dict.fromkeys(
        ("utvideo", "huffyuv", "ffvhuff", "magicyuv", "v210", "dvvideo", "mjpeg", "prores", "dnxhd"), 1.5e-8
    ),
    **dict.fromkeys(("mpeg1video", "mpeg2video", "mpeg4"), 2e-8),
}
_SLOWEST_BYTE = 8e-8
_FEWEST_FRAMES, _FEWEST_GLIMPSES = 4, 16
_STRETCH, _THOROUGH_STRETCH = 1.5, 2.2  # times the cost, if that pays for the whole file
_MOST_HELD_PIXELS = 64 << 20  # of a pipe's first second

Run = Iterator[Decoded]


def sample(source: Source, thorough: bool = False) -> Iterator[Run]:
    """Each run must be used before the next is asked for. `source` is left to be read from its start.

    The last run is the source's start. A short file is one run, and so is a pipe's first second.
    A `thorough` look adds single frames from many more places.
    """
    video = source.info.video
    if not source.rereadable:
        yield iter(source.read_ahead(min(max(round(video.rate), _LONGEST_RUN), _frames_held(source))))
        return
    with source.opened_again() as twin:
        yield from _runs_of_file(twin, thorough)


def _runs_of_file(source: Source, thorough: bool) -> Iterator[Run]:
    frames = source.estimate_frames()
    wanted = max(_LEAST_SECONDS / _frame_seconds(source, frames), frames * _SHARE_OF_SOURCE)
    left = max(_FEWEST_FRAMES, int(min(wanted, _MOST_PLACES * _LONGEST_RUN)))
    if 0 < frames <= left * (_THOROUGH_STRETCH if thorough else _STRETCH):
        yield islice(_frames_of(source), max(left, frames + _LONGEST_RUN))
        return
    length = min(max(left // _FEWEST_PLACES, _SHORTEST_RUN), _LONGEST_RUN)
    glimpses = max(left // 3, _FEWEST_GLIMPSES) * thorough
    seen: set[int] = set()
    for count, each in ((left // length - 1, length), (glimpses, 1)):
        for place in range(count):
            keyframe = source.jump(Fraction(2 * place + 1, 2 * count) if count > 1 else Fraction(3, 4))
            if keyframe is not None and keyframe not in seen:
                seen.add(keyframe)
                left -= length * (each == length)
                yield islice(_frames_of(source), each)
    source.rewind()
    yield islice(_frames_of(source), left)  # with what was saved where keyframes are far apart


def _frames_held(source: Source) -> int:
    return max(_FEWEST_FRAMES, _MOST_HELD_PIXELS // (source.info.video.width * source.info.video.height))


def _frame_seconds(source: Source, frames: int) -> float:
    video = source.info.video
    pixels = video.width * video.height * (2 if video.layout.depth > 8 else 1)
    coded = max(source.container.size or 0, 0) / frames if frames else 0
    return (
        _SECONDS_PER_FRAME
        + pixels * _SECONDS_PER_PIXEL
        + min(coded, 2 * pixels) * _SECONDS_PER_BYTE.get(video.codec, _SLOWEST_BYTE)
    )


def _frames_of(source: Source) -> Run:
    return (item for item in source.read() if isinstance(item, Decoded) and not item.frame.is_corrupt)
