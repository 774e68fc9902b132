import math

import pytest
import xlsxwriter

from dvbplan import InputError, read_region
from dvbplan.model import Assignment
from dvbplan.studies.scenario_files import Sources
from dvbplan.studies.scenarios import apply_scenario
from tests.regions import write_region

TOML = """[[scenario]]
name = "Été"
off = [10]
change_db = { "Côte" = -1.5 }

[[scenario]]
name = "More"
erp_dbw = { 10 = "100 W" }
delay_us.20 = 7
reoptimize = true
"""
CSV = """scenario,site,off,erp_dbw,change_db,delay_us,reoptimize
Été,10,yes,,,,
More,10,,20,,,yes
Été,Côte,,,-1.5,,
More,20,,,,7,
"""
MEANING = [("Été", [-math.inf, 28.5], [0, 0], False), ("More", [20, 30], [0, 7], True)]


@pytest.fixture(scope="module")
def region(tmp_path_factory):
    sites = {"id": ["10", "20"], "name": ["Hill", "Côte"], "x_km": [0, 3], "y_km": [1, 1]}
    return read_region(
        write_region(tmp_path_factory.mktemp("files"), transmitters=sites, fields=[[70] * 4] * 2)
    )


def meaning(region, source):
    found = []
    for scenario in Sources(region).scenarios(source):
        powers = apply_scenario(region, Assignment.today(region), scenario).powers
        found.append((scenario.name, powers.erp_dbw.tolist(), powers.delay_us.tolist(), scenario.reoptimize))
    return found


def saved(folder, name, text, encoding="utf-8"):
    (folder / name).write_bytes(text.encode(encoding))
    return folder / name


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(("name", "text"), [("s.toml", TOML), ("s.csv", CSV)], ids=["toml", "csv"])
def test_files_mean_the_same_however_they_are_saved(region, tmp_path, name, text, line_end, encoding):
    assert meaning(region, saved(tmp_path, name, text.replace("\n", line_end), encoding)) == MEANING


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("s.TOML.txt", TOML),
        ("s.txt", "# Spring\n\n" + TOML),
        (
            "s.toml",
            TOML.replace('[[scenario]]\nname = "', '["').replace('"\no', '"]\no').replace('"\ne', '"]\ne'),
        ),
        (
            "s.toml",
            TOML.replace("[[scenario]]\nname = ", "[scenarios.")
            .replace('"\no', '"]\no')
            .replace('"\ne', '"]\ne'),
        ),
        ("s.toml", TOML.replace("name =", "Name =").replace("reoptimize", "reoptimise")),
        ("s.csv", "Plans for spring\n\n" + CSV.replace(",", " ; ").replace("1.5", "1,5") + ";;;;;;\n"),
        (
            "s.csv",
            "Scenario,ID,ERP (kW),Change (dB),Delay (µs),Reoptimise,Notes\n"
            "Été,10,0,,,,storm\n,20,,-1.5,,,\nMore,10,0.1,,,TRUE,\n,20,,,7,,\n",
        ),
    ],
    ids=["notepad", "no suffix", "tables", "named tables", "spellings", "semicolons", "merged cells"],
)
def test_other_layouts_mean_the_same(region, tmp_path, name, text):
    assert meaning(region, saved(tmp_path, name, text)) == MEANING


def test_a_spreadsheet_and_a_mapping_mean_the_same(region, tmp_path):
    with xlsxwriter.Workbook(tmp_path / "s.xlsx", {"strings_to_numbers": True}) as workbook:
        sheet = workbook.add_worksheet()
        for number, line in enumerate(CSV.splitlines()):
            sheet.write_row(number, 0, line.split(","))
    assert meaning(region, tmp_path / "s.xlsx") == MEANING
    mapping = {
        "Été": {"off": "Hill", "change_db": {"20": -1.5}},
        "More": {"erp_dbw": {"10": 20}, "delay_us": {"20": 7}, "reoptimize": True},
    }
    assert meaning(region, mapping) == MEANING


def test_a_scenario_may_start_from_a_plan_beside_its_file(region, tmp_path):
    (tmp_path / "plan").mkdir()
    saved(tmp_path, "plan/powers.csv", "id,erp_dbw\n10,12\n20,\n")
    file = saved(tmp_path, "s.toml", '[Saved]\npowers = "plan"\nchange_db = { Hill = 1 }')
    assert meaning(region, file) == [("Saved", [13, -math.inf], [0, 0], False)]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("s.toml", "", "no scenario"),
        ("s.toml", "[A]\noff = [“Hill”]", "line 2.*straight quotes"),
        ("s.toml", "[A]\nchnage_db = { Hill = 1 }", "scenario 'A'.*Did you mean change_db"),
        ("s.toml", "[A]\nerp = { Hill = 1 }", "Did you mean erp_dbw"),
        ("s.toml", "[A]\noff = { Hill = false }", "list of sites"),
        ("s.toml", "[A]\noff = true", "list of sites"),
        ("s.toml", "[A]\nchange_db = -3", "a value for each site"),
        ("s.toml", "[A]\noff = ['Hil']", r"scenario 'A'.*Did you mean Hill \(10\)"),
        ("s.toml", "[A]\npowers = 'nowhere.csv'", "scenario 'A'.*does not exist"),
        ("s.toml", "off = ['Hill']", "not a scenario"),
        ("s.toml", "[[scenario]]\nname = 'A'\n[[scenario]]\nname = 'A'", "two scenarios"),
        ("s.csv", "scenario\nA\nB\n", "only the columns scenario"),
        ("s.csv", "scenario,site,off\n", "no scenario"),
        ("s.csv", "scenario,site,delay_ms\nA,10,1\n", "'delay_ms' is unknown"),
        ("s.csv", "scenario,site,erp_dbw\nA,10,\n", "row 2: nothing is said of '10'"),
        ("s.csv", "scenario,site,off\nA,10,perhaps\n", "row 2.*yes or no"),
        ("s.csv", "scenario,site,off\n,10,yes\n", "row 2: scenario is empty"),
        ("s.csv", "scenario,site,off\nA,,yes\n", "row 2: A site is empty"),
        ("s.csv", "scenario,site,off,change_db\nA,20,no,1\nA,10,yes,-3\n", "row 3.*given twice"),
        ("s.csv", "scenario,site,reoptimize,off\nA,10,yes,x\nA,20,no,x\n", "both yes and no"),
        ("s.csv", "scenario;site;erp_w\nA;10;1.500\n", "could be 1.5 or 1500"),
    ],
)
def test_faults_are_named_with_their_place(region, tmp_path, name, text, message):
    with pytest.raises(InputError, match=message):
        meaning(region, saved(tmp_path, name, text))
