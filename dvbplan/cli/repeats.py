"""A warning for options that are given twice but take one value. click keeps the last without a word."""

from collections import Counter

import click

from dvbplan.cli.common import print_warnings


def warn_of_repeats(command: click.Command, parent: click.Context, arguments: list[str]) -> None:
    """Look through the arguments of `command`, and those of the subcommand that they call."""
    context = click.Context(command, parent)
    try:
        values, rest, given = command.make_parser(context).parse_args(list(arguments))
    except click.UsageError:
        return  # click reports it when it parses them itself
    print_warnings(
        f"{option.opts[-1]} is given {count} times, but takes one value. Only the last, "
        f"{values[option.name or '']}, is used."
        for option, count in Counter(given).items()
        if count > 1 and isinstance(option, click.Option) and not (option.multiple or option.is_flag)
    )
    if isinstance(command, click.Group) and rest and (subcommand := command.get_command(context, rest[0])):
        warn_of_repeats(subcommand, context, rest[1:])
