"""Prints what a dry run found and planned."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import click

from upreel.cli.progress import clock_time, counted, printable
from upreel.jobs.batch.report import BatchReport
from upreel.jobs.report import Report

_FATES = {"upscale": "upscaled", "copy": "copied", "convert": "converted to {to}", "drop": "left out"}


def print_plan(report: Report) -> None:
    click.echo(printable("\n".join([f"{report.input} -> {report.output}", *_details(report), "Nothing was written."])))


def print_batch_plan(report: BatchReport) -> None:
    for job in report.jobs:
        settings = ", ".join(f"{name} {value}" for name, value in job.settings.items())
        remarks = "; ".join(filter(None, [settings, job.reason, "the input is damaged" * job.damaged, job.error]))
        action = "fail" if job.error else job.action
        click.echo(printable("\n".join([f"{action:<7}{job.input} -> {job.output}  ({remarks})", *_details(job)])))
    counts = Counter("fail" if job.error else job.action for job in report.jobs)
    actions = ", ".join(f"{count} to {action}" for action, count in counts.items())
    click.echo(f"{counted(len(report.jobs), 'output')}: {actions}. Nothing was written.")


def _details(report: Report) -> list[str]:
    if not (plan := report.plan):
        return []
    found, output = plan["found"], plan["output"]
    rows = [("source", _format_of(plan["source"]))]
    if found:
        bars = f"black bars around {found['bars']}" if found["bars"] else "no black bars"
        rows += [("fields", found["fields"]), ("bars", bars), ("wear", found["wear"] or "not measured")]
        rows.append(("colour", found["guessed_matrix"] and f"untagged, and taken as {found['guessed_matrix']}"))
    for number, stream in enumerate(plan["streams"]):
        rows.append(("" if number else "streams", f"{stream['label']}: {_FATES[stream['action']].format(**stream)}"))
    if output.get("chapters"):
        rows.append(("", f"{counted(output['chapters'], 'chapter')}: copied"))
    rows += [("crop", output.get("crop")), ("method", report.method), ("output", _format_of(output))]
    if "encoder" in output:
        options = (f"{name}={value}" for name, value in output["encoder_options"].items())
        rows.append(("encoder", " ".join([output["encoder"], *options])))
    if plan["resumes"]:
        rows.append(("resumes", "from the segments that an earlier run saved"))
    return [f"  {name:<9}{text}" for name, text in rows if text]


def _format_of(side: Mapping[str, Any]) -> str:
    facts = [
        side.get("container"),
        side.get("codec"),
        f"{side['width']}x{side['height']}",
        side["pixel_aspect"] != "1:1" and f"anamorphic (pixel aspect {side['pixel_aspect']})",
        side["pixel_format"],
        side.get("frame_rate") and f"{side['frame_rate']:g} fps",
        (seconds := side.get("duration")) and (f"{seconds:.3g} s" if seconds < 60 else clock_time(seconds)),
        side.get("images", 1) > 1 and counted(side["images"], "image"),
    ]
    return ", ".join(filter(None, facts))
