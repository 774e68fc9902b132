"""Read the rows and bounds of an LP or MPS file, through HiGHS."""

import lzma
import re
import tempfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import highspy
import numpy as np
import scipy.sparse as sp

from dvbplan.arrays import Floats
from dvbplan.errors import InputError
from dvbplan.rtr.formats.arrays import map_arrays
from dvbplan.rtr.formats.conventions import WEIGHT_COMMENT, format_of

_WEIGHT_LINE = re.compile(rb"^[\\*] " + WEIGHT_COMMENT.encode() + rb" (\S+) (\S+)", re.MULTILINE)
_COMMENT = re.compile(rb"\\.*|^\*.*", re.MULTILINE)
_NAN = re.compile(rb"(?<![^\s+:=-])nan(?!\S)", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Problem:
    """A file's rows as ``A x >= b``, in the file's order. An equality or range gives its lower side first.

    Attributes
    ----------
    A : scipy.sparse.csr_array, shape (m, n)
        The coefficients. From a folder with ``A.npy``, a dense array.
    b, weights : ndarray, shape (m,)
        Each row's right-hand side and worth.
    lower, upper : ndarray, shape (n,)
        The variables' bounds, infinite where there are none.
    variables : tuple of str
        Their names.
    warnings : tuple of str
        Where the system differs from what the file says.
    """

    A: sp.csr_array
    b: Floats
    weights: Floats
    lower: Floats
    upper: Floats
    variables: tuple[str, ...]
    warnings: tuple[str, ...]


def read_system(path: str | PathLike[str]) -> Problem:
    """Read the rows and bounds of an LP or MPS file, or map a folder of arrays. An objective is ignored.

    Parameters
    ----------
    path : path
        Its name ends in ``.lp`` or ``.mps``, and then perhaps in ``.gz``, ``.bz2`` or ``.xz``. Or it is a
        folder with ``b.npy``, and ``A.npy`` or a CSR matrix's ``data.npy``, ``indices.npy``, ``indptr.npy``
        and ``shape.npy``; and perhaps ``weights.npy``, ``lower.npy`` and ``upper.npy``. These stay on disk.

    Returns
    -------
    Problem
        The arguments for `solve`.

    Raises
    ------
    InputError
        If the file is missing or malformed, has no inequalities, or holds something that would be ignored.
    """
    path = Path(path)
    if path.is_dir():
        A, b, weights, lower, upper = map_arrays(path)
        return Problem(A, b, weights, lower, upper, tuple(f"x{j}" for j in range(len(lower))), ())
    kind, opener = format_of(path)
    text = _unpacked(path, opener)
    _check_text(path, kind, text)
    model, warnings = _parse(path, kind, text)
    lower, upper = np.array(model.col_lower_), np.array(model.col_upper_)
    variables = tuple(model.col_names_)
    if len(variables) != len(lower):
        raise InputError(f"{path} gives two variables one name. Keep each column's entries together.")
    if (lower > upper).any():
        j = int(np.argmax(lower > upper))
        raise InputError(
            f"{path}: {variables[j]} has the lower bound {lower[j]:g}, above its upper bound {upper[j]:g}. "
            "Variables start at 0 unless the file gives a lower bound."
        )
    sides = np.column_stack([model.row_lower_, np.negative(model.row_upper_)])
    source, side = np.nonzero(sides > -np.inf)
    if len(source) == 0:
        raise InputError(f"{path} has no inequalities. Check that it is an {kind[1:].upper()} file.")
    entries = model.a_matrix_
    by_column = sp.csc_array((entries.value_, entries.index_, entries.start_), shape=(len(sides), len(lower)))
    matrix = by_column.tocsr()[source]
    matrix.data *= np.repeat(1.0 - 2.0 * side, np.diff(matrix.indptr))
    rows_kept = len(np.unique(source))
    if two_sided := len(source) - rows_kept:
        warnings.append(f"Each equality or range counts as two inequalities; the file has {two_sided:,}.")
    if endless := len(sides) - rows_kept:
        warnings.append(
            f"A right-hand side of 1e20 or more is infinite; rows left out for that: {endless:,}."
        )
    if discrete := sum(each != highspy.HighsVarType.kContinuous for each in model.integrality_):
        warnings.append(
            f"Integer and semi-continuous variables are taken as continuous; the file has {discrete:,}."
        )
    weights = _weights(path, text, model)[source]
    return Problem(matrix, sides[source, side], weights, lower, upper, variables, tuple(warnings))


def _unpacked(path: Path, opener: Callable[..., Any]) -> bytes:
    try:
        with opener(path, "rb") as file:
            return bytes(file.read()).removeprefix(b"\xef\xbb\xbf")
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check the name.") from None
    except (OSError, EOFError, lzma.LZMAError, zlib.error) as error:
        raise InputError(
            f"{path} cannot be read ({error}). Check that it is whole, and rightly named."
        ) from None


def _check_text(path: Path, kind: str, text: bytes) -> None:
    """Refuse what HiGHS would read without complaint as some other system."""
    ending = "End" if kind == ".lp" else "ENDATA"
    if not re.search(rb"(?i)(^|\s)" + ending.encode() + rb"(\s|$)", _COMMENT.sub(b"", text[-100_000:])):
        raise InputError(
            f"{path} has no closing {ending}. It may be cut short, or not an {kind[1:].upper()} file."
        )
    if b"nan" in text.lower():
        bare = _COMMENT.sub(b"", text)
        if found := _NAN.search(bare):
            line = bare.count(b"\n", 0, found.start()) + 1
            raise InputError(f"{path}, line {line}: NaN is not a number. Give a finite one.")


def _parse(path: Path, kind: str, text: bytes) -> tuple[Any, list[str]]:
    highs = highspy.Highs()
    highs.setOptionValue("log_to_console", False)
    highs.setOptionValue("small_matrix_value", 1e-12)  # the least that HiGHS allows
    highs.setOptionValue("large_matrix_value", 1e300)
    log: list[str] = []
    highs.cbLogging.subscribe(lambda event: log.append(" ".join(event.message.split())))
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder) / f"model{kind}"
        copy.write_bytes(_as_utf8(text))
        status = highs.readModel(str(copy))
    complaints = [
        line.partition(":")[2].strip().replace(str(copy), path.name)
        for line in log
        if line.startswith(("ERROR", "WARNING"))
    ]
    if status == highspy.HighsStatus.kError:
        detail = f" HiGHS says: {complaints[0].rstrip('.')}." if complaints else ""
        raise InputError(f"{path} is not a valid {kind[1:].upper()} file.{detail}")
    if ignored := [line for line in complaints if "ignored" in line]:
        raise InputError(
            f"{path} cannot be read as it stands, so an answer would be for another system. HiGHS says: "
            f"{ignored[0].split(' --> ')[0]}{_line_of(ignored[0])}. Keep constants on the right-hand side, "
            "and scale rows so that no coefficient is 1e-12 or smaller."
        )
    return highs.getLp(), [f"Reading {path.name}, HiGHS says: {line}" for line in complaints[:5]]


def _line_of(complaint: str) -> str:
    place = re.search(r" --> .*?:(\d+):\d+", complaint)
    return f" (line {place[1]})" if place else ""


def _as_utf8(text: bytes) -> bytes:
    """Names must come back from HiGHS as text. Latin-1 keeps the names of any other encoding distinct."""
    try:
        text.decode("utf-8")
    except UnicodeDecodeError:
        return text.decode("latin-1").encode()
    return text


def _weights(path: Path, text: bytes, model: Any) -> Floats:
    weights = np.ones(model.num_row_)
    if WEIGHT_COMMENT.encode() not in text:
        return weights
    row_named = {name.encode(): row for row, name in enumerate(model.row_names_)}
    for name, value in _WEIGHT_LINE.findall(text):
        try:
            weights[row_named[name]] = weight = float(value)
        except (KeyError, ValueError):
            weight = np.nan
        if not 0 <= weight < np.inf:
            comment = f"{WEIGHT_COMMENT} {name.decode(errors='replace')} {value.decode(errors='replace')}"
            raise InputError(f"{path}: in '{comment}', give the name of a row and a weight of 0 or more.")
    return weights
