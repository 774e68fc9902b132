"""What can be checked without a browser."""

import base64
import re
import subprocess
import sys
import zlib
from contextlib import suppress

import numpy as np
import pytest
import xyzservices

from dvbplan import InputError
from dvbplan.report.map import page, render_map
from dvbplan.report.map.basemap import find_basemap
from dvbplan.report.map.packing import pack
from tests.regions import random_region
from tests.report.map.pages import outcome_of


@pytest.fixture(scope="module")
def outcome(tmp_path_factory):
    return outcome_of(random_region(tmp_path_factory.mktemp("region"), 1), -3.0)


def unpacked(column):
    planes, length = zlib.decompress(base64.b64decode(column["data"])), column["length"]
    numbers, previous = [], 0
    for i in range(length):
        unsigned = int.from_bytes(planes[i::length], "little")
        step = -(unsigned + 1) // 2 if unsigned % 2 else unsigned // 2
        previous = (step + previous * column["delta"] + 2**31) % 2**32 - 2**31
        numbers.append(previous)
    return numbers


@pytest.mark.parametrize("delta", [False, True])
@pytest.mark.parametrize("values", [[], [0, 0], [-1, 127, 128], [70_000, -5], [2**31 - 1, -(2**31), 0]])
def test_packed_numbers_come_back(values, delta):
    assert unpacked(pack(np.array(values, np.int64), delta=delta)) == values


def test_page_is_the_same_every_time_and_names_no_other_file(outcome):
    html = render_map(outcome)
    assert html == render_map(outcome)
    assert re.findall(r'<[a-z]+ [^>]*\b(?:src|href)="([^"]*)"', html.split("<script>")[0]) == ["data:,"]
    assert "url(" not in html.split("</style>")[0]
    assert "Leaflet 1." in html and "Vladimir Agafonkin" in html


def test_exact_figures_show_without_scripts(outcome):
    cover = render_map(outcome).split("<main")[0]
    assert f"Today: {outcome.baseline.population:,.0f} of" in cover
    assert f"Plan: {outcome.result.population:,.0f} of" in cover


def test_page_drops_its_fields_rather_than_pass_its_size_limit(outcome, monkeypatch):
    assert 'whyStatic":' not in render_map(outcome)
    monkeypatch.setattr(page, "MAX_PAGE_BYTES", page._CODE_BYTES)
    html = render_map(outcome)
    assert "too large to send" in html
    assert len(html.encode()) < page._CODE_BYTES


def test_basemap_names_bring_their_credit():
    assert "OpenStreetMap" in find_basemap("osm").attribution_html
    assert "opentopomap.org/{z}/{x}/{y}" in find_basemap("opentopomap").url
    assert (
        find_basemap("https://me:secret@tiles.example/{z}/{x}/{y}.png").attribution_html
        == "Tiles: tiles.example"
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("OpenTopMap", "Did you mean 'OpenTopoMap'"),
        ("MapBox", "needs a key"),
        ("Stadia.AlidadeSmooth", "needs a key"),
        ("CartoDB.Positron", "needs a key"),
        ("Esri.AntarcticBasemap", "Web Mercator"),
        ("", "not a known"),
        ("https://tiles.example/map.png", "{z}, {x} and {y}"),
        ("https://tiles.example/{z}/{x}/{y}?key={key}", "{z}, {x} and {y}"),
        ("https://tiles.example/{{z}}/{x}/{y}", "{z}, {x} and {y}"),
        ("ftp://tiles.example/{z}/{x}/{y}", "http"),
    ],
)
def test_bad_basemap_is_refused(text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        find_basemap(text)


@pytest.mark.slow
def test_no_provider_listed_as_broken_is_accepted_and_every_accepted_url_is_complete():
    accepted = {}
    for name, provider in xyzservices.providers.flatten().items():
        with suppress(InputError):
            accepted[find_basemap(name).url] = provider
    assert len(accepted) > 50
    assert not [provider.name for provider in accepted.values() if provider.get("status") == "broken"]
    assert {key for url in accepted for key in re.findall(r"{(.*?)}", url)} <= {"s", "r", "x", "y", "-y", "z"}


def test_checking_a_basemap_loads_nothing_heavy():
    code = "import sys, dvbplan.report.map.basemap; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
