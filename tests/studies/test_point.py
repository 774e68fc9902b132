import json

import numpy as np
import pytest
from click.testing import CliRunner

import dvbplan
from dvbplan import InputError
from dvbplan.cli import main
from dvbplan.io.gazetteer import Town
from tests.oracle import LIGHT_M_PER_US, WGS84


@pytest.mark.slow
def test_at_a_test_point_it_gives_that_points_verdict(hilly):
    expected = dvbplan.evaluate(hilly).test_points
    heard = expected[expected["margin_db"] > -20].iloc[::12]
    assert set(heard["covered"]) == {True, False}
    for index, row in heard.iterrows():
        summary = dvbplan.point(hilly, (hilly.points.lat[index], hilly.points.lon[index])).summary
        assert summary["margin_db"] == pytest.approx(row["margin_db"], abs=0.1)
        assert (summary["covered"], summary["server"]) == (row["covered"], row["server"])
        assert summary["best_other_server"]["margin_db"] <= summary["margin_db"]


def test_signals_and_profile_have_the_paths_geometry(hilly):
    sites = hilly.transmitters
    lon, lat = sites.lon[0] + 0.01, sites.lat[0] + 0.02
    found = dvbplan.point(hilly, (lat, lon))
    signals = found.signals.set_index("id")
    bearing, _, metres = WGS84.inv([lon] * 2, [lat] * 2, sites.lon[:2], sites.lat[:2])
    assert found.summary["server"] == "T0"
    assert signals["bearing_deg"]["T0"] == pytest.approx(bearing[0] % 360)
    assert signals["echo_delay_us"]["T1"] == pytest.approx((metres[1] - metres[0]) / LIGHT_M_PER_US)
    assert np.isnan(signals["echo_delay_us"]["T2"])
    profile = found._spot.profiles[0]
    assert (profile.sight_m - profile.ground_m)[[0, -1]] == pytest.approx([40, 10])
    # The usual rule for the middle of a path: 8.657·√(km/GHz) metres.
    assert profile.fresnel_m.max() == pytest.approx(8.657 * np.sqrt(metres[0] / 1000 / 0.546), rel=0.01)


def test_the_command_writes_its_files(hilly, tmp_path):
    run = CliRunner().invoke(main, ["point", str(hilly.path), "--at", "45.3,9.2", "-o", str(tmp_path)])
    assert run.exit_code == 0, run.output
    summary = json.loads((tmp_path / "point.json").read_text("utf-8"))
    assert summary == dvbplan.point(hilly, "45°18'N 9°12'E").summary
    assert summary["explanation"] in " ".join(run.output.split())
    assert 'class="zone"' in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("at", "message"),
    [
        ("46.2,9.2", "outside the terrain"),
        ("9.2,45.3", r"swapped: 45\.3,9\.2"),
        ("145.3,9.2", "latitude first"),
        ("45.3", "a latitude and a longitude"),
        ("Nowhere at all", "No town named"),
    ],
)
def test_a_doubtful_place_is_refused(hilly, at, message):
    with pytest.raises(InputError, match=message):
        dvbplan.point(hilly, at)


def test_a_town_is_found_unless_its_name_is_shared(hilly, monkeypatch):
    assert dvbplan.point(hilly, "pavia").summary["lat"] == pytest.approx(45.19, abs=0.02)
    twins = [Town("Twin", 9.1, 45.3, 900, "IT", ()), Town("Twin", 9.3, 45.4, 700, "IT", ())]
    monkeypatch.setattr("dvbplan.studies.locating.towns_named", lambda *_: twins)
    with pytest.raises(InputError, match=r"ambiguous.*45\.30000,9\.10000.*45\.40000,9\.30000"):
        dvbplan.point(hilly, "Twin")
