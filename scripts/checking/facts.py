"""What ffprobe and ffmpeg find in a file."""

import json
import subprocess
from fractions import Fraction
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

Record = dict[str, Any]

THUMBNAIL = 32  # pixels on a side
AUDIO_RATE = 8000
AUDIO_SECONDS = 20
LONGEST_DELAY = 0.1  # seconds


class Facts:
    def __init__(self, path: Path) -> None:
        self.path = path

    @cached_property
    def header(self) -> Record:
        return self._probe("-show_format", "-show_streams", "-show_chapters")

    @cached_property
    def start(self) -> float:
        """Of the first frame, audio or subtitle. A codec's delay may lie before zero, where nothing is played."""
        starts = [stream.get("start_time") for stream in self.streams("audio") + self.streams("subtitle")]
        starts.append(self.frames[0].get("best_effort_timestamp_time"))
        start = min((float(start) for start in starts if start is not None), default=0.0)
        return 0.0 if -LONGEST_DELAY < start < 0 else start

    def streams(self, kind: str) -> list[Record]:
        """`kind` is ffprobe's codec type, or "cover"."""
        return [
            stream
            for stream in self.header["streams"]
            if ("cover" if stream["disposition"]["attached_pic"] else stream.get("codec_type")) == kind
        ]

    @property
    def video(self) -> Record:
        return self.streams("video")[0]

    @cached_property
    def frames(self) -> list[Record]:
        """With the container's matrix, where the decoder would claim BT.601 whatever that says."""
        frames = self._probe("-select_streams", str(self.video["index"]), "-show_frames")["frames"]
        if self.video.get("codec_name") in ("vp8", "mjpeg", "theora") and "color_space" in self.video:
            return [frame | {"color_space": self.video["color_space"]} for frame in frames]
        return frames

    @cached_property
    def frame_times(self) -> list[float | None]:
        times = (frame.get("best_effort_timestamp_time") for frame in self.frames)
        return [None if time is None else float(time) - self.start for time in times]

    @property
    def side_data(self) -> dict[str, Record]:
        records = self.frames[0].get("side_data_list", []) + self.video.get("side_data_list", [])
        return {record.get("side_data_type", ""): record for record in records}

    @property
    def display_aspect(self) -> Fraction:
        pixel = self.video.get("sample_aspect_ratio", "0:1").replace(":", "/")
        aspect = Fraction(self.frames[0]["width"], self.frames[0]["height"]) * (Fraction(pixel) or 1)
        return 1 / aspect if round(self.side_data.get("Display Matrix", {}).get("rotation", 0)) % 180 else aspect

    @cached_property
    def pixel_format(self) -> Record:
        formats = self._probe("-show_pixel_formats")["pixel_formats"]
        return next(each for each in formats if each["name"] == self.frames[0]["pix_fmt"])

    @cached_property
    def thumbnail(self) -> np.ndarray:
        """The first frame as a player shows it, which takes untagged video for BT.709 above standard definition."""
        first = self.frames[0]
        guess = "bt709" if first["width"] >= 1280 or first["height"] > 576 else "bt601"
        matrix = {"unknown": guess, "bt709": "bt709"}.get(first.get("color_space", "unknown"), "auto")
        scale = f"scale=in_color_matrix={matrix}:flags=accurate_rnd+full_chroma_int,format=rgb24"
        filters = f"{scale},scale={THUMBNAIL}:{THUMBNAIL}:flags=area"
        data = self._convert(self.video, "-frames:v", "1", "-vsync", "0", "-vf", filters, "-f", "rawvideo")
        return np.frombuffer(data, np.uint8).astype(float)

    def packets(self, stream: Record) -> list[Record]:
        return [packet for packet in self._packets if packet["stream_index"] == stream["index"]]

    def audio(self, stream: Record) -> np.ndarray:
        """The opening of a track in mono, with its first sample at the file's start."""
        placed = f"asetpts=PTS-({self.start})/TB,aresample={AUDIO_RATE}:async=1:min_hard_comp=0.003:first_pts=0"
        limit = f"atrim=end={AUDIO_SECONDS}"
        data = self._convert(stream, "-copyts", "-af", f"{placed},{limit}", "-ac", "1", "-f", "f32le")
        return np.frombuffer(data, np.float32)

    @cached_property
    def _packets(self) -> list[Record]:
        entries = "packet=stream_index,pts_time,duration_time,size,flags,data_hash"
        return self._probe("-show_data_hash", "md5", "-show_entries", entries)["packets"]

    def _probe(self, *arguments: str) -> Record:
        command = ["ffprobe", "-v", "quiet", "-of", "json", *arguments, f"file:{self.path}"]
        return json.loads(subprocess.run(command, capture_output=True, check=True).stdout.decode(errors="replace"))

    def _convert(self, stream: Record, *arguments: str) -> bytes:
        command = ["ffmpeg", "-v", "quiet", "-nostdin", "-i", f"file:{self.path}", "-map", f"0:{stream['index']}"]
        return subprocess.run([*command, *arguments, "-"], capture_output=True, check=False).stdout
