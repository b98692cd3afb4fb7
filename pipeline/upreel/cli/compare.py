"""`upreel compare`: the methods side by side on the user's own footage."""

import click

from upreel.cli.options import SettingsCommand, settings_options
from upreel.cli.progress import JobView, Row, open_display, print_json, printable
from upreel.settings import Settings


@click.command(cls=SettingsCommand)
@click.argument("source", metavar="IN")
@click.option(
    "--reference", metavar="FILE", help="The original that IN was shrunk from. Scores are against it, at its size."
)
@click.option(
    "--method", "--methods", "names", metavar="NAME", multiple=True,
    help="Compare these with lanczos; may be repeated, or a list with commas. Default: all.",
)  # fmt: skip
@click.option("--samples", type=click.IntRange(1, 100), default=5, metavar="N", help="Frames to sample. Default: 5.")
@click.option(
    "--output", "-o", metavar="PATH",
    help="The page (.html), with the sheet beside it as .png; or a folder for both. Default: NAME-compare.html here.",
)  # fmt: skip
@settings_options("compare")
def command(
    source: str, reference: str | None, names: tuple[str, ...], samples: int, output: str | None, settings: Settings
) -> None:
    """Say which method suits a video or an image, and how long the whole file would take.

    Runs of frames from across IN are shrunk, compressed like IN, enlarged again with each method, and scored: without
    --reference the scores are estimates. A page and a contact sheet show the real enlargement.
    Methods are ranked without sharpening; its strengths, or the one in --sharpen, are shown to be chosen by eye.
    `--set key=value` goes to every method with that parameter, and `--set jbi.k=2` to one.
    """
    from upreel.jobs.compare.run import CompareJob

    methods = [name.strip() for listed in names for name in listed.split(",")]
    job = CompareJob(source, reference, methods, output, settings)
    with open_display(settings) as display:

        def begin(name: str, fraction: float) -> None:
            if display.due():
                display.draw([Row("comparing", fraction, name)])

        comparison = job.run(samples, JobView(display, settings.quiet), begin)

    if settings.json:
        print_json({**comparison.as_dict(), "page": job.page, "sheet": job.sheet})
    elif not settings.quiet:
        lines = [f"{comparison.input}: {comparison.job()}", "", *_aligned(comparison.table()), ""]
        lines += [*_aligned(comparison.looks_table()), ""] if comparison.looks else []
        lines += [*comparison.verdict(), *comparison.explanation(), f"Look at {job.page} and {job.sheet}."]
        click.echo(printable("\n".join(lines)))


def _aligned(rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join([name.ljust(widths[0]), *map(str.rjust, figures, widths[1:])]) for name, *figures in rows]
