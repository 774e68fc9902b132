"""`help()` of everything public gives its parameters, its result and its errors."""

import dataclasses
import inspect
import re

import pytest

from docs.make.docstrings import entries, methods_of, properties_of, public_objects, sections
from tests.surface import OPAQUE

CLASSES = {name: value for name, value in public_objects().items() if inspect.isclass(value)}
FUNCTIONS = {name: value for name, value in public_objects().items() if name not in CLASSES}
FUNCTIONS |= {f"{name}.{key}": each for name, cls in CLASSES.items() for key, each in methods_of(cls).items()}
RETURN_THEIR_FAULTS = {"check_region"}


def described(section):
    return {name for entry in entries(section) if entry.text for name in entry.names}


def gaps_in(function):
    """What the docstring leaves out, or has too much."""
    parts, signature = sections(function), inspect.signature(function)
    gaps = [] if parts[""] else ["no summary"]
    taken = set(signature.parameters) - {"self"}
    documented = {name.lstrip("*") for name in described(parts.get("Parameters", ""))}
    gaps += [f"{name} is not under Parameters, with a type and a text" for name in sorted(taken - documented)]
    gaps += [f"{name} is not a parameter" for name in sorted(documented - taken)]
    if signature.return_annotation is not None and not entries(parts.get("Returns", "")):
        gaps.append("no Returns")
    raised = set(re.findall(r"^ +raise ([A-Z]\w+)", inspect.getsource(function), re.M))
    if function.__name__ not in RETURN_THEIR_FAULTS:
        raised.add("InputError")
    explained = {entry.kind for entry in entries(parts.get("Raises", "")) if entry.text}
    return gaps + [f"{error} is not under Raises" for error in sorted(raised - explained)]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_documents_its_parameters_result_and_errors(name):
    assert gaps_in(FUNCTIONS[name]) == []


@pytest.mark.parametrize("name", CLASSES)
def test_a_class_documents_its_attributes(name):
    cls = CLASSES[name]
    assert vars(cls)["__doc__"]
    assert [key for key, member in properties_of(cls).items() if not member.__doc__] == []
    if dataclasses.is_dataclass(cls) and cls.__name__ not in OPAQUE:
        fields = {field.name for field in dataclasses.fields(cls) if not field.name.startswith("_")}
        parts = sections(cls)
        assert (
            fields - described(parts.get("Attributes", "")) - described(parts.get("Parameters", "")) == set()
        )


def test_each_kind_of_gap_is_found():
    def careless(region, seed) -> int:
        """Count.

        Parameters
        ----------
        region, threads : int
            Described.
        seed : int
        """
        raise KeyError(region, seed)

    assert gaps_in(careless) == [
        "seed is not under Parameters, with a type and a text",
        "threads is not a parameter",
        "no Returns",
        "InputError is not under Raises",
        "KeyError is not under Raises",
    ]
