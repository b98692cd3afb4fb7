"""Luma planes through H.264 and back, in memory."""

from collections.abc import Sequence
from fractions import Fraction

import av
import numpy as np

from upreel.frames.plane import Plane


def through_h264(lumas: Sequence[Plane], depth: int, crf: float) -> list[Plane]:
    """The planes keep their size and depth, but are coded at 8 bits."""
    (height, width), step = lumas[0].shape, 1 << (depth - 8)
    encoder, decoder = av.CodecContext.create("libx264", "w"), av.CodecContext.create("h264", "r")
    encoder.width, encoder.height, encoder.pix_fmt = width + width % 2, height + height % 2, "yuv420p"
    encoder.time_base, encoder.framerate = Fraction(1, 25), Fraction(25)
    encoder.thread_count = decoder.thread_count = 1  # x264's result depends on it
    encoder.options = {"crf": f"{crf:.1f}"}
    packets = []
    for number, luma in enumerate(lumas):
        stacked = np.full((encoder.height * 3 // 2, encoder.width), 128, np.uint8)
        stacked[: encoder.height] = np.pad(luma // step, ((0, height % 2), (0, width % 2)), "edge")
        frame = av.VideoFrame.from_ndarray(stacked, format="yuv420p")
        frame.pts = number
        packets += encoder.encode(frame)
    frames = [frame for packet in (*packets, *encoder.encode(None), None) for frame in decoder.decode(packet)]
    return [np.multiply(frame.to_ndarray()[:height, :width], step, dtype=lumas[0].dtype) for frame in frames]
