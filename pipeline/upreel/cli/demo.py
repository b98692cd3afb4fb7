"""`upreel demo`: something to look at, with no footage of one's own."""

from pathlib import Path

import click

from upreel.cli.options import SettingsCommand, settings_options
from upreel.cli.progress import print_json, printable, say, show_progress
from upreel.settings import Settings


@click.command("demo", cls=SettingsCommand)
@click.argument("folder", default="upreel-demo")
@settings_options("demo")
def command(folder: str, settings: Settings) -> None:
    """Draw a small, worn clip with audio, upscale it, and say where to look.

    FOLDER defaults to upreel-demo, and here --scale defaults to 4.
    """
    if not settings.quiet:
        say("Drawing a clip of three seconds, and upscaling it.")
    from upreel.jobs.demo.run import run_demo

    with show_progress(settings) as observer:
        demo = run_demo(Path(folder).absolute(), settings, observer)
    if settings.json:
        print_json({**demo.report.as_dict(), "picture": str(demo.sheet)})
    elif not settings.quiet:
        size = f"{demo.report.width}x{demo.report.height}"
        lines = [
            f"Before and after:  {demo.sheet}",
            f"The drawn clip:    {demo.clip}",
            f"Upscaled:          {demo.upscaled} ({size}, {demo.report.method})",
            "Now try your own:  upreel upscale in.mp4",
        ]
        click.echo(printable("\n".join(lines)))
