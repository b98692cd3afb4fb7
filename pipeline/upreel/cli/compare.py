"""`upreel compare`: the methods side by side on the user's own footage."""

import contextlib
import os
from pathlib import Path

import click

from upreel.cli.options import SettingsCommand, settings_options
from upreel.cli.progress import JobView, Row, open_display, print_json, printable
from upreel.errors import SettingsError
from upreel.jobs.report import Recorder, Report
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
    """Say which method suits a video or a picture, and how long the whole file would take.

    Frames from across IN are shrunk, enlarged again with each method, and scored. A page and a contact sheet show the
    real enlargement. `--set key=value` goes to every method with that parameter, and `--set jbi.k=2` to one.
    """
    from upreel.jobs.compare import choose_methods, compare
    from upreel.jobs.compare.page import write_page
    from upreel.jobs.compare.sheet import draw_sheet
    from upreel.jobs.destination import destination_for
    from upreel.media.failures import writing

    methods = choose_methods([name.strip() for listed in names for name in listed.split(",")], settings.set)
    page = _page_path(source, output)
    paths = str(page), str(page.with_suffix(".png"))
    for path in paths if reference else ():
        destination_for(str(reference), path, settings.overwrite)  # only to refuse a path that is the reference
    destinations = [destination_for(source, path, settings.overwrite) for path in paths]

    with contextlib.ExitStack() as held, open_display(settings) as display:
        for destination in destinations:
            held.enter_context(destination.claimed())
        recorder = Recorder(Report(), JobView(display, settings.quiet))

        def begin(name: str) -> None:
            if display.due():
                display.draw([Row("comparing", list(methods).index(name) / len(methods), name)])

        comparison, gallery = compare(source, reference, methods, samples, settings, recorder.note, begin)
        recorder.tell([], comparison.warnings)
        for destination, render in zip(destinations, (write_page, draw_sheet), strict=True):
            with writing(destination.name):
                destination.write_picture(1, render(comparison, gallery))
        for destination in destinations:
            destination.publish()

    if settings.json:
        print_json({**comparison.as_dict(), "page": paths[0], "sheet": paths[1]})
    elif not settings.quiet:
        lines = [f"{comparison.input}: {comparison.job()}", "", *_aligned(comparison.table()), ""]
        lines += [comparison.verdict(), *comparison.explanation(), f"Look at {paths[0]} and {paths[1]}."]
        click.echo(printable("\n".join(lines)))


def _page_path(source: str, output: str | None) -> Path:
    name = f"{Path(source).stem.replace('%', '')}-compare.html"  # with a %, it would pass for numbered pictures
    if output is None:
        return Path(name)
    if Path(output).is_dir() or output.endswith(("/", os.sep)):
        return Path(output) / name
    if Path(output).suffix.lower() not in (".html", ".htm"):
        raise SettingsError(f"output: {output} is neither a page nor a folder; end it in .html, or make the folder")
    return Path(output)


def _aligned(rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join([name.ljust(widths[0]), *map(str.rjust, figures, widths[1:])]) for name, *figures in rows]
