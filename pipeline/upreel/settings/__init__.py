"""One settings type for the library, the command line and YAML. Importing it costs only the standard library."""

import os
from collections.abc import Mapping
from pathlib import Path

from upreel.errors import SettingsError
from upreel.settings.layers import apply_layer, parse_layer
from upreel.settings.table import Settings

__all__ = ["Settings", "make_settings"]


def make_settings(command: str, values: Mapping[str, object]) -> Settings:
    """The settings of "upscale", "live", "compare" or "demo", from flags or keywords. Raises SettingsError.

    None means "not given". The key `config` names a YAML file, whose settings the other values beat.
    """
    given = dict(values)
    config = given.pop("config", None)
    layer = parse_layer(command, given)
    if config is None:
        return apply_layer(Settings(), layer)
    if not isinstance(config, str | os.PathLike):
        raise SettingsError("config: needs the path of a YAML file")
    from upreel.settings.config import read_config

    return apply_layer(read_config(Path(config), command), layer)
