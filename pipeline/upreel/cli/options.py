"""Click options made from the settings table. Click only collects text: the settings' own parsers judge it."""

import functools
import re
from collections.abc import Callable
from typing import Any

import click

from upreel.errors import SettingsError
from upreel.settings import make_settings
from upreel.settings.kinds import PAIRS, SWITCH
from upreel.settings.table import OPTIONS, Option, options_of
from upreel.spelling import nearest

Callback = Callable[..., int | None]

_PATH_OPTIONS = ("i", "o", "input", "output")  # FFmpeg's and HandBrake's


class SettingOption(click.Option):
    """None when it is not given, so that a file's value or the default shows through."""

    def __init__(self, declarations: list[str], section: str, shown_as: str | None = None, **attributes: Any) -> None:
        super().__init__(declarations, default=None, **attributes)
        self.section = section
        self._shown_as = shown_as

    def get_help_record(self, ctx: click.Context) -> tuple[str, str] | None:
        record = super().get_help_record(ctx)
        return (self._shown_as, record[1]) if record and self._shown_as else record


class NearSpelling(click.Command):
    """Suggests only a near option. Click's own suggestions go as far as --ivtc for --width."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        given = [argument.partition("=")[0] for argument in args]  # parsing uses `args` up
        try:
            return super().parse_args(ctx, args)
        except click.NoSuchOption as error:
            unknown = error.option_name
            if unknown not in given:  # Click takes -crf for -c -r -f
                unknown = next((word for word in given if re.match(f"-(?!-).*{re.escape(unknown[1:])}", word)), unknown)
            raise SettingsError(f"'{unknown}' is not an option; {self._way_out(unknown.lstrip('-'), ctx)}") from None

    def _way_out(self, name: str, ctx: click.Context) -> str:
        flags = [flag for each in self.get_params(ctx) for flag in (*each.opts, *each.secondary_opts)]
        known = [flag[2:] for flag in flags if flag.startswith("--")]
        if name in _PATH_OPTIONS:
            return f"paths need none: {' '.join([ctx.command_path, *self.collect_usage_pieces(ctx)])}"
        if name not in known and (option := OPTIONS.get(name.replace("-", "_"))) and "_" not in name:
            return f"it belongs to {' and '.join(f'`upreel {command}`' for command in sorted(option.commands))}"
        near = nearest(name, known)
        return f"did you mean '--{near}'?" if near else f"see '{ctx.command_path} --help'"


class SettingsCommand(NearSpelling):
    """Lists its options in sections."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (record := parameter.get_help_record(ctx)):
                fallback = "Running" if parameter.name == "help" else "Options"
                sections.setdefault(getattr(parameter, "section", fallback), []).append(record)
        for title, records in sections.items():
            with formatter.section(title):
                formatter.write_dl(records)


def _declare(option: Option) -> Callable[[Callback], Callback]:
    flag = f"--{option.spelling}"
    attributes: dict[str, Any] = {"cls": SettingOption, "section": option.section, "help": option.description}
    if option.name == "overwrite":
        return click.option("-y", f"{flag}/--no-overwrite", shown_as=f"-y, {flag}", **attributes)
    if option.kind is SWITCH:  # every switch has its opposite, to beat a file; the help shows it where it is needed
        return click.option(f"{flag}/--no-{option.spelling}", shown_as=None if option.default else flag, **attributes)
    return click.option(flag, metavar=option.kind.metavar, multiple=option.kind is PAIRS, **attributes)


def flag_options(command: str) -> Callable[[Callback], Callback]:
    """Adds a command's options, and passes those that were given, unparsed, as `flags`."""
    options = options_of(command)

    def decorate(callback: Callback) -> Callback:
        @functools.wraps(callback)
        def with_flags(**arguments: Any) -> int | None:
            values = {option.name: arguments.pop(option.name) for option in options}
            flags = {name: value for name, value in values.items() if value not in (None, ())}
            remember_debug(flags.get("debug", False))
            return callback(**arguments, flags=flags)

        return functools.reduce(lambda inner, option: _declare(option)(inner), reversed(options), with_flags)  # type: ignore[arg-type,return-value]

    return decorate


def settings_options(command: str) -> Callable[[Callback], Callback]:
    """Adds a command's options and `--config`, and passes the outcome as `settings`."""

    def decorate(callback: Callback) -> Callback:
        @functools.wraps(callback)
        def with_settings(flags: dict[str, Any], config: str | None, **arguments: Any) -> int | None:
            settings = make_settings(command, {**flags, "config": config})
            remember_debug(settings.debug)
            return callback(**arguments, settings=settings)

        explanation = "Take settings from a YAML file. Flags beat it."
        add_config = click.option("--config", cls=SettingOption, section="Running", metavar="FILE", help=explanation)
        return flag_options(command)(add_config(with_settings))

    return decorate


def remember_debug(debug: bool) -> None:
    """Tells `main`, which catches the errors, to show their tracebacks."""
    if debug:
        click.get_current_context().ensure_object(dict)["debug"] = True
