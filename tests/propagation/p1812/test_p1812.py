import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

from dvbplan.propagation.p1812 import analysis
from dvbplan.propagation.p1812.loss import Wave, path_losses
from tests.propagation.p1812.validation import analysed, cases, fields_dbuv_m

UHF = Wave(0.6, False, 45.0, 325.0)


@pytest.fixture(scope="module")
def validation(shared_data):
    return list(cases(shared_data / "p1812"))


def test_all_validation_cases_agree(validation):
    assert len(validation) == 63
    for case in validation:
        assert case.losses.rare_db[0] == pytest.approx(case.loss_db, abs=0.001), case.name
        field_dbuv_m = case.wave.lossless_dbuv_m - case.losses.rare_db[0] + case.erp_dbw - 30
        assert field_dbuv_m == pytest.approx(case.field_dbuv_m, abs=0.001), case.name


def test_the_median_is_the_loss_for_half_of_the_time_whatever_else_is_asked_for(validation):
    checked = 0
    for case, other in itertools.product(validation, repeat=2):
        if case.percent < other.percent == 50 and case.path == other.path:
            assert case.losses.median_db[0] == pytest.approx(other.loss_db, abs=0.001), case.name
            checked += 1
    assert checked > 20


def test_each_mechanism_agrees_with_the_logs_even_where_another_outweighs_it(validation, shared_data):
    for case in validation:
        text = (shared_data / "p1812" / "validation_results" / f"{case.name}_log.csv").read_text()
        logged = {row[0]: row[3] for row in (line.split(",") for line in text.splitlines()) if len(row) > 3}
        ours = {
            "Lbfs": case.losses.free_space_db,
            "Ld50 (dB)": case.losses.median_diffraction_db,
            "Ldb (dB)": case.losses.anomalous_diffraction_db,
            "Lba (dB)": case.losses.ducting_db,
            "Lbs (dB)": case.losses.troposcatter_db,
            "b0 (%)": 10**case.losses.log_anomalous,
        }
        for name, value in ours.items():
            assert value[0] == pytest.approx(float(logged[name]), abs=0.001), (case.name, name)


def path_over(ground_m, length_km, zone, tx_height_m=30, rx_height_m=10, wave=UHF):
    distance_km = np.linspace(0, length_km, len(ground_m))
    zones = np.broadcast_to(zone, len(ground_m))
    return analysed(distance_km, ground_m, 0 * ground_m, zones, tx_height_m, rx_height_m, wave)


def test_a_clear_path_has_the_free_space_field():
    table = path_over(np.r_[1000.0, np.zeros(49), 1000.0], 10, analysis.INLAND)
    assert fields_dbuv_m(table, 50, UHF)[0] == pytest.approx(106.9 - 20, abs=0.1)


def test_an_antenna_near_the_shore_couples_into_a_sea_duct():
    """The validation cases leave this term out. By hand: 2.5 km inland, at 32 m above the sea."""
    ground_m = np.r_[[2.0] * 3, np.zeros(98)]
    table = path_over(ground_m, 100, np.where(ground_m > 0, analysis.COASTAL, analysis.SEA))
    assert table[analysis.TX_COAST_KM, 0] == pytest.approx(2.5)
    far = table.copy()
    far[analysis.TX_COAST_KM] = 5.1
    gain_db = path_losses(far, [50], UHF, 1).ducting_db - path_losses(table, [50], UHF, 1).ducting_db
    assert gain_db[0] == pytest.approx(3 * math.exp(-1.5625) * (1 + math.tanh(0.07 * 18)), abs=1e-3)


def test_beyond_70_degrees_ducts_are_as_common_as_at_70():
    table = path_over(np.zeros(20), 90, analysis.SEA)
    percents = 10 ** path_losses(table.repeat(2, axis=1), [70, -80], UHF, 1).log_anomalous
    assert percents == pytest.approx([4.17, 4.17], abs=0.005)


def test_within_sight_the_sphere_takes_what_the_closed_form_of_the_reflection_point_gives():
    """Equations (23) to (27) in double precision, also for grazing paths between unequal antennas."""
    rng, radius_km = np.random.default_rng(0), UHF.radius_km
    tx_m, rx_m = 10 ** rng.uniform(0, 4, (2, 500))
    horizon_km = (np.sqrt(tx_m) + np.sqrt(rx_m)) * np.sqrt(radius_km / 500)
    length_km = horizon_km * (1 - 10 ** rng.uniform(-4, -0.01, 500))
    m, c = 250 * length_km**2 / (radius_km * (tx_m + rx_m)), (tx_m - rx_m) / (tx_m + rx_m)
    b = (
        2
        * np.sqrt((m + 1) / (3 * m))
        * np.cos(np.pi / 3 + np.arccos(1.5 * c * np.sqrt(3 * m / (m + 1) ** 3)) / 3)
    )
    ahead, behind = length_km * (1 + b) / 2, length_km * (1 - b) / 2
    height_m = (
        (tx_m - 500 * ahead**2 / radius_km) * behind + (rx_m - 500 * behind**2 / radius_km) * ahead
    ) / length_km
    cleared = height_m / (17.456 * np.sqrt(ahead * behind * 0.2998 / UHF.frequency_ghz / length_km))

    # With both edges cleared, diffraction is the sphere's alone. An Earth that is grazed gives it whole.
    table = path_over(np.zeros(20), 90, analysis.INLAND).repeat(500, axis=1)
    table[[analysis.LENGTH_KM, analysis.TX_ABOVE_SMOOTH_M, analysis.RX_ABOVE_SMOOTH_M]] = (
        length_km,
        tx_m,
        rx_m,
    )
    table[[analysis.MEDIAN_EDGE, analysis.MEDIAN_SMOOTH_EDGE]] = -1e3
    for path in range(len(length_km)):
        grazing_km = radius_km * (length_km[path] / horizon_km[path]) ** 2
        grazed = replace(UHF, refractivity_gradient=157 * (1 - analysis.EARTH_RADIUS_KM / grazing_km))
        seen_db, whole_db = (
            path_losses(table[:, [path]], [50], wave, 1).median_diffraction_db[0] for wave in (UHF, grazed)
        )
        assert seen_db == pytest.approx(max(1 - cleared[path], 0) * max(whole_db, 0), abs=0.005)


@pytest.mark.filterwarnings("error")
def test_extreme_paths_give_finite_fields_no_higher_than_in_sight():
    rng = np.random.default_rng(0)
    for _ in range(300):
        ground_m = rng.choice([0, 1, 300, 8800]) * rng.random(rng.choice([5, 17, 18, 200])) ** 3
        wave = Wave(
            *(rng.choice(c).item() for c in ([0.03, 0.6, 6], [False, True], [1, 45, 150], [200, 500]))
        )
        length_km = rng.choice([0.25, 3, 80, 3000])
        table = path_over(ground_m, length_km, rng.choice([1, 3, 4]), *rng.choice([1, 10, 3000], 2), wave)
        median, rare = fields_dbuv_m(table, 50, wave)
        assert np.isfinite([median, rare]).all()
        assert median <= 106.97 - 20 * math.log10(length_km)
        assert rare <= 106.97 + 4.42 - 20 * math.log10(length_km)
