"""Tiny clips made with PyAV, and what is in a file, read back."""

import shutil
import struct
import subprocess
from dataclasses import dataclass
from fractions import Fraction

import av
import numpy as np
import pytest

QUICK = {"method": "bilinear", "chroma": "plain", "preset": "ultrafast"}
QUICK_FLAGS = [word for name, value in QUICK.items() for word in (f"--{name}", value)]
BEEP_AT = 0.2  # seconds after the audio's start

needs_ffmpeg = pytest.mark.skipif(not shutil.which("ffmpeg"), reason="needs the ffmpeg and ffprobe programs")


def ffmpeg(*arguments):
    """Runs the ffmpeg program, which makes what PyAV cannot. Mark the test with `needs_ffmpeg`."""
    command = ["ffmpeg", "-v", "error", "-y", "-nostdin", *map(str, arguments)]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout


def scene(number, size=(64, 48)):
    """RGB that shows its orientation (red top left, green top right) and its number (a moving white bar)."""
    width, height = size
    pixels = np.empty((height, width, 3), np.uint8)
    pixels[:] = (40 + np.arange(width) * 100 // width)[None, :, None]
    pixels[: height // 2, : width // 3] = (200, 40, 40)
    pixels[: height // 2, -(width // 3) :] = (40, 180, 60)
    left = number * 2 % max(width - 4, 1)
    pixels[height * 2 // 3 :, left : left + 4] = 235
    return pixels


@dataclass(frozen=True)
class Audio:
    """Silence with one beep, at BEEP_AT and again every second."""

    codec: str = "aac"
    rate: int = 48000
    start: Fraction = Fraction(0)
    seconds: float | None = None  # by default as long as the video
    layout: str = "mono"
    tags: tuple = ()
    disposition: int = 0


def make_clip(
    path,
    frames=10,
    size=(64, 48),
    *,
    rate=25,
    times=None,
    time_base=Fraction(1, 1000),
    codec="libx264",
    pix_fmt="yuv420p",
    options=None,
    audio=(),
    picture=scene,
    format=None,
    muxer_options=None,
    prepare=None,
    **attributes,
):
    """Writes a clip and returns its path.

    `times` are the frames' stamps in `time_base`, for a variable rate. `audio` is True, an Audio or several.
    `picture(number, size)` gives RGB or RGBA pixels, or a VideoFrame. `attributes` are set on the video encoder.
    `prepare(container, video_stream)` may add more before the header is written, and return packets to mux.
    """
    if times is None:
        times, time_base = range(frames), 1 / Fraction(rate)
    wanted = [Audio()] if audio is True else [audio] if isinstance(audio, Audio) else list(audio)
    quiet = {"libx264": {"preset": "veryfast", "crf": "12"}, "libx265": {"x265-params": "log-level=none"}}
    with av.open(f"file:{path}", "w", format=format, container_options=muxer_options) as container:
        video = container.add_stream(codec, rate, quiet.get(codec, {}) | (options or {}), time_base=time_base)
        encoder = video.codec_context
        encoder.width, encoder.height, encoder.pix_fmt, encoder.thread_count = *size, pix_fmt, 1
        for name, value in attributes.items():
            setattr(encoder, name, value)
        tracks = [_add_audio(container, each) for each in wanted]
        packets = list((prepare and prepare(container, video)) or ())
        container.start_encoding()
        for number, time in enumerate(times):
            frame = _frame(picture(number, size), pix_fmt, attributes)
            frame.pts, frame.time_base = time, time_base
            packets += video.encode(frame)
        packets += video.encode(None)
        for track, each in zip(tracks, wanted, strict=True):
            packets += _beeps(
                track, each, each.seconds or float((times[-1] - times[0]) * time_base + 1 / Fraction(rate))
            )
        container.mux(sorted(packets, key=lambda p: float("inf") if p.dts is None else p.dts * float(p.time_base)))
    return path


def with_clean_aperture(path, size, offset=(0, 0)):
    """Adds a `clap` box to an MP4 of H.264 whose index comes last. `offset` is of the crop's centre."""
    data, box = (
        bytearray(path.read_bytes()),
        struct.pack(">I4s8i", 40, b"clap", *(part for each in (*size, *offset) for part in (each, 1))),
    )
    index = data.rindex(b"moov")
    for parent in (b"moov", b"trak", b"mdia", b"minf", b"stbl", b"stsd", b"avc1"):
        at = data.index(parent, index) - 4
        struct.pack_into(">I", data, at, int.from_bytes(data[at : at + 4]) + len(box))
    at = data.index(b"avcC", index) - 4
    path.write_bytes(data[:at] + box + data[at:])
    return path


def _frame(pixels, pix_fmt, attributes):
    if isinstance(pixels, av.VideoFrame):
        return pixels
    frame = av.VideoFrame.from_ndarray(pixels, "rgba" if pixels.shape[2] == 4 else "rgb24")
    matrix = {1: "itu709", 9: "bt2020"}.get(attributes.get("colorspace"), "itu601")
    full = attributes.get("color_range") == 2 or not pix_fmt.startswith(("yuv", "uyvy", "yuyv", "nv")) or "j" in pix_fmt
    return frame.reformat(format=pix_fmt, dst_colorspace=matrix, dst_color_range=2 if full else 1, threads=1)


def _add_audio(container, audio):
    stream = container.add_stream(audio.codec, audio.rate, layout=audio.layout)
    stream.metadata.update(audio.tags)
    stream.disposition = audio.disposition
    return stream


def _beeps(stream, audio, seconds):
    at = np.arange(round(seconds * audio.rate)) / audio.rate
    wave = np.sin(2 * np.pi * 1000 * at) * ((at - BEEP_AT) % 1 < 0.04) * 16000
    samples = np.repeat(wave.astype(np.int16), stream.codec_context.channels)[None]
    packets, step = [], 1024 * stream.codec_context.channels
    for first in range(0, samples.size, step):
        frame = av.AudioFrame.from_ndarray(samples[:, first : first + step], "s16", audio.layout)
        frame.sample_rate, frame.time_base = audio.rate, Fraction(1, audio.rate)
        frame.pts = round(audio.start * audio.rate) + first // stream.codec_context.channels
        packets += stream.encode(frame)
    return packets + stream.encode(None)


def read_frames(path, stream=0):
    with av.open(f"file:{path}") as container:
        container.streams.video[stream].codec_context.thread_count = 1
        return list(container.decode(video=stream))


def shape_of(path):
    with av.open(path) as container:
        stream = container.streams.video[0]
        pixel = Fraction(str(stream.sample_aspect_ratio or 1))
        return stream.codec_context.width, stream.codec_context.height, pixel


def frame_times(path):
    """Seconds, on the file's own clock."""
    return [frame.time for frame in read_frames(path)]


def rgb(frame):
    """As a player that obeys the frame's tags shows it, in signed integers."""
    return frame.reformat(format="rgb24", dst_color_range=2, threads=1).to_ndarray().astype(int)


def beep_times(path, track=0):
    """When each beep begins, in seconds on the file's own clock."""
    loud = []
    with av.open(f"file:{path}") as container:
        mono = av.AudioResampler("flt", "mono")
        for decoded in container.decode(audio=track):
            for frame in mono.resample(decoded):
                loud += list(decoded.time + np.flatnonzero(abs(frame.to_ndarray()[0]) > 0.15) / frame.sample_rate)
    return [time for before, time in zip([-9, *loud], loud, strict=False) if time - before > 0.3]


def packets_of(path, kind="audio", track=0):
    """The payloads of one stream."""
    with av.open(f"file:{path}") as container:
        return [bytes(packet) for packet in container.demux(**{kind: track}) if packet.size]
