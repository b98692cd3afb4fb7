"""What is done about interlacing and telecine, the frame rate that comes of it, and what the user is told."""

from dataclasses import dataclass
from fractions import Fraction

from upreel.media.description import VideoInfo
from upreel.media.input.fields.survey import may_hide_fields
from upreel.media.plan import Decisions, FieldMode
from upreel.media.scan import FILM_SHARE, Cadence, FieldOrder, Scan
from upreel.settings import Settings

_MODES: dict[str, FieldMode] = {"auto": "adaptive", "on": "deinterlace", "off": "keep"}
_TAPE_HEIGHTS = (480, 486, 576)  # where samples that are all still may well come of an unflagged capture
_ORDER_NAMES = {"tff": "top field first", "bff": "bottom field first"}
_SCAN_NAMES: dict[Scan, str] = {
    "progressive": "progressive video",
    "interlaced": "interlaced video",
    "shifted": "film with shifted fields",
    "telecined": "telecined film",
}


@dataclass(frozen=True)
class FieldPlan:
    mode: FieldMode
    rate: Fraction  # of the output
    order: FieldOrder | None = None
    cadence: Cadence | None = None


def plan_fields(video: VideoInfo, settings: Settings) -> FieldPlan:
    found, scans = video.scan, _scans(video)
    rate = found.rate or video.rate
    mode = _MODES[settings.deinterlace]
    if settings.ivtc and "telecined" in scans and "interlaced" not in scans:
        mode = "adaptive"
    elif settings.ivtc and _has_pulldown_rate(rate):  # on the user's word, against what was found
        return FieldPlan("ivtc", rate * FILM_SHARE)
    if mode == "keep":
        return FieldPlan(mode, video.rate)
    if mode == "deinterlace":
        return FieldPlan(mode, 2 * rate, settings.field_order or found.order)
    has_fields = found.scans not in ((), ("progressive",))
    unseen = found.opening_only or (not found.scans and video.height in _TAPE_HEIGHTS)
    cadence = Cadence(
        usual=scans[0],
        order=found.order or found.flagged or "tff",
        rate=rate,
        unflagged=has_fields or (unseen and may_hide_fields(video.height, rate)),
        soft=_has_pulldown_rate(rate) and has_fields,
        learns=found.opening_only,
        pairs_ahead=found.opens_whole,
    )
    fastest = max(2 if scan == "interlaced" else FILM_SHARE if scan == "telecined" else 1 for scan in scans)
    return FieldPlan(mode, rate * fastest, settings.field_order, cadence)


def field_notes(video: VideoInfo, settings: Settings, decisions: Decisions) -> list[str]:
    """One at most. A job that resumes has had no look, and says nothing of what its first run found."""
    found, cadence = video.scan, decisions.cadence
    if decisions.fields == "deinterlace" or (decisions.fields == "deinterlace-flagged" and video.interlaced):
        order = _ORDER_NAMES[decisions.field_order or found.flagged or "tff"]
        known = decisions.field_order or video.looked_at
        return [f"every field becomes a frame{f', {order}' * bool(known)}; --field-order overrides the order"]
    if cadence is None or not video.looked_at:
        return []
    scans, rate = _scans(video), f"{float(decisions.encoding.rate):.5g} frames a second"
    if len(scans) > 1:
        kinds = " and ".join(_SCAN_NAMES[scan] for scan in scans)
        return [
            f"the source has {kinds} in turn, each treated in its own way; --deinterlace on or off treats all alike"
        ]
    if scans == ("interlaced",):
        order = _ORDER_NAMES[decisions.field_order or cadence.order]
        return [
            f"the source is {_how_interlaced(video)}, so every field becomes a frame, {order}; "
            "--deinterlace off and --field-order override this"
        ]
    if scans == ("telecined",):
        kind = "soft-telecined" if found.soft else "telecined"
        return [f"the source is {kind} film, which is restored to {rate}; --deinterlace on or off overrides this"]
    if scans == ("shifted",):
        return [
            "the source is film with its fields shifted by one, so they are paired anew; --deinterlace off does not"
        ]
    if found.flagged or settings.field_order:
        despite = "flagged as interlaced, but " * bool(found.flagged)
        return [f"the source is {despite}progressive, so its frames are kept; --deinterlace on overrides this"]
    return []


def fields_found(video: VideoInfo) -> str:
    scans, order = _scans(video), video.scan.order or video.scan.flagged
    found = " and ".join(_SCAN_NAMES[scan] for scan in scans)
    return f"{found}, {_ORDER_NAMES[order]}" if order and "interlaced" in scans else found


def field_warnings(video: VideoInfo, decisions: Decisions) -> list[str]:
    scans = _scans(video)
    combed = scans != ("progressive",) and not (scans == ("telecined",) and video.scan.soft)
    if decisions.fields == "keep" and combed:
        return ["the source is interlaced, so its combing is enlarged too; --deinterlace auto removes it"]
    if decisions.fields == "ivtc" and "interlaced" in video.scan.scans:
        return ["the source has interlaced video, of which --ivtc drops one frame in five; leave it out to keep them"]
    return []


def lacks_pulldown(video: VideoInfo) -> bool:
    """A source at the film's own rate is already what --ivtc would make of it."""
    return video.looked_at and "telecined" not in _scans(video) and not 23 < (video.scan.rate or video.rate) < 24.5


def _scans(video: VideoInfo) -> tuple[Scan, ...]:
    """Where nothing moves, the flags are all there is."""
    flagged = video.scan.flagged if video.looked_at else video.interlaced
    return video.scan.scans or ("interlaced" if flagged else "progressive",)


def _has_pulldown_rate(rate: Fraction) -> bool:
    return 27 < rate < 33


def _how_interlaced(video: VideoInfo) -> str:
    found = video.scan
    if not found.scans:
        return "flagged as interlaced"
    if not found.flagged:
        return "interlaced, though not flagged so"
    return "interlaced" if found.flagged == found.order else "interlaced, and flagged with the wrong order"
