"""`upreel upscale`: one file, pipe, DVD or image."""

import click

from upreel.cli.exit_status import ExitStatus
from upreel.cli.options import SettingsCommand, settings_options
from upreel.cli.progress import counted, print_json, say, show_progress
from upreel.settings import Settings


@click.command(cls=SettingsCommand)
@click.argument("source", metavar="IN")
@click.argument("target", metavar="OUT")
@settings_options("upscale")
def command(source: str, target: str, settings: Settings) -> ExitStatus:
    """Upscale a video, a DVD, an image or numbered images (frames/%04d.png), and change nothing else.

    A DVD is its folder, an IFO file or an ISO image. OUT's extension chooses the container. `-` is standard input or
    output. Put `--` before a name that starts with a dash.
    """
    from upreel.jobs.file import run_file

    with show_progress(settings) as observer:
        report = run_file(source, target, settings, observer)
    if settings.json:
        print_json(report.as_dict(), to_stderr=target in ("-", "/dev/stdout"))
    elif not settings.quiet:
        frames = f"{counted(report.frames_out, 'frame')} of {report.width}x{report.height}"
        say(f"{'standard output' if target == '-' else target}: {frames} in {report.seconds:.1f} s")
    return ExitStatus.DAMAGED_INPUT if report.damaged else ExitStatus.DONE
