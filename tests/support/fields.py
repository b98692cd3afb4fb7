"""Clips whose every field shows a known moment of a pan. A clip is a list of frames, each a pair of moments in turn."""

import re
from fractions import Fraction

import av
import numpy as np
import pytest
from PIL import Image

from tests.support.clips import make_clip, read_frames
from upreel.media.filters import filter_once
from upreel.media.pixels import planes_of

SIZE = WIDTH, HEIGHT = 96, 64
NTSC, FILM = Fraction(30000, 1001), Fraction(24000, 1001)
MOMENTS, STEP = 400, 2  # pixels from one moment to the next
MPEG2 = {"codec": "mpeg2video", "options": {"flags": "+ildct+ilme", "qmin": "2", "qmax": "2", "g": "12", "bf": "2"}}

_BLOBS = np.random.default_rng(1).integers(40, 220, (HEIGHT // 8, (WIDTH + STEP * MOMENTS) // 8), np.uint8)
_SCENE = np.array(Image.fromarray(_BLOBS).resize((WIDTH + STEP * MOMENTS, HEIGHT), Image.Resampling.BICUBIC))
_ALL = np.stack([_SCENE[:, STEP * number : STEP * number + WIDTH] for number in range(MOMENTS)])
_FIELD_ORDERS = {None: 1, "tff": 2, "bff": 3}


def moment(number):
    return _ALL[number]


def paired(fields):
    return list(zip(fields[::2], fields[1::2], strict=False))


def progressive(moments):
    return [(each, each) for each in moments]


def interlaced(moments):
    return paired(list(moments))


def shifted(moments):
    return paired([each for each in moments for _ in range(2)][1:])


def pulled_down(moments, lengths):
    """Fields, of which each moment has the next of those numbers."""
    return [each for at, each in enumerate(moments) for _ in range(lengths[at % len(lengths)])]


def telecined(moments):
    return paired(pulled_down(moments, (2, 3)))


ROWS, COLUMNS = np.mgrid[:HEIGHT, :WIDTH]
TEXT = np.random.default_rng(3).choice([30, 220], (4 * HEIGHT, WIDTH // 2), p=[0.3, 0.7]).repeat(2, axis=1)
LOOKALIKES = {
    "stripes in a fade": lambda n: (60 + ROWS % 2 * 100) * (1 - n / 40),
    "scanlines over a pan": lambda n: moment(n) * (1 - ROWS % 2 * 0.4),
    "a thin line that grows": lambda n: np.where((ROWS == 30) & (4 * n > COLUMNS), 235, moment(0)),
    "a thin line that blinks": lambda n: np.where((ROWS == 30) & (n // 5 % 2 == 0), 235, moment(0)),
    "a band with hard edges": lambda n: np.where(abs(ROWS - 30) < 8, moment(n), COLUMNS // 24 * 70),
    "text that scrolls by one row": lambda n: TEXT[n : n + HEIGHT],
    "text that scrolls by two": lambda n: TEXT[2 * n : 2 * n + HEIGHT],
    "a still with noise": lambda n: moment(0) + np.random.default_rng(n).normal(0, 12, ROWS.shape),
}


def fields_clip(path, frames, order="tff", flag=None, *, rate=NTSC, noise=0, draw=moment, **clip):
    """`order` is the true one, and `flag` the one that is stated, if any. Lossless unless `clip` says otherwise."""
    rng, clip = np.random.default_rng(2), {"codec": "ffv1", "pix_fmt": "yuv420p"} | clip

    def picture(number, _):
        first, second = frames[number]
        luma, later = draw(first).astype(float), slice(int(order == "tff"), None, 2)
        luma[later] = draw(second)[later]
        frame = av.VideoFrame(*luma.shape[::-1], "yuv420p")
        planes = planes_of(frame)
        planes[0][:] = np.clip(luma + rng.normal(0, noise, luma.shape), 0, 255)
        planes[1][:] = planes[2][:] = 128
        return filter_once(frame.reformat(format=clip["pix_fmt"], threads=1), "setfield", flag or "prog")[0]

    size = draw(frames[0][0]).shape[::-1]
    return make_clip(path, len(frames), size, rate=rate, picture=picture, field_order=_FIELD_ORDERS[flag], **clip)


def soft_telecined(path, moments):
    """MPEG-2 as on most film discs: whole film frames, with flags that tell the player which fields to repeat."""
    options = {"qmin": "2", "qmax": "2"}
    data = bytearray(fields_clip(path, progressive(moments), codec="mpeg2video", options=options).read_bytes())
    for found in re.finditer(rb"\x00\x00\x01\xb5[\x10-\x1f]", data):  # ITU-T H.262, 6.2.2.3
        data[found.end()] &= ~0x08  # progressive_sequence
    for number, found in enumerate(re.finditer(rb"\x00\x00\x01\xb5[\x80-\x8f]", data)):  # 6.2.3.1
        top_first, repeats = number % 4 in (0, 3), number % 2 == 0
        data[found.end() + 2] = data[found.end() + 2] & 0x7D | top_first << 7 | repeats << 1
    path.write_bytes(data)
    return path


def field_coded(path, moments, order="tff"):
    """HEVC with a picture for each field, 50 a second. Every other keyframe is a second field."""

    def picture(number, _):
        frame = av.VideoFrame(WIDTH, HEIGHT // 2, "yuv420p")
        luma, *colour = planes_of(frame)
        luma[:] = moment(moments[number])[(number + (order == "bff")) % 2 :: 2]
        colour[0][:] = colour[1][:] = 128
        return frame

    options = {"preset": "ultrafast", "x265-params": f"interlace={order}:keyint=15:qp=8:log-level=none"}
    return make_clip(
        path, len(moments), (WIDTH, HEIGHT // 2), rate=50, picture=picture, codec="libx265", options=options
    )


def moments_in(frames):
    """Of frames of SIZE: the moment that each shows, or a pair if its two fields differ."""
    found = []
    for frame in frames:
        luma = planes_of(frame.reformat(format="yuv420p", threads=1))[0].astype(np.int16)
        top, bottom = (int(np.abs(_ALL[:, row::8] - luma[row::8]).sum(axis=(1, 2)).argmin()) for row in (2, 5))
        found.append(top if top == bottom else (top, bottom))
    return found


def shown(path):
    return moments_in(read_frames(path))


def pixels(frames):
    return [frame.to_ndarray().tobytes() for frame in frames]


def rate_of(path):
    with av.open(path) as container:
        return Fraction(container.streams.video[0].average_rate)


def evenly(count, rate):
    return pytest.approx([float(number / Fraction(rate)) for number in range(count)], abs=0.0011)
