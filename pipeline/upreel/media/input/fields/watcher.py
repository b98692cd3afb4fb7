"""Measures the fields of sampled frames as they go by."""

from dataclasses import dataclass

import av

from upreel.frames.formats import FrameFormat
from upreel.frames.plane import Plane
from upreel.media.description import VideoInfo
from upreel.media.input.fields.combing import SMALLEST_SIDE, Combing, FieldTaps
from upreel.media.input.fields.survey import Transition, may_hide_fields, survey
from upreel.media.input.probe import flagged_order
from upreel.media.scan import FieldOrder, ScanFindings


@dataclass(frozen=True)
class _Earlier:
    format: FrameFormat
    stamp: int | None
    taps: FieldTaps | None


class FieldWatcher:
    def __init__(self, video: VideoInfo) -> None:
        self._video = video
        self._runs: list[list[Transition]] = [[]]
        self._earlier: _Earlier | None = None
        self._flags: list[bool] = []
        self._flagged_order: FieldOrder | None = None

    def see(self, frame: av.VideoFrame, planes: list[Plane], described: FrameFormat) -> None:
        """`planes` are those of `frame`, made planar."""
        flagged, earlier = frame.interlaced_frame, self._earlier
        self._flags.append(flagged)
        if flagged and self._flagged_order is None:
            self._flagged_order = flagged_order(frame)
        examined = flagged or may_hide_fields(frame.height, self._video.rate)
        taps = FieldTaps.of(planes, described) if examined and min(planes[0].shape) >= SMALLEST_SIDE else None
        self._earlier = _Earlier(described, frame.pts, taps)
        if earlier is not None and earlier.format == described:
            combing = Combing.between(earlier.taps, taps) if earlier.taps and taps else None
            ticks = None if frame.pts is None or earlier.stamp is None else frame.pts - earlier.stamp
            self._runs[-1].append(
                Transition(combing, None if ticks is None else ticks * self._video.time_base, flagged)
            )

    def end_run(self) -> None:
        self._earlier = None
        self._runs.append([])

    def findings(self) -> ScanFindings:
        mostly_flagged = 2 * sum(self._flags) >= len(self._flags)
        return survey(self._runs, self._video.rate, self._flagged_order if mostly_flagged else None)
