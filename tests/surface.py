"""The public surface, an item a line. `python -m tests.surface` adds new items to the record."""

import csv
import dataclasses
import inspect
import json
import tempfile
from pathlib import Path

import click
import pyogrio

import dvbplan
import dvbplan.rtr
from dvbplan.cli import main
from dvbplan.io.region import schema
from dvbplan.model.settings import KEYS
from tests.regions import random_region

RECORD = Path(__file__).with_name("surface.txt")
MADE_BY_DVBPLAN = {"Plan", "Region", "Result", "Study"}  # their constructors are not public
OPAQUE = {"Region"}


def parameters(name, function):
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
        default = "=…" if " at 0x" in default else default
        if parameter.name != "self":
            yield f"{name}({parameter.name}{default})"
            if parameter.kind is not parameter.KEYWORD_ONLY:
                yield f"{name}({parameter.name} in place {place})"


def python_items(package):
    for name in package.__all__:
        value, path = getattr(package, name), f"{package.__name__}.{name}"
        yield path
        if inspect.isfunction(value) or (dataclasses.is_dataclass(value) and name not in MADE_BY_DVBPLAN):
            yield from parameters(path, value)
        if inspect.isclass(value) and name not in OPAQUE:
            for member in {*vars(value), *inspect.get_annotations(value)}:
                if not member.startswith("_"):
                    yield f"{path}.{member}"
                    if inspect.isfunction(getattr(value, member, None)):
                        yield from parameters(f"{path}.{member}", getattr(value, member))


def command_items(path, command):
    yield path
    for place, parameter in enumerate(p for p in command.params if isinstance(p, click.Argument)):
        yield f"{path} argument {place}{'' if parameter.required else ' optional'}"
    for option in (p for p in command.params if isinstance(p, click.Option)):
        for flag in option.opts + option.secondary_opts:
            yield f"{path} {flag}{' required' if option.required else ''}"
            yield from (f"{path} {flag} {choice}" for choice in getattr(option.type, "choices", ()))
    if isinstance(command, click.Group):
        context = click.Context(command)
        for name in command.list_commands(context):
            yield from command_items(f"{path} {name}", command.get_command(context, name))


def input_items():
    yield from (f"region settings {key}" for key in KEYS)
    for layer in (value for value in vars(schema).values() if isinstance(value, schema.Layer)):
        for column in layer.columns:
            yield f"region {layer.name} {column.name}{' required' if column.required else ''}"


def json_items(path, value):
    if isinstance(value, dict):
        for key, item in value.items():
            yield f"{path} {key}"
            yield from json_items(f"{path} {key}", item)
    elif isinstance(value, list):
        for item in value:
            yield from json_items(path, item)


def file_items(kind, folder):
    for file in (file for file in folder.iterdir() if not file.name.startswith(".")):
        path = f"{kind} {file.name}"
        yield path
        if file.suffix == ".json":
            yield from json_items(path, json.loads(file.read_text("utf-8")))
        elif file.suffix == ".csv":
            yield from (f"{path} {name}" for name in next(csv.reader(file.read_text("utf-8").splitlines())))
        elif file.suffix == ".gpkg":
            for layer, _ in pyogrio.list_layers(file):
                yield from (
                    f"{path} {layer} {name}" for name in pyogrio.read_info(file, layer=layer)["fields"]
                )


def output_items(folder):
    region = dvbplan.read_region(random_region(folder, 3))
    # No plan serves everybody here, so this one has a shortfall to list.
    dvbplan.optimize(region, least_power=100).write(folder / "plan")
    yield from file_items("plan", folder / "plan")
    dvbplan.study_outages(region).write(folder / "outages")
    yield from file_items("outages", folder / "outages")


def present(folder):
    return {
        *python_items(dvbplan),
        *python_items(dvbplan.rtr),
        *command_items("command", main),
        *input_items(),
        *output_items(folder),
    }


def recorded():
    return set(RECORD.read_text("utf-8").splitlines())


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        RECORD.write_text(
            "".join(f"{item}\n" for item in sorted(recorded() | present(Path(scratch)))), "utf-8"
        )
