"""`dvbplan example`."""

from pathlib import Path

import click

import dvbplan
from dvbplan.cli.terminal import printable
from dvbplan.errors import shell_quoted


@click.command("example", short_help="Copy out an example region to try.")
@click.argument("directory", metavar="[DIR]", default="example", type=click.Path(path_type=Path))
def example_command(directory: Path) -> None:
    """Copy the example region and its terrain into DIR, by default ./example."""
    region = printable(shell_quoted(str(dvbplan.copy_example(directory))))
    click.echo(f"Wrote {region} and its terrain. The sites are illustrative. Next:")
    click.echo(f"  dvbplan optimize {region} -o plan")
