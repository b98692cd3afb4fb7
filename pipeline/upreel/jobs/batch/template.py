"""Output names such as `out/{dir}/{stem}.mkv`."""

import re
from dataclasses import dataclass
from pathlib import Path

from upreel.errors import SettingsError
from upreel.jobs.batch.inputs import Found, as_path
from upreel.media.images.sequences import image_format
from upreel.settings import Settings
from upreel.settings.method import Medium
from upreel.spelling import suggestion

PLACEHOLDERS = ("dir", "stem", "ext", "method", "height")
_FIELD = re.compile(r"\{\{|\}\}|\{([^{}]*)\}|[{}]")


@dataclass(frozen=True)
class Template:
    root: Path  # the part before the first placeholder, whose own braces mean nothing
    pattern: str  # for str.format

    @classmethod
    def parse(cls, text: str, folder: Path) -> "Template":
        if text == "-" or text.endswith(("/", "\\")):
            raise SettingsError(f"output '{text}' names no file; write it like out/{{dir}}/{{stem}}.mkv")
        root, rest = as_path(text, folder)
        return cls(root, _FIELD.sub(_proper_field, "/".join(rest)))

    def uses(self, placeholder: str) -> bool:
        return any(field[1] == placeholder for field in _FIELD.finditer(self.pattern))

    def fill(self, source: Found, method: str, height: int | str) -> Path:
        ext = "mkv" if source.disc and self.pattern.endswith(".{ext}") else source.ext  # no disc can be written
        names = {"dir": "/".join(source.dir.parts), "stem": source.stem, "ext": ext}
        filled = self.pattern.format(**names, method=method, height=height)
        return self.root.joinpath(*filled.split("/"))  # an empty {dir} must not make the path absolute


def medium_of(output: str, settings: Settings) -> Medium:
    """A batch's outputs are single files, so the name tells what each is."""
    return "image" if image_format(output, output, settings.format) else "video"


def _proper_field(field: re.Match[str]) -> str:
    if field[0] in ("{{", "}}"):
        return field[0]
    if field[1] is None:
        raise SettingsError(f"output has a lone '{field[0]}'; close the placeholder, or double the brace to keep it")
    name = field[1].strip().lower()
    if name not in PLACEHOLDERS:
        known = [f"{{{placeholder}}}" for placeholder in PLACEHOLDERS]
        raise SettingsError(f"{field[0]} is not a placeholder; {suggestion(f'{{{name}}}', known)}")
    return f"{{{name}}}"
