"""The paper's instances at the fixed work, against published counts and optima that HiGHS proved."""

import pytest

from dvbplan import rtr


def solved(shared_data, name, **options):
    problem = rtr.read_system(shared_data / "maxfs" / f"{name}.lp.bz2")
    result = rtr.solve(problem.A, problem.b, lower=problem.lower, upper=problem.upper, **options)
    assert (problem.A @ result.x >= problem.b).sum() == result.weight
    return result


@pytest.mark.parametrize(
    ("name", "optimum"),
    [
        ("dvb/dvb1", 538),
        ("dvb/dvb2", 870),
        ("classification/balloons76", 66),
        ("classification/lymphography142", 137),
        ("classification/pageblocks_444", 437),
    ],
)
def test_known_optima_are_reached_and_bounded(shared_data, name, optimum):
    result = solved(shared_data, name)
    assert result.weight == optimum <= result.upper_bound


@pytest.mark.parametrize(("name", "published"), [("dvb/dvb9", 17_154), ("protein/prot1", 16_772)])
def test_the_papers_counts_are_passed(shared_data, name, published):
    assert solved(shared_data, name, bound=False, effort=0.7).weight > published


def test_the_exchange_of_rows_finds_a_thin_optimum_without_the_bound(shared_data):
    """Without it, five seeds in six stop one row short."""
    options = {"bound": False, "target": 437}
    results = [
        solved(shared_data, "classification/pageblocks_444", seed=seed, **options) for seed in range(3)
    ]
    assert [result.weight for result in results] == [437] * 3
