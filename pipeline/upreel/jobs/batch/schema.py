"""The JSON Schema of batch and `--config` files, made from the settings table.

`python -m upreel.jobs.batch.schema FILE` writes it; a test keeps configs/upreel.schema.json equal to it.
"""

import json
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from upreel.jobs.batch.spec import WHOLE_BATCH_KEYS
from upreel.methods.table import METHODS
from upreel.settings.config import FORMAT_VERSION
from upreel.settings.table import Option, options_of


def json_schema() -> dict[str, Any]:
    every = {option.spelling: option for command in ("batch", "upscale", "live") for option in options_of(command)}
    per_job = _references(option for option in options_of("batch") if option.spelling not in WHOLE_BATCH_KEYS)
    source = {"type": "string", "description": "A file, a folder or a glob, relative to this file."}
    template = {"type": "string", "description": "A path, which may hold {dir}, {stem}, {ext}, {method} and {height}."}
    output = {"anyOf": [template, _object({"output": template, **per_job}) | {"required": ["output"]}]}
    outputs = _one_or_more({"$ref": "#/definitions/output"})
    job = _object({"input": _one_or_more(source), "output": outputs, "outputs": outputs, **per_job})
    job |= {"required": ["input"], "oneOf": [{"required": ["output"]}, {"required": ["outputs"]}]}
    top = {
        "version": {"const": FORMAT_VERSION, "description": "The version of this format."},
        "defaults": _object(_references(every.values())),
        "jobs": {"type": "array", "minItems": 1, "items": job},
    }
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "upreel batch or settings file",
        "if": {"anyOf": [{"required": ["jobs"]}, {"required": ["defaults"]}]},
        "then": _object(top),
        "else": _object({"version": top["version"], **_references(every.values())}),
        "definitions": {"output": output, **{name: _setting(option) for name, option in every.items()}},
    }


def _setting(option: Option) -> dict[str, Any]:
    schema = {**option.kind.schema, "description": option.description}
    if option.name == "method":
        schema["enum"] = [*METHODS, "auto"]
    if "on" in schema.get("enum", ()):  # editors that follow YAML 1.1 read on and off as these
        schema["enum"] = [*schema["enum"], True, False]
    return schema


def _references(options: Iterable[Option]) -> dict[str, Any]:
    return {option.spelling: {"$ref": f"#/definitions/{option.spelling}"} for option in options}


def _object(properties: dict[str, Any]) -> dict[str, Any]:
    return {"type": "object", "properties": properties, "additionalProperties": False}


def _one_or_more(item: dict[str, Any]) -> dict[str, Any]:
    return {"anyOf": [item, {"type": "array", "minItems": 1, "items": item}]}


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(json.dumps(json_schema(), indent=1) + "\n", encoding="utf-8")
