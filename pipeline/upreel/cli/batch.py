"""`upreel batch`: many files, as a YAML file describes them."""

from collections import Counter
from pathlib import Path
from typing import Any

import click

from upreel.cli.exit_status import ExitStatus
from upreel.cli.options import SettingsCommand, flag_options, remember_debug
from upreel.cli.progress import clock_time, counted, open_display, print_json, printable, say
from upreel.jobs.batch.report import BatchReport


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

    from upreel.cli.batch_view import BatchView
    from upreel.jobs.batch.run import run_spec

    with open_display(settings) as display:
        report = run_spec(spec, BatchView(display, settings))
    if settings.json:
        print_json(report.as_dict())
    if settings.dry_run:
        if not settings.json:
            _print_plan(report)
        return ExitStatus.DONE
    _say_summary(report, settings.quiet)
    if report.failed:
        return ExitStatus.FAILED
    return ExitStatus.DAMAGED_INPUT if any(job.damaged for job in report.jobs) else ExitStatus.DONE


def _print_plan(report: BatchReport) -> None:
    for job in report.jobs:
        settings = ", ".join(f"{name} {value}" for name, value in job.settings.items())
        remarks = "; ".join(filter(None, [settings, job.reason, job.error]))
        click.echo(printable(f"{job.action:<7}{job.input} -> {job.output}  ({remarks})"))
    actions = ", ".join(f"{count} to {action}" for action, count in Counter(job.action for job in report.jobs).items())
    click.echo(f"{counted(len(report.jobs), 'output')}: {actions}. Nothing was written.")


def _say_summary(report: BatchReport, quiet: bool) -> None:
    if quiet:  # each failure has had its line
        return
    done, skipped = report.having("done"), report.having("skipped")
    say(f"{len(done)} done, {len(skipped)} skipped, {len(report.failed)} failed, in {clock_time(report.seconds)}")
    for job in report.jobs:
        if job.error or job.damaged:
            say(f"  failed: {job.error}" if job.error else f"  damaged input: {job.input}")
