import pytest

from dvbplan.radio.antenna import discrimination_db, receiving_antenna


def losses_db(antenna, angles_deg):
    return [
        discrimination_db(angle, antenna.flat_deg, antenna.back_deg, antenna.back_db) for angle in angles_deg
    ]


def test_rooftop_pattern():
    uhf, vhf = receiving_antenna("fixed", 650), receiving_antenna("fixed", 200)
    assert losses_db(uhf, [0, 20, 40, 60, 180, -40, 320]) == pytest.approx([0, 0, 8, 16, 16, 8, 8])
    assert losses_db(vhf, [27, 43.5, 60, 180]) == pytest.approx([0, 6, 12, 12])
    assert uhf.cross_polar_db == vhf.cross_polar_db == 16


@pytest.mark.parametrize("reception", ["portable-outdoor", "portable-indoor", "mobile"])
def test_other_antennas_do_not_discriminate(reception):
    antenna = receiving_antenna(reception, 650)
    assert not any(losses_db(antenna, [0, 90, 180])) and not antenna.cross_polar_db
