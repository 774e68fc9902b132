"""Coverage against the number of channels."""

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import dvbplan
from dvbplan.cli import main
from dvbplan.radio.channel_lists import channel_list_mhz
from dvbplan.studies.spectrum import choose_counts
from tests.regions import write_region

pytestmark = pytest.mark.slow

# Three sites in one direction, each 10 dB above the others at one place: only a channel of its own covers it.
SITES = {"x_km": [0] * 3, "y_km": [7, 8, 9], "channel": [30, 30, 40], "sfn": [None] * 3}
POINTS = {"x_km": [0] * 3, "y_km": [0, 1, 2], "population": [100, 30, 5]}
FIELDS = 50 + 10 * np.eye(3)


def test_each_channel_wins_a_place_and_each_file_repeats_its_count(tmp_path):
    path = write_region(tmp_path, transmitters=SITES, points=POINTS, fields=FIELDS)
    out = tmp_path / "out"
    result = CliRunner().invoke(
        main, ["study", "channels", str(path), "--channels", "21-24", "--effort", "0.05", "-o", str(out)]
    )
    assert "on 2 channels" in result.stdout and "fewest channels tried that cover as much: 1" in result.stdout
    table = pd.read_csv(out / "channels.csv")
    assert table.channel_count.tolist() == [1, 2, 3, 4] and table.population.tolist() == [100, 130, 135, 135]
    assert table.channels_used.tolist() == [1, 2, 3, 3] and table.retune_population[2] == 5
    for row in table.itertuples():
        assert (
            dvbplan.evaluate(path, powers=out / row.powers_file).summary["plan"]["population"]
            == row.population
        )
    assert "Today: 2" in (out / "report.html").read_text(encoding="utf-8")


def test_too_few_channels_are_left_off_and_a_row_is_a_plan(tmp_path):
    path = write_region(tmp_path, transmitters=SITES | {"y_km": [8, 9, 8]}, points=POINTS, fields=FIELDS)
    study = dvbplan.study_channels(path, counts=[2, 1], channels="21,23", effort=0.05)
    assert study.table.channel_count.tolist() == [2]
    assert any("Left off the curve: 1" in text for text in study.summary["warnings"])
    saved = study.plan(0).save_region(tmp_path / "planned.gpkg")
    assert dvbplan.evaluate(saved).summary["baseline"]["population"] == study.table.population[0] == 130
    for options, words in [
        ({"counts": [1]}, "need the first 2"),
        ({"counts": [3]}, "2 are on offer"),
        ({"counts": [1.5]}, "number of channels"),
        ({"channels": 21}, "too few channels"),
    ]:
        with pytest.raises(dvbplan.InputError, match=words):
            dvbplan.study_channels(path, **options)


def test_the_usual_counts_are_closest_at_first(tmp_path):
    region = dvbplan.read_region(write_region(tmp_path, transmitters=SITES, points=POINTS, fields=FIELDS))
    for most in (1, 2, 8, 9, 20, 49):
        counts, _ = choose_counts(region, channel_list_mhz(range(21, 21 + most), ""), None)
        assert (counts[0], counts[-1], len(counts)) == (1, most, min(most, 8))
        assert counts[:3] == [1, 2, 3][:most]
