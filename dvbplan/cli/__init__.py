"""The `dvbplan` command. Each subcommand is a thin shell over a public function."""

import warnings
from collections.abc import Iterator
from difflib import get_close_matches
from functools import partial
from importlib import import_module
from typing import Any

import click

from dvbplan.cli.process import one_command
from dvbplan.cli.repeats import warn_of_repeats
from dvbplan.cli.streams import lost_output, tolerant_streams
from dvbplan.cli.terminal import printable
from dvbplan.errors import InputError, InterruptedWarning, lacks_memory, naming_flags
from dvbplan.outputs.storage import room_fault
from dvbplan.version import __version__

BAD_INPUT = 2
DEMANDS_NOT_MET = 3
INTERRUPTED = 130

# In the order of the help page, which is the order of a planner's work.
_MODULE_OF = {
    "example": "example",
    "init": "inputs",
    "check": "inputs",
    "predict": "prediction",
    "calibrate": "calibration",
    "export-grid": "prediction",
    "evaluate": "planning",
    "optimize": "planning",
    "whatif": "studies",
    "point": "point",
    "study": "studies",
    "maxfs": "maxfs",
}


class _Refusal(click.ClickException):
    exit_code = BAD_INPUT


class _Commands(click.Group):
    """Loads a command when it is called, and turns bad input into one message."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_MODULE_OF)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        name = "optimize" if cmd_name == "optimise" else cmd_name
        if name not in _MODULE_OF:
            return None
        module = import_module(f"dvbplan.cli.{_MODULE_OF[name]}")
        command: click.Command = getattr(module, f"{name.replace('-', '_')}_command")
        return command

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        close = get_close_matches(args[0], _MODULE_OF, n=1)
        if close and not ctx.resilient_parsing and self.get_command(ctx, args[0]) is None:
            ctx.fail(f"No such command {args[0]!r}. Did you mean {close[0]!r}?")
        name, command, rest = super().resolve_command(ctx, args)
        if command is not None and not ctx.resilient_parsing:
            warn_of_repeats(command, ctx, rest)
        return name, command, rest

    def main(self, *args: Any, **kwargs: Any) -> Any:
        with tolerant_streams(), warnings.catch_warnings():
            warnings.simplefilter("ignore", InterruptedWarning)  # the commands say so in their own words
            return super().main(*args, **kwargs)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with naming_flags(partial(_flag_of, ctx)):
                result = super().invoke(ctx)
        except KeyboardInterrupt:
            click.echo("Interrupted.", err=True)
            ctx.exit(INTERRUPTED)
        except Exception as error:
            if (failure := _failure(error)) is None:
                raise
            raise failure from None
        if fault := lost_output():
            reason = room_fault(fault) or fault.strerror
            raise _Refusal(f"The command finished, but its standard output could not be written: {reason}.")
        return result


def _failure(error: Exception) -> click.ClickException | None:
    """The one message for an error, or None if it is click's own or a fault in the program."""
    if isinstance(error, click.ClickException | click.exceptions.Exit):
        return None
    if lacks_memory(error):
        return click.ClickException(
            "Out of memory. Close other programs, or try fewer threads, larger cells or a smaller region."
        )
    if isinstance(error, InputError):
        return _Refusal(printable(str(error)))
    if fault := room_fault(error):
        file = getattr(error, "filename", None) or "A working file"
        return _Refusal(printable(f"{file} could not be written: {fault}. Make room, and run again."))
    if isinstance(error, OSError):
        return _Refusal(printable(f"{error.filename}: {error.strerror}." if error.filename else str(error)))
    return None


def _flag_of(ctx: click.Context, keyword: str) -> str:
    """The flag that passes `keyword`, in the running command or else in the first that has one."""
    for name in (ctx.invoked_subcommand or "", *_MODULE_OF):
        for parameter in _options(main.get_command(ctx, name)):
            if parameter.name == keyword:
                return parameter.opts[0]
    return f"--{keyword.replace('_', '-')}"


def _options(command: click.Command | None) -> Iterator[click.Option]:
    if command is not None:
        yield from (parameter for parameter in command.params if isinstance(parameter, click.Option))
    if isinstance(command, click.Group):
        for subcommand in command.commands.values():
            yield from _options(subcommand)


@click.group(
    cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100}
)
@click.version_option(__version__, prog_name="dvbplan")
def main() -> None:
    """Plan the transmitter powers of a digital terrestrial TV network.

    Exit status: 0 done, 2 bad input, 3 the demands are not met.
    """


def run() -> None:
    """The program."""
    with one_command():
        main(prog_name="dvbplan")
