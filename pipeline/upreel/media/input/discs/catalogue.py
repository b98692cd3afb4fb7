"""A disc's titles, numbered as players number them, and the choice of one. A BUP stands in for a damaged IFO."""

import contextlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import TypeVar

from upreel.errors import InputError, SettingsError
from upreel.media.input.discs.files import FILE_NAME, FOLDER, DiscFiles, read_start
from upreel.media.input.discs.ifo import DamagedIfo, Title, list_titles, parse_title_set
from upreel.media.input.discs.location import Disc
from upreel.media.input.discs.vobs import Vobs

_LARGEST_IFO = 8 << 20  # bytes; the tables that are needed come first

Parsed = TypeVar("Parsed")


@dataclass(frozen=True)
class Choice:
    number: int
    title_set: int
    title: Title
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def choose_title(disc: Disc, wanted: int | None) -> Choice:
    """The title of that number, or the longest; of two as long, the first."""
    notes: list[str] = []
    numbers = {int(named["set"]) for name in disc.files if (named := FILE_NAME.fullmatch(name)) and named["set"]}
    sets = {number: read_title_set(disc.files, number, notes) for number in sorted(numbers)}
    places = dict(enumerate(_places(disc.files, sets, notes), 1))
    titles = {number: title for number, (of, nth) in places.items() if (title := sets.get(of, {}).get(nth))}
    if wanted is None:
        candidates = [number for number in titles if disc.title_set in (None, places[number][0])]
        if not candidates:
            raise _unreadable(disc, "its titles")
        number = max(candidates, key=lambda each: titles[each].seconds)
    elif (number := wanted) not in titles:
        if number in places or not titles:
            raise _unreadable(disc, f"title {number}")
        raise SettingsError(f"{disc.name}: has no title {number}; give --title {_listed(titles, 'or')}")
    others = {each: title for each, title in titles.items() if each != number}
    if others:
        taken = f"title {_listed({number: titles[number]})} is taken"
        notes.append(f"{taken}; the disc also has {_listed(others)}, which --title chooses")
    if titles[number].has_angles:
        notes.append("the title has several camera angles, of which the first is taken")
    lost = [f"title {each}" for each in places if each not in titles]
    lost = lost or [f"title set {each}" for each, found in sets.items() if not found]
    warnings = [f"the IFO and BUP files of {', '.join(lost)} are missing or damaged, so a longer title may be hidden"]
    may_be_wrong = lost and wanted is None and disc.title_set is None
    return Choice(number, places[number][0], titles[number], tuple(notes), tuple(warnings if may_be_wrong else ()))


def read_title_set(files: DiscFiles, number: int, notes: list[str]) -> dict[int, Title]:
    """Empty if neither the IFO nor the BUP can be read."""

    def soundness(titles: dict[int, Title]) -> tuple[int, int, int]:
        """An IFO has no checksum, but the VOB's navigation packs bear its cells out."""
        cells = {cell for title in titles.values() for cell in title.cells}
        with contextlib.closing(Vobs(files, number)) as vobs:
            ends = [(cell, vobs.vobu_at(cell.first), vobs.vobu_at(cell.last_vobu)) for cell in cells]
        sound = sum(
            bool(head and tail and head.cell == tail.cell and cell.last_vobu + tail.sectors == cell.last + 1)
            for cell, head, tail in ends
        )
        return sound, len(titles), sum(len(title.tracks) for title in titles.values())

    return _better_copy(files, f"VTS_{number:02}_0", parse_title_set, soundness, notes) or {}


def _places(files: DiscFiles, sets: Mapping[int, Mapping[int, Title]], notes: list[str]) -> list[tuple[int, int]]:
    """Each title's set, and its number in that."""
    known = [(number, nth) for number, titles in sets.items() for nth in titles]
    listed = _better_copy(files, FOLDER, list_titles, lambda places: (len(set(places) & set(known)),), notes)
    if listed is None and known:
        notes.append(f"{FOLDER}.IFO is missing or damaged, so the titles are numbered in the order of their files")
    listed = listed or []
    return listed + [place for place in known if place not in listed]


def _better_copy(
    files: DiscFiles,
    stem: str,
    parse: Callable[[bytes], Parsed],
    soundness: Callable[[Parsed], tuple[int, ...]],
    notes: list[str],
) -> Parsed | None:
    copies = []
    for kind in ("IFO", "BUP"):
        try:
            copies.append(parse(read_start(files.get(f"{stem}.{kind}", ()), _LARGEST_IFO)) or None)
        except (DamagedIfo, OSError):
            copies.append(None)
    ifo, backup = copies
    if backup is None or backup == ifo or (ifo is not None and soundness(ifo) >= soundness(backup)):
        return ifo
    notes.append(f"{stem}.IFO is missing or damaged, so its backup {stem}.BUP is read")
    return backup


def _unreadable(disc: Disc, what: str) -> InputError:
    return InputError(
        f"{disc.name}: the IFO and BUP files that describe {what} are missing or damaged; "
        "copy the disc again, or give its VOB files one by one"
    )


def _listed(titles: Mapping[int, Title], conjunction: str = "and") -> str:
    *most, last = (f"{number} ({as_clock(title.seconds)})" for number, title in titles.items())
    return f"{', '.join(most)} {conjunction} {last}" if most else last


def as_clock(seconds: Fraction) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{rest:02}"
