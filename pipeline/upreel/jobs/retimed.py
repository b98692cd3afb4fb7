"""A source's prepared frames with the output frames that come of them: one each, or those of another rate."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction

from upreel.engine import Task
from upreel.media.captions import CaptionQueue
from upreel.media.input.prepare import PreparedFrame
from upreel.media.pixels import layout_of, planes_of
from upreel.media.plan import Plan
from upreel.retiming.change import ChangeMeter
from upreel.retiming.records import Cue, Item, Retiming, Scheduled, Seen
from upreel.retiming.repeats import find_pictures
from upreel.retiming.schedule import Cues, schedule


def scheduled(
    frames: Iterable[PreparedFrame], plan: Plan, first: int | None = None
) -> Iterator[Scheduled[PreparedFrame]]:
    """`first` is the time of the job's first frame, if `frames` begin with a later one."""
    if (retiming := plan.retiming) is None:
        return (Scheduled(frame, True, [cue_of(frame)]) for frame in frames)
    watcher = Watcher(retiming)
    end = None if plan.end is None else plan.end / retiming.tick
    pictures = find_pictures(watcher.see_all(frames), retiming)
    return map(watcher.captioned, schedule(pictures, retiming, first, end))


def cue_of(frame: PreparedFrame) -> Cue:
    return Cue(frame.time, frame.duration, captions=frame.captions)


def task_of(each: Scheduled[PreparedFrame]) -> Task[None]:
    return Task(each.frame.recipe, each.frame.fill, None, each.wanted, each.cues)


class Watcher:
    """Sees the frames on their way into retiming, and hands their captions to the cues that come out of it."""

    def __init__(self, retiming: Retiming) -> None:
        self._meter, self._captions = ChangeMeter(), CaptionQueue()
        self._half_step = retiming.step / 2
        self._last_begins_after: Fraction | float = math.inf

    def see(self, item: Item, frame: PreparedFrame, after_loss: bool = False) -> Seen[Item]:
        """`item` stands for the frame from here on."""
        self._captions.add(frame.captions, frame.time, frame.duration)
        planes = frame.crop.of_planes(planes_of(frame.frame), layout_of(frame.frame.format.name).subsampling)
        return Seen(item, frame.time, frame.duration, self._meter(planes, frame.recipe.source.depth), after_loss)

    def see_all(self, frames: Iterable[PreparedFrame]) -> Iterator[Seen[PreparedFrame]]:
        frame = None
        for frame in frames:
            yield self.see(frame, frame)
        if frame:
            self._last_begins_after = frame.time + frame.duration - 3 * self._half_step

    def captioned(self, each: Scheduled[Item]) -> Scheduled[Item]:
        if not isinstance(each.cues, Cues):
            return each
        captions = {}
        for cue in each.cues:
            is_last = cue.time > self._last_begins_after
            if data := self._captions.take(math.inf if is_last else cue.time + cue.duration):
                captions[cue.time] = data
        return replace(each, cues=replace(each.cues, captions=captions))
