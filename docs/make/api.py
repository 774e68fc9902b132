"""Write docs/api.md from the docstrings of the public names."""

import inspect
from pathlib import Path

from docs.make.docstrings import entries, methods_of, properties_of, public_objects, sections

PAGE = Path(__file__).resolve().parents[1] / "api.md"
_OPENING = """# API reference

This is what `help()` shows for each public name. [Python](python.md) has examples.
The page is generated from the docstrings, by `python -m docs.make.api`."""
_LISTS = ("Parameters", "Attributes", "Returns", "Yields", "Raises", "Warns")


def call_of(name, function):
    """The signature without its annotations, since the list below it gives the types."""
    parameters = inspect.signature(function).parameters.values()
    bare = [each.replace(annotation=each.empty) for each in parameters if each.name != "self"]
    return f"```text\n{name}{inspect.Signature(bare)}\n```"


def bullet(entry):
    names = ", ".join(f"`{name}`" for name in entry.names)
    label = f"{names} ({entry.kind})" if names else f"`{entry.kind}`"
    return f"- {label}: {entry.text}" if entry.text else f"- {label}"


def paragraphs(documented):
    for heading, text in sections(documented).items():
        if heading:
            yield f"**{heading}**"
        yield "\n".join(map(bullet, entries(text))) if heading in _LISTS else text


def describe(name, value, level="##"):
    yield f"{level} {name}"
    if not inspect.isclass(value):
        yield call_of(name.rpartition(".")[2], value)
    yield from paragraphs(value)
    if inspect.isclass(value):
        if properties := properties_of(value):
            yield "**Properties**"
            yield "\n".join(
                f"- `{key}`: {' '.join(each.__doc__.split())}" for key, each in properties.items()
            )
        for key, method in methods_of(value).items():
            yield from describe(f"{name}.{key}", method, "###")


def page_text():
    objects = public_objects()
    index = " ·\n".join(
        f"[{name.removeprefix('dvbplan.')}](#{name.replace('.', '').lower()})" for name in objects
    )
    parts = [part for name, value in objects.items() for part in describe(name, value)]
    return "\n\n".join([_OPENING, index, *parts]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page_text(), "utf-8")
