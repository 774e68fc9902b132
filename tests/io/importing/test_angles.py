import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dvbplan.io.importing.angles import parse_degrees, split_pair

seeded = settings(derandomize=True, max_examples=200, deadline=None, database=None)
SPELLINGS = [
    "{d}°{m}'{s}\"{h}",
    "{d}° {m:02}′ {s:04.1f}″ {h}",
    "{h} {d}º{m}’{s}''",
    "{d} {m} {s} {h}",
    "{h}{d}:{m:02}:{s:04.1f}",
    "{d}-{m:02}-{s:04.1f}{h}",
    "{d:03}{h}{m:02}{s:04.1f}",
    "{d:03}{h}{m:02} {s:04.1f}",
    "{d:02}{m:02}{s:04.1f}{h}",
    "{d}d{m}m{s}s {h}",
    "{sign}{d}°{m}'{s}\"",
    "{sign}{d} {m} {s}",
    "{h} {d}° {minutes:.7f}'",
    "{degrees:.9f}° {h}",
    "{sign}{degrees:.9f}",
]
tenths_of_seconds = st.integers(0, 89 * 36000)


def spelt(spelling, tenths, hemisphere):
    d, rest = divmod(tenths, 36000)
    m, rest = divmod(rest, 600)
    sign = "-" if hemisphere in "SW" else ""
    parts = {"minutes": m + rest / 600, "degrees": tenths / 36000, "s": rest / 10}
    return spelling.format(d=d, m=m, h=hemisphere, sign=sign, **parts), float(f"{sign}1") * tenths / 36000


@pytest.mark.slow
@seeded
@given(st.sampled_from(SPELLINGS), tenths_of_seconds, st.sampled_from("NSEW"), st.sampled_from(".,"))
def test_every_spelling_reads_back(spelling, tenths, hemisphere, mark):
    text, degrees = spelt(spelling, tenths, hemisphere)
    axis = "lat" if hemisphere in "NS" else "lon"
    assert parse_degrees(text.replace(".", mark), axis) == pytest.approx(degrees, abs=1e-8)


@pytest.mark.slow
@seeded
@given(
    st.sampled_from([spelling for spelling in SPELLINGS if "{h}" in spelling]),
    st.permutations([("lon", "W"), ("lat", "N")]),
    st.tuples(tenths_of_seconds, tenths_of_seconds),
    st.sampled_from([" ", ", ", " / "]),
)
def test_a_pair_with_hemispheres_reads_back_in_either_order(spelling, order, tenths, gap):
    angles = {axis: spelt(spelling, n, letter) for (axis, letter), n in zip(order, tenths, strict=True)}
    lon, lat = split_pair(gap.join(text for text, _ in angles.values()), None)
    assert parse_degrees(lon, "lon") == pytest.approx(angles["lon"][1], abs=1e-8)
    assert parse_degrees(lat, "lat") == pytest.approx(angles["lat"][1], abs=1e-8)


@seeded
@given(st.text("0123456789.,+-NSEWOdms°'\" :", max_size=12))
def test_any_text_is_a_latitude_empty_or_refused_in_our_words(text):
    try:
        degrees = parse_degrees(text, "lat")
    except ValueError as error:
        assert str(error).startswith(("is ", "has ", "could be "))
    else:
        assert abs(degrees) <= 90 if text.strip() else math.isnan(degrees)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("43N2316", "swapped"),
        ("5°61'0\"E", "59 minutes"),
        ("-5.2W", "both a sign and a hemisphere"),
        ("5°30'O", "east in some languages"),
        ("520470", "`crs`"),
        ("52316E", "DMMSS or DDDMM"),
    ],
)
def test_a_doubtful_longitude_is_refused_with_its_cause(text, cause):
    with pytest.raises(ValueError, match=cause):
        parse_degrees(text, "lon")


def test_a_pair_of_bare_numbers_needs_its_order():
    assert split_pair("(45,5; 9,25)", "lat") == ("9,25", "45,5")
    with pytest.raises(ValueError, match="which is the latitude"):
        split_pair("45.5, 9.25", None)
