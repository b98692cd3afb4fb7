"""Folders of tiny videos that all differ, and what lies in the working folder."""

import zlib
from pathlib import Path

import numpy as np

from tests.support.clips import make_clip


def video(name, frames=6):
    """Returns its bytes. It can be read however early it is cut."""
    path, chance = (
        Path(name),
        np.random.default_rng(zlib.crc32(b"".join([name.encode(), *sorted(contents().values())]))),
    )
    path.parent.mkdir(parents=True, exist_ok=True)

    def noise(_, size):
        return chance.integers(0, 256, (*size[::-1], 3), np.uint8)

    options = {"movflags": "faststart"} if path.suffix == ".mp4" else None
    codec = {".y4m": "wrapped_avframe", ".avi": "mpeg4"}.get(path.suffix, "libx264")
    return make_clip(path, frames, (32, 32), codec=codec, picture=noise, muxer_options=options).read_bytes()


def contents():
    """Of the files that are not hidden, by name."""
    paths = (path for path in Path().rglob("*") if not any(part.startswith(".") for part in path.parts))
    return {path.as_posix(): path.read_bytes() for path in paths if path.is_file()}


def state():
    """It differs if any file was written, hidden or not."""
    return {path: (path.stat().st_mtime_ns, path.read_bytes()) for path in Path().rglob("*") if path.is_file()}
