"""Where segments begin, in seconds on the output's clock."""

import math
from dataclasses import dataclass
from fractions import Fraction

from upreel.media.plan import Plan

KEYFRAME_INTERVAL = 250  # frames, for x264 and x265: a segment of whole intervals adds no keyframe


@dataclass(frozen=True)
class SegmentGrid:
    length: Fraction
    phase: Fraction  # puts the borders midway between frames, where rounded times cannot blur them

    @classmethod
    def for_plan(cls, plan: Plan, longest: Fraction) -> "SegmentGrid":
        step = 1 / plan.encoding.rate
        frames = max(1, math.floor(longest / step))
        if frames > KEYFRAME_INTERVAL:
            frames -= frames % KEYFRAME_INTERVAL
        start = plan.source.streams[plan.source.video.index].start
        first = 0 if start is None else (start - plan.origin) % step
        return cls(frames * step, first - step / 2)

    def index_at(self, time: Fraction) -> int:
        return max(0, math.floor((time - self.phase) / self.length))

    def start_of(self, index: int) -> Fraction:
        return index * self.length + self.phase if index else Fraction(0)
