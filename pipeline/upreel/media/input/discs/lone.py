"""A VOB that is given by itself. It is read as the file that it is, but labelled by the IFO if that lies beside it."""

import contextlib
import itertools
import re
from fractions import Fraction
from pathlib import Path

from upreel.filesystem import is_stream
from upreel.media.input.discs import packs
from upreel.media.input.discs.catalogue import read_title_set
from upreel.media.input.discs.files import FILE_NAME, SECTOR
from upreel.media.input.discs.ifo import Title
from upreel.media.input.discs.labels import Labels
from upreel.media.input.discs.location import as_files, is_disc_image, paths_in
from upreel.media.input.discs.timeline import lay_out
from upreel.media.input.discs.vobs import PARTS, Vobs, part_name


def refuse_scrambled_file(path: str) -> None:
    """Before FFmpeg sees it, which would find only damage. Files that are not made of DVD packs pass."""
    with contextlib.suppress(OSError, ValueError):  # opening it says why
        if not is_stream(path) and Path(path).is_file():
            with Path(path).open("rb") as file:

                def read(first: int, count: int) -> bytes:
                    file.seek(first * SECTOR)
                    try:
                        return file.read(count * SECTOR)
                    except OSError as error:
                        if FILE_NAME.fullmatch(Path(path).name):
                            raise packs.unreadable_video(path, error) from None
                        raise

                if read(0, 1).startswith(packs.PACK):
                    packs.sample_for_scrambling(read, file.seek(0, 2) // SECTOR, path)


def labels_of_file(path: str) -> Labels:
    """For any program stream; only one with the name of a title's VOB has more than a canvas."""
    if is_disc_image(path):
        return Labels(warnings=("the image has no VIDEO_TS, so all its video is run together; mount it to get files",))
    named = FILE_NAME.fullmatch(Path(path).name)
    if named and named["set"] and int(named["part"]) in PARTS:
        with contextlib.suppress(OSError):
            return _labels_of_part(Path(path), int(named["set"]), int(named["part"]))
    return Labels()


def _labels_of_part(path: Path, title_set: int, part: int) -> Labels:
    files = as_files(paths_in(path.parent))
    parts = {number: files[name][0] for number in PARTS if (name := part_name(title_set, number)) in files}
    first = sum(extent.size for number, extent in parts.items() if number < part) // SECTOR
    sectors = range(first, first + path.stat().st_size // SECTOR)
    titles = list(read_title_set(files, title_set, []).values())
    notes = []
    if len(parts) > 1:
        glob = re.sub(r"\d(?=\.\w+$)", "[1-9]", path.name)
        way_out = "give its folder to join them" if titles else f"to join them: cat {glob} | upreel upscale - OUT"
        notes.append(f"this VOB is part {part} of {max(parts)}, and the further parts are not read; {way_out}")
    if not titles:
        return Labels(notes=tuple(notes))
    if sum(bool(_share(title, sectors)) for title in titles) > 1:
        notes.append("this VOB holds several titles, which are run together; give its folder and --title to take one")
    title = max(titles, key=lambda each: _share(each, sectors))
    with contextlib.closing(Vobs({part_name(title_set, 1): (parts[part],)}, title_set)) as alone:
        chapters = _chapters(title, alone) if part == 1 else []
    return Labels(title, chapters, notes=tuple(notes))


def _share(title: Title, sectors: range) -> int:
    return sum(len(range(max(cell.first, sectors.start), min(cell.last + 1, sectors.stop))) for cell in title.cells)


def _chapters(title: Title, vobs: Vobs) -> list[Fraction]:
    """Only if the title plays the file straight through from its start: otherwise its times are not the file's."""
    in_order = all(before.last + 1 == after.first for before, after in itertools.pairwise(title.cells))
    if title.cells[0].first or not in_order or not (timeline := lay_out(title, vobs)).stretches:
        return []
    return [timeline.stretches[0].start + time for time in (*timeline.chapters, timeline.seconds)]
