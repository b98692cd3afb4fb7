"""Short digests that tell whether a file, or the settings that shape an output, are still the same."""

import hashlib
import os
from collections.abc import Callable, Collection, Mapping
from dataclasses import asdict, dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import BinaryIO

from upreel.errors import InputError
from upreel.media.images.sequences import find_sequence
from upreel.media.input.discs.location import disc_paths
from upreel.planning.model import model_for, scale_for
from upreel.settings import Settings
from upreel.settings.method import Medium, method_for, sharpen_for
from upreel.settings.table import options_of

SAMPLES = 32
SAMPLE_BYTES = 1 << 15
_BLOCK_BYTES = 4 << 20

_VERSION_1_DEFAULTS = {"method": "neural", "scale": "2", "chroma": "guided", "deinterlace": "auto", "ivtc": "False"}
_BEFORE_THE_OPTION = {"sharpen": "off"}  # what a release did that lacked it, and so does not list it


@dataclass(frozen=True)
class FileMark:
    """A film is too long to read for this, so the digest covers evenly spread samples (all of a file up to 1 MiB)."""

    size: int
    digest: str
    modified_ns: int

    def same_content(self, other: "FileMark") -> bool:
        """Unlike ==, this holds for a copy, and across file systems that round times."""
        return (self.size, self.digest) == (other.size, other.digest)

    def as_dict(self) -> dict[str, int | str]:
        return asdict(self)


def mark_file(path: Path) -> FileMark:
    with path.open("rb") as file:
        status = os.fstat(file.fileno())
        return FileMark(status.st_size, sampled_digest(file, status.st_size), status.st_mtime_ns)


def sampled_digest(file: BinaryIO, size: int) -> str:
    """Of the file's first `size` bytes."""
    digest = hashlib.sha256()
    if size <= SAMPLES * SAMPLE_BYTES:
        file.seek(0)
        digest.update(file.read(size))
    else:
        for index in range(SAMPLES):
            file.seek((size - SAMPLE_BYTES) * index // (SAMPLES - 1))
            digest.update(file.read(SAMPLE_BYTES))
    return digest.hexdigest()[:32]


def mark_input(path: Path) -> FileMark:
    """Of a file, a numbered sequence or a DVD's folder. Raises InputError."""
    try:
        if sequence := find_sequence(str(path)):
            paths = [sequence.pattern.path(number) for number in sequence.numbers]
            return _mark_files(paths, sampled=paths[:1])
        if paths := disc_paths(str(path)):
            return _mark_files(paths, sampled=paths)
        return mark_file(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check the path and its permissions") from None


def files_of_input(path: Path) -> list[Path]:
    if sequence := find_sequence(str(path)):
        return [sequence.pattern.path(number) for number in sequence.numbers]
    return disc_paths(str(path)) or [path]


def digest_input(path: Path, check: Callable[[], None] = lambda: None) -> str:
    """Of every byte of it, which takes a while: `check` may raise between blocks. Raises OSError."""
    digest = hashlib.sha256()
    for each in files_of_input(path):
        with each.open("rb") as file:
            while block := file.read(_BLOCK_BYTES):
                check()
                digest.update(block)
    return digest.hexdigest()


def _mark_files(paths: list[Path], sampled: list[Path]) -> FileMark:
    statuses = [each.stat() for each in paths]
    sizes = [status.st_size for status in statuses]
    digests = " ".join(mark_file(each).digest for each in sampled)
    digest = hashlib.sha256(f"{sizes} {digests}".encode()).hexdigest()[:32]
    return FileMark(sum(sizes), digest, max(status.st_mtime_ns for status in statuses))


@dataclass(frozen=True)
class SettingsMark:
    """The settings that shape an output, as text. It stays true of the same command when defaults change."""

    given: Mapping[str, str]  # those that differed from their default
    defaults: Mapping[str, str]  # what the others came to, where that is a value

    @classmethod
    def of_version_1(cls, stored: Mapping[str, str]) -> "SettingsMark":
        """That format lists the method whether it was given or not, and none of the other defaults."""
        given = {key: value for key, value in stored.items() if (key, value) != ("method", "neural")}
        return cls(given, {key: value for key, value in _VERSION_1_DEFAULTS.items() if key not in given})

    @property
    def values(self) -> dict[str, str]:
        return {**_BEFORE_THE_OPTION, **self.defaults, **self.given}

    def without(self, keys: Collection[str]) -> "SettingsMark":
        return SettingsMark({key: value for key, value in self.given.items() if key not in keys}, self.defaults)

    def changes_since(self, earlier: "SettingsMark") -> list[str]:
        """In words. A setting is unchanged if it comes to the same value, or was left at its default both times."""
        old, new = earlier.values, self.values
        keys = {**earlier.given, **self.given}
        return [f"{key} was {old.get(key, 'not given')}" for key in keys if old.get(key) != new.get(key)]


def mark_settings(settings: Settings, medium: Medium) -> SettingsMark:
    """A model counts by its digest, wherever it lies. A scale counts as given if it is not what it would have been."""
    model, usual_scale = model_for(settings), scale_for(replace(settings, scale=None))
    sharpen = sharpen_for(settings, medium)
    settings = replace(settings, scale=scale_for(settings), model=model.digest if model else None)
    settings = replace(settings, sharpen=settings.sharpen and sharpen)
    given, defaults, untouched = {}, {}, Settings(scale=usual_scale)
    for option in options_of("upscale"):
        value = getattr(settings, option.name)
        if option.shapes_output and value != getattr(untouched, option.name):
            given[option.spelling] = _as_text(value)
        elif option.shapes_output and value not in (None, {}):
            defaults[option.spelling] = _as_text(value)
    if settings.method is None:
        defaults["method"] = method_for(settings, medium)
    if settings.sharpen is None:
        defaults["sharpen"] = sharpen
    return SettingsMark(given, defaults)


def _as_text(value: object) -> str:
    if isinstance(value, Mapping):
        return " ".join(f"{key}={value[key]}" for key in sorted(value))
    if isinstance(value, Fraction) and value.denominator > 1 and 1000 % value.denominator == 0:
        return str(float(value))
    return "x".join(map(str, value)) if isinstance(value, tuple) else str(value)
