"""The `upreel` command: loads one subcommand, and turns whatever ends it into a message and an exit status."""

import importlib
import os
import signal
import sys
import traceback
from collections.abc import Sequence
from contextlib import suppress

import click

from upreel.cli.exit_status import ExitStatus
from upreel.cli.options import NearSpelling, remember_debug
from upreel.cli.progress import say
from upreel.errors import SettingsError, UpreelError
from upreel.media.live.passwords import hide_passwords
from upreel.spelling import suggestion

COMMANDS = {
    "upscale": "Upscale videos, DVDs, images or a folder of them.",
    "live": "Upscale a camera or a stream as it comes.",
    "batch": "Upscale many files, as a YAML file describes.",
    "compare": "Compare the methods on your own footage.",
    "methods": "List the methods, their parameters and their cost.",
    "demo": "Draw a short clip, upscale it, and say where to look.",
}


class _LazyGroup(NearSpelling, click.Group):
    """Each subcommand is `command` in the module of its name, which is imported only when it is called."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name in COMMANDS:
            return importlib.import_module(f"upreel.cli.{cmd_name}").command
        if ctx.resilient_parsing:
            return None
        otherwise = f"try `upreel upscale {cmd_name}`" if os.path.lexists(cmd_name) else ""
        raise SettingsError(f"'{cmd_name}' is not a command; {suggestion(cmd_name, COMMANDS, otherwise)}")

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))


@click.group("upreel", cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="upreel", message="upreel %(version)s")
@click.option("--debug", is_flag=True, help="Show the traceback of an error.")
def upreel(debug: bool) -> None:
    """Make video larger and cleaner than Lanczos does, and keep its timing, audio, subtitles and chapters.

    Start with `upreel demo` or `upreel upscale in.mp4`. Every command has its own --help.
    """
    remember_debug(debug)


def run(arguments: Sequence[str]) -> int:
    """Runs a command line, and returns its exit status."""
    state = {"debug": False}
    try:
        with upreel.make_context("upreel", list(arguments), obj=state) as context:
            return upreel.invoke(context) or ExitStatus.DONE
    except click.exceptions.Exit as end:
        return end.exit_code
    except click.exceptions.NoArgsIsHelpError as bare_call:
        say(bare_call.format_message())
        return ExitStatus.WRONG_CALL
    except (Exception, KeyboardInterrupt) as error:
        message, status = _explain(error)
        if state["debug"]:
            message = traceback.format_exc() + message
        for argument in arguments:  # a camera's address in the wrong place is echoed, by Click too
            message = message.replace(argument, hide_passwords(argument))
        say(message)
        return status


def _explain(error: BaseException) -> tuple[str, ExitStatus]:
    match error:
        case KeyboardInterrupt() | click.Abort():
            return "; ".join(["interrupted", *getattr(error, "__notes__", [])]), ExitStatus.INTERRUPTED
        case click.UsageError():
            command = error.ctx.command_path if error.ctx else "upreel"
            return f"error: {error.format_message()} See '{command} --help'.", ExitStatus.WRONG_CALL
        case UpreelError():
            status = ExitStatus.WRONG_CALL if isinstance(error, SettingsError) else ExitStatus.FAILED
            return "\n".join([f"error: {error}", *getattr(error, "__notes__", [])]), status
        case BrokenPipeError():
            return "error: the reader of stdout went away", ExitStatus.FAILED
        case MemoryError():
            return "error: out of memory; try fewer --workers or a smaller output", ExitStatus.FAILED
        case OSError(strerror=str(cause), filename=name):
            return f"error: {name}: {cause}" if name else f"error: {cause}", ExitStatus.FAILED
    summary = " ".join(f"{type(error).__name__}: {error}".split())
    return f"error: unexpected {summary}; --debug shows where, for a bug report", ExitStatus.FAILED


def main() -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # a polite kill cleans up as Ctrl-C does
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # nohup has it ignored
        signal.signal(signal.SIGHUP, signal.default_int_handler)  # and so does closing the terminal
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")  # file names may hold what the console cannot show
    status = run(sys.argv[1:])
    try:
        if sys.stdout:
            sys.stdout.flush()
    except (OSError, ValueError):  # or Python would try again as it exits, and print a traceback
        with suppress(OSError, ValueError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    sys.exit(int(status))
