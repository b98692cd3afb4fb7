"""Writes a worn clip from drawn frames and audio, and reads one frame back, for the demo."""

from collections.abc import Iterable, Iterator
from fractions import Fraction
from itertools import islice
from pathlib import Path

import av
import numpy as np
from av.video.reformatter import Interpolation
from numpy.typing import NDArray

from upreel.errors import OutputError

SAMPLE_RATE = 48000
BT709 = 1  # the same code for matrix, primaries and transfer (H.273)
LIMITED_RANGE = 1
OLD_QUANTISER = "6"  # of MPEG-4 Part 2, from 1 to 31: blocks and ringing show, as in a small camera's files
CAREFUL = Interpolation.BICUBIC | Interpolation.ACCURATE_RND | Interpolation.FULL_CHR_H_INT


def write_clip(
    path: Path, frames: Iterable[NDArray[np.uint8]], size: tuple[int, int], rate: int, wave: NDArray[np.float32]
) -> None:
    """An ordinary MP4 (H.264 at CRF 18, BT.709, AAC) from RGB frames and mono samples at SAMPLE_RATE.

    The frames pass through an old codec first, which not every player could show.
    """
    try:
        with path.open("wb") as file, av.open(file, "w", format="mp4") as container:
            video = container.add_stream("libx264", rate, {"crf": "18"})
            encoder = video.codec_context
            encoder.width, encoder.height = size
            encoder.pix_fmt = "yuv420p"
            encoder.colorspace = encoder.color_primaries = encoder.color_trc = BT709
            encoder.color_range = LIMITED_RANGE
            audio = container.add_stream("aac", SAMPLE_RATE, layout="mono")
            samples = av.AudioFrame.from_ndarray(wave[None], format="fltp", layout="mono")
            samples.sample_rate, samples.pts = SAMPLE_RATE, 0
            container.mux([*audio.encode(samples), *audio.encode(None)])
            for frame in _through_old_codec(frames, size, rate):
                container.mux(video.encode(frame))
            container.mux(video.encode(None))
    except (OSError, av.FFmpegError) as error:
        raise OutputError(f"{path}: cannot be written: {error.strerror}; choose another folder") from error


def _through_old_codec(
    frames: Iterable[NDArray[np.uint8]], size: tuple[int, int], rate: int
) -> Iterator[av.VideoFrame]:
    encoder, decoder = av.CodecContext.create("mpeg4", "w"), av.CodecContext.create("mpeg4", "r")
    encoder.width, encoder.height = size
    encoder.pix_fmt, encoder.time_base = "yuv420p", Fraction(1, rate)
    encoder.thread_count = decoder.thread_count = 1  # the result depends on it
    encoder.options = {"qmin": OLD_QUANTISER, "qmax": OLD_QUANTISER}
    packets = []
    for number, rgb in enumerate(frames):
        frame = av.VideoFrame.from_ndarray(rgb, format="rgb24")
        frame = frame.reformat(format="yuv420p", dst_colorspace="ITU709", dst_color_range="MPEG", interpolation=CAREFUL)
        frame.pts = number
        packets += encoder.encode(frame)
    for packet in (*packets, *encoder.encode(None), None):
        for worn in decoder.decode(packet):
            yield av.VideoFrame.from_ndarray(worn.to_ndarray(), format="yuv420p")  # without its time and its type


def read_frame(path: Path, index: int) -> NDArray[np.uint8]:
    """One frame of such a clip, as RGB."""
    with path.open("rb") as file, av.open(file, "r") as container:
        frame = next(islice(container.decode(video=0), index, None))
        rgb = frame.reformat(format="rgb24", src_colorspace="ITU709", interpolation=CAREFUL)
        return np.asarray(rgb.to_ndarray(), np.uint8)
