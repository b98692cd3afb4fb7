"""Lays a title's cells end to end on one clock.

A cell may lie anywhere in the VOBs, and its timestamps may start anew. The navigation packs at its two ends give its
times exactly, and one shift then serves video, audio and subtitles alike.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

from upreel.media.input.discs.ifo import Cell, Title
from upreel.media.input.discs.packs import TICKS, Vobu
from upreel.media.input.discs.vobs import LONGEST_VOBU, Vobs

_ROUNDING = 2  # ticks
_AUDIO_LAG = TICKS * 5 // 4  # video is stored up to a second before its time, and audio only just before
_SLIP = TICKS // 2  # between two cells of one video object: any more, and its clock has started anew


@dataclass(frozen=True)
class Stretch:
    """Cells that share a clock on the disc."""

    runs: tuple[range, ...]  # of sectors
    head: Vobu
    tail: Vobu
    shift: int  # ticks from the disc's clock to the title's
    trailer: range = range(0)  # sectors after a cut, which still hold audio and subtitles from before it

    @property
    def start(self) -> Fraction:
        return Fraction(self.head.start + self.shift, TICKS)

    @property
    def end(self) -> Fraction:
        return Fraction(self.tail.end + self.shift, TICKS)


@dataclass(frozen=True)
class Timeline:
    stretches: tuple[Stretch, ...]
    chapters: tuple[Fraction, ...]  # their starts, in seconds from the first frame
    seconds: Fraction
    missing: Fraction | None  # about how many seconds are not there; None if all are
    steady: bool  # no clock starts anew inside a cell. The format forbids that, but not every recorder obeys


def lay_out(title: Title, vobs: Vobs) -> Timeline:
    stretches: list[Stretch] = []
    chapters: dict[int, Fraction] = {}
    seconds, missing, steady = Fraction(0), None, True
    for cell in title.cells:
        pieces = list(_pieces(cell, vobs, title.pal))
        length = sum((piece.end - piece.start for piece in pieces), Fraction(0))
        for piece in pieces:
            chapters.setdefault(cell.chapter, seconds)
            _append(stretches, piece)
        slack = 1 + cell.seconds / 500  # some discs count NTSC's time in true seconds
        if not _is_whole(cell, pieces):
            missing = (missing or 0) + max(cell.seconds - length, Fraction(0))
        elif length <= 0 or abs(length - cell.seconds) > slack:
            length, steady = cell.seconds, False
        seconds += max(length, Fraction(0))
    if steady:  # or else no time would tell where a trailer's use ends
        stretches = [replace(stretch, trailer=_trailer(stretch, vobs)) for stretch in stretches]
    return Timeline(tuple(stretches), tuple(chapters.values()), seconds, missing, steady)


def _is_whole(cell: Cell, pieces: list[Stretch]) -> bool:
    if len(pieces) != 1:
        return False
    runs = pieces[0].runs
    return runs[0].start == cell.first and runs[-1].stop > (cell.last_vobu if cell.interleaved else cell.last)


def _pieces(cell: Cell, vobs: Vobs, pal: bool) -> Iterator[Stretch]:
    """One, unless there are holes. Decoding can begin only where a VOBU does."""
    for present in vobs.present(range(cell.first, cell.last + 1)):
        first, head = _first_vobu(vobs, present)
        if head is None:
            continue
        run = range(first, present.stop)
        runs = _own_units(vobs, run, head) if cell.interleaved else (run,)
        stop = min(runs[-1].stop, cell.last_vobu + 1)
        _, tail = _first_vobu(vobs, range(runs[-1].start, stop)[::-1])
        tail = tail or head
        is_all_there = (first, stop) == (cell.first, cell.last_vobu + 1) and not cell.interleaved
        if is_all_there and not vobs.vobu_at(cell.last_vobu):  # a copier has blanked its end, which keeps its time
            tail = replace(tail, end=max(tail.end, head.start + round(cell.seconds * TICKS)), closes_object=True)
        yield Stretch(runs, head, _to_last_frame(tail, pal), 0)


def _to_last_frame(vobu: Vobu, pal: bool) -> Vobu:
    """dvdauthor lets the last unit run on to the end of the audio, which would put the next cell off the frame grid."""
    length, frame = vobu.end - vobu.start, TICKS // 25 if pal else TICKS * 1001 // 30000
    rest = (length + _ROUNDING) % frame - _ROUNDING
    odd_field = not pal and abs(rest - frame / 2) <= _ROUNDING  # as 3:2 pulldown may leave
    return vobu if odd_field or rest <= _ROUNDING or length < frame else replace(vobu, end=vobu.end - rest)


def _first_vobu(vobs: Vobs, sectors: range) -> tuple[int, Vobu | None]:
    return next(((sector, vobu) for sector in sectors if (vobu := vobs.vobu_at(sector))), (0, None))


def _own_units(vobs: Vobs, sectors: range, head: Vobu) -> tuple[range, ...]:
    """Angles and alternative cuts take turns on the disc, each as a video object of its own."""
    runs, at = [], sectors.start
    while (found := _first_vobu(vobs, range(at, sectors.stop)))[1]:
        start, vobu = found
        assert vobu is not None
        at = min(start + max(vobu.sectors, vobu.unit_sectors), sectors.stop)
        if vobu.cell == head.cell:
            runs.append(range(start, at))
    return tuple(runs)


def _trailer(stretch: Stretch, vobs: Vobs) -> range:
    first = at = stretch.runs[-1].stop
    tail, reached = stretch.tail, -1
    while (vobu := vobs.vobu_at(at)) and vobu.cell[0] == tail.cell[0] and reached < vobu.start < tail.end + _AUDIO_LAG:
        at, reached = at + min(vobu.sectors, LONGEST_VOBU), vobu.start
    return range(first, first if tail.closes_object else at)


def _append(stretches: list[Stretch], piece: Stretch) -> None:
    if not stretches:
        return stretches.append(piece)
    last = stretches[-1]
    step = piece.head.start - last.tail.end
    one_object = piece.head.cell[0] == last.tail.cell[0] and piece.runs[0].start == last.runs[-1].stop
    if step == 0 or (one_object and abs(step) < _SLIP):
        stretches[-1] = replace(last, runs=last.runs + piece.runs, tail=piece.tail)
    else:
        stretches.append(replace(piece, shift=last.shift - step))
