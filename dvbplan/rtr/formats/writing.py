"""Write a system, or its big-M model, as an LP or MPS file.

HiGHS's writer is not used: it rounds to 15 digits and drops small coefficients, which changes a recount.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from dvbplan.errors import InputError
from dvbplan.outputs import check_file, staged_file
from dvbplan.rtr.formats.conventions import COMMENT_SIGN, WEIGHT_COMMENT, format_of
from dvbplan.rtr.presolve import survey
from dvbplan.rtr.system import LinearSystem, checked_system

_MARK = "Written by dvbplan"
_TERMS_PER_LINE = 4


@dataclass(frozen=True)
class _Model:
    """Minimise ``cost @ x`` under the system's rows. Columns from `continuous` on are binary."""

    system: LinearSystem
    cost: list[float]
    variables: list[str]
    continuous: int
    comments: list[str]


def write_system(
    path: str | PathLike[str],
    A: Any,
    b: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    lower: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    variables: Sequence[str] | None = None,
    big_m: bool = False,
) -> None:
    """Write ``A x >= b`` to an LP or MPS file. Row i is named ``r{i}``, and weights go into comments.

    Parameters
    ----------
    path : path
        Its name ends in ``.lp`` or ``.mps``, and then perhaps in ``.gz``, ``.bz2`` or ``.xz``.
    A, b, weights, lower, upper : array_like
        As for `solve`.
    variables : sequence of str, optional
        Variable j is named ``x{j}_`` and this name, with anything but ASCII letters and digits as ``_``.
        By default it is ``x{j}``.
    big_m : bool, default False
        Write a mixed-integer model for other solvers: the binary ``z{i}`` gives up row i, and the weight
        given up is minimised.

    Raises
    ------
    InputError
        If the system is not valid, the name has another ending, or the file cannot be written or is not
        dvbplan's to replace.
    """
    kind, opener = format_of(Path(path))
    system = checked_system(A, b, weights, lower, upper)
    names = _variable_names(variables, len(system.lower))
    model = _big_m_model(system, names) if big_m else _plain_model(system, names)
    with (
        staged_file(path, is_ours=_is_ours) as staged,
        opener(staged, "wt", encoding="ascii", newline="\n") as file,
    ):
        file.writelines(f"{COMMENT_SIGN[kind]} {comment}\n" for comment in model.comments)
        file.writelines(f"{line}\n" for line in (_lp_lines if kind == ".lp" else _mps_lines)(model))


def check_destination(path: Path) -> None:
    """Refuse, before any work, a file that `write_system` would refuse."""
    format_of(path)
    check_file(path, is_ours=_is_ours)


def _is_ours(path: Path) -> bool:
    try:
        with format_of(path)[1](path, "rb") as file:
            return _MARK.encode() in file.read(40)
    except Exception:  # each unpacker has errors of its own
        return False


def _variable_names(variables: Sequence[str] | None, count: int) -> list[str]:
    if count == 0:
        raise InputError("A has no columns, so there is no model to write.")
    if variables is None:
        return [f"x{j}" for j in range(count)]
    if len(variables) != count:
        raise InputError(f"variables has {len(variables)} names; give {count}, one for each column of A.")
    return [f"x{j}_{re.sub('[^A-Za-z0-9]', '_', str(name))[:40]}" for j, name in enumerate(variables)]


def _plain_model(system: LinearSystem, names: list[str]) -> _Model:
    comments = [f"{_MARK}: satisfy as much weight of these rows as the bounds allow."]
    comments += [f"{WEIGHT_COMMENT} r{i} {w!r}" for i, w in enumerate(system.weights.tolist()) if w != 1]
    return _Model(system, [0.0] * len(names), names, len(names), comments)


def _big_m_model(system: LinearSystem, names: list[str]) -> _Model:
    rows = len(system.rhs)
    big_m = np.maximum(system.rhs - survey(system).least, 0.0)
    if np.isinf(big_m).any():
        row = int(np.argmax(np.isinf(big_m)))
        raise InputError(
            f"Row {row} has no lowest value, so it has no big M. Give its variables finite bounds."
        )
    extended = LinearSystem(
        sp.csr_array(sp.hstack([system.matrix, sp.diags_array(big_m)], format="csr")),
        system.rhs,
        system.weights,
        np.append(system.lower, np.zeros(rows)),
        np.append(system.upper, np.ones(rows)),
    )
    total = float(system.weights.sum())
    return _Model(
        extended,
        [0.0] * len(names) + system.weights.tolist(),
        names + [f"z{i}" for i in range(rows)],
        len(names),
        [f"{_MARK}: big-M model. The satisfied weight is {total!r} less the objective."],
    )


def _sum_lines(values: list[float], names: list[str]) -> Iterator[str]:
    terms = [f"{value:+} {name}" for value, name in zip(values, names, strict=True)]
    for first in range(0, len(terms), _TERMS_PER_LINE):
        yield "  " + " ".join(terms[first : first + _TERMS_PER_LINE])


def _lp_lines(model: _Model) -> Iterator[str]:
    system, names, matrix = model.system, model.variables, model.system.matrix
    yield "Minimize\n obj:"
    yield from _sum_lines(model.cost, names)  # all of them, which fixes their order for a reader
    yield "Subject To"
    for i, rhs in enumerate(system.rhs.tolist()):
        entries = slice(matrix.indptr[i], matrix.indptr[i + 1])
        yield f" r{i}:"
        yield from _sum_lines(
            matrix.data[entries].tolist() or [0.0],
            [names[j] for j in matrix.indices[entries].tolist() or [0]],
        )
        yield f"  >= {rhs!r}"
    yield "Bounds"
    for j in range(model.continuous):
        yield f" {system.lower[j].item():+} <= {names[j]} <= {system.upper[j].item():+}"
    if model.continuous < len(names):
        yield "Binaries"
        yield from (f" {name}" for name in names[model.continuous :])
    yield "End"


def _mps_lines(model: _Model) -> Iterator[str]:
    system, names, matrix = model.system, model.variables, model.system.matrix.tocsc()
    yield "NAME maxfs\nROWS\n N obj"
    yield from (f" G r{i}" for i in range(len(system.rhs)))
    yield "COLUMNS"
    for j, name in enumerate(names):
        if j == model.continuous:
            yield "    binaries 'MARKER' 'INTORG'"
        yield f"    {name} obj {model.cost[j]!r}"
        entries = slice(matrix.indptr[j], matrix.indptr[j + 1])
        for i, value in zip(matrix.indices[entries].tolist(), matrix.data[entries].tolist(), strict=True):
            yield f"    {name} r{i} {value!r}"
    if model.continuous < len(names):
        yield "    binaries 'MARKER' 'INTEND'"
    yield "RHS"
    yield from (f"    rhs r{i} {rhs!r}" for i, rhs in enumerate(system.rhs.tolist()))
    yield "BOUNDS"
    for name, lower, upper in zip(names, system.lower.tolist(), system.upper.tolist(), strict=True):
        yield f" MI bound {name}" if np.isinf(lower) else f" LO bound {name} {lower!r}"
        if not np.isinf(upper):
            yield f" UP bound {name} {upper!r}"
    yield "ENDATA"
