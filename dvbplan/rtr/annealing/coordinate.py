"""Simulated annealing along one variable at a time."""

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
    """Sweep over the variables once at each temperature, by heat-bath (Gibbs) moves.

    With the others fixed, the satisfied weight W is a step function of x_j. One of its steps is drawn with a
    chance in proportion to exp(W/t); see `breakpoints`.

    Parameters
    ----------
    x, best_x : ndarray, shape (columns,)
        The current point and the best one so far. Both are changed in place.
    best : float
        The weight of `best_x`.
    temperatures : ndarray, shape (sweeps,)
        In units of the mean weight of a row.

    Returns
    -------
    float
        The weight of `best_x` after the sweeps.
    """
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
