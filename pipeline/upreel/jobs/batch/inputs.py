"""Finds the files and DVDs that a file name, a folder or a glob stands for."""

import fnmatch
import os
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path, PurePath

from upreel.errors import SettingsError
from upreel.jobs.batch.left_out import LeftOut, is_system_folder
from upreel.media.images.sequences import Pattern, is_image
from upreel.media.input.discs.files import FILE_NAME
from upreel.media.input.discs.location import disc_paths, disc_root, is_disc
from upreel.spelling import suggestion

# fmt: off
VIDEO_EXTENSIONS = frozenset({
    ".264", ".265", ".3g2", ".3gp", ".asf", ".avi", ".divx", ".dv", ".f4v", ".flv", ".gif", ".h264", ".h265", ".hevc",
    ".ivf", ".m1v", ".m2t", ".m2ts", ".m2v", ".m4v", ".mjpeg", ".mkv", ".mod", ".mov", ".mp4", ".mpeg", ".mpg", ".mts",
    ".mxf", ".nut", ".ogm", ".ogv", ".qt", ".rm", ".rmvb", ".tod", ".ts", ".vob", ".vro", ".webm", ".wmv", ".wtv",
    ".y4m",
})
# fmt: on

_DISC_IMAGE_EXTENSIONS = (".iso", ".img", ".udf")
_WILDCARD = re.compile(r"[*?]|\[.+\]|\{.*,.*\}")


@dataclass(frozen=True)
class Found:
    path: Path
    dir: PurePath  # its folder, below the fixed part of the glob
    disc: bool = False
    vobs: "tuple[Found, ...] | None" = None  # of a disc that was not named: those that the search matched as files
    root: Path | None = None  # where the search began, unless it was named

    @property
    def home(self) -> Path:
        """The folder that it lies in; for a disc's files, the one that the disc lies in."""
        return self._disc_folder.parent if self._disc_folder else self.path.parent

    @property
    def _disc_folder(self) -> Path | None:
        if not (self.disc and (self.path.is_dir() or FILE_NAME.fullmatch(self.path.name))):
            return None
        folder = self.path if self.path.is_dir() else self.path.parent
        named = disc_root(folder)
        return named if named.name not in ("", "..") else disc_root(Path(os.path.abspath(folder)))  # noqa: PTH100

    @property
    def ext(self) -> str:
        return "dvd" if self.path.is_dir() else self.path.suffix[1:]

    @property
    def stem(self) -> str:
        """A numbered sequence goes by the rest of its name, or else by its folder's. A disc goes by its folder's."""
        if self._disc_folder:
            name = self._disc_folder.name or "disc"
            return f"{name}-{self.path.stem}" if self.path.name.upper().startswith("VTS_") else name
        pattern = Pattern.parse(str(self.path))
        if pattern is None:
            return self.path.stem
        return (pattern.before + pattern.after.rpartition(".")[0]).strip("-_. ") or self.path.absolute().parent.name


def as_path(text: str, folder: Path) -> tuple[Path, tuple[str, ...]]:
    """Where a path from a batch file starts, and its parts from there. Both kinds of slash separate."""
    if "\0" in text or "://" in text:
        raise SettingsError(f"{text!r} is not a path; a batch works on files")
    if os.name != "nt" and re.match(r"[A-Za-z]:[\\/]", text):
        raise SettingsError(f"'{text}' names a Windows drive, which this system lacks; give the path as it is here")
    try:
        os.fsencode(text)
    except UnicodeEncodeError:  # under an ASCII locale, as in cron, names on the disk are still UTF-8
        text = os.fsdecode(text.encode(errors="replace"))
    path = PurePath(text.replace("\\", "/"))
    if path.anchor:
        return Path(path.anchor), path.parts[1:]
    if path.parts and path.parts[0].startswith("~"):
        home = os.path.expanduser(path.parts[0])  # noqa: PTH111  (Path.expanduser raises where it is no user's name)
        if home != path.parts[0]:
            return Path(home), path.parts[1:]
    return folder, path.parts


def found_at(path: Path) -> Found:
    return Found(path, PurePath(), is_disc(path))


def is_glob(text: str) -> bool:
    """A name that exists is none, whatever is in it."""
    return bool(_WILDCARD.search(text)) and not os.path.lexists(text)


def find_inputs(text: str, folder: Path, left_out: LeftOut, *, may_be_empty: bool = False) -> list[Found]:
    """The matching files and discs, in order. Raises SettingsError."""
    root, parts = as_path(text, folder)
    try:
        while parts and (child := _existing(root, parts[0])):  # a name that exists is no pattern, whatever is in it
            root, parts = child, parts[1:]
        if not parts and not root.is_dir():
            found = [found_at(root)] * root.is_file()
        elif len(parts) == 1 and (pattern := Pattern.parse(str(root / parts[0]))) and pattern.numbers():
            found = [Found(root / parts[0], PurePath())]
        else:
            found = [replace(each, root=root) for each in _search(root, parts or ("**",), left_out)]
    except OSError as error:
        raise SettingsError(f"input '{text}': cannot read {error.filename}: {error.strerror}") from None
    if not found and not may_be_empty:
        if root in left_out.unreadable:
            raise SettingsError(f"input '{text}': cannot read {root}; check its permissions")
        raise SettingsError(f"input '{text}' matches no video; {_way_out(root, parts)}")
    return found


def _existing(folder: Path, name: str) -> Path | None:
    """Accents may be composed in the batch file and apart on the disk, or the other way round."""
    spellings = (name, unicodedata.normalize("NFC", name), unicodedata.normalize("NFD", name))
    return next((folder / spelling for spelling in spellings if os.path.lexists(folder / spelling)), None)


def _search(root: Path, parts: Sequence[str], left_out: LeftOut) -> list[Found]:
    if parts[-1] == "**":
        parts = [*parts, "*"]
    matches = set(_match(root, parts, frozenset(), left_out))
    dead_links = {path for path in matches if not os.path.exists(path)}  # noqa: PTH110 (Path.exists may raise)
    left_out.dead_links |= dead_links
    paths = sorted(matches - dead_links)
    files = [Found(path, path.parent.relative_to(root)) for path in paths if not path.is_dir()]
    folders = {disc_root(path) for path in paths if path.is_dir()}
    if not parts[-1].endswith("*"):
        named = [replace(found, disc=is_disc(found.path)) for found in files]
        return sorted(named + [_disc(folder, root, []) for folder in folders], key=lambda found: found.path)
    # Any extension matches, but notes and subtitles are not wanted, nor the cover images that lie among videos.
    videos = [found for found in files if found.path.suffix.lower() in VIDEO_EXTENSIONS]
    images = [found.path for found in files if found.path.suffix.lower() in _DISC_IMAGE_EXTENSIONS]
    if parts[-1] == "*":  # a narrower pattern picks VOBs out on purpose
        holders = {found.path.parent for found in videos if FILE_NAME.fullmatch(found.path.name)}
        folders |= {disc_root(folder) for folder in holders if is_disc(folder)}
    discs = [_disc(path, root, videos) for path in (*folders, *filter(is_disc, images))]
    within = {vob for disc in discs for vob in disc.vobs or ()}
    videos = sorted([found for found in videos if found not in within] + discs, key=lambda found: found.path)
    wanted = videos or [found for found in files if is_image(found.path.name)]
    left_out.files |= {found.path for found in files}.difference(found.path for found in (*wanted, *within))
    return wanted


def _disc(path: Path, root: Path, videos: list[Found]) -> Found:
    """The search may have begun at the disc, or inside it."""
    own = set(disc_paths(str(path)))
    folder = path.parent.relative_to(root) if root in path.parents else PurePath()
    return Found(path, folder, disc=True, vobs=tuple(found for found in videos if found.path in own))


def _match(folder: Path, parts: Sequence[str], ancestors: frozenset[Path], left_out: LeftOut) -> Iterator[Path]:
    part, rest = parts[0], parts[1:]
    if part == "..":
        yield from _match(folder / part, rest, ancestors, left_out) if rest else ()
    elif part == "**":
        if (real := folder.resolve()) not in ancestors:  # links can make a circle
            yield from _match(folder, rest, ancestors, left_out)
            for child in _children(folder, "*", left_out, files=False):
                yield from _match(child, parts, ancestors | {real}, left_out)
    elif rest:
        for child in _children(folder, part, left_out, files=False):
            yield from _match(child, rest, ancestors, left_out)
    else:
        yield from _children(folder, part, left_out, files=True)


def _children(folder: Path, pattern: str, left_out: LeftOut, *, files: bool) -> list[Path]:
    """As in a shell, wildcards pass over hidden names: unfinished outputs and macOS's `._` files are among them."""
    patterns = [_comparable(alternative, files) for alternative in _alternatives(pattern)]
    try:
        with os.scandir(os.path.join(folder, os.curdir)) as entries:  # noqa: PTH118 (it must be entered too)
            names = [entry.name for entry in entries if pattern.startswith(".") or not entry.name.startswith(".")]
    except NotADirectoryError:
        return []
    except OSError:
        left_out.unreadable.add(folder)
        return []
    is_wanted = _is_input if files else os.path.isdir
    return [
        folder / name
        for name in names
        if any((seen := _comparable(name, files)) == one or fnmatch.fnmatch(seen, one) for one in patterns)
        and (name == pattern or not is_system_folder(name))
        and is_wanted(folder / name)
    ]


def _is_input(path: Path) -> bool:
    """Or a dead link, which may have led to one."""
    is_dead = os.path.islink(path) and not os.path.exists(path)  # noqa: PTH110, PTH114  (Path's tests may raise)
    return is_dead or os.path.isfile(path) or bool(disc_paths(str(path)))  # noqa: PTH113


def _alternatives(pattern: str) -> list[str]:
    """`*.{avi,mkv}` is `*.avi` or `*.mkv`. Only the last pair of braces counts."""
    if group := re.fullmatch(r"(.*)\{([^{}]*,[^{}]*)\}(.*)", pattern):
        return [group[1] + option.strip() + group[3] for option in group[2].split(",")]
    return [pattern]


def _comparable(name: str, is_file: bool) -> str:
    """With accents composed (macOS stores them apart), and a file's extension in lower case."""
    name = unicodedata.normalize("NFC", name)
    stem, dot, extension = name.rpartition(".")
    return stem + dot + extension.lower() if dot and is_file else name


def _way_out(root: Path, parts: Sequence[str]) -> str:
    if parts and not _WILDCARD.search(parts[0]) and root.is_dir():
        hint = suggestion(parts[0], sorted(child.name for child in root.iterdir()))
        if hint.startswith("did you mean"):
            return f"{root.absolute()} has no '{parts[0]}', {hint}"
    return f"looked in {root.absolute()}"
