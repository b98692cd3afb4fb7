"""From values as people write them to Settings. A later layer beats an earlier one: default, file, job, flag."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from upreel.errors import SettingsError
from upreel.methods.table import MODEL
from upreel.settings.kinds import PAIRS, shown, tidy
from upreel.settings.table import OPTIONS, Option, Settings, options_of
from upreel.spelling import suggestion

SIZING = ("scale", "height", "width", "size")
_RIVALS = {
    "the output's size": SIZING,
    "how frames are enlarged": ("method", "model"),
    "the video's quality": ("crf", "bitrate"),
}


def spelling_of(key: object) -> str:
    """`Pix_Fmt`, `pix fmt` and `--pix-fmt` are all `pix-fmt`."""
    return re.sub(r"[-_\s]+", "-", tidy(str(key))).lstrip("-")


def find_option(key: object, command: str, other_keys: tuple[str, ...] = ()) -> Option:
    """The option of that name. `other_keys` are valid in the same place, and may be suggested."""
    option = OPTIONS.get(spelling_of(key).replace("-", "_"))
    if option is None:
        known = [*other_keys, *(option.spelling for option in options_of(command))]
        raise SettingsError(f"{shown(key)} is not a setting; {suggestion(spelling_of(key), known)}")
    if command not in option.commands:
        users = " and ".join(sorted(option.commands))
        raise SettingsError(f"'{option.spelling}' is a setting of {users}, not of {command}; leave it out")
    return option


def parse_value(option: Option, value: object, command: str) -> Any:
    try:
        parsed = option.kind.parse(value)
    except ValueError as error:
        raise SettingsError(f"{option.spelling}: {error}") from None
    if option.name == "method" and parsed == "auto" and command != "live":
        raise SettingsError("method: 'auto' is only for live; leave it out for the default method")
    return parsed


def apply_layer(base: Settings, layer: Mapping[str, Any]) -> Settings:
    """`base` under parsed values, by field name.

    A way of giving the size, the method or the quality replaces the others, key=value options merge, and a change of
    method or model drops the parameters that were meant for the old one.
    """
    changes = dict(layer)
    for what, rivals in _RIVALS.items():
        given = [name for name in rivals if name in layer]
        if len(given) > 1:
            raise SettingsError(f"{' and '.join(given)} each decide {what}; give only one")
        if given:
            changes = {name: OPTIONS[name].default for name in rivals} | changes
    if "model" in layer:
        changes["method"] = MODEL.name
    if base.method is not None and any(
        changes.get(name, old) != old for name, old in (("method", base.method), ("model", base.model))
    ):
        base = replace(base, set={})
    for name in layer:
        if OPTIONS[name].kind is PAIRS:
            changes[name] = {**getattr(base, name), **layer[name]}
    return replace(base, **changes)


def parse_layer(command: str, values: Mapping[str, object]) -> dict[str, Any]:
    """Flags or keywords as parsed values by field name. None means "not given"."""
    options = {key: find_option(key, command) for key in values}
    return {
        options[key].name: parse_value(options[key], value, command)
        for key, value in values.items()
        if value is not None
    }
