"""Tiny DVDs, made with ffmpeg, spumux, dvdauthor and genisoimage."""

import os
import shutil
import struct
import subprocess
from pathlib import Path

import av
import pytest
from PIL import Image

from tests.support.clips import BEEP_AT, ffmpeg, read_frames

SECTOR = 2048
YELLOW_BOX = (200, 400, 520, 440)
_TOOLS = ("ffmpeg", "spumux", "dvdauthor", "genisoimage")

needs_authoring = pytest.mark.skipif(not all(map(shutil.which, _TOOLS)), reason=f"needs {', '.join(_TOOLS)}")


def _run(*command, standard="PAL", **options):
    environment = {**os.environ, "VIDEO_FORMAT": standard}
    return subprocess.run(list(map(str, command)), check=True, capture_output=True, env=environment, **options).stdout


def footage(path, level, frames=25, audio=("ac3",), cues=(), standard="PAL", aspect="4:3", flags=()):
    """Flat frames whose luma is `level` plus twice their number, a beep on every track, and a cue on each subtitle.

    `cues` has a start in seconds for each subtitle stream. The timestamps of all footage start alike.
    """
    size, rate = ("352x288", "25") if standard == "PAL" else ("352x240", "30000/1001")
    seconds = frames / (25 if standard == "PAL" else 30000 / 1001)
    video = (
        f"color=s=16x16:r={rate},format=yuv420p,geq={level}+2*mod(N\\,100):128:128,scale={size},trim=end_frame={frames}"
    )
    beep = f"aevalsrc=0.5*sin(6283*t)*between(mod(t\\,1)\\,{BEEP_AT}\\,{BEEP_AT + 0.04}):s=48000:d={seconds}"
    tracks = [word for index, codec in enumerate(audio) for word in ("-map", "1", f"-c:a:{index}", codec)]
    ffmpeg(
        "-f", "lavfi", "-i", video, "-f", "lavfi", "-i", beep, "-map", "0", *tracks, "-ac", 2, "-b:a", "128k",
        "-c:v", "mpeg2video", "-q:v", 2, "-g", 12, "-bf", 2, "-flags", "+cgop", "-sc_threshold", 10**9,
        "-maxrate", "9M", "-bufsize", 1835008, "-aspect", aspect, *flags, "-muxrate", 10080000, "-f", "dvd", path,
    )  # fmt: skip
    for stream, start in enumerate(cues):
        image = Image.new("RGBA", (720, 576 if standard == "PAL" else 480))
        image.paste((255, 255, 0, 255), YELLOW_BOX)
        image.save(path.with_suffix(".png"))
        cue = f'<spu start="0:0:{start}" end="0:0:{start + 0.3:.2f}" image="{path.with_suffix(".png")}"/>'
        path.with_suffix(".xml").write_text(f"<subpictures><stream>{cue}</stream></subpictures>")
        path.write_bytes(
            _run("spumux", "-s", stream, path.with_suffix(".xml"), input=path.read_bytes(), standard=standard)
        )
    return path


def author(folder, *title_sets, standard="PAL"):
    """Each title set is the XML inside dvdauthor's <titles>."""
    sets = "".join(f"<titleset><titles>{each}</titles></titleset>" for each in title_sets)
    script = folder.with_name(f"{folder.name}.xml")
    script.write_text(f"<dvdauthor><vmgm/>{sets}</dvdauthor>")
    _run("dvdauthor", "-o", folder, "-x", script, standard=standard)
    return folder


def title(*clips, chapters="0"):
    return "<pgc>" + "".join(f'<vob file="{clip}" chapters="{chapters}"/>' for clip in clips) + "</pgc>"


def image_of(folder, path, *flags):
    _run("genisoimage", "-quiet", *flags, "-o", path, folder)
    return path


def without_iso_9660(path):
    """Leaves a bridge image only UDF, whose three recognition sectors move to the front."""
    data = bytearray(path.read_bytes())
    start = data.index(b"\0BEA01")
    data[16 * SECTOR : start + 3 * SECTOR] = data[start : start + 3 * SECTOR] + bytes(start - 16 * SECTOR)
    path.write_bytes(data)
    return path


def split_vob(folder, *cuts):
    """Cuts the first title set's VOB into parts at those sectors, as authoring does at each gigabyte."""
    data = (folder / "VIDEO_TS/VTS_01_1.VOB").read_bytes()
    for part, (start, end) in enumerate(zip((0, *cuts), (*cuts, len(data)), strict=True), 1):
        (folder / f"VIDEO_TS/VTS_01_{part}.VOB").write_bytes(data[start * SECTOR : end * SECTOR])


class Cells:
    """The cells of the first title of the first set, to edit: dvdauthor makes neither angles nor gaps."""

    def __init__(self, folder: Path):
        self._paths = [folder / f"VIDEO_TS/VTS_01_0.{kind}" for kind in ("IFO", "BUP")]
        self.ifo = bytearray(self._paths[0].read_bytes())
        table = int.from_bytes(self.ifo[0xCC:0xD0]) * SECTOR
        self.chain = table + int.from_bytes(self.ifo[table + 12 : table + 16])
        self._at = self.chain + int.from_bytes(self.ifo[self.chain + 0xE8 : self.chain + 0xEA])
        starts = range(self._at, self._at + 24 * self.ifo[self.chain + 3], 24)
        self.entries = [self.ifo[start : start + 24] for start in starts]

    def sectors(self, index):
        first, last = struct.unpack_from(">I8xI", self.entries[index], 8)
        return range(first, last + 1)

    def save(self, backup_too=True):
        self.ifo[self._at : self._at + 24 * len(self.entries)] = b"".join(self.entries)
        for path in self._paths[: 1 + backup_too]:
            path.write_bytes(self.ifo)


def levels(path):
    return [round(float(frame.to_ndarray()[: frame.height].mean())) for frame in read_frames(path)]


def ramp(level, frames=25):
    """What `levels` gives for that footage."""
    return list(range(level, level + 2 * frames, 2))


def chapter_starts(path):
    with av.open(str(path)) as container:
        return [float(chapter["start"] * chapter["time_base"]) for chapter in container.chapters()]


def cue_times(path, track=0):
    with av.open(str(path)) as container:
        return [float(packet.pts * packet.time_base) for packet in container.demux(subtitles=track) if packet.size]


def tracks_of(path):
    with av.open(str(path)) as container:
        return [(each.codec_context.codec.canonical_name, each.language) for each in list(container.streams)[1:]]
