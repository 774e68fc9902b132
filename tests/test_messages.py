"""Messages name an option as their reader would type it."""

import shlex

import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st

import dvbplan
from dvbplan.cli import main
from dvbplan.errors import command, naming_flags, option, shell_quoted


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
