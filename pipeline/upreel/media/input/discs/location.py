"""Tells whether a path stands for a disc, and finds that disc's files."""

import os
from dataclasses import dataclass
from pathlib import Path

from upreel.errors import InputError
from upreel.filesystem import is_stream
from upreel.media.input.discs.files import FILE_NAME, FOLDER, SECTOR, DiscFiles, Extent

_FIRST_DESCRIPTOR = 16 * SECTOR
_VOLUME_MARKS = (b"CD001\1", b"BEA01\1")  # ECMA-119 (ISO 9660) and ECMA-167 (UDF), with their version


@dataclass(frozen=True)
class Disc:
    name: str  # for messages
    files: DiscFiles
    title_set: int | None = None  # if the path named one, by its IFO


def find_disc(path: str) -> Disc | None:
    """Of a disc's folder, its VIDEO_TS, an IFO or BUP file, or an image. Raises InputError and OSError."""
    if is_disc_image(path):
        from upreel.media.input.discs.image import files_in_image

        files = files_in_image(Path(path))
        return Disc(path, files) if files else None
    if paths := disc_paths(path):
        named = FILE_NAME.fullmatch(Path(path).name)
        return Disc(path, as_files(paths), int(named["set"]) if named and named["set"] else None)
    return None


def is_disc(path: Path) -> bool:
    """An image that cannot be read is not counted: it may hold anything."""
    try:
        return find_disc(str(path)) is not None
    except (InputError, OSError):
        return False


def is_disc_image(path: str) -> bool:
    """By its content. A pipe is never looked into, as that would use it up."""
    try:
        if is_stream(path) or not Path(path).is_file():
            return False
        with Path(path).open("rb") as file:
            file.seek(_FIRST_DESCRIPTOR + 1)
            return file.read(6) in _VOLUME_MARKS
    except OSError:
        return False


def disc_paths(path: str) -> list[Path]:
    """The files of the disc that a folder, an IFO or a BUP stands for. Empty for any other path."""
    if is_stream(path):
        return []
    given = Path(path)
    named = FILE_NAME.fullmatch(given.name)
    if named and named["kind"].upper() != "VOB" and os.path.isfile(path):  # noqa: PTH113 (it never raises)
        return paths_in(given.parent)
    inner = [each for each in _entries(given) if each.name.upper() == FOLDER]
    for paths in map(paths_in, [*inner, given]):
        if any(each.suffix.upper() != ".VOB" for each in paths):
            return paths
    return []


def disc_root(folder: Path) -> Path:
    """The folder that a disc goes by, from the one that holds its files."""
    return folder.parent if folder.name.upper() == FOLDER else folder


def paths_in(folder: Path) -> list[Path]:
    return [each for each in _entries(folder) if FILE_NAME.fullmatch(each.name) and os.path.isfile(each)]  # noqa: PTH113


def as_files(paths: list[Path]) -> DiscFiles:
    return {path.name.upper(): (Extent(path, 0, path.stat().st_size),) for path in paths}


def _entries(folder: Path) -> list[Path]:
    try:
        return sorted(folder.iterdir(), key=lambda each: each.name.upper())
    except (OSError, ValueError):
        return []
