"""A batch file as it is written: jobs, their outputs and their settings, each with its line."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from upreel.errors import SettingsError
from upreel.jobs.batch.template import Template, medium_of
from upreel.methods.table import resolve_parameters
from upreel.settings import Settings
from upreel.settings.config import apply_entries, check_version, split_keys
from upreel.settings.document import Node, read_document
from upreel.settings.kinds import shown
from upreel.settings.layers import apply_layer, parse_layer, spelling_of
from upreel.settings.method import method_for
from upreel.spelling import suggestion

TOP_KEYS = ("version", "defaults", "jobs")
INPUT_KEYS = ("input", "inputs")
OUTPUT_KEYS = ("output", "outputs")
WHOLE_BATCH_KEYS = ("cluster", "dry-run", "quiet", "json", "debug")


@dataclass(frozen=True)
class OutputSpec:
    template: Template
    settings: Settings
    node: Node
    origins: Mapping[str, Node]  # where each setting was last given, by its spelling


@dataclass(frozen=True)
class JobSpec:
    inputs: list[Node]
    outputs: list[OutputSpec]


@dataclass(frozen=True)
class BatchSpec:
    path: Path
    settings: Settings  # the defaults, under the flags
    jobs: list[JobSpec]


@dataclass(frozen=True)
class _Level:
    """The settings so far, on the way from the defaults down to one output."""

    settings: Settings
    origins: Mapping[str, Node]

    def under(self, entries: dict[str, Node], own_keys: tuple[str, ...]) -> "_Level":
        origins = {spelling_of(key): node for key, node in entries.items()}
        for key in WHOLE_BATCH_KEYS:
            if own_keys and key in origins:
                raise origins[key].error(f"'{key}' holds for the whole batch; move it under 'defaults'")
        return _Level(apply_entries(self.settings, entries, "batch", own_keys), {**self.origins, **origins})


def read_batch(path: Path, flags: Mapping[str, object]) -> BatchSpec:
    """Flags beat everything in the file. Raises SettingsError."""
    layer = parse_layer("batch", flags)
    root = read_document(path)
    top, strangers = split_keys(root, "a batch file", TOP_KEYS)
    check_version(top.get("version"))
    for key, node in strangers.items():
        raise node.error(f"{shown(key)} is not a key of the top level; {suggestion(key, TOP_KEYS)}")
    if "jobs" not in top or not top["jobs"].items():
        raise top.get("jobs", root).error(
            "there are no jobs; list them under 'jobs:', each with an input and an output"
        )
    defaults = _Level(Settings(), {}).under(top["defaults"].entries("defaults") if "defaults" in top else {}, ())
    settings = apply_layer(defaults.settings, layer)
    return BatchSpec(path, settings, [_read_job(node, defaults, layer, path.parent) for node in top["jobs"].items()])


def _read_job(node: Node, defaults: _Level, flags: Mapping[str, Any], folder: Path) -> JobSpec:
    own, entries = split_keys(node, "a job", INPUT_KEYS + OUTPUT_KEYS)
    level = defaults.under(entries, ("input", "output", "outputs"))
    inputs = _one_of(INPUT_KEYS, own, node).items()
    for item in inputs:
        _path_text(item, "input")
    return JobSpec(
        inputs, [_read_output(item, level, flags, folder) for item in _one_of(OUTPUT_KEYS, own, node).items()]
    )


def _read_output(node: Node, level: _Level, flags: Mapping[str, Any], folder: Path) -> OutputSpec:
    if isinstance(node.value, dict):
        own, entries = split_keys(node, "an output", ("output", "path"))
        level = level.under(entries, ("output",))
        node = _one_of(("output", "path"), own, node)
    with node.blamed():
        template = Template.parse(_path_text(node, "output"), folder)
    settings = apply_layer(level.settings, flags)
    origins = {key: origin for key, origin in level.origins.items() if key.replace("-", "_") not in flags}
    _check_parameters(settings, method_for(settings, medium_of(template.pattern, settings)), origins.get("set"))
    return OutputSpec(template, settings, node, origins)


def _check_parameters(settings: Settings, method: str, origin: Node | None) -> None:
    lines = origin.value if origin and isinstance(origin.value, dict) else {}
    for key, value in settings.set.items():
        try:
            resolve_parameters(method, {key: value})
        except SettingsError as error:
            if origin is None:
                raise
            raise lines.get(key, origin).error(str(error)) from None


def _one_of(spellings: tuple[str, str], own: dict[str, Node], parent: Node) -> Node:
    given = [own[key] for key in spellings if key in own]
    if len(given) == 2:
        later = max(given, key=lambda node: node.line)
        raise later.error(f"'{spellings[0]}' and '{spellings[1]}' are one key, so it is repeated; keep one")
    if not given or not given[0].items():
        raise (given or [parent])[0].error(
            f"'{spellings[0]}' is missing or empty; every job needs an input and an output"
        )
    return given[0]


def _path_text(node: Node, key: str) -> str:
    if not isinstance(node.value, str) or not node.value.strip():
        raise node.error(f"{key} needs a path, not {shown(node.value)}; put a path that begins with {{ or [ in quotes")
    return node.value.strip()
