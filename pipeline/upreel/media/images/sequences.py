"""Numbered images, named as FFmpeg names them: frames/%04d.png."""

import os
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path

from upreel.errors import InputError

IMAGE_CODECS = {
    **{".png": "png", ".webp": "libwebp", ".bmp": "bmp"},
    **dict.fromkeys((".jpg", ".jpeg"), "mjpeg"),
    **dict.fromkeys((".tif", ".tiff"), "tiff"),
}
_FILM_SCANS = (".dpx",)  # read only as the frames of a video
_NUMBER = re.compile(r"%(0\d{1,2})?d")


@dataclass(frozen=True)
class Pattern:
    """Only the file's name holds the number. Any other % is an ordinary letter."""

    folder: Path
    before: str
    digits: int
    after: str

    @classmethod
    def parse(cls, path: str, literal: str = "") -> "Pattern | None":
        """A name that exists is no pattern. Nor does `literal`, a part of the name, hold the number."""
        name = Path(path).name
        found = _NUMBER.search(name.replace(literal, " " * len(literal), 1))
        if not found or not (is_image(path) or Path(path).suffix.lower() in _FILM_SCANS) or os.path.lexists(path):
            return None
        return cls(Path(path).parent, name[: found.start()], int(found[1] or 0), name[found.end() :])

    def path(self, number: int) -> Path:
        return self.folder / f"{self.before}{number:0{self.digits}}{self.after}"

    def numbers(self) -> list[int]:
        """Of the images that exist, in order. The disk decides whether another case or accent form is the same name."""
        shape = re.compile(f"{re.escape(_folded(self.before))}([0-9]+){re.escape(_folded(self.after))}")
        try:
            names = {entry.name for entry in self.folder.iterdir()}
        except OSError:
            return []
        matches = (shape.fullmatch(_folded(name)) for name in names)
        paths = {int(match[1]): self.path(int(match[1])) for match in matches if match}
        return sorted(number for number, path in paths.items() if path.name in names or os.path.lexists(path))

    @property
    def for_ffmpeg(self) -> str:
        before, after = str(self.folder.absolute() / f"{self.before}0")[:-1], self.after
        return f"{before.replace('%', '%%')}%0{self.digits}d{after.replace('%', '%%')}"


@dataclass(frozen=True)
class Sequence:
    pattern: Pattern
    numbers: list[int]


def _folded(name: str) -> str:
    return unicodedata.normalize("NFD", name).casefold()


def is_image(path: str) -> bool:
    return Path(path).suffix.lower() in IMAGE_CODECS


def output_pattern(source: str, target: str) -> Pattern | None:
    """An input such as 50%done.png hands its name on to its output, where that is no pattern either."""
    stem = Path(source).stem
    if not (_NUMBER.search(stem) and os.path.lexists(source)):
        return Pattern.parse(target)
    return None if is_image(source) else Pattern.parse(target, literal=stem)


def image_format(source: str, target: str, format_name: str | None) -> str | None:
    """Such as "png", if the job is from images to images. A video's frames as numbered images are a video job."""
    kind = Path(target).suffix[1:].lower() if format_name in (None, "image2") else format_name
    from_video = output_pattern(source, target) and not is_image(source)
    return kind if f".{kind}" in IMAGE_CODECS and not from_video else None


def find_sequence(path: str, allow_gaps: bool = False) -> Sequence | None:
    """None if the path is no pattern, or is the very name of a file."""
    pattern = Pattern.parse(path)
    if pattern is None:
        return None
    numbers = pattern.numbers()
    if not numbers:
        raise InputError(f"{path}: no image has such a name; check the folder and the number of digits")
    missing = next((wanted for wanted, found in enumerate(numbers, numbers[0]) if wanted != found), None)
    if missing is not None and not allow_gaps:
        raise InputError(f"{path}: {pattern.path(missing).name} is missing; restore it, or renumber the images")
    return Sequence(pattern, numbers)
