"""Moves subtitles with a crop. Players stretch their canvas over the picture, so it has to lose the same edges.

A cue keeps its size and its place on the picture. One that lay in a bar moves just inside.
"""

from collections.abc import Callable
from typing import Protocol

from upreel.media.output.placing.ass import AssPlacer
from upreel.media.output.placing.canvas import Cut
from upreel.media.output.placing.dvd import DvdPlacer
from upreel.media.output.placing.pgs import PgsPlacer
from upreel.media.plan import Plan


class Placer(Protocol):
    header: bytes

    def place(self, data: bytes) -> bytes:
        """A packet that cannot be understood comes back as it is."""


_BITMAPS: dict[str, Callable[[bytes, Cut], Placer]] = {"dvd_subtitle": DvdPlacer, "hdmv_pgs_subtitle": PgsPlacer}


def placer_for(codec: str, header: bytes, plan: Plan) -> Placer | None:
    """None if nothing is to be moved: plain text has no canvas."""
    video, framing = plan.source.video, plan.framing
    if codec in _BITMAPS and framing.crop:  # they are drawn on the frame as stored
        return _BITMAPS[codec](header, Cut.of(framing.crop.upright(video.orientation), video.upright(framing.usual)))
    shown = video.stated_crop(framing.usual)  # text is laid out on what a player shows
    if codec in ("ass", "ssa") and plan.decisions.framing and framing.crop != shown:
        beyond = (framing.crop - shown).upright(video.orientation)
        return AssPlacer(header, Cut.of(beyond, video.upright(shown.of_shape(framing.usual))))
    return None
