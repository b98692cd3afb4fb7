"""Parses the tables of IFO files. Numbers are big-endian; the tables go by the names of the DVD-Video format."""

import struct
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction

from upreel.media.input.discs.files import SECTOR
from upreel.media.input.discs.packs import SUBTITLE_IDS

MOST_TITLES = 99
_MOST_CHAPTERS = 999
_CELL_BYTES = 24
# By audio coding mode: the first stream of AC-3, MPEG-1, MPEG-2, LPCM and DTS, as FFmpeg numbers a VOB's streams.
_AUDIO_IDS = {0: 0x80, 2: 0x1C0, 3: 0x1C0, 4: 0xA0, 6: 0x88}
_AUDIO_ROLES = {2: "visual_impaired", 3: "comment", 4: "comment"}  # by code extension, as FFmpeg's dispositions
_SUBTITLE_ROLES = {
    **dict.fromkeys((5, 6, 7), "hearing_impaired"),
    **dict.fromkeys((13, 14, 15), "comment"),
    9: "forced",
}


class DamagedIfo(Exception):
    """A table is cut short, or contradicts itself."""


@dataclass(frozen=True)
class Cell:
    """Sectors count from the start of the title set's first VOB part."""

    first: int
    last_vobu: int  # the sector at which its last video object unit begins
    last: int
    seconds: Fraction
    interleaved: bool  # other angles or cuts lie between its sectors
    chapter: int  # from 1


@dataclass(frozen=True)
class Track:
    language: str  # ISO 639-1; empty if not stated
    role: str


@dataclass(frozen=True)
class Title:
    cells: tuple[Cell, ...]  # in the order of play, of the first angle
    tracks: Mapping[int, Track]  # audio, then subtitles, by stream ID
    variants: frozenset[int]  # IDs of the same subtitles, drawn again for a 4:3 screen
    palette: tuple[tuple[int, int, int], ...]  # of subtitles: Y, Cr, Cb
    pal: bool  # or else NTSC
    wide: bool  # 16:9
    has_angles: bool

    @property
    def seconds(self) -> Fraction:
        return sum((cell.seconds for cell in self.cells), Fraction(0))


def list_titles(ifo: bytes) -> list[tuple[int, int]]:
    """From VIDEO_TS.IFO (TT_SRPT): each title's set, and its number within that. Raises DamagedIfo."""
    _require(ifo.startswith(b"DVDVIDEO-VMG"))
    table = _table(ifo, 0xC4)
    (count,) = _unpack("H", ifo, table)
    _require(0 < count <= MOST_TITLES)
    return [_unpack("6xBB", ifo, table + 8 + 12 * index) for index in range(count)]


def parse_title_set(ifo: bytes) -> dict[int, Title]:
    """From VTS_nn_0.IFO: the titles that are sound, by their number in the set. Raises DamagedIfo."""
    _require(ifo.startswith(b"DVDVIDEO-VTS"))
    table = _table(ifo, 0xC8)  # VTS_PTT_SRPT
    count, last_byte = _unpack("H2xI", ifo, table)
    _require(0 < count <= MOST_TITLES)
    starts = _unpack(f"{count}I", ifo, table + 8)
    titles = {}
    for number, start in enumerate(starts, 1):
        # Pressed discs have offsets that point outside the table, which libdvdread's ifoRead_VTS_PTT_SRPT allows for.
        end = next((each for each in starts[number:] if start <= each <= last_byte), last_byte + 1)
        try:
            _require(0 < (chapters := (end - start) // 4) <= _MOST_CHAPTERS)
            entries = [_unpack("HH", ifo, table + start + 4 * index) for index in range(chapters)]
            titles[number] = _parse_title(ifo, number, entries)
        except DamagedIfo:
            continue
    return titles


def _parse_title(ifo: bytes, number: int, chapters: list[tuple[int, ...]]) -> Title:
    """A chapter is a program chain (PGC) and a program in it."""
    cells: list[Cell] = []
    chapter, has_angles = 0, False
    chains = _chains_of(ifo, number, [chain for chain, _ in chapters])
    for chain, at in chains.items():
        program_count, cell_count = _unpack("2xBB", ifo, at)
        program_map, cell_table = _unpack("HH", ifo, at + 0xE6)
        entry_cells = _unpack(f"{program_count}B", ifo, at + program_map)
        programs = [program for named, program in chapters if named == chain]
        _require(all(0 < program <= program_count for program in programs))
        _require(all(0 < cell <= cell_count for cell in entry_cells))
        openers = {entry_cells[program - 1] - 1 for program in programs}
        for index in range(0 if cells else min(openers, default=0), cell_count):
            flags, time, first, last_vobu, last = _unpack("B3x4sI4xII", ifo, at + cell_table + _CELL_BYTES * index)
            _require(first <= last_vobu <= last and last > 0)
            chapter += index in openers
            in_angle_block = flags >> 4 & 3 == 1
            has_angles |= in_angle_block
            if not in_angle_block or flags >> 6 < 2:  # block modes 2 and 3 are the further angles
                cells.append(Cell(first, last_vobu, last, _seconds(time), bool(flags & 4), chapter))
    _require(bool(cells))
    at = next(iter(chains.values()))
    (video,) = _unpack("B", ifo, 0x200)
    pal, wide = video >> 4 & 3 == 1, video >> 2 & 3 == 3
    subtitles, variants = _subtitles(ifo, at, wide, video)
    palette = tuple(_unpack("xBBB", ifo, at + 0xA4 + 4 * index) for index in range(16))
    return Title(tuple(cells), _audio(ifo, at) | subtitles, variants, palette, pal, wide, has_angles)


def _chains_of(ifo: bytes, title: int, named: list[int]) -> dict[int, int]:
    """The offsets of a title's PGCs, by number: those that its chapters name, and those that follow on from them."""
    table = _table(ifo, 0xCC)  # VTS_PGCIT
    (count,) = _unpack("H", ifo, table)
    _require(all(0 < chain <= count for chain in named))
    chains: dict[int, int] = {}
    for opener in dict.fromkeys(named):
        chain = opener
        while 0 < chain <= count and chain not in chains and len(chains) < _MOST_CHAPTERS:
            owner, offset = _unpack("B3xI", ifo, table + 8 * chain)
            if chain != opener and (chain in named or owner & 0x7F != title):
                break
            chains[chain] = table + offset
            (chain,) = _unpack("H", ifo, table + offset + 0x9C)
    return chains


def _audio(ifo: bytes, chain: int) -> dict[int, Track]:
    tracks: dict[int, Track] = {}
    for index in range(min(_unpack("B", ifo, 0x203)[0], 8)):
        (control,) = _unpack("B", ifo, chain + 0x0C + 2 * index)
        coding, language, extension = _unpack("Bx2sxB", ifo, 0x204 + 8 * index)
        if control & 0x80 and coding >> 5 in _AUDIO_IDS:
            track = Track(_language(language), _AUDIO_ROLES.get(extension, ""))
            tracks.setdefault(_AUDIO_IDS[coding >> 5] + (control & 7), track)
    return tracks


def _subtitles(ifo: bytes, chain: int, wide: bool, video: int) -> tuple[dict[int, Track], frozenset[int]]:
    tracks: dict[int, Track] = {}
    variants = set()
    for index in range(min(_unpack("B", ifo, 0x255)[0], 32)):
        control = _unpack("4B", ifo, chain + 0x1C + 4 * index)
        language, extension = _unpack("2x2sxB", ifo, 0x256 + 6 * index)
        if control[0] & 0x80:
            narrow_id, wide_id, letterbox_id, pan_scan_id = (SUBTITLE_IDS[each & 31] for each in control)
            track = Track(_language(language), _SUBTITLE_ROLES.get(extension, ""))
            tracks.setdefault(wide_id if wide else narrow_id, track)
            forbidden_by = (letterbox_id, 1), (pan_scan_id, 2)  # bits of the video's attributes
            variants |= {stream for stream, bit in forbidden_by if wide and not video & bit}
    return tracks, frozenset(variants - set(tracks))


def _language(code: bytes) -> str:
    return code.decode().lower() if code.isalpha() else ""


def _seconds(time: bytes) -> Fraction:
    """Hours, minutes, seconds and frames, in BCD. NTSC counts 30 frames as a second, which lasts 1.001 s."""
    hours, minutes, seconds, frames = (10 * (each >> 4) + (each & 15) for each in (*time[:3], time[3] & 0x3F))
    whole = 3600 * hours + 60 * minutes + seconds
    return Fraction((30 * whole + frames) * 1001, 30000) if time[3] >> 6 == 3 else whole + Fraction(frames, 25)


def _table(ifo: bytes, pointer: int) -> int:
    (sector,) = _unpack("I", ifo, pointer)
    _require(sector > 0)
    return sector * SECTOR


def _unpack(form: str, ifo: bytes, at: int) -> tuple:
    try:
        return struct.unpack_from(f">{form}", ifo, at)
    except struct.error:
        raise DamagedIfo from None


def _require(condition: bool) -> None:
    if not condition:
        raise DamagedIfo
