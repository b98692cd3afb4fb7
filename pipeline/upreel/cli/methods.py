"""`upreel methods`: the table of methods, for people or as JSON."""

import shutil
import textwrap
from typing import Any

import click

from upreel.cli.options import NearSpelling
from upreel.cli.progress import print_json
from upreel.methods.table import METHODS, Method
from upreel.settings.method import DEFAULT_METHODS

NAME_COLUMN = 17
COST_COLUMN = 8


@click.command("methods", cls=NearSpelling)
@click.option("--json", "as_json", is_flag=True, help="Print the table as JSON.")
def command(as_json: bool) -> None:
    """List the methods, their parameters and their cost."""
    if as_json:
        print_json({"default": DEFAULT_METHODS["video"], "methods": [_as_dict(method) for method in METHODS.values()]})
        return
    lines = [f"{'method':<{NAME_COLUMN}}{'cost':<{COST_COLUMN}}what it does, and its parameters for --set"]
    for method in METHODS.values():
        lines += _describe(method)
    lines += [
        "",
        "* is the default for video. Cost is roughly the time for luma, where FFmpeg's Lanczos takes 1.",
        "`upreel compare FILE` measures quality and speed on your own footage.",
    ]
    click.echo("\n".join(lines))


def _describe(method: Method) -> list[str]:
    width = min(120, max(60, shutil.get_terminal_size((120, 24)).columns))
    margin = " " * (NAME_COLUMN + COST_COLUMN)
    name = method.name + (" *" if method.name == DEFAULT_METHODS["video"] else "")
    head = f"{name:<{NAME_COLUMN}}{method.cost:<{COST_COLUMN}g}"
    lines = textwrap.wrap(method.summary, width, initial_indent=head, subsequent_indent=margin)
    for parameter in method.parameters:
        default = str(parameter.default).lower() if isinstance(parameter.default, bool) else parameter.default
        text = f"{parameter.name}={default}  {parameter.help} ({parameter.accepts})"
        lines += textwrap.wrap(text, width, initial_indent=margin + "  ", subsequent_indent=margin + "    ")
    return lines


def _as_dict(method: Method) -> dict[str, Any]:
    parameters = [
        {"name": parameter.name, "default": parameter.default, "accepts": parameter.accepts, "help": parameter.help}
        for parameter in method.parameters
    ]
    return {"name": method.name, "summary": method.summary, "cost": method.cost, "parameters": parameters}
