"""Annealing by exact searches along single variables."""

from numpy.random import Generator

from dvbplan.arrays import Floats
from dvbplan.compiled import kernel
from dvbplan.rtr.layout import Layout
from dvbplan.rtr.search.breakpoints import Workspace
from dvbplan.rtr.search.line_search import move_variable, refresh_slack, satisfied_weight


@kernel()
def anneal(
    layout: Layout,
    work: Workspace,
    x: Floats,
    best_x: Floats,
    best: float,
    temperatures: Floats,
    rng: Generator,
) -> float:
    """Sweep the variables at each temperature. Keeps the best point in `best_x`, and returns its weight."""
    refresh_slack(layout, work, x)
    for temperature in temperatures:
        for j in range(len(x)):
            move_variable(layout, work, x, j, temperature, rng)
        weight = satisfied_weight(layout, work)
        if weight >= best:
            best = weight
            for j in range(len(x)):
                best_x[j] = x[j]
    return best
