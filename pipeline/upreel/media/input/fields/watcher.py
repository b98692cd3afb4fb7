"""Measures the fields of sampled frames as they go by."""

from dataclasses import dataclass, replace
from functools import cached_property

import av

from upreel.frames.formats import FrameFormat
from upreel.frames.plane import Plane
from upreel.media.description import VideoInfo
from upreel.media.input.fields.combing import SMALLEST_SIDE, Combing, FieldTaps
from upreel.media.input.fields.repeats import change_between
from upreel.media.input.fields.resized import WaveFinder
from upreel.media.input.fields.strips import Strips, strips_of
from upreel.media.input.fields.survey import Transition, may_be_doubled, may_hide_fields, survey
from upreel.media.input.probe import flagged_order
from upreel.media.scan import FieldOrder, ScanFindings

_NEARLY_ROWS = 2.1  # a wavelength; combing that was resized so little still passes for fields in places


@dataclass(frozen=True)
class _Seen:
    format: FrameFormat
    stamp: int | None
    planes: list[Plane]
    strips: Strips

    @cached_property
    def taps(self) -> FieldTaps:
        return FieldTaps.of(self.planes, self.format)


class FieldWatcher:
    def __init__(self, video: VideoInfo) -> None:
        self._video = video
        self._runs: list[list[Transition]] = [[]]
        self._earlier: _Seen | None = None
        self._waves = WaveFinder()
        self._flags: list[bool] = []
        self._flagged_order: FieldOrder | None = None

    def see(self, frame: av.VideoFrame, planes: list[Plane], described: FrameFormat) -> None:
        """`planes` are those of `frame`, made planar."""
        flagged, earlier = frame.interlaced_frame, self._earlier
        self._flags.append(flagged)
        if flagged and self._flagged_order is None:
            self._flagged_order = flagged_order(frame)
        strips = strips_of(planes[described.family == "rgb"], described.depth)
        self._earlier = seen = _Seen(described, frame.pts, planes, strips)
        if (frame.width, frame.height) == (self._video.width, self._video.height):
            self._waves.see(strips)
        if earlier is None or earlier.format != described:
            return
        doubled = may_be_doubled(frame.height, self._video.rate)
        examined = flagged or doubled or may_hide_fields(frame.height, self._video.rate)
        examined &= min(planes[0].shape) >= SMALLEST_SIDE
        ticks = None if frame.pts is None or earlier.stamp is None else frame.pts - earlier.stamp
        self._runs[-1].append(
            Transition(
                Combing.between(earlier.taps, seen.taps) if examined else None,
                None if ticks is None else ticks * self._video.time_base,
                flagged,
                change_between(earlier.strips, strips) if doubled else None,
            )
        )

    def end_run(self) -> None:
        self._earlier = None
        self._runs.append([])
        self._waves.end_run()

    def findings(self) -> ScanFindings:
        mostly_flagged = 2 * sum(self._flags) >= len(self._flags)
        found = survey(self._runs, self._video.rate, self._flagged_order if mostly_flagged else None)
        wavelength = self._waves.wavelength()
        if wavelength and wavelength > _NEARLY_ROWS and set(found.scans) - {"progressive"}:
            return found  # rows are still fields, so the wave is a pattern in the picture
        return replace(found, wavelength=wavelength)
