"""What is done about interlacing and telecine, the frame rate that comes of it, and what the user is told."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction

from upreel.media.description import VideoInfo
from upreel.media.input.fields.pulldown import film_share
from upreel.media.input.fields.survey import may_hide_fields
from upreel.media.plan import Decisions, FieldMode
from upreel.media.scan import FILM_SHARE, Cadence, FieldExtras, FieldOrder, Pulldown, Scan, has_pulldown_rate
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
    extras: FieldExtras
    order: FieldOrder | None = None
    cadence: Cadence | None = None


def plan_fields(video: VideoInfo, settings: Settings) -> FieldPlan:
    found, scans = video.scan, _scans(video)
    rate = found.rate or video.rate
    mode, untreated = _MODES[settings.deinterlace], FieldExtras(weaves=True)
    extras = replace(untreated, joins_repeats=found.doubled, guards=mode != "keep")
    if settings.ivtc and _is_film(video) and "interlaced" not in scans:
        mode = "adaptive"
    elif settings.ivtc and has_pulldown_rate(rate):  # on the user's word, against what was found
        return FieldPlan("ivtc", rate * FILM_SHARE, extras)
    if mode == "keep":
        return FieldPlan(mode, video.rate, untreated)
    if mode == "deinterlace" and found.wavelength:
        return FieldPlan(mode, video.rate, replace(untreated, blends=found.wavelength))
    if mode == "deinterlace":
        return FieldPlan(mode, 2 * rate, replace(extras, guards=False), settings.field_order or found.order)
    may_hold_film = has_pulldown_rate(rate) and found.pulldown == "3:2"  # between the samples
    pulldown: Pulldown = found.pulldown if "telecined" in scans else "3:2" if may_hold_film else "none"
    has_fields = found.scans not in ((), ("progressive",))
    unseen = found.opening_only or (not found.scans and video.height in _TAPE_HEIGHTS)
    cadence = Cadence(
        usual=scans[0],
        order=found.order or found.flagged or "tff",
        rate=rate,
        unflagged=has_fields or (unseen and may_hide_fields(video.height, rate)),
        soft=has_pulldown_rate(rate) and has_fields and pulldown == "3:2" and not found.doubled,
        learns=found.opening_only,
        pairs_ahead=found.opens_whole,
        pulldown=pulldown,
        heeds_repeats="telecined" in scans,
    )
    rates = {"interlaced": 2 * rate, "telecined": _film_rate(rate, pulldown)}
    return FieldPlan(mode, max(rates.get(scan, rate) for scan in scans), extras, settings.field_order, cadence)


def _film_rate(rate: Fraction, pulldown: Pulldown) -> Fraction:
    """PAL's film may or may not have been slowed by NTSC's 1001. An output of one rate has room for both at 25."""
    share = film_share(pulldown)
    return rate * share if share in (1, FILM_SHARE) else Fraction(math.ceil(rate * share))


def field_notes(video: VideoInfo, settings: Settings, decisions: Decisions) -> list[str]:
    """One at most. A job that resumes has had no look, and says nothing of what its first run found."""
    found, cadence = video.scan, decisions.cadence
    if decisions.field_extras.blends:
        return ["the source was resized with its combing, so its fields are blended, which softens the picture"]
    if decisions.fields == "deinterlace" or (decisions.fields == "deinterlace-flagged" and video.interlaced):
        order = _ORDER_NAMES[decisions.field_order or found.flagged or "tff"]
        known = decisions.field_order or video.looked_at
        return [f"every field becomes a frame{f', {order}' * bool(known)}; --field-order overrides the order"]
    if cadence is None or not video.looked_at:
        return []
    scans, rate = _scans(video), f"{float(decisions.encoding.rate):.5g} frames a second"
    if len(scans) > 1:
        return [
            f"the source has {_kinds(video)} in turn, each treated in its own way; "
            "--deinterlace on or off treats all alike"
        ]
    if scans == ("interlaced",):
        order = _ORDER_NAMES[decisions.field_order or cadence.order]
        return [
            f"the source is {_how_interlaced(video)}, so every field becomes a frame, {order}; "
            "--deinterlace off and --field-order override this"
        ]
    if scans == ("telecined",) and not _is_film(video):
        return [f"the source has {_kinds(video)}, so fields are paired anew; --deinterlace on or off overrides this"]
    if scans == ("telecined",):
        kind = "soft-telecined" if found.soft else "telecined"
        return [f"the source is {kind} film, which is restored to {rate}; --deinterlace on or off overrides this"]
    if scans == ("shifted",):
        return [
            "the source is film with its fields shifted by one, so they are paired anew; --deinterlace off does not"
        ]
    if (found.flagged or settings.field_order) and not found.wavelength:
        despite = "flagged as interlaced, but " * bool(found.flagged)
        return [f"the source is {despite}progressive, so its frames are kept; --deinterlace on overrides this"]
    return []


def fields_found(video: VideoInfo) -> str:
    scans, order = _scans(video), video.scan.order or video.scan.flagged
    return f"{_kinds(video)}, {_ORDER_NAMES[order]}" if order and "interlaced" in scans else _kinds(video)


def field_warnings(video: VideoInfo, decisions: Decisions) -> list[str]:
    scans = _scans(video)
    combed = scans != ("progressive",) and not (scans == ("telecined",) and video.scan.soft)
    if video.scan.wavelength and not decisions.field_extras.blends:
        return [
            "the source was resized with its combing, so its fields cannot be parted and the combing is enlarged too; "
            "--deinterlace on blends it away, or start from the interlaced original"
        ]
    if decisions.fields == "keep" and combed:
        return ["the source is interlaced, so its combing is enlarged too; --deinterlace auto removes it"]
    if decisions.fields == "ivtc" and "interlaced" in video.scan.scans:
        return ["the source has interlaced video, of which --ivtc drops one frame in five; leave it out to keep them"]
    return []


def lacks_pulldown(video: VideoInfo) -> bool:
    """A source at the film's own rate is already what --ivtc would make of it."""
    return video.looked_at and not _is_film(video) and not 23 < (video.scan.rate or video.rate) < 24.5


def _scans(video: VideoInfo) -> tuple[Scan, ...]:
    """Where nothing moves, the flags are all there is."""
    flagged = video.scan.flagged if video.looked_at else video.interlaced
    return video.scan.scans or ("interlaced" if flagged else "progressive",)


def _is_film(video: VideoInfo) -> bool:
    return "telecined" in _scans(video) and video.scan.pulldown != "free"


def _kinds(video: VideoInfo) -> str:
    names = (
        _SCAN_NAMES if _is_film(video) else {**_SCAN_NAMES, "telecined": "pictures held for uneven numbers of fields"}
    )
    return " and ".join(names[scan] for scan in _scans(video))


def _how_interlaced(video: VideoInfo) -> str:
    found = video.scan
    if not found.scans:
        return "flagged as interlaced"
    if found.doubled:
        return "interlaced, and has each frame twice"
    if not found.flagged:
        return "interlaced, though not flagged so"
    return "interlaced" if found.flagged == found.order else "interlaced, and flagged with the wrong order"
