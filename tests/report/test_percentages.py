import pytest

from dvbplan.optimization.wording import rounded_up
from dvbplan.report.headlines import percent


@pytest.mark.parametrize(
    ("part", "shown"),
    [(94_996, "94.99 %"), (95_000, "95.00 %"), (91_536, "91.54 %"), (99_999, "99.99 %"), (0, "0.00 %")],
)
def test_a_share_never_rounds_up_to_a_whole_percentage(part, shown):
    assert percent(part, 100_000) == shown


def test_a_bound_has_the_digits_that_set_it_below_the_demand():
    assert (rounded_up(94.9951), rounded_up(94.9951, below=95)) == ("95.00", "94.996")
