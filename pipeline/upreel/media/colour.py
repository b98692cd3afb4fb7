"""Colour tags, HDR10 mastering data, and conversion between pixel formats. Codes are those of ITU-T H.273."""

import struct
from dataclasses import dataclass, replace
from fractions import Fraction

import av
from av.video.reformatter import ColorRange, Interpolation, VideoReformatter

from upreel.frames.formats import Family
from upreel.media.pixels import layout_of

IDENTITY, BT709, UNSPECIFIED, BT470BG, SMPTE170M, BT2020, SRGB = 0, 1, 2, 5, 6, 9, 13
HDR_TRANSFERS = (16, 18)  # PQ and HLG
_UNKNOWN = (0, UNSPECIFIED, 3)  # 0 and 3 are reserved; as a matrix, 0 on YUV is a common slip
_CAREFUL = (
    Interpolation.BICUBIC | Interpolation.ACCURATE_RND | Interpolation.FULL_CHR_H_INT | Interpolation.FULL_CHR_H_INP
)


@dataclass(frozen=True)
class Colour:
    matrix: int
    primaries: int
    transfer: int
    full_range: bool

    def tag(self, target: av.VideoFrame | av.VideoCodecContext) -> None:
        target.colorspace = self.matrix
        target.color_primaries = self.primaries
        target.color_trc = self.transfer
        target.color_range = ColorRange.JPEG if self.full_range else ColorRange.MPEG

    def in_family(self, before: Family, after: Family) -> "Colour":
        """The tags after a change of family. Primaries and transfer never change."""
        if after == "rgb":
            return replace(self, matrix=IDENTITY, full_range=True)
        if before == "rgb":
            return replace(self, matrix=BT2020 if self.primaries == BT2020 else BT709, full_range=after == "gray")
        return replace(self, full_range=True) if after == "gray" and before != "gray" else self


@dataclass(frozen=True)
class StatedColour:
    """A container's word on the two tags that some decoders overwrite."""

    matrix: int
    range: int


def is_untagged(frame: av.VideoFrame) -> bool:
    return layout_of(frame.format.name).family == "yuv" and frame.colorspace in _UNKNOWN


def guess_colour(frame: av.VideoFrame, stated: StatedColour | None = None) -> Colour:
    """The stated tags, then the frame's, and for each missing one what players assume at the frame's size."""
    tagged_matrix = _known(stated.matrix, frame.colorspace) if stated else frame.colorspace
    tagged_range = (stated and stated.range) or frame.color_range
    name = frame.format.name
    family = layout_of(name).family
    primaries, transfer = frame.color_primaries, frame.color_trc
    if family == "rgb":
        return Colour(IDENTITY, _known(primaries, BT709), _known(transfer, SRGB), True)
    standard_definition = frame.width < 1280 and frame.height <= 576
    by_size = BT709 if not standard_definition else BT470BG if frame.height in (288, 576) else SMPTE170M
    matrix = _known(tagged_matrix, BT2020 if primaries == BT2020 else by_size)
    if matrix in (BT470BG, SMPTE170M) and standard_definition:
        usual_primaries = by_size
    else:
        usual_primaries = BT2020 if matrix in (BT2020, BT2020 + 1) else BT709
    full_by_habit = family == "gray" and tagged_range != ColorRange.MPEG
    full_range = tagged_range == ColorRange.JPEG or name.startswith("yuvj") or full_by_habit
    return Colour(matrix, _known(primaries, usual_primaries), _known(transfer, BT709), full_range)


def _known(code: int, otherwise: int) -> int:
    return otherwise if code in _UNKNOWN else code


class Converter:
    """Changes a frame's pixel format, matrix and range with libswscale, and keeps its tables between frames."""

    def __init__(self) -> None:
        self._reformatter = VideoReformatter()

    def __call__(self, frame: av.VideoFrame, before: Colour, pixel_format: str, after: Colour) -> av.VideoFrame:
        if before.matrix == after.matrix and before.full_range == after.full_range:
            if frame.format.name.replace("yuvj", "yuv") == pixel_format:
                return frame
            if before.matrix != IDENTITY:  # libswscale refuses rare matrices even where it need not apply them
                before = after = replace(before, matrix=BT709)
        before.tag(frame)
        matrix = {BT470BG: "itu601", SMPTE170M: "itu601", 4: "fcc", 7: "smpte240m", BT2020: "bt2020"}
        return self._reformatter.reformat(
            frame,
            format=pixel_format,
            dst_colorspace=matrix.get(after.matrix, "itu709"),  # type: ignore[arg-type]
            dst_color_range=ColorRange.JPEG if after.full_range else ColorRange.MPEG,
            interpolation=_CAREFUL,
            threads=1,
        )


Point = tuple[Fraction, Fraction]


@dataclass(frozen=True)
class Mastering:
    """SMPTE ST 2086: the display on which HDR video was graded. Luminance is in cd/m2."""

    red: Point
    green: Point
    blue: Point
    white: Point
    darkest: Fraction
    brightest: Fraction

    @classmethod
    def parse(cls, data: bytes) -> "Mastering | None":
        """From an AVMasteringDisplayMetadata: ten rationals. Its flags only say whether FFmpeg finds them plausible."""
        numbers = struct.unpack_from("=20i", data)
        if not any(numbers[0:20:2]) or not all(numbers[1:20:2]):
            return None
        v = [Fraction(*numbers[at : at + 2]) for at in range(0, 20, 2)]
        return cls((v[0], v[1]), (v[2], v[3]), (v[4], v[5]), (v[6], v[7]), v[8], v[9])

    def text(self, *, decimal: bool) -> str:
        """As x264 and x265 take it, in units of 0.00002 and 0.0001; or in decimals, as SVT-AV1 does."""
        pairs = {"G": self.green, "B": self.blue, "R": self.red, "WP": self.white, "L": (self.brightest, self.darkest)}

        def number(value: Fraction, label: str) -> str:
            return f"{float(value):.6f}" if decimal else str(round(value * (10_000 if label == "L" else 50_000)))

        return "".join(f"{label}({number(a, label)},{number(b, label)})" for label, (a, b) in pairs.items())
