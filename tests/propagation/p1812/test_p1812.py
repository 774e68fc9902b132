import math

import numpy as np
import pytest

from dvbplan.propagation.p1812 import analysis
from dvbplan.propagation.p1812.loss import Paths, Wave
from tests.propagation.p1812.validation import analysed, cases

UHF = Wave(0.6, False, 45.0, 325.0)


@pytest.fixture(scope="module")
def validation(shared_data):
    return list(cases(shared_data / "p1812"))


def test_all_validation_cases_agree(validation):
    assert len(validation) == 63
    for case in validation:
        assert case.paths.loss_db(case.percent)[0] == pytest.approx(case.loss_db, abs=0.001), case.name
        field_dbuv_m = case.paths.field_dbuv_m(case.percent)[0] + case.erp_dbw - 30
        assert field_dbuv_m == pytest.approx(case.field_dbuv_m, abs=0.001), case.name


def test_each_mechanism_agrees_with_the_logs_even_where_another_outweighs_it(validation, shared_data):
    for case in validation:
        text = (shared_data / "p1812" / "validation_results" / f"{case.name}_log.csv").read_text()
        logged = {row[0]: row[3] for row in (line.split(",") for line in text.splitlines()) if len(row) > 3}
        ours = {
            "Lbfs": case.paths.free_space_db,
            "Ld50 (dB)": case.paths.median_diffraction_db,
            "Ldb (dB)": case.paths.anomalous_diffraction_db,
            "Lba (dB)": case.paths.ducting_db(case.percent),
            "Lbs (dB)": case.paths.troposcatter_db(case.percent),
            "b0 (%)": 10**case.paths.log_anomalous,
        }
        for name, value in ours.items():
            assert value[0] == pytest.approx(float(logged[name]), abs=0.001), (case.name, name)


def paths_over(ground_m, length_km, zone, tx_height_m=30, rx_height_m=10, wave=UHF, lat=50):
    distance_km = np.linspace(0, length_km, len(ground_m))
    zones = np.broadcast_to(zone, len(ground_m))
    table = analysed(distance_km, ground_m, 0 * ground_m, zones, tx_height_m, rx_height_m, wave)
    return Paths(table, np.float32([lat]), wave)


def test_a_clear_path_has_the_free_space_field():
    paths = paths_over(np.r_[1000.0, np.zeros(49), 1000.0], 10, analysis.INLAND)
    assert paths.field_dbuv_m(50)[0] == pytest.approx(106.9 - 20, abs=0.1)


def test_an_antenna_near_the_shore_couples_into_a_sea_duct():
    """The validation cases leave this term out. By hand: 2.5 km inland, at 32 m above the sea."""
    ground_m = np.r_[[2.0] * 3, np.zeros(98)]
    paths = paths_over(ground_m, 100, np.where(ground_m > 0, analysis.COASTAL, analysis.SEA))
    assert paths.table[analysis.TX_COAST_KM, 0] == pytest.approx(2.5)
    far = paths.table.copy()
    far[analysis.TX_COAST_KM] = 5.1
    gain_db = Paths(far, np.float32([50]), UHF).ducting_db(1) - paths.ducting_db(1)
    assert gain_db[0] == pytest.approx(3 * math.exp(-1.5625) * (1 + math.tanh(0.07 * 18)), abs=1e-3)


def test_beyond_70_degrees_ducts_are_as_common_as_at_70():
    percents = [
        10 ** paths_over(np.zeros(20), 90, analysis.SEA, lat=lat).log_anomalous[0] for lat in (70, -80)
    ]
    assert percents == pytest.approx([4.17, 4.17], abs=0.005)


@pytest.mark.filterwarnings("error")
def test_extreme_paths_give_finite_fields_no_higher_than_in_sight():
    rng = np.random.default_rng(0)
    for _ in range(300):
        ground_m = rng.choice([0, 1, 300, 8800]) * rng.random(rng.choice([5, 17, 18, 200])) ** 3
        wave = Wave(
            *(rng.choice(c).item() for c in ([0.03, 0.6, 6], [False, True], [1, 45, 150], [200, 500]))
        )
        length_km = rng.choice([0.25, 3, 80, 3000])
        paths = paths_over(ground_m, length_km, rng.choice([1, 3, 4]), *rng.choice([1, 10, 3000], 2), wave)
        median, rare = paths.field_dbuv_m(50)[0], paths.field_dbuv_m(1)[0]
        assert np.isfinite([median, rare]).all()
        assert median <= 106.97 - 20 * math.log10(length_km)
        assert rare <= 106.97 + 4.42 - 20 * math.log10(length_km)
