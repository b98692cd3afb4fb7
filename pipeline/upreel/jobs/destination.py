"""Where a job's output goes. A file is written aside and renamed on success, so its name never shows a part.

It is tagged first, and a file that it must not destroy moves out of its way: see `provenance`.
"""

import contextlib
import itertools
import os
import re
import shutil
import stat
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

from upreel import filesystem
from upreel.errors import OutputError, SettingsError
from upreel.jobs.fingerprint import mark_input
from upreel.jobs.lock import beside, output_lock
from upreel.jobs.provenance.keeping import is_original, kept_words, reason_to_keep, reason_to_suspect_a_glob, set_aside
from upreel.jobs.provenance.tag import Provenance, read_tag, write_tag
from upreel.media.failures import writing
from upreel.media.images.sequences import Pattern, output_pattern
from upreel.media.input.discs.location import disc_paths
from upreel.media.output.pipes import Pipe

STANDARD_OUTPUT = 1
_ADDRESS = re.compile(r"[^/\\]{2,}://")  # one letter is a drive

# Sees a finished output just before it takes its name, and may know what the untagged file of that name was made from.
BeforePublish = Callable[[Path], Provenance | None]


class Destination:
    """Standard output, a named pipe or a device: written as it is. Making a destination only checks it."""

    def __init__(self, target: str) -> None:
        self.name = "stdout" if target == "-" else target
        self.url = ""  # for FFmpeg, once claimed
        self.aside: Path | None = None  # the file or folder that is being written, if there is one
        self._target = target

    @contextlib.contextmanager
    def claimed(self) -> Iterator[None]:
        """Whatever has not been published by the end is removed."""
        with writing(self.name):
            descriptor = os.dup(STANDARD_OUTPUT) if self._target == "-" else os.open(self._target, os.O_WRONLY)
        self.url, self._pipe = f"pipe:{descriptor}", Pipe(descriptor)
        try:
            yield
        finally:
            os.close(descriptor)

    def write_image(self, number: int, data: bytes) -> None:
        self._pipe.write(data)

    def publish(self, made: Provenance, before: BeforePublish | None = None) -> list[str]:
        """Gives the finished output its name, once `before` has seen it. Returns warnings."""
        return []

    def abandon(self) -> None:
        """From another thread, when the work is stuck and will not get to its own clearing up."""


class FileDestination(Destination):
    aside: Path

    def __init__(self, source: str, target: str, overwrite: bool) -> None:
        super().__init__(target)
        self._source = Path(source)
        path = filesystem.without_length_limit(Path(target))
        self.path = path.resolve() if path.is_symlink() else path
        self.aside = beside(self.path, "partial")
        self.url = f"file:{self.aside.absolute()}"
        self._overwrite = overwrite
        self._owned = False  # the aside is ours to remove
        self._publishing = False
        self._check_free()

    @contextlib.contextmanager
    def claimed(self) -> Iterator[None]:
        with output_lock(self.path):
            self._owned = True
            try:
                with writing(self.name):
                    filesystem.remove(self.aside)  # of a run that was killed
                    self._make_aside()
                yield
            finally:
                owned, self._owned = self._owned, False
                if owned:
                    filesystem.discard(self.aside)

    def write_image(self, number: int, data: bytes) -> None:
        self.aside.write_bytes(data)

    def publish(self, made: Provenance, before: BeforePublish | None = None) -> list[str]:
        """If only this fails, the finished output is kept, and the error says where."""
        self._publishing = True
        with writing(self.name):
            for path in self._written():
                _complete(path, made)
        try:
            with writing(self.name):
                recorded = before(self.aside) if before else None
                self._check_free()
                return self._move_out(made, recorded)
        except OutputError as error:
            raise OutputError(f"{error}. The finished output is kept as {self._keep()}") from error

    def abandon(self) -> None:
        if self._owned and not self._publishing:
            self._owned = False  # by the time that the work unwinds, the name may be another job's
            filesystem.discard(self.aside)
            with contextlib.suppress(OSError):
                beside(self.path, "lock").unlink()

    def _written(self) -> list[Path]:
        return [self.aside]

    def _move_out(self, made: Provenance, recorded: Provenance | None) -> list[str]:
        kept = take_name(self.aside, self.path, made, self._source, recorded)
        return [kept] if kept else []

    def _keep(self) -> str:
        """Under a name that no later run clears away, if the folder still allows that."""
        self._owned = False
        stem, suffix = self.aside.stem[1:].removesuffix(self.path.suffix), self.path.suffix * self.aside.is_file()
        names = (self.path.with_name(f"{stem}.finished-{number}{suffix}") for number in itertools.count(1))
        kept = next(name for name in names if not os.path.lexists(name))
        with contextlib.suppress(OSError):
            return str(filesystem.patiently(lambda: self.aside.rename(kept)))
        try:  # what another program holds open can still be read
            (shutil.copytree if self.aside.is_dir() else shutil.copyfile)(self.aside, kept)
        except OSError:
            filesystem.discard(kept)
            return f"{self.aside}; move it before running this again"
        return str(kept)

    def _existing(self) -> list[Path]:
        return [self.path] if self.path.exists() else []

    def _check_free(self) -> None:
        existing = self._existing()
        if existing and not self._overwrite:
            old = read_tag(existing[0])
            if is_original(existing[0], old):  # a glob's second match, perhaps
                raise OutputError(f"{existing[0]}: exists already, and may be an original; give another name")
            if not (old and self._is_unfinished(old)):
                raise OutputError(f"{existing[0]}: exists already; give --overwrite to replace it, or another name")
        if existing and not os.access(existing[0], os.W_OK):  # on Windows only its "no" is sure
            raise OutputError(f"{existing[0]}: is write-protected; remove it, or give another name")

    def _is_unfinished(self, old: Provenance) -> bool:
        """Whether it was made while the input was still being copied or recorded."""
        return old.damaged and old.is_from_a_start_of(self._source) and not old.is_from(mark_input(self._source))

    def _make_aside(self) -> None:
        self.aside.touch(exist_ok=False)


class SequenceDestination(FileDestination):
    """Numbered images gather in a hidden folder, and move out of it when all are there."""

    def __init__(self, source: str, target: str, pattern: Pattern, overwrite: bool) -> None:
        self._pattern = replace(pattern, folder=filesystem.without_length_limit(Path(target)).parent)
        super().__init__(source, target, overwrite)
        self._pattern_aside = replace(pattern, folder=self.aside)
        self.url = f"file:{self._pattern_aside.for_ffmpeg}"

    def write_image(self, number: int, data: bytes) -> None:
        self._pattern_aside.path(number).write_bytes(data)

    def _written(self) -> list[Path]:
        return [self._pattern_aside.path(number) for number in self._pattern_aside.numbers()]

    def _move_out(self, made: Provenance, recorded: Provenance | None) -> list[str]:
        numbers, kept = self._pattern_aside.numbers(), list[str]()
        for count, number in enumerate(numbers):
            try:
                with writing(self.name):
                    words = take_name(self._pattern_aside.path(number), self._pattern.path(number), made, self._source)
                    kept += [words] * bool(words)
            except OutputError as error:
                if not count:
                    raise
                raise OutputError(f"{error}. The new images before it, {count} in all, are in place") from error
        older = len(self._pattern.numbers()) - len(numbers)
        warnings = [words + f"; so are {len(kept) - 1} more images" * (len(kept) > 1) for words in kept[:1]]
        return warnings + [f"images of an older sequence that remain under the same name: {older}"] * bool(older)

    def _existing(self) -> list[Path]:
        return [self._pattern.path(number) for number in self._pattern.numbers()]

    def _make_aside(self) -> None:
        self.aside.mkdir()


def destination_for(source: str, target: str, overwrite: bool) -> Destination:
    """Raises if the target is taken, is the source, or cannot be a file. Writes nothing."""
    target = "-" if target == "/dev/stdout" else target  # also where there is no such file, or it leads to one
    with writing(target):
        _refuse_the_source(source, target)
        if target == "-":
            if filesystem.is_terminal(STANDARD_OUTPUT):
                raise SettingsError("stdout: is a terminal; pipe it into a program, or give a file")
            return Destination(target)
        if _ADDRESS.match(target):
            raise SettingsError(f"{target}: is an address; give a file, or stream with `upreel live`")
        path = Path(target)
        if filesystem.is_windows_device(target):
            return Destination(target)
        if fault := filesystem.fault_in_name(target):
            raise OutputError(f"{target}: {fault}; choose another")
        if path.is_dir() or target.endswith(("/", os.sep)):
            raise OutputError(f"{target}: is a folder; give the name of a file, such as {path / 'out.mp4'}")
        if filesystem.is_stream(target):
            return Destination(target)
        if pattern := output_pattern(source, target):
            return SequenceDestination(source, target, pattern, overwrite)
        return FileDestination(source, target, overwrite)


def _refuse_the_source(source: str, target: str) -> None:
    """By identity, so that links, other spellings and a redirected standard input or output are caught."""
    if _files_of(source, 0) & _files_of(target, STANDARD_OUTPUT):
        raise SettingsError(f"{target}: is the input, which is never replaced; give another name")


def _files_of(name: str, standard_descriptor: int) -> set[object]:
    if filesystem.is_windows_device(name):
        return set()
    pattern = Pattern.parse(name)
    numbered = [pattern.path(number) for number in pattern.numbers()] if pattern else []
    identities = set[object]()
    paths: list[int | str | Path] = [standard_descriptor] if name == "-" else [name, *numbered, *disc_paths(name)]
    for path in paths:
        with contextlib.suppress(OSError, ValueError):
            status = os.stat(path)  # noqa: PTH116 (it may be a descriptor)
            if stat.S_ISREG(status.st_mode) and status.st_ino:
                identities.add((status.st_dev, status.st_ino))
            elif stat.S_ISREG(status.st_mode) and not isinstance(path, int):  # some network and cloud drives have none
                identities.add(os.path.normcase(os.path.realpath(path)))
    return identities


def _complete(path: Path, made: Provenance) -> None:
    """The data reaches the disk before the name does, or a power cut could leave an empty file that looks done."""
    try:
        filesystem.patiently(lambda: write_tag(path, made))
        with path.open("r+b") as file:
            os.fsync(file.fileno())
    except OSError as error:
        if not filesystem.may_be_in_use(error):  # a scanner that holds it is no reason to lose it
            raise


def take_name(new: Path, path: Path, made: Provenance, source: Path, recorded: Provenance | None = None) -> str:
    """Renames `new` to `path`. If what was there had to be kept, it returns a warning that says where."""
    old = read_tag(path) or recorded
    reason = reason_to_keep(path, old, made, source) if path.is_file() else ""
    if not (reason or recorded):
        reason = reason_to_suspect_a_glob(path, old, made, source)
    with contextlib.suppress(OSError):
        shutil.copymode(path, new)
    kept = None
    try:
        kept = set_aside(path) if reason else None
        filesystem.replace_file(new, path)
    except OSError as error:
        if kept:
            with contextlib.suppress(OSError):
                kept.rename(path)
        elif filesystem.may_be_in_use(error) and path.exists():
            raise OutputError(f"{path}: cannot be replaced; close any program that has it open") from error
        raise
    return kept_words(path, kept, reason) if kept else ""
