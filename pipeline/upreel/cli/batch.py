"""`upreel batch`: many files, as a YAML file describes them."""

from pathlib import Path
from typing import Any

import click

from upreel.cli.exit_status import ExitStatus
from upreel.cli.options import SettingsCommand, flag_options, remember_debug
from upreel.cli.progress import open_display


@click.command("batch", cls=SettingsCommand)
@click.argument("file", metavar="FILE.yaml")
@flag_options("batch")
def command(file: str, flags: dict[str, Any]) -> ExitStatus:
    """Upscale many files, as a YAML file describes. Run it again to carry on, or to take in new files.

    \b
      defaults:                  # any option below; a flag beats the file
        height: 1080
      jobs:
        - input: "tapes/**/*.avi"
          output: "out/{dir}/{stem}.mkv"
    """
    from upreel.jobs.batch.spec import read_batch

    spec = read_batch(Path(file), flags)
    settings = spec.settings
    remember_debug(settings.debug)

    from upreel.cli.batch_view import BatchView, conclude
    from upreel.jobs.batch.run import run_spec

    with open_display(settings) as display:
        report = run_spec(spec, BatchView(display, settings))
    status = conclude(report, settings)
    return ExitStatus.DONE if settings.dry_run else status
