import pytest
from pytest import approx

from dvbplan import read_region
from tests.regions import write_region

pytestmark = pytest.mark.slow


def region_on(folder, settings=None, **columns):
    sites = {"x_km": [0, 3], "y_km": [1, 1], **columns}
    return read_region(write_region(folder, transmitters=sites, fields=[[70] * 4] * 2, settings=settings))


def test_television_on_europes_band_iii_channels_is_7_mhz_wide(tmp_path):
    region = region_on(tmp_path, {"fft": "8k", "guard": "1/4", "min_field_dbuv_m": ""}, channel=[5, 12])
    window = region.settings.echo_window()
    assert (region.settings.bandwidth_mhz, window.useful_us, window.guard_us) == (7, 1024, 256)
    assert "MHz wide" not in " ".join(region.warnings)
    wide = read_region(region.path, settings={"bandwidth_mhz": 8})
    less_noise_db = [each.settings.link_budget(177.5).min_field_dbuv_m for each in (wide, region)]
    assert less_noise_db[0] - less_noise_db[1] == approx(0.58, abs=0.01)


@pytest.mark.parametrize(
    ("settings", "columns", "warning"),
    [
        ({"bandwidth_mhz": 8}, {"channel": [5, 12]}, "Set bandwidth_mhz to 7"),
        ({"fft": "8k", "guard": "1/4", "echo_latest_us": 230}, {"channel": [5, 12]}, "bandwidth_mhz to 7"),
        ({}, {"channel": [5, 30]}, "A region has one width"),
        ({}, {"frequency_mhz": [178.0, 226.0]}, None),  # an 8 MHz raster
        ({}, {"channel": [30, 5], "role": ["own", "foreign"]}, None),
    ],
)
def test_8_mhz_stays_where_it_is_stated_or_needed(tmp_path, settings, columns, warning):
    region = region_on(tmp_path, settings, **columns)
    assert region.settings.bandwidth_mhz == 8
    doubts = [text for text in region.warnings if "7 MHz wide" in text]
    assert [warning in text for text in doubts] == ([True] if warning else [])


@pytest.mark.parametrize(("mhz", "is_warned"), [(101.3, True), (400, True), (1452, True), (858, False)])
def test_a_frequency_outside_the_bands_is_named(tmp_path, mhz, is_warned):
    warnings = region_on(tmp_path, frequency_mhz=[546.0, mhz]).warnings
    assert any(f"{mhz} MHz is outside the bands" in text for text in warnings) == is_warned
