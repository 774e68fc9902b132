"""Each refusal's advice is typed as it is printed, and must end with the right region."""

import re
import shlex

import numpy as np
import pyogrio
import pytest
from click.testing import CliRunner
from rasterio.transform import from_origin

from dvbplan.cli import main
from tests.regions import write_grid

HEAD = "lat,lon,channel,erp_kw,height_m"
SITE = f"{HEAD}\n45.5,9.25,30,2,40"
RIGHT = {"lon": 9.25, "lat": 45.5, "erp_dbw": 33.0103, "height_m": 40}
BEAM_DBW = 33.0103 - np.abs(np.arange(36) - 18)
AZIMUTHS = ",".join(f"ERP_{degrees}" for degrees in range(0, 360, 10))
CENSUS = "GRD_ID,T\nCRS3035RES1000mN2488000E4262000,70\n"

# The site list, the population, and for each refusal in turn the words before the advice that fits the file.
CASES = {
    "height beside ant": (
        "latidec;longidec;height;ant;channel;erp\n45.5;9.25;310;40;30;2",
        None,
        ["For ERP, give", "If so, give"],
    ),
    "erp by azimuth": (
        f"LAT,LON,F_MHZ,H_TRAN,{AZIMUTHS}\n45.5,9.25,546,40,{','.join(map(str, BEAM_DBW))}",
        None,
        ["name no unit. Give"],
    ),
    "erp by polarisation": ("lat,lon,ch,height_m,ERP_H,ERP_V\n45.5,9.25,30,40,,2", None, ["For ERP, give"]),
    "bare power": (SITE.replace("erp_kw", "Power (k W)"), None, ["If it is ERP, give"]),
    "packed": (f"{HEAD}\n453000,91500,30,2,40", None, ["hemisphere. Give"]),
    "rival degrees": (
        "Lat a,Lat b,Lat c,Lon a,Lon b,Lon c,ch,erp_kw,height_m\n45,30,0,9,15,0,30,2,40",
        None,
        ["Choose, as with"],
    ),
    "missing people": (SITE, CENSUS + "CRS3035RES1000mN2489000E4262000,-9999\nXX_none,5", ["data, give"]),
    "density": (SITE, CENSUS.replace(",T", ",density"), ["densities. Give"]),
}


def init(*options):
    arguments = ["init", "--transmitters", "sites.csv", "-o", "region.gpkg", *options]
    return CliRunner().invoke(main, arguments, catch_exceptions=False)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_grid(tmp_path / "people.tif", np.full((1, 1), 70.0), from_origin(9.25, 45.5, 0.01, 0.01), 4326)
    (tmp_path / "sites.csv").write_text(SITE)


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_following_the_advice_gives_the_right_region(tmp_path, case):
    sites, people, cues = CASES[case]
    (tmp_path / "sites.csv").write_text(sites)
    options = ["--population", "people.tif"]
    if people:
        (tmp_path / "people.csv").write_text(people)
        options = ["--population", "people.csv", "--column", "population=#2"]
    for cue in cues:
        result = init(*options)
        assert result.exit_code == 2, result.output
        advice = re.findall(rf'{cue}((?: --[\w-]+ (?:"[^"]*"|[\w=-]+))+)', result.stderr)
        assert advice, result.stderr
        options += shlex.split("".join(advice))
    result = init(*options)
    assert result.exit_code == 0, result.output
    frame = pyogrio.read_dataframe("region.gpkg", layer="transmitters")
    found = frame.assign(lon=frame.geometry.x, lat=frame.geometry.y).iloc[0]
    assert {name: found[name] for name in RIGHT} == pytest.approx(RIGHT)
    assert pyogrio.read_dataframe("region.gpkg", layer="test_points").population.sum() == pytest.approx(70)


def test_the_advice_on_shared_masts_names_the_multiplexes(tmp_path):
    rows = "45.5,9.25,30,2,40,MUX 1\n45.5,9.25,40,1,40,MUX 2\n45.6,9.25,30,1,40,mux-1"
    (tmp_path / "sites.csv").write_text(f"{HEAD},Bouquet\n{rows}")
    assert init("--population", "people.tif").exit_code == 0
    warnings = CliRunner().invoke(main, ["check", "region.gpkg"]).stderr
    assert "share a mast on different frequencies (T1 + T2)" in warnings and "covered by any one" in warnings
    advice = re.search('--column "?multiplex=HEADER"?', warnings)[0].replace("HEADER", "Bouquet")
    result = init("--population", "people.tif", *shlex.split(advice))
    frame = pyogrio.read_dataframe("region.gpkg", layer="transmitters")
    assert frame.multiplex.tolist() == ["MUX 1", "MUX 2", "MUX 1"] and "any one" not in result.stderr
