"""Messages name an option as their reader would type it."""

import ast
import inspect
import re
import shlex
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st

import dvbplan
from dvbplan.cli import main
from dvbplan.errors import command, naming_flags, option, shell_quoted

PACKAGE = Path(dvbplan.__file__).parent
LIBRARY = [path for path in sorted(PACKAGE.rglob("*.py")) if path.relative_to(PACKAGE).parts[0] != "cli"]


@pytest.mark.parametrize(
    ("value", "in_python", "in_shell"),
    [
        (None, "`key`", "--key"),
        (True, "key=True", "--key"),
        (0.0, "key=0", "--key 0"),
        (1234567.5, "key=1234567.5", "--key 1234567.5"),
        ("sea", 'key="sea"', "--key sea"),
        ({"x": "E (m)", "sfn": ""}, 'key={"x": "E (m)", "sfn": ""}', '--key "x=E (m)" --key sfn='),
        (["a=1", "b=#2"], 'key=["a=1", "b=#2"]', '--key a=1 --key "b=#2"'),
    ],
)
def test_an_option_reads_as_its_caller_would_type_it(value, in_python, in_shell):
    with naming_flags("--{}".format):
        assert (option("key", value), command("init")) == (in_shell, "`dvbplan init`")
    assert (option("key", value), command("init")) == (in_python, "`dvbplan.init_region`")


def test_one_refusal_names_the_flag_in_the_shell_and_the_keyword_in_python():
    arguments = "init --transmitters a.csv --population b.csv -o c.gpkg --headroom 99"
    assert "Error: --headroom is 99" in CliRunner().invoke(main, arguments).stderr
    with pytest.raises(dvbplan.InputError, match=r"^`headroom_db` is 99"):
        dvbplan.init_region("c.gpkg", transmitters="a.csv", population="b.csv", headroom_db=99)


@pytest.mark.slow
@settings(derandomize=True, deadline=None)
@given(st.text("a é'\"\\$`!#=(&", max_size=8))
def test_a_quoted_word_survives_a_posix_shell(word):
    assert shlex.split(shell_quoted(word, windows=False), comments=True) == [word]


@pytest.mark.parametrize(
    ("word", "typed"),
    [
        (r"C:\plans\a.gpkg", r"C:\plans\a.gpkg"),
        ("my plans\\", r'"my plans\\"'),
        ('R&D "x"', '"R&D ""x"""'),
        ("St John's", '"St John\'s"'),
    ],
)
def test_windows_gets_only_double_quotes(word, typed):
    assert shell_quoted(word, windows=True) == typed


def texts_of(path):
    """The strings of a module, but for its docstrings."""
    nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
    docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
    strings = [node for node in nodes if isinstance(node, ast.Constant) and isinstance(node.value, str)]
    return [node for node in strings if node not in docstrings]


@pytest.mark.slow
def test_no_message_of_the_library_holds_a_bare_flag_or_command():
    # A CSS variable, as in var(--ink) or --ink: #000, is no flag.
    flag = r"(?<![\w-])(?<!var\()--[a-z][a-z-]*+(?!: ?[#\d]|:$)|(?<!\S)-o\b"
    bare = re.compile(rf"{flag}|`dvbplan ({'|'.join(main.list_commands(None))})\b")
    found = [
        f"{path.relative_to(PACKAGE)}:{node.lineno}: {match[0]}"
        for path in LIBRARY
        for node in texts_of(path)
        if (match := bare.search(node.value))
    ]
    assert not found, "\n".join(found)


def test_every_option_that_a_message_names_is_a_keyword():
    functions = [getattr(dvbplan, name) for name in dvbplan.__all__]
    functions += [dvbplan.Plan.write, dvbplan.Study.write]
    keywords = {
        key for each in functions if inspect.isfunction(each) for key in inspect.signature(each).parameters
    }
    named = {key for path in LIBRARY for key in re.findall(r"\boption\(['\"](\w+)", path.read_text("utf-8"))}
    assert len(named) > 10
    assert not named - keywords
