"""Ctrl-C during a search that was started from Python."""

import warnings

import pytest

import dvbplan
from tests.regions import write_region

pytestmark = pytest.mark.slow


@pytest.fixture(params=["optimize", "whatif"])
def interrupted_search(request, tmp_path):
    region = dvbplan.read_region(write_region(tmp_path, fields=[[70, 70, 50, 50], [50, 50, 70, 70]]))

    def press_ctrl_c(progress):
        if progress.done > 0:
            raise KeyboardInterrupt

    changes = {"change_db": {"T0": -1}, "reoptimize": True} if request.param == "whatif" else {}
    search = getattr(dvbplan, request.param)
    return lambda **options: search(region, progress=press_ctrl_c, **changes, **options)


def test_every_plan_of_a_loop_that_is_cut_short_warns_at_the_callers_line(interrupted_search):
    with warnings.catch_warnings(record=True) as shown:
        warnings.simplefilter("default")
        plans = [interrupted_search() for _ in range(2)]
    assert all(plan.summary["interrupted"] for plan in plans)
    assert [each.filename for each in shown if 'on_interrupt="raise"' in str(each.message)] == [__file__] * 2


def test_the_keyword_raises_instead(interrupted_search):
    with pytest.raises(KeyboardInterrupt):
        interrupted_search(on_interrupt="raise")
    with pytest.raises(dvbplan.InputError, match="give 'warn' or 'raise'"):
        interrupted_search(on_interrupt="stop")
