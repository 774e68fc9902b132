"""The public names, and their NumPy-style docstrings taken apart."""

import inspect
import re
from dataclasses import dataclass
from functools import cached_property

import dvbplan
import dvbplan.rtr


@dataclass(frozen=True)
class Entry:
    """One item of a section: `names : kind`, or a bare kind, and the text indented below it."""

    names: list[str]
    kind: str
    text: str


def public_objects():
    """Each public function and class, by its full name."""
    return {
        f"{package.__name__}.{name}": getattr(package, name)
        for package in (dvbplan, dvbplan.rtr)
        for name in package.__all__
        if callable(getattr(package, name))
    }


def methods_of(cls):
    members = {name: getattr(cls, name, None) for name in vars(cls) if not name.startswith("_")}
    return {
        name: member for name, member in members.items() if inspect.isroutine(member) and callable(member)
    }


def properties_of(cls):
    return {
        name: member
        for name, member in vars(cls).items()
        if isinstance(member, property | cached_property) and not name.startswith("_")
    }


def sections(documented):
    """The text of a docstring under each heading. What precedes the first is under ""."""
    opening, *rest = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(documented) or "", flags=re.M)
    return {"": opening.strip(), **dict(zip(rest[::2], map(str.strip, rest[1::2]), strict=True))}


def entries(section):
    found = []
    for head, body in re.findall(r"^(\S.*)((?:\n+ +.*)*)", section, re.M):
        names, colon, kind = head.partition(" : ")
        text = " ".join(body.split())
        found.append(Entry(re.split(r", *", names), kind, text) if colon else Entry([], head, text))
    return found
