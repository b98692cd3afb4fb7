"""Stereo 3D in Matroska, whose display size is that of one eye's picture (RFC 9559, 18.10).

So FFmpeg's demuxer doubles the pixel aspect of two views that lie side by side. Its muxer halves the display width,
and PyAV can tell it no aspect that would make up for that; so the header is put right on the way out.
"""

from collections.abc import Mapping
from fractions import Fraction

from upreel.frames.shape import Shape

LABEL = "stereo 3D"
_MUXERS = ("matroska", "webm")
_STRETCHES = {  # of a view, to fill the frame
    **dict.fromkeys(("left_right", "right_left", "col_interleaved_rl", "col_interleaved_lr"), Fraction(2)),
    **dict.fromkeys(("top_bottom", "bottom_top", "row_interleaved_rl", "row_interleaved_lr"), Fraction(1, 2)),
}
_DISPLAY_SIDES = (b"\x54\xb0", b"\x54\xba")  # DisplayWidth and DisplayHeight
_NEAR_HEIGHTS = 16  # among which the most exact is taken


def stretch_of(tags: Mapping[str, str]) -> Fraction:
    """By a video stream's tags; 1 unless they tell of views that share the frame."""
    return _STRETCHES.get(_mode_of(tags), Fraction(1))


def keeps_stereo(tags: Mapping[str, str], muxer: str) -> bool:
    return muxer in _MUXERS and _mode_of(tags) != "mono"


def display_size_edit(output: Shape, stretch: Fraction, aspect: Fraction) -> tuple[bytes, bytes]:
    """The elements that the muxer writes, and those of the same length that state `aspect`."""
    written = (output.width // 2, output.height) if stretch > 1 else (output.width, output.height // 2)
    lengths = [max(1, -(-side.bit_length() // 8)) for side in written]
    widest, highest = (256**length - 1 for length in lengths)
    heights = range(max(1, min(output.height, highest, int(widest / aspect))), 0, -1)[:_NEAR_HEIGHTS]
    height = min(heights, key=lambda each: abs(round(each * aspect) / aspect / each - 1))
    return _display_size(written, lengths), _display_size((min(round(height * aspect), widest), height), lengths)


def _mode_of(tags: Mapping[str, str]) -> str:
    return next((value for key, value in tags.items() if key.lower() == "stereo_mode"), "mono")


def _display_size(size: tuple[int, int], lengths: list[int]) -> bytes:
    elements = zip(_DISPLAY_SIDES, size, lengths, strict=True)
    return b"".join(name + bytes([0x80 | length]) + side.to_bytes(length) for name, side, length in elements)
