"""RTR alone, annealing alone and both, against time; and what each stage of the default search adds.

    python benchmarks/methods.py [--data ../shared/data] [--seeds 3] [PART ...]

`time` gives each method the same time limits, and draws docs/methods.png. `stages` records the best plan that
each stage of one default run ends with, on the samples that it worked on, and the final plan without it.
`error` runs each method under prediction error, with its fixed work.
"""

import time
from pathlib import Path
from statistics import mean
from unittest.mock import patch

import matplotlib.pyplot as plt
from measuring import THREADS, Table, print_table, read_arguments, transposed

import dvbplan
from dvbplan.optimization.search import stages

REGIONS = ("wales.gpkg", "wales-sfn.gpkg")
METHODS = {"RTR alone": "rtr", "Annealing alone": "annealing", "RTR, then annealing": None}
LIMITS_S = (0.3, 1, 4)
STAGES = ("RTR", "Restarts", "Crossover", "Refining", "Polishing")
PICTURE = Path(__file__).parents[1] / "docs/methods.png"


def percent(plan: dvbplan.Plan) -> float:
    return 100 * plan.test_points.query("covered").population.sum() / plan.test_points.population.sum()


def against_time(data: Path, seeds: int) -> Table:
    table: Table = {}
    figure, panels = plt.subplots(1, len(REGIONS), figsize=(9, 3.4), layout="constrained")
    for name, panel in zip(REGIONS, panels, strict=True):
        region = dvbplan.read_region(data / "wales" / name)
        for label, method in METHODS.items():
            means = [
                mean(
                    percent(
                        dvbplan.optimize(
                            region, method=method, time_limit=limit_s, seed=seed, threads=THREADS
                        )
                    )
                    for seed in range(seeds)
                )
                for limit_s in LIMITS_S
            ]
            table[f"`{name}`, {label}"] = {
                f"{s:g} s": f"{y:.2f} %" for s, y in zip(LIMITS_S, means, strict=True)
            }
            panel.semilogx(LIMITS_S, means, marker="o", label=label)
        panel.set(title=name, xlabel="Time limit of the search, s", ylabel="People covered, %")
        panel.set_xticks(LIMITS_S, [f"{limit_s:g}" for limit_s in LIMITS_S])
        panel.minorticks_off()
    panels[0].legend()
    figure.savefig(PICTURE, dpi=100)
    return table


def under_error(data: Path, seeds: int) -> Table:
    table: Table = {}
    for name in REGIONS:
        region = dvbplan.read_region(data / "wales" / name, settings={"prediction_error_db": 5})
        for label, method in METHODS.items():
            started_s = time.process_time()
            plans = (
                dvbplan.optimize(region, method=method, seed=seed, threads=THREADS) for seed in range(seeds)
            )
            people = mean(plan.summary["plan"]["population_under_error"] for plan in plans)
            cpu_s = (time.process_time() - started_s) / seeds
            table.setdefault(label, {})[f"`{name}`"] = (
                f"{100 * people / region.points.population.sum():.2f} % in {cpu_s:.0f} s"
            )
    return table


def without(stage: str, region: dvbplan.Region, seed: int) -> float:
    """The final plan, if this stage gives none."""
    upcoming, anneal_all = iter(STAGES[1:]), stages.anneal_all
    with patch.object(
        stages, "anneal_all", lambda *given: [] if next(upcoming) == stage else anneal_all(*given)
    ):
        method = "annealing" if stage == "RTR" else None
        return percent(dvbplan.optimize(region, method=method, seed=seed, threads=THREADS))


def by_stage(data: Path, seeds: int) -> Table:
    table: Table = {}
    for name in REGIONS:
        region, reached = dvbplan.read_region(data / "wales" / name), []

        def recorded(run, reached=reached, people=region.points.population.sum()):  # noqa: B008
            def recording(*arguments):
                plans = run(*arguments)
                reached.append(100 * plans[0].activity[0] / people)
                return plans

            return recording

        with patch.multiple(
            stages, relax_all=recorded(stages.relax_all), anneal_all=recorded(stages.anneal_all)
        ):
            for seed in range(seeds):
                reached.append(percent(dvbplan.optimize(region, seed=seed, threads=THREADS)))
        table[f"{name}, after it"] = {
            stage: f"{mean(reached[k :: len(STAGES)]):.3f} %" for k, stage in enumerate(STAGES)
        }
        table[f"{name}, without it"] = {
            stage: f"{mean(without(stage, region, seed) for seed in range(seeds)):.3f} %"
            for stage in STAGES[:-1]
        }
    return transposed(table)


def main() -> None:
    parts = {"time": against_time, "stages": by_stage, "error": under_error}
    arguments = read_arguments(__doc__, parts, seeds=3)
    for name in arguments.parts:
        print_table(name, parts[name](arguments.data, arguments.seeds))


if __name__ == "__main__":
    main()
