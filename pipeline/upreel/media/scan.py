"""How a video's fields relate to the moments that it shows: what a look finds, and what a plan expects."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

# "shifted" is film whose frames each begin on the second field of a video frame; "telecined" is 3:2 pulldown.
Scan = Literal["progressive", "interlaced", "shifted", "telecined"]
FieldOrder = Literal["tff", "bff"]

NTSC_RATE = Fraction(30000, 1001)
FILM_SHARE = Fraction(4, 5)  # 3:2 pulldown makes five video frames of four film frames


@dataclass(frozen=True)
class ScanFindings:
    scans: tuple[Scan, ...] = ()  # that the samples show, the usual one first; none in still shots
    order: FieldOrder | None = None  # as the motion shows it
    soft: bool = False  # the telecined samples are whole film frames, whose pulldown is only in flags and times
    opens_whole: bool = False  # the first frame is whole, and the second repeats its first field
    flagged: FieldOrder | None = None  # if most frames are flagged as interlaced
    rate: Fraction | None = None  # half the rate of the fields, where the header's is another
    opening_only: bool = False  # the source cannot be read twice, so the rest of it is unknown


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
