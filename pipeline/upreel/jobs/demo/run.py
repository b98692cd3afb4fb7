"""Makes the demo's three files."""

import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from upreel.engine import WorkerPool
from upreel.errors import OutputError
from upreel.jobs.demo import scene
from upreel.jobs.demo.sheet import FRAME_SHOWN, ZOOM, Panel, draw_sheet
from upreel.jobs.file import run_file
from upreel.jobs.report import Observer, Report
from upreel.media.failures import writing
from upreel.media.synthesis import SAMPLE_RATE, read_frame, write_clip
from upreel.methods.table import resolve_parameters
from upreel.settings import Settings
from upreel.settings.method import method_for

MARKER = ".upreel-demo"  # in a folder whose demo files may be replaced
TONE_HERTZ = 440
DEFAULT_SCALE = 4.0


@dataclass(frozen=True)
class Demo:
    clip: Path
    upscaled: Path
    sheet: Path
    report: Report


def run_demo(folder: Path, settings: Settings, observer: Observer) -> Demo:
    resolve_parameters(method_for(settings, "video"), settings.set)
    clip, upscaled, sheet = (folder / name for name in ("input.mp4", "upscaled.mp4", "before-after.png"))
    _claim(folder, [clip, upscaled, sheet], settings.overwrite)
    scale = settings.scale or DEFAULT_SCALE
    settings = replace(settings, scale=scale, overwrite=True)
    with WorkerPool(settings.workers) as pool, tempfile.TemporaryDirectory() as scratch:
        write_clip(clip, scene.draw_frames(), scene.SIZE, scene.RATE, _tone())
        report = run_file(clip, upscaled, settings, observer, pool)
        baseline = Path(scratch) / "lanczos.mp4"  # through the same encoder, so that only the scaling differs
        plain = Settings(scale=scale, method="lanczos", chroma="plain")
        run_file(clip, baseline, plain, None, pool)
        size = f"{report.width}x{report.height}"
        columns = [
            Panel(
                "Input",
                f"{scene.SIZE[0]}x{scene.SIZE[1]}: a soft lens, noise and MPEG-4",
                read_frame(clip, FRAME_SHOWN),
            ),
            Panel("Lanczos", size, read_frame(baseline, FRAME_SHOWN)),
            Panel(f"upreel ({report.method})", size, read_frame(upscaled, FRAME_SHOWN)),
        ]
    shown = "pixel for pixel" if scale == ZOOM else f"magnified {ZOOM / scale:.3g}x by repeating pixels"
    caption = f"Crops of one frame of the demo's drawn clip. Both outputs are H.264 at CRF 18, shown {shown}."
    with writing(str(sheet)):
        draw_sheet(columns, caption).save(sheet)
    return Demo(clip, upscaled, sheet, report)


def _claim(folder: Path, files: list[Path], overwrite: bool) -> None:
    with writing(str(folder)):
        taken = [file for file in files if file.exists()]
        if taken and not overwrite and not (folder / MARKER).exists():
            raise OutputError(f"{taken[0]}: exists already; give --overwrite to replace it, or another folder")
        if not folder.is_dir():  # only a folder of the demo's own making holds nothing else by these names
            folder.mkdir(parents=True)
            (folder / MARKER).touch()


def _tone() -> NDArray[np.float32]:
    """A soft chime every second."""
    seconds = np.arange(SAMPLE_RATE * scene.FRAMES // scene.RATE) / SAMPLE_RATE
    since = seconds % 1
    envelope = 0.2 * np.minimum(since * 200, 1) * np.exp(-5 * since)
    return (envelope * np.sin(2 * np.pi * TONE_HERTZ * seconds)).astype(np.float32)
