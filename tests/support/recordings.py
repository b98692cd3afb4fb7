"""What tuners and camcorders record: transport streams in several stretches, and DV tapes."""

import contextlib
import os
import threading
from fractions import Fraction

import av
import numpy as np

from tests.support.clips import Audio, make_clip


def stretch(folder, start, seconds, audio=(), **muxer_options):
    """The bytes of a part of a broadcast, from `start` on its clock. It has a beep 0.2 s into each second."""
    options = {"output_ts_offset": str(start + 1), **{name: str(value) for name, value in muxer_options.items()}}
    path = folder / "stretch.ts"
    return make_clip(path, round(25 * seconds), codec="mpeg2video", audio=audio, muxer_options=options).read_bytes()


def broadcast(folder, *stretches):
    """Each stretch is (seconds, audio) or (seconds, audio, the muxer's options)."""
    data, start = b"", 0
    for seconds, audio, *options in stretches:
        data += stretch(folder, start, seconds, audio, **(options[0] if options else {}))
        start += seconds
    (folder / "in.ts").write_bytes(data)
    return folder / "in.ts"


def tape(folder, *stretches):
    """Each stretch is (frames, audio rate, pixel aspect)."""
    data = b""
    for frames, rate, aspect in stretches:
        audio = Audio("pcm_s16le", rate, layout="stereo") if rate else ()
        path = make_clip(
            folder / "stretch.dv",
            frames,
            (720, 576),
            codec="dvvideo",
            audio=audio,
            sample_aspect_ratio=Fraction(aspect),
        )
        data += path.read_bytes()
    (folder / "in.dv").write_bytes(data)
    return folder / "in.dv"


def sound_of(path, track=0):
    """The codec, rate and channels that the header states."""
    with av.open(path) as container:
        stated = container.streams.audio[track].codec_context
        return stated.codec.canonical_name, stated.sample_rate, stated.channels


def pitch_at(path, time):
    """Of the beep that begins then, if the samples are played one after another."""
    with av.open(path) as container:
        mono = av.AudioResampler("flt", "mono", 48000)
        wave = np.hstack([each.to_ndarray()[0] for frame in container.decode(audio=0) for each in mono.resample(frame)])
    part = wave[round((time - 0.05) * 48000) :][:9600]
    return 5 * int(np.argmax(abs(np.fft.rfft(part, 9600))))


@contextlib.contextmanager
def piped(path):
    """The path of a FIFO that gives the file's bytes."""
    fifo = path.with_name(f"pipe{path.suffix}")
    os.mkfifo(fifo)
    writer = threading.Thread(target=fifo.write_bytes, args=(path.read_bytes(),), daemon=True)
    writer.start()
    yield fifo
    writer.join()
