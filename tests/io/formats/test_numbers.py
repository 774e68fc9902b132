import math
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dvbplan.io.formats.tabular.numbers import column_mark, parse_number, text_of

seeded = settings(derandomize=True, max_examples=150, deadline=None, database=None)
STYLES = [
    (".", ""),
    (".", ","),
    (".", " "),
    (".", "'"),
    (",", ""),
    (",", "."),
    (",", "\u202f"),
    (",", "\xa0"),
]
decimals = st.builds(
    lambda n, places: Decimal(n).scaleb(-places), st.integers(-(10**9), 10**9), st.integers(0, 6)
)


def spelt(number, mark, group):
    return f"{number:,f}".translate({ord("."): mark, ord(","): group})


@pytest.mark.slow
@seeded
@given(decimals, st.sampled_from(STYLES), st.sampled_from("-−"))
def test_a_number_reads_back_once_its_mark_is_known(number, style, minus):
    assert parse_number(f" {spelt(number, *style).replace('-', minus)} ", style[0]) == float(number)


@seeded
@given(decimals, st.sampled_from(STYLES))
def test_with_no_mark_known_a_number_is_right_or_refused(number, style):
    try:
        assert parse_number(spelt(number, *style)) == float(number)
    except ValueError as error:
        assert "could be" in str(error)


@pytest.mark.slow
@seeded
@given(st.text("0123456789.,+-eE '_x", max_size=10) | st.text(max_size=6))
def test_any_text_is_a_finite_number_empty_or_refused(text):
    try:
        value = parse_number(text, ".")
    except ValueError as error:
        assert "is not a number" in str(error)
    else:
        assert math.isfinite(value) == (text_of(text) is not None)


@pytest.mark.parametrize(
    ("text", "value"), [("2.000,000", 2), ("1,5E3", 1500), ("２７．５", 27.5), ("+.5", 0.5), ("0,125", 0.125)]
)
def test_unusual_spellings(text, value):
    assert parse_number(text, ".") == value


@pytest.mark.parametrize("text", ["nan", "inf", "1e999", "1_000", "12,34,5", "(3)", "3-", "0x10", "1 2"])
def test_what_python_or_an_accountant_would_read_is_refused(text):
    with pytest.raises(ValueError, match="is not a number"):
        parse_number(text, ".")


def test_the_other_cells_of_a_column_settle_its_mark():
    assert column_mark(["1,500", "0,5"], ".") == ","
    assert column_mark(["1,500", "12.25"], None) == "."
    assert column_mark(["0,5", "12.25"], ".") is None
