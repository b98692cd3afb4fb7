"""`upreel upscale`: a file, pipe, DVD or image; or a folder or a list of them, as a batch."""

import os
from collections.abc import Sequence
from pathlib import Path

import click

from upreel.cli.exit_status import ExitStatus
from upreel.cli.options import SettingsCommand, settings_options
from upreel.cli.progress import counted, open_display, print_json, say, show_progress
from upreel.errors import OutputError
from upreel.filesystem import is_windows_device
from upreel.settings import Settings


@click.command(cls=SettingsCommand)
@click.argument("paths", metavar="IN... [OUT]", nargs=-1, required=True)
@settings_options("upscale")
def command(paths: tuple[str, ...], settings: Settings) -> ExitStatus:
    """Upscale videos, DVDs, images or numbered images (frames/%04d.png). Audio, subtitles and chapters are kept.

    \b
      upreel upscale in.mp4              writes in-upscaled.mp4
      upreel upscale in.avi out.mkv      OUT's extension chooses the container
      upreel upscale tapes/ out/         a folder and its subfolders; run it again to carry on
      upreel upscale *.mp4 out/          several inputs

    A DVD is its folder, an IFO file or an ISO image. `-` is stdin or stdout. Put `--` before a name that starts with a
    dash.
    """
    if _is_plainly_one_job(paths):
        return _upscale_one(paths[0], paths[1], settings)
    from upreel.cli.paths import OneJob, read_paths

    jobs = read_paths(paths, settings)
    if isinstance(jobs, OneJob):
        return _upscale_one(jobs.source, jobs.target, settings)
    return _upscale_many(jobs.inputs, jobs.folder, settings)


def _is_plainly_one_job(paths: Sequence[str]) -> bool:
    """The usual call is told without loading FFmpeg, so that the workers can start before that."""
    if len(paths) == 2 and any(map(is_windows_device, paths)):  # a look at a named pipe would use it up
        return True
    is_new_file = not os.path.lexists(paths[-1]) and paths[-1][-1:].isalnum() and not {*'*?"~'} & {*paths[-1]}
    return len(paths) == 2 and os.path.isfile(paths[0]) and is_new_file  # noqa: PTH113 (Path.is_file may raise)


def _upscale_one(source: str, target: str, settings: Settings) -> ExitStatus:
    from upreel.cli.plan_view import print_plan
    from upreel.jobs.file import run_file

    with show_progress(settings) as observer:
        report = run_file(source, target, settings, observer)
    if settings.dry_run and not is_windows_device(target) and not (folder := Path(target).parent).is_dir():
        raise OutputError(f"{target}: there is no folder {folder}; make it first")
    if settings.json:
        print_json(report.as_dict(), to_stderr=target in ("-", "/dev/stdout") and not settings.dry_run)
    elif settings.dry_run:
        print_plan(report)
    elif not settings.quiet:
        frames = f"{counted(report.frames_out, 'frame')} of {report.width}x{report.height}"
        say(f"{'stdout' if target == '-' else target}: {frames} in {report.seconds:.1f} s")
    return ExitStatus.DAMAGED_INPUT if report.damaged and not settings.dry_run else ExitStatus.DONE


def _upscale_many(inputs: Sequence[str], folder: Path | None, settings: Settings) -> ExitStatus:
    from upreel.cli.batch_view import BatchView, conclude
    from upreel.jobs.batch.listing import plan_listing
    from upreel.jobs.batch.run import run_items

    batch = plan_listing(inputs, folder, settings)
    with open_display(settings) as display:
        report = run_items(batch, BatchView(display, settings))
    return conclude(report, settings)
