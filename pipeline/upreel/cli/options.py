"""Click options made from the settings table. Click only collects text: the settings' own parsers judge it."""

import functools
from collections.abc import Callable
from typing import Any

import click

from upreel.settings import make_settings
from upreel.settings.kinds import PAIRS, SWITCH
from upreel.settings.table import Option, options_of

Callback = Callable[..., int | None]


class SettingOption(click.Option):
    """None when it is not given, so that a file's value or the default shows through."""

    def __init__(self, declarations: list[str], section: str, shown_as: str | None = None, **attributes: Any) -> None:
        super().__init__(declarations, default=None, **attributes)
        self.section = section
        self._shown_as = shown_as

    def get_help_record(self, ctx: click.Context) -> tuple[str, str] | None:
        record = super().get_help_record(ctx)
        return (self._shown_as, record[1]) if record and self._shown_as else record


class SettingsCommand(click.Command):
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
