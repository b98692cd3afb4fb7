"""How a video's fields relate to the moments that it shows: what a look finds, and what a plan expects."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

# "shifted" is film whose frames each begin on the second field of a video frame; "telecined" has pulldown.
Scan = Literal["progressive", "interlaced", "shifted", "telecined"]
FieldOrder = Literal["tff", "bff"]
# In "free" pulldown each picture lasts two fields or more, in no fixed cadence: drawings, or silent film.
Pulldown = Literal["3:2", "2:3:3:2", "3:2:3:2:2", "2:2:2:3:3", "free", "none"]

NTSC_RATE = Fraction(30000, 1001)
FILM_SHARE = Fraction(4, 5)  # 3:2 pulldown makes five video frames of four film frames


def has_pulldown_rate(rate: Fraction) -> bool:
    return 27 < rate < 33


@dataclass(frozen=True)
class ScanFindings:
    scans: tuple[Scan, ...] = ()  # that the samples show, the usual one first; none in still shots
    order: FieldOrder | None = None  # as the motion shows it
    soft: bool = False  # the telecined samples are whole film frames, whose pulldown is only in flags and times
    opens_whole: bool = False  # the first frame is whole, and the second repeats its first field
    flagged: FieldOrder | None = None  # if most frames are flagged as interlaced
    rate: Fraction | None = None  # half the rate of the fields, where the header's is another
    opening_only: bool = False  # the source cannot be read twice, so the rest of it is unknown
    pulldown: Pulldown = "3:2"  # the one that fits the samples best
    doubled: bool = False  # frames that have fields come twice each; `rate` counts them once
    wavelength: Fraction | None = None  # in rows, of combing that was resized with the picture


@dataclass(frozen=True)
class Cadence:
    """What the field filter assumes wherever the pixels do not show otherwise. Checkpoints store it."""

    usual: Scan
    order: FieldOrder
    rate: Fraction  # half the rate of the fields
    unflagged: bool  # frames that are not flagged as interlaced are examined too
    soft: bool  # frames that last three and two fields in turn are film
    learns: bool  # what was last seen becomes the usual; only for sources that are never read from the middle
    pairs_ahead: bool  # shifted film takes a field from the next frame, not from the one before
    looks_ahead: bool = True
    pulldown: Pulldown = "3:2"  # the one that is looked for
    heeds_repeats: bool = False  # a field that repeats counts for pulldown, even where no combing shows


@dataclass(frozen=True)
class FieldExtras:
    """What is done before and after the field filter. Checkpoints store it."""

    weaves: bool = False  # pictures that are single fields, as in HEVC, are woven into frames as they are decoded
    joins_repeats: bool = False  # a frame that comes twice is taken once
    blends: Fraction | None = None  # the wavelength of resized combing, which is blended in place of any filter
    guards: bool = False  # a frame that is still combed afterwards is mended
    looks_ahead: bool = True  # the guard holds frames back for that
