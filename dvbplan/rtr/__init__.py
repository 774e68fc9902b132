"""Weighted, bounded maximum feasible subsystem (MaxFS).

Given m inequalities in n variables, each with a weight w_i ≥ 0:

    maximise    Σ_i w_i · [a_i·x ≥ b_i]
    subject to  lower ≤ x ≤ upper

where [·] is 1 if the row holds and 0 if not. The problem is NP-hard. `solve` builds on the randomized
thermal relaxation (RTR) of Amaldi, Belotti and Hauser: draw a row i, and if it is violated by
v = b_i − a_i·x > 0, step

    x ← clip(x + (t/t₀) · exp(−v/t) · a_i, lower, upper)

with a_i scaled to length 1. The temperature t falls from t₀, so that in the end only rows that are nearly
met still pull, and hopeless ones are ignored. The package knows arrays, and nothing of radio.

===========  ==========================================================================
solver       `solve`: checks the input, presolves, searches, bounds and recounts
relaxation   RTR on a matrix, and on a stream of rows, which is how the planner uses it
annealing    simulated annealing along one direction at a time
search       restarts, the incumbent, and the exact line search
sampling     the search of huge systems, on samples of their rows
discrete     simulated annealing over finite domains, with constraints, for the planner
bounds       upper bounds, from sets of rows that cannot all hold
formats      LP and MPS files, and folders of arrays
===========  ==========================================================================
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from dvbplan.rtr.formats.reading import Problem, read_system
    from dvbplan.rtr.formats.writing import write_system
    from dvbplan.rtr.method import Method
    from dvbplan.rtr.result import Result, Status
    from dvbplan.rtr.solver import solve

__all__ = ["Method", "Problem", "Result", "Status", "read_system", "solve", "write_system"]

# Imported on first use, so that importing the package loads neither scipy nor numba.
_MODULE_OF = {
    "Method": "method",
    "Problem": "formats.reading",
    "Result": "result",
    "Status": "result",
    "read_system": "formats.reading",
    "solve": "solver",
    "write_system": "formats.writing",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'dvbplan.rtr' has no attribute {name!r}")
    return getattr(import_module(f"dvbplan.rtr.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
