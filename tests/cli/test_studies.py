import re
from dataclasses import replace
from pathlib import Path

import pytest
from click.testing import CliRunner

from dvbplan.cli import main
from dvbplan.cli.tables import print_table
from dvbplan.studies import studies, tradeoff
from dvbplan.studies.budgets import DEFAULT_EFFORT, DEFAULT_POINTS
from tests.doc_commands import run_page
from tests.regions import write_region


@pytest.fixture
def region(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write_region(
        tmp_path,
        transmitters={"name": ["[bold]a=b", "Hill"], "x_km": [0, 3], "y_km": [1, 1]},
        fields=[[70, 70, 30, 30], [30, 30, 70, 70]],
        areas=[
            {"name": "[red]West", "box_km": (0, 0, 2, 1), "min_coverage_percent": 50},
            {"name": "East", "box_km": (2, 0, 4, 1)},
        ],
    )


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def test_whatif_prints_the_areas_that_change_and_flags_a_limit(region):
    result = run("whatif", region, "--change", "[bold]a=b=-20", "--erp", "hill=2kW")
    assert result.exit_code == 0
    assert re.search(r"\[red\]West +0 +200 +0 +2\b", result.stdout)
    assert "East" not in result.stdout
    assert "Hill (T1) is at 33.01 dBW, above its limit of 30 dBW" in result.stderr


@pytest.mark.slow
def test_a_floor_that_reoptimising_cannot_meet_gives_status_3(region):
    result = run("whatif", region, "--off", "T0", "--reoptimize")
    assert result.exit_code == 3
    assert "Without re-optimising: 200 people covered, 200 lost." in result.stdout


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["whatif", "--off", "Hil"], "Did you mean Hill (T1)?"),
        (["whatif", "--erp", "Hill"], "is not SITE=DBW"),
        (["whatif", "--change", "Hill=much"], "is not a number"),
        (["whatif", "--off", "Hill", "--powers", "nowhere"], "does not exist"),
        (["study", "scenarios", "nowhere.toml"], "does not exist"),
        (["study", "tradeoff", "--budget", "1", "--points", "3"], "not both"),
        (["study", "tradeoff", "--budget", "nan"], "A budget is nan"),
    ],
)
def test_bad_input_gives_one_message_and_no_files(region, arguments, message):
    place = 2 if arguments[0] == "study" else 1
    result = run(*arguments[:place], region, *arguments[place:], "-o", "out")
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
    assert not Path("out").exists()


def test_a_study_writes_beside_its_user_by_default(region):
    result = run("study", "outages", region)
    assert "[bold]a=b (T0)" in result.stdout
    written = {path.name for path in Path("region-outages").glob("[!.]*")}
    assert written == {"outages.csv", "outages.xlsx", "areas.csv", "summary.json", "report.html"}


def test_a_folder_is_refused_before_the_search(region):
    Path("out").mkdir()
    Path("out/powers-2.csv").write_text("mine")
    result = run("study", "tradeoff", region, "-o", "out")
    assert result.exit_code == 2 and "not written by dvbplan" in result.stderr
    assert "Trade-off" not in result.stderr


def test_no_figure_is_folded_in_a_terminal_of_80_columns(monkeypatch, capsys):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "80")
    header = ("Scenario", "People", "Share", "Under error", "Gained", "Lost", "km²", "ERP, kW", "Sites on")
    figures = ("3,066,749", "98.73 %", "98.05 %", "223,324", "112,345", "19,225", "241.4", "206")
    print_table(header, [("Storm on the coast", *figures)])
    text = re.sub(r"\x1b\[[\d;]*m", "", capsys.readouterr().out)
    assert " ".join(figures) in " ".join(text.split())
    assert max(map(len, text.splitlines())) <= 80


def test_the_help_gives_the_real_defaults():
    text = " ".join(run("study", "tradeoff", "--help").stdout.split())
    assert f"[default: {DEFAULT_POINTS}]" in text and f"[default: {DEFAULT_EFFORT}]" in text


@pytest.mark.slow
def test_the_manual_runs_and_prints_what_it_shows(tmp_path, monkeypatch, brief_searches, few_draws):
    """Searches are cut short, and the curve of eight budgets is left out."""
    run_optimizer = studies.run_optimizer

    def briefly(region, search, start, **options):
        return run_optimizer(region, replace(search, effort=0.01), start, **options)

    for module in (studies, tradeoff):
        monkeypatch.setattr(module, "run_optimizer", briefly)
    ran = run_page("docs/whatif.md", tmp_path, only=lambda line: not line.endswith("tradeoff region.gpkg"))
    assert len(ran) == 10
    assert (tmp_path / "abruzzo" / "worst-outage" / "map.html").is_file()
