"""Finds the pictures in a video that stores some of them several times, such as 12 a second stored as 30.

A frame is still if it changes far less than frames on both sides of it do. A picture and the still frames after it
are a hold. Those frames are repeats if the hold is short, and like the holds around it. Otherwise it is a pause, in
which every frame counts.
"""

import itertools
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from upreel.picture.window import Window, sliding_windows
from upreel.retiming.records import Item, Picture, Retiming, Seen

MOST_CHANGE = 7.5  # levels: what coding a repeat again can do to it
STILL_SHARE = 0.35  # of the change around it
LEAST_MOTION = 4.0  # levels; amid less, a codec's rhythm of good and poor frames would pass for repeats
REMEMBERED_HOLDS = 4  # in a live stream

Marked = tuple[Item, Picture | None]
"""A repeat has no picture."""


@dataclass(frozen=True)
class _Mark:
    time: int
    change: float
    still: bool


def find_pictures(frames: Iterable[Seen[Item]], retiming: Retiming) -> Iterator[Marked[Item]]:
    """It reads up to four of the longest holds ahead."""
    hold: list[Seen[Item]] = []
    began = 0
    for seen, start in _with_starts(frames, retiming.longest_hold):
        if start is not None:
            yield from _marked(hold, Picture(began, start))
            hold, began = [], start
        hold.append(seen)
    if hold:
        yield from _marked(hold, Picture(began, hold[-1].time + hold[-1].duration, last=True))


def _marked(hold: list[Seen[Item]], picture: Picture) -> Iterator[Marked[Item]]:
    return ((seen.frame, None if rank else picture) for rank, seen in enumerate(hold))


def _with_starts(frames: Iterable[Seen[Item]], longest: int) -> Iterator[tuple[Seen[Item], int | None]]:
    """The windows hold only numbers, so that no frame is kept once it has been handed on."""
    ahead: deque[Seen[Item]] = deque()

    def numbers() -> Iterator[tuple[int, float]]:
        for seen in frames:
            ahead.append(seen)
            yield seen.time, seen.change

    marks = (_mark(window, longest) for window in sliding_windows(numbers(), longest))
    for window in sliding_windows(marks, 2 * longest):
        before, after = _sides(window)
        yield ahead.popleft(), _start_of([*before, window.centre, *after], len(before), longest)


def _sides(window: Window[Item]) -> tuple[list[Item], list[Item]]:
    reach = len(window.neighbours) // 2
    return list(filter(None, window.neighbours[:reach])), list(filter(None, window.neighbours[reach:]))


def _mark(window: Window[tuple[int, float]], longest: int) -> _Mark:
    """Widens a run of frames from the centre, by the calmer of the two beside it, until both are far less calm."""
    time, change = window.centre
    before, after = ([change for _, change in side] for side in _sides(window))
    level = change
    for _ in range(longest - 1):
        if _is_still(level, min(before[-1] if before else 0, after[0] if after else 0)):
            return _Mark(time, change, still=True)
        if not (before and after):
            break
        level = max(level, before.pop() if before[-1] < after[0] else after.pop(0))
    return _Mark(time, change, still=False)


def _is_still(change: float, around: float) -> bool:
    return change == 0 or (around >= LEAST_MOTION and change <= min(MOST_CHANGE, STILL_SHARE * around))


def _start_of(marks: Sequence[_Mark], at: int, longest: int) -> int | None:
    """When the picture of the frame `at` was taken, or None if that frame is a repeat."""
    firsts = [index for index, mark in enumerate(marks) if not mark.still]
    if marks[at].still:
        return None if _is_repeat(marks, firsts, at, longest) else marks[at].time
    return marks[at].time - round(_lateness(firsts, at, longest) * (marks[at].time - marks[at - 1].time))


def _is_like(length: int, others: Iterable[int]) -> bool:
    """Whether a hold is short enough, beside those others, to be one of their rhythm."""
    return 2 * length <= 3 * max(others, default=2) + 1


def _is_repeat(marks: Sequence[_Mark], firsts: list[int], at: int, longest: int) -> bool:
    earlier, later = [first for first in firsts if first < at], [first for first in firsts if first > at]
    if not earlier or not later or (length := later[0] - earlier[-1]) > longest:
        return False
    adjacent = [second - first for pair in (earlier[-2:], later[:2]) for first, second in itertools.pairwise(pair)]
    if not _is_like(length, [other for other in adjacent if other <= longest]):
        return False
    # Motion that turns round nearly stops for a frame. So a frame that is only like the last needs others that are.
    nearby = (*marks[max(earlier[-1] - longest, 0) : earlier[-1]], *marks[later[0] : later[0] + longest])
    return not any(mark.change for mark in marks[earlier[-1] + 1 : later[0]]) or any(mark.still for mark in nearby)


def _lateness(firsts: list[int], at: int, longest: int) -> float:
    """In frames. Holds of 3, 2, 3 and 2 frames come of even steps of 2.5, where every second picture is stored late.

    The even steps lie along the lower hull of the stored places.
    """
    own, holds = firsts.index(at), [second - first for first, second in itertools.pairwise(firsts)]
    low, high, lengths = own, own, Counter[int]()

    def joins(hold: int) -> bool:
        fits = 0 <= hold < len(holds) and holds[hold] <= longest
        if fits := fits and all(abs(holds[hold] - length) <= 1 for length in lengths):
            lengths[holds[hold]] += 1
        return fits

    for _ in holds:  # outwards, for as long as the holds are of two lengths
        low, high = low - joins(low - 1), high + joins(high)
    if len(lengths) != 2 or min(lengths.values()) < 2:
        return 0.0
    chords = (
        firsts[left] + (firsts[right] - firsts[left]) * (own - left) / (right - left)
        for left in range(low, own)
        for right in range(own + 1, high + 1)
    )
    late = at - min(chords, default=at)
    return late if 0 < late < 1 else 0.0


def guess_pictures(frames: Iterable[Seen[Item]], retiming: Retiming) -> Iterator[Marked[Item]]:
    """For a live stream: it reads nothing ahead, and expects the next holds to be like the last.

    So a still frame is only waited past where the stream has been repeating its frames. At the end, the last frame
    comes once more, for the time that it lasts.
    """
    longest, seen = retiming.longest_hold, None
    holds = deque[int](maxlen=REMEMBERED_HOLDS)
    held, start, motion = 0, 0, 0.0
    for seen in frames:
        still = longest > 1 and _is_still(seen.change, motion)
        motion = motion if still and held < longest else seen.change
        if held > longest or seen.after_loss:
            holds.clear()
        elif held and not still:
            holds.append(held)
        held = held + 1 if still else 1
        repeating = len(holds) > 1 and max(holds) > 1
        if still and repeating and held <= max(holds):
            yield seen.frame, None
            continue
        step = retiming.source_step * sum(holds) / len(holds) if repeating and not still else retiming.source_step
        even = round(start + step)
        start = even if repeating and seen.time - retiming.source_step < even < seen.time else seen.time
        yield seen.frame, Picture(start, round(start + step), after_loss=seen.after_loss)
    if seen:
        yield seen.frame, Picture(seen.time, seen.time + seen.duration, last=True)
