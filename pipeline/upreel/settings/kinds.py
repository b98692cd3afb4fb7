"""The kinds of value that settings have. One forgiving parser per kind serves flags, keywords and YAML alike."""

import math
import numbers
import os
import re
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import timedelta
from fractions import Fraction
from pathlib import Path
from typing import Any

from upreel.spelling import suggestion

LARGEST_SIDE = 65536  # beyond any format; the planner has the real limit
FASTEST_RATE = 1000  # frames a second: Matroska and FLV count milliseconds
NAMED_SIZES = {"4k": (3840, 2160), "uhd": (3840, 2160), "8k": (7680, 4320), "fhd": (1920, 1080), "qhd": (2560, 1440)}
TRUTH = {"true": True, "yes": True, "on": True, "y": True, "1": True}
TRUTH |= {"false": False, "no": False, "off": False, "n": False, "0": False}

_ROUNDED_ASPECTS = (Fraction(4, 3), Fraction(16, 9))  # 1.33 and 1.78 are short for these
_DECIMAL = r"(?:\d{1,18}(?:\.\d{0,18})?|\.\d{1,18})"
_BITS_PER_UNIT = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9}
_SECONDS_PER_UNIT: dict[str, int | Fraction] = {
    "h": 3600,
    "min": 60,
    "ms": Fraction(1, 1000),
    "m": 60,
    "sec": 1,
    "s": 1,
}


@dataclass(frozen=True)
class Kind:
    parse: Callable[[Any], Any]  # raises ValueError, with words that can follow "crf: "
    metavar: str
    schema: Mapping[str, Any]  # for editors: what a tidy YAML file holds


@dataclass(frozen=True)
class Multiple:
    """A frame rate, as so many times the source's."""

    factor: Fraction

    def __str__(self) -> str:
        return f"{self.factor}x"


def shown(value: object) -> str:
    """A wrong value, short enough for a one-line message."""
    if isinstance(value, Mapping | list):
        return "a list" if isinstance(value, list) else "a set of keys"
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def tidy(value: object) -> str:
    """A single value as lower-case text, with no-break spaces and full-width digits made plain."""
    if not isinstance(value, str | numbers.Number):
        raise ValueError(f"needs a single value, not {shown(value)}")
    return unicodedata.normalize("NFKC", str(value)).strip().lower()


def _number(value: object, example: str, units: str = "") -> Fraction:
    if isinstance(value, float | Fraction) and -1e18 < value < 1e18:  # the most digits that text may have
        return Fraction(str(value))
    text = tidy(value)
    if units:
        text = re.sub(rf"^(?:{units})\s*|\s*(?:{units})$", "", text, count=1)
    text = re.sub(r"^(\d+),(\d\d?)$", r"\1.\2", text)  # a decimal comma, unless it could mark thousands
    if not re.fullmatch(rf"[-+]?(?:{_DECIMAL}|\d{{1,18}}/0*[1-9]\d{{0,17}})", text):
        raise ValueError(f"{shown(value)} is not a number; write it like {example}")
    return Fraction(text)


def _within(number: Fraction, value: object, low: float, high: float) -> Fraction:
    if not low <= number <= high:
        raise ValueError(f"{shown(value)} is out of range; give {low:g} to {high:g}")
    return number


def _number_schema(kind: str, low: float, high: float) -> dict[str, Any]:
    return {"type": [kind, "string"], "minimum": low, "maximum": high, "pattern": r"\d"}


def real(low: float, high: float, example: str, units: str = "", metavar: str = "NUMBER") -> Kind:
    def parse(value: object) -> float:
        number = _within(_number(value, example, units), value, low, high)
        return int(number) if number.denominator == 1 else float(number)

    return Kind(parse, metavar, _number_schema("number", low, high))


def whole(low: int, high: int, example: str, units: str = "") -> Kind:
    def parse(value: object) -> int:
        number = _within(_number(value, example, units), value, low, high)
        if number.denominator != 1:
            raise ValueError(f"{shown(value)} is not a whole number; write it like {example}")
        return int(number)

    return Kind(parse, "N", _number_schema("integer", low, high))


def bitrate(low: int, high: int, example: str) -> Kind:
    """Bits a second, with FFmpeg's decimal prefixes. `low` is such that kilobits without their unit are refused."""

    def parse(value: object) -> int:
        written = re.fullmatch(r"(.*?)\s*([kmg]?)(?:(?:b|bits?)(?:ps|/s)?)?", tidy(value), re.DOTALL)
        assert written
        try:
            bits = round(_number(written[1], example) * _BITS_PER_UNIT[written[2]])
        except ValueError:
            raise ValueError(f"{shown(value)} is not a bitrate; write it like {example}") from None
        if not low <= bits <= high:
            limits = f"{low // 1000}k to {high // 10**6}M"
            raise ValueError(f"{shown(value)} is {bits} bits a second; give {limits}, with its unit, like {example}")
        return bits

    return Kind(parse, "BITRATE", _number_schema("integer", low, high))


def choice(*names: str, aliases: Mapping[str, str] | None = None) -> Kind:
    def parse(value: object) -> str:
        name = tidy(value)
        name = (aliases or {}).get(name, name)
        if name not in names:
            raise ValueError(f"{shown(value)} is not known; {suggestion(name, names)}")
        return name

    return Kind(parse, "|".join(names), {"enum": list(names)})


def text(metavar: str, *, keep_case: bool = False) -> Kind:
    def parse(value: object) -> str:
        if not tidy(value) or isinstance(value, bool):
            raise ValueError(f"needs a {metavar.lower()}, not {shown(value)}")
        return str(value).strip() if keep_case else tidy(value)

    return Kind(parse, metavar, {"type": ["string", "number"]})


def _switch(value: object) -> bool:
    if tidy(value) not in TRUTH:
        raise ValueError(f"{shown(value)} is neither true nor false")
    return TRUTH[tidy(value)]


def _height(value: object) -> int:
    if tidy(value) in NAMED_SIZES:
        return NAMED_SIZES[tidy(value)][1]
    return whole(1, LARGEST_SIDE, "1080 or 1080p", "px|p").parse(value)


def _width(value: object) -> int:
    if tidy(value) in NAMED_SIZES:
        return NAMED_SIZES[tidy(value)][0]
    return whole(1, LARGEST_SIDE, "1920", "px").parse(value)


def _size(value: object) -> tuple[int, int]:
    written = "x".join(map(tidy, value)) if isinstance(value, list | tuple) else tidy(value)
    if written in NAMED_SIZES:
        return NAMED_SIZES[written]
    match = re.fullmatch(r"(\d{1,9})\s*[x*:\N{MULTIPLICATION SIGN}]\s*(\d{1,9})p?", written)
    if not match or not all(1 <= int(side) <= LARGEST_SIDE for side in match.groups()):
        raise ValueError(f"{shown(value)} is not a size; write it like 1920x1080")
    return int(match[1]), int(match[2])


def _rate(value: object) -> Fraction:
    rate = _number(value, "25, 29.97 or 30000/1001", "fps|hz")
    if not 0 < rate <= 100_000:
        raise ValueError(f"{shown(value)} is not a frame rate; write it like 25, 29.97 or 30000/1001")
    ntsc = Fraction(math.ceil(rate) * 1000, 1001)  # 23.976, 29.97 and 59.94 are short for these
    return ntsc if rate > 20 and rate.denominator != 1 and abs(rate - ntsc) < Fraction(1, 200) else rate


def _output_rate(value: object) -> Fraction | Multiple:
    example = "60, 30000/1001 or 2x"
    times = "x|\N{MULTIPLICATION SIGN}"
    try:
        if re.search(times, tidy(value)):
            asked: Fraction | Multiple = Multiple(_number(value, example, times))
        else:
            asked = _rate(re.sub(r"(?<=\d)p$", "", tidy(value)) if isinstance(value, str) else value)
    except ValueError:
        raise ValueError(f"{shown(value)} is neither a frame rate nor a factor; write it like {example}") from None
    if isinstance(asked, Multiple):
        _within(asked.factor, value, 0.001, 100)
    else:
        _within(asked, value, 0.001, FASTEST_RATE)
    return asked


def _aspect(value: object) -> Fraction:
    example = "4:3, 16:9 or 2.35"
    try:
        width, height, *rest = [_number(side, example) for side in re.split(r"[:/x\xd7]", tidy(value))] + [Fraction(1)]
        if len(rest) > 1 or min(width, height) <= 0:
            raise ValueError
    except ValueError:
        raise ValueError(f"{shown(value)} is not an aspect; write it like {example}") from None
    aspect = _within((width / height).limit_denominator(10_000), value, 0.1, 10)
    return next((exact for exact in _ROUNDED_ASPECTS if abs(aspect - exact) < Fraction(1, 120)), aspect)


def _crop(value: object) -> str | tuple[int, ...]:
    """FFmpeg's W:H:X:Y, as its cropdetect prints it or with the names of its options, or X11's WxH+X+Y."""
    written = ":".join(map(tidy, value)) if isinstance(value, list | tuple) else tidy(value)
    if written in ("auto", "none") or written in TRUTH.keys() - {"0", "1"}:
        return "auto" if TRUTH.get(written, written == "auto") else "none"
    match = re.fullmatch(
        r"(?:crop=)?(?:w=)?(\d{1,5})[:x\xd7](?:h=)?(\d{1,5})(?:[:+](?:x=)?(\d{1,5})[:+](?:y=)?(\d{1,5}))?",
        re.sub(r"\s*([:=+x\xd7])\s*", r"\1", written),
    )
    if not match or not (int(match[1]) and int(match[2])):
        raise ValueError(f"{shown(value)} is not a crop; give auto, none, or W:H:X:Y in pixels, like 720:360:0:60")
    return tuple(int(number) for number in match.groups() if number is not None)


def _time(value: object) -> Fraction:
    example = "90, 1:30 or 1m30s"
    if isinstance(value, timedelta):
        value = value.total_seconds()
    written = tidy(value)
    if clock := re.fullmatch(r"(?:(\d{1,6}):(?=[0-5]?\d:))?(\d{1,6}):([0-5]?\d(?:[.,]\d{1,9})?)", written):
        return int(clock[1] or 0) * 3600 + int(clock[2]) * 60 + Fraction(clock[3].replace(",", "."))
    part = rf"({_DECIMAL})\s*({'|'.join(_SECONDS_PER_UNIT)})\s*"
    if re.fullmatch(f"(?:{part}){{1,4}}", written):
        return sum((Fraction(n) * _SECONDS_PER_UNIT[unit] for n, unit in re.findall(part, written)), Fraction(0))
    try:
        seconds = _number(value, example)
    except ValueError:
        raise ValueError(f"{shown(value)} is not a time; write it like {example}") from None
    if seconds < 0:
        raise ValueError(f"{shown(value)} is negative; write a time like {example}")
    return seconds


def _span(value: object) -> Fraction:
    if not (seconds := _time(value)):
        raise ValueError("must be longer than 0 seconds")
    return seconds


def _pair(item: object) -> tuple[str, str]:
    if not isinstance(item, str) or "=" not in item:
        raise ValueError(f"{shown(item)} is not of the form key=value")
    key, _, value = item.partition("=")
    return key, value


def _pairs(given: object) -> dict[str, str]:
    """From a mapping, one "key=value" or a list of them. Values stay text: whoever knows the key parses them."""
    if isinstance(given, Mapping):
        items = list(given.items())
    else:
        items = [_pair(item) for item in (given if isinstance(given, list | tuple) else [given])]
    pairs = {}
    for key, value in items:
        if not tidy(key) or not isinstance(value, str | numbers.Number):
            raise ValueError(f"{shown(key)} needs a name and a single value")
        pairs[tidy(key)] = str(value).lower() if isinstance(value, bool) else str(value).strip()
    return pairs


def _method(value: object) -> str:
    from upreel.methods.table import METHODS

    name = re.sub(r"[_\s]+", "-", tidy(value))
    if name not in METHODS and name != "auto":
        raise ValueError(f"{shown(value)} is not known; {suggestion(name, METHODS)}")
    return name


def _model_file(value: object) -> str:
    """Absolute, so that it stays the same file in another process or working folder."""
    path = os.fspath(value) if isinstance(value, os.PathLike) else value
    if not isinstance(path, str) or not path.strip() or "\0" in path:
        raise ValueError(f"needs the path of an .onnx file, not {shown(value)}")
    return str(Path(os.path.expanduser(path.strip())).absolute())  # noqa: PTH111  (Path raises for an unknown user)


SWITCH = Kind(_switch, "", {"type": "boolean"})
HEIGHT = Kind(_height, "N", _number_schema("integer", 1, LARGEST_SIDE))
WIDTH = Kind(_width, "N", _number_schema("integer", 1, LARGEST_SIDE))
SIZE = Kind(_size, "WxH", {"type": "string"})
RATE = Kind(_rate, "RATE", {"type": ["number", "string"], "exclusiveMinimum": 0})
OUTPUT_RATE = Kind(_output_rate, "RATE|2x", {"type": ["number", "string"], "exclusiveMinimum": 0})
ASPECT = Kind(_aspect, "W:H", {"type": ["number", "string"], "exclusiveMinimum": 0})
CROP = Kind(_crop, "auto|none|W:H:X:Y", {"type": ["string", "array", "boolean"]})
FIELD_ORDER = choice("tff", "bff", aliases={"top": "tff", "bottom": "bff", "upper": "tff", "lower": "bff"})
TIME = Kind(_time, "TIME", {"type": ["number", "string"], "minimum": 0})
SPAN = Kind(_span, "TIME", {"type": ["number", "string"], "exclusiveMinimum": 0})
PAIRS = Kind(
    _pairs,
    "KEY=VALUE",
    {"type": ["object", "array", "string"], "additionalProperties": {"type": ["string", "number", "boolean"]}},
)
MODEL_FILE = Kind(_model_file, "FILE.onnx", {"type": "string"})
METHOD = Kind(_method, "NAME", {"type": "string"})
