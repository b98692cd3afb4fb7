"""Video quality: ground-truth clips are halved with bicubic, encoded with x264, and upscaled as a user's files are."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import av
import numpy as np

import upreel
from benchmarks.colour import CLIPS, read_planes
from benchmarks.figure import Figure
from upreel.media.vmaf import vmaf_scores
from upreel.quality.metrics import psnr

LEAST_GAINS = {"neural": (0.65, 5.5), "neural-best": (0.8, None)}  # dB and VMAF, at CRF 23


class Score(NamedTuple):
    psnr: float
    vmaf: float
    flicker: float  # RMS error of the differences between frames, in grey levels


def halve(original: Path, target: Path, crf: int) -> None:
    with av.open(str(original)) as source, av.open(str(target), "w") as output:
        video = source.streams.video[0]
        stream = output.add_stream("libx264", video.guessed_rate, {"crf": str(crf)})
        context = stream.codec_context
        context.width, context.height = video.codec_context.width // 2, video.codec_context.height // 2
        context.thread_count = 1  # x264's result depends on it
        for frame in source.decode(video):
            small = frame.reformat(context.width, context.height, interpolation="BICUBIC")
            small.pict_type = av.video.frame.PictureType.NONE
            output.mux(stream.encode(small))
        output.mux(stream.encode())


def read_luma(path: Path) -> np.ndarray:
    return np.stack([planes[0] for planes in read_planes(path)])


def score(original: np.ndarray, small: Path, method: str) -> Score:
    large = small.with_suffix(".y4m")
    upreel.upscale_file(small, large, method=method, overwrite=True)
    copy = read_luma(large)
    pairs = list(zip(original, copy, strict=True))
    flicker = np.sqrt(np.mean(np.diff(original.astype(np.float32) - copy, axis=0) ** 2))
    return Score(float(np.mean([psnr(*pair) for pair in pairs])), float(np.mean(vmaf_scores(pairs))), float(flicker))


def run(data: Path) -> Iterator[Figure]:
    for crf in (23, 28):
        scores: dict[str, list[Score]] = {method: [] for method in ("lanczos", *LEAST_GAINS)}
        for clip in CLIPS:
            with tempfile.TemporaryDirectory() as folder:
                original, small = data / "clips" / f"{clip}.mkv", Path(folder, "small.mp4")
                halve(original, small, crf)
                for method, per_clip in scores.items():
                    per_clip.append(score(read_luma(original), small, method))
        lanczos = np.array(scores["lanczos"])
        for method, least in LEAST_GAINS.items():
            ours, name = np.array(scores[method]), f"{method} over lanczos, CRF {crf}"
            for clip, our, their in zip(CLIPS, ours, lanczos, strict=True):
                yield Figure(f"{name}, {clip}", our[0] - their[0], "dB", at_least=0)
                yield Figure(f"{name}, {clip}, flicker", our[2] / their[2], "x", at_most=1)
            for unit, gain, target in zip(("dB", "VMAF"), (ours - lanczos).mean(axis=0), least, strict=False):
                yield Figure(f"{name}, mean", gain, unit, at_least=target if crf == 23 else None)
