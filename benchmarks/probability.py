"""Location probability against Monte Carlo, and how cautious the linear rule is, at today's powers."""

import argparse
import time
from pathlib import Path

import numpy as np
from measuring import print_table, transposed

from dvbplan import read_region
from dvbplan.arrays import Floats, Indices
from dvbplan.coverage.coverage import NO_TRANSMITTER, Coverage
from dvbplan.coverage.evaluator import evaluate, signals
from dvbplan.coverage.probability import location_probability
from dvbplan.model import Assignment

SAMPLE_POINTS = 3000
DRAWS = 40_000


def monte_carlo(coverage: Coverage, points: Indices, rng: np.random.Generator) -> Floats:
    """For outdoor reception, with one fade for each transmitter."""
    region, heard = coverage.region, signals(coverage, points)
    fades = 10 ** (rng.normal(0, 5.5, (len(region.transmitters), DRAWS)) / 10)
    balance, noise = np.zeros((len(points), len(fades))), np.empty((len(points), 1))
    for row, point in enumerate(points):
        budget = region.settings.link_budget(region.transmitters.frequency_mhz[coverage.server[point]])
        part = slice(*heard.start[row : row + 2])
        harm = 10 ** (budget.protection_ratio_db / 10) * (1 - heard.share[part]) * heard.interference[part]
        balance[row, heard.transmitter[part]] = heard.share[part] * heard.median[part] - harm
        noise[row] = 10 ** ((budget.min_field_dbuv_m - budget.location_correction_db) / 10)
    blocks = np.array_split(np.arange(len(points)), 20)
    return np.concatenate([(balance[rows] @ fades >= noise[rows]).mean(axis=1) for rows in blocks])


def measure(path: Path) -> dict[str, str]:
    region, rng = read_region(path), np.random.default_rng(0)
    location_probability(evaluate(region, Assignment.today(region), threads=1))  # compiles
    started = time.process_time()
    coverage = evaluate(region, Assignment.today(region), threads=1)
    assessed = time.process_time()
    chance = location_probability(coverage)
    ended = time.process_time()

    points = rng.choice(np.flatnonzero(coverage.server != NO_TRANSMITTER), SAMPLE_POINTS, replace=False)
    reference = monte_carlo(coverage, points, rng)
    error = 100 * np.abs(chance[points] - reference)[(reference >= 0.5) & (reference <= 0.99)]
    people, covered = region.points.population, coverage.covered
    target = region.settings.locations_percent / 100
    at_edge = covered & (coverage.margin_db < 1)

    def share(part: Floats) -> str:
        return f"{100 * (people * part).sum() / people.sum():.2f} %"

    return {
        "Sampled points between 50 % and 99 %": f"{len(error)}",
        "Of those, within 2 points of Monte Carlo": f"{100 * np.mean(error <= 2):.1f} %",
        "Error in points: median, 95th percentile, largest": ", ".join(
            f"{value:.2f}" for value in np.percentile(error, [50, 95, 100])
        ),
        "People covered by the linear rule": share(covered),
        f"People in cells with a probability of {target:.0%} or more": share(chance >= target),
        "People expected to be served": share(chance),
        f"People covered, though below {target:.0%}": share(covered & (chance < target)),
        "Lowest probability of a covered point": f"{100 * chance[covered].min():.1f} %",
        "Median probability at a margin of 0 to 1 dB": f"{100 * np.median(chance[at_edge]):.1f} %",
        "CPU time, probability / coverage rule": f"{ended - assessed:.2f} s / {assessed - started:.2f} s",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    folder = parser.parse_args().data / "wales"
    columns = {name: measure(folder / name) for name in ("wales.gpkg", "wales-sfn.gpkg")}
    print_table("probability", transposed(columns))


if __name__ == "__main__":
    main()
