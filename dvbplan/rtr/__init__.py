"""Weighted, bounded maximum feasible subsystem (MaxFS): find the x that satisfies most of ``A x >= b``."""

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
