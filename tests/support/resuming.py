"""For tests that compare a job made in parts with an unbroken one."""

import subprocess
from dataclasses import dataclass, field

import av
import numpy as np

from tests.support.clips import QUICK, read_frames
from tests.support.systems import upreel_command
from upreel.jobs.report import Observer

LOSSLESS = {**QUICK, "codec": "ffv1"}


def as_flags(options):
    return [word for name, value in options.items() for word in (f"--{name.replace('_', '-')}", str(value))]


def start_upreel(*arguments, **popen):
    command = [*upreel_command(), *map(str, arguments)]
    return subprocess.Popen(command, **{"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, **popen})


class Stop(BaseException):
    """Stands for Ctrl-C."""


class Listener(Observer):
    """Counts the frames that a run upscales, and may stop it."""

    def __init__(self, stop_after=None):
        self.frames = 0
        self._stop_after = stop_after

    def progress(self, progress):
        self.frames += 1
        if self.frames == self._stop_after:
            raise Stop


@dataclass
class Film:
    times: list
    pixels: list
    audio: list
    duration: int
    keyframes: list = field(compare=False)

    def worst_difference(self, other):
        """The largest mean difference of a frame, in levels."""
        pairs = zip(self.pixels, other.pixels, strict=True)
        return max(abs(np.frombuffer(a, np.uint8) - np.frombuffer(b, np.uint8).astype(int)).mean() for a, b in pairs)


def film_of(path):
    frames = read_frames(path)
    with av.open(str(path)) as container:
        audio = [(p.pts, bytes(p)) for p in container.demux() if p.size and p.stream.type == "audio"]
        duration = container.duration
    pixels = [frame.reformat(format="yuv420p", threads=1).to_ndarray().tobytes() for frame in frames]
    keyframes = [index for index, frame in enumerate(frames) if frame.key_frame]
    return Film([frame.time for frame in frames], pixels, audio, duration, keyframes)


def decoding_times(path):
    with av.open(str(path)) as container:
        return [packet.dts for packet in container.demux(video=0) if packet.dts is not None]
