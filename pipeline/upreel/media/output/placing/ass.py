"""ASS and SSA scripts on a larger or cropped canvas: its size, the margins, and the tags that hold positions."""

import itertools
import re

from upreel.frames.shape import Shape
from upreel.media.output.placing.canvas import AxisCut, Cut

_NUMBER = r"-?\d+(?:\.\d*)?"
_POSITIONS = re.compile(r"\\(pos|move|org|i?clip)\s*\(([^()]*)\)")
_MARGINS = ("marginl", "marginr", "marginv")
_STYLE, _FIRST_MARGIN, _TEXT = 2, 4, 8  # among the fields of an event, as Matroska stores it


def with_layout_size(header: bytes, picture: Shape) -> bytes:
    """States the size that the script was made for, unless it does so itself.

    Renderers otherwise take the video's, by which they scale blur, perspective, and outlines that are not set to scale.
    """
    script = header.decode(errors="surrogateescape")
    if _stated(script, "LayoutResX") and _stated(script, "LayoutResY"):
        return header
    sizes = {"LayoutResX": picture.width, "LayoutResY": picture.height}
    return _with_sizes(script, sizes).encode(errors="surrogateescape")


def _with_sizes(script: str, sizes: dict[str, int]) -> str:
    script = re.sub(rf"(?im)^({'|'.join(sizes)}):.*\n", "", script)
    lines = "".join(f"{key}: {value}\n" for key, value in sizes.items())
    return re.sub(r"(?i)\[Script Info\].*\n", lambda found: found[0] + lines, script, count=1)


class AssPlacer:
    def __init__(self, header: bytes, cut: Cut) -> None:
        script = header.decode(errors="surrogateescape")
        self._across, self._down = cut.on(*_play_size(script))
        self._rows: dict[str, str] = {}  # by style: the edge that its vertical margin is from
        sizes = {"PlayResX": self._across.kept, "PlayResY": self._down.kept}
        if all(layout := [_stated(script, f"LayoutRes{axis}") for axis in "XY"]):
            sizes |= {f"LayoutRes{name}": axis.kept for name, axis in zip("XY", cut.on(*layout), strict=True)}
        self.header = self._with_moved_styles(_with_sizes(script, sizes)).encode(errors="surrogateescape")

    def place(self, data: bytes) -> bytes:
        fields = data.decode(errors="surrogateescape").split(",", _TEXT)
        if len(fields) <= _TEXT:
            return data
        tag = re.search(r"\\an([1-9])", fields[_TEXT])
        row = _row_of(int(tag[1]), legacy=False) if tag else self._rows.get(fields[_STYLE].strip(), "bottom")
        margins = slice(_FIRST_MARGIN, _FIRST_MARGIN + 3)
        fields[margins] = self._margins(fields[margins], row)
        fields[_TEXT] = _POSITIONS.sub(self._moved_tag, fields[_TEXT])
        return ",".join(fields).encode(errors="surrogateescape")

    def _with_moved_styles(self, script: str) -> str:
        names, lines, legacy = list[str](), script.split("\n"), "[v4 styles]" in script.lower()
        for at, line in enumerate(lines):
            kind, _, rest = line.partition(":")
            values = rest.split(",")
            if kind == "Format":
                names = [value.strip().lower() for value in values]
            elif kind == "Style" and len(values) == len(names):
                style = dict(zip(names, values, strict=True))
                row = self._rows[style.get("name", "").strip()] = _row_of(_whole(style.get("alignment", "")), legacy)
                moved = dict(zip(_MARGINS, self._margins([style.get(name, "") for name in _MARGINS], row), strict=True))
                lines[at] = "Style:" + ",".join(moved.get(name, style[name]) for name in names)
        return "\n".join(lines)

    def _margins(self, written: list[str], row: str) -> list[str]:
        """Left, right and vertical. Zero stays, since in an event it stands for the style's."""
        across, down = self._across, self._down
        cuts = ((across, across.before), (across, across.after), (down, down.before if row == "top" else down.after))
        return [
            text.replace(text.strip(), str(max(margin - cut, min(margin, axis.margin), 1)))
            if (margin := _whole(text))
            else text
            for text, (axis, cut) in zip(written, cuts, strict=True)
        ]

    def _moved_tag(self, found: re.Match[str]) -> str:
        tag, arguments, scale, prefix = found[1], found[2], 1, ""
        if drawn := re.fullmatch(r"(\s*([1-9])\s*,)(\s*m.*)", arguments):  # a clip's path, at a finer scale
            prefix, scale, arguments = drawn[1], 2 ** (int(drawn[2]) - 1), drawn[3]
        axes = itertools.cycle((self._across, self._down))

        def moved(number: re.Match[str]) -> str:
            return _moved(float(number[0]), next(axes), scale, inside=tag == "pos")

        return f"\\{tag}({prefix}{re.sub(_NUMBER, moved, arguments, count=4 if tag == 'move' else 0)})"


def _moved(value: float, axis: AxisCut, scale: int, inside: bool) -> str:
    moved = value - axis.before * scale
    if inside and 0 <= value <= axis.before + axis.kept + axis.after and not 0 <= moved <= axis.kept:
        moved = axis.place(round(value), 0)
    return f"{moved:.3f}".rstrip("0").rstrip(".")


def _play_size(script: str) -> tuple[int, int]:
    """With libass's defaults for what is missing."""
    width, height = (_stated(script, f"PlayRes{axis}") for axis in "XY")
    if not (width or height):
        return 384, 288
    return width or (1280 if height == 1024 else height * 4 // 3), height or (1024 if width == 1280 else width * 3 // 4)


def _stated(script: str, key: str) -> int:
    found = re.search(rf"(?im)^{key}:(.*)", script)
    return _whole(found[1]) if found else 0


def _whole(text: str) -> int:
    return int(found[1]) if (found := re.match(r"\s*([0-9]{1,6})", text)) else 0


def _row_of(alignment: int, legacy: bool) -> str:
    """ASS numbers places as a keypad does. SSA adds 4 for the top."""
    return "top" if (alignment & 4 if legacy else alignment >= 7) else "bottom"
