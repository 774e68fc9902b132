import pytest

from dvbplan.radio.antenna import receiving_antenna


def test_rooftop_pattern():
    uhf, vhf = receiving_antenna("fixed", 650), receiving_antenna("fixed", 200)
    assert list(uhf.discrimination_db([0, 20, 40, 60, 180, -40, 320])) == [0, 0, 8, 16, 16, 8, 8]
    assert list(vhf.discrimination_db([27, 43.5, 60, 180])) == [0, 6, 12, 12]


def test_cross_polar_loss_replaces_the_pattern():
    assert list(receiving_antenna("fixed", 650).discrimination_db([0, 40, 180], True)) == [16, 16, 16]


@pytest.mark.parametrize("reception", ["portable-outdoor", "portable-indoor", "mobile"])
def test_other_antennas_do_not_discriminate(reception):
    assert not receiving_antenna(reception, 650).discrimination_db([0, 90, 180], [True, False, True]).any()
