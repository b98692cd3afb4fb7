"""The single steps by which video is worn: noise, blur, interlacing and codecs."""

import os
from fractions import Fraction

import av
import cv2
import numpy as np
from PIL import Image

from training.scenes import Clip, split_planes

os.environ.setdefault("SVT_LOG", "1")

CODEC_SHARES = {
    "libx264": 0.64,
    "libx265": 0.08,
    "libvpx-vp9": 0.06,
    "libsvtav1": 0.03,
    "mpeg2video": 0.05,
    "mpeg4": 0.07,
    "mjpeg": 0.07,
}
DECODERS = {"libx264": "h264", "libx265": "hevc", "libvpx-vp9": "vp9", "libsvtav1": "libdav1d"}
LEFT_SITED = "in_h_chr_pos=0:in_v_chr_pos=128:out_h_chr_pos=0:out_v_chr_pos=128"


def pick(shares: dict[str, float], random: np.random.Generator) -> str:
    return str(random.choice(list(shares), p=list(shares.values())))


def deinterlaced(woven: Clip, top_first: bool, random: np.random.Generator) -> Clip:
    name = "bwdif" if random.random() < 0.9 else "yadif"
    return filtered(woven, (name, f"send_field:parity={'tff' if top_first else 'bff'}"))


def add_noise(plane: np.ndarray, level: float, grain: float, random: np.random.Generator) -> np.ndarray:
    """`grain` is the size of a speck. Some noise follows the brightness, as a sensor's does."""
    if not level:
        return plane
    noise = gaussian_blur(random.standard_normal(plane.shape, np.float32), grain, grain)
    noise *= level / noise.std()
    if random.random() < 0.2:
        noise *= (np.float32(0.3) + plane / np.float32(160)) ** np.float32(random.choice([0.5, -0.5]))
    return np.rint(plane + noise).clip(0, 255).astype(np.uint8)


def gaussian_blur(plane: np.ndarray, across: float, down: float) -> np.ndarray:
    if not across:
        return plane
    taps = [cv2.getGaussianKernel(9, spread) if spread else np.ones(1) for spread in (across, down)]
    return np.stack([cv2.sepFilter2D(frame, -1, *taps) for frame in plane])


def blur_with_tails(plane: np.ndarray, across: float, down: float) -> np.ndarray:
    """Exponential, with the variance of that Gaussian: haze, or a recursive filter."""
    falls = [1 + (1 - np.sqrt(1 + 2 * spread**2)) / spread**2 for spread in (across, down)]
    taps = [fall ** np.abs(np.arange(-5, 6)) for fall in falls]
    return np.stack([cv2.sepFilter2D(frame, -1, *(one / one.sum() for one in taps)) for frame in plane])


def shrink_and_enlarge(plane: np.ndarray, across: float, down: float) -> np.ndarray:
    """About as soft as that Gaussian: a source that has been upscaled before."""
    size = plane.shape[:0:-1]
    small = [round(side / (1 + spread)) for side, spread in zip(size, (across, down), strict=True)]
    shrunk = (Image.fromarray(frame).resize(small, Image.Resampling.BICUBIC) for frame in plane)
    return np.stack([np.asarray(frame.resize(size, Image.Resampling.BICUBIC)) for frame in shrunk])


def weave(clip: Clip, top_first: bool) -> Clip:
    woven = [plane[::2].copy() for plane in clip]
    for frames, plane in zip(woven, clip, strict=True):
        frames[:, int(top_first) :: 2] = plane[1::2, int(top_first) :: 2]
    return woven


def _frames(clip: Clip, pixel_format: str = "yuv420p") -> list[av.VideoFrame]:
    frames = []
    for index, planes in enumerate(zip(*clip, strict=True)):
        stacked = np.concatenate([plane.ravel() for plane in planes]).reshape(-1, planes[0].shape[1])
        frames.append(av.VideoFrame.from_ndarray(stacked, format=pixel_format))
        frames[-1].pts, frames[-1].time_base = index, Fraction(1, 25)
    return frames


def filtered(clip: Clip, step: tuple[str, str]) -> Clip:
    frames, graph = _frames(clip), av.filter.Graph()
    graph.threads = 1
    source = graph.add_buffer(
        width=frames[0].width, height=frames[0].height, format="yuv420p", time_base=Fraction(1, 25)
    )
    graph.link_nodes(source, graph.add(*step), graph.add("buffersink")).configure()
    for frame in (*frames, None):
        graph.push(frame)
    made = []
    try:
        while True:
            made.append(graph.pull().to_ndarray())
    except av.EOFError:
        return split_planes(made)


def coded(
    clip: Clip,
    codec: str,
    random: np.random.Generator,
    usual: float,
    interlaced: bool = False,
    span: tuple[float, float] = (0, 1),
) -> Clip:
    """Through a codec and back. `usual` is the likeliest harshness; 1 is x264 at CRF 36."""
    harshness, low_delay = random.triangular(span[0], usual, span[1]), random.random() < 0.2
    encoder = av.CodecContext.create(codec, "w")
    encoder.height, encoder.width = clip[0].shape[1:]
    encoder.pix_fmt, encoder.thread_count = "yuvj420p" if codec == "mjpeg" else "yuv420p", 1
    encoder.time_base, encoder.framerate = Fraction(1, 25), Fraction(25)
    if codec == "libx264":
        preset = str(random.choice(["ultrafast", "veryfast", "medium"], p=(0.05, 0.2, 0.75)))
        options = {"crf": f"{13 + 23 * harshness:.1f}", "preset": preset} | (
            {"tune": "zerolatency"} if low_delay else {}
        )
    elif codec == "libx265":
        quiet = "log-level=none:pools=none:frame-threads=1" + ":bframes=0" * low_delay
        options = {"crf": f"{15 + 21 * harshness:.1f}", "preset": "fast", "x265-params": quiet}
    elif codec == "libvpx-vp9":
        options = {"crf": str(int(18 + 34 * harshness)), "b": "0", "cpu-used": "4"}
    elif codec == "libsvtav1":
        options = {"crf": str(int(20 + 34 * harshness)), "preset": "9", "svtav1-params": "lp=1"}
    else:
        quantiser = str(round(2 * 6**harshness))
        options = {"qmin": quantiser, "qmax": quantiser, "g": "15"}
        options["bf"] = "0" if codec == "mjpeg" or low_delay else "2"
    encoder.options = options | ({"flags": "+ildct+ilme"} if interlaced else {})
    packets = [packet for frame in (*_frames(clip, encoder.pix_fmt), None) for packet in encoder.encode(frame)]
    decoder = av.CodecContext.create(DECODERS.get(codec, codec), "r")
    decoder.thread_count = 1
    return split_planes([frame.to_ndarray() for packet in (*packets, None) for frame in decoder.decode(packet)])
