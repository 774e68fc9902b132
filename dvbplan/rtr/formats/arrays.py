"""Map a folder of NumPy arrays into memory, as a system of any size."""

from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np

from dvbplan.errors import InputError
from dvbplan.rtr.system import checked_vectors, csr_view

_OPTIONAL = ("weights", "lower", "upper")
_KNOWN = {"A", "b", "data", "indices", "indptr", "shape", "format", *_OPTIONAL}
_OTHER_NAMES = {"w": "weights", "lb": "lower", "ub": "upper"}


def map_arrays(folder: Path) -> tuple[Any, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The matrix, right-hand sides, weights, and lower and upper bounds. The files are only ever read."""
    _refuse_misspelt(folder)
    matrix = _dense(folder) if (folder / "A.npy").exists() else _sparse(folder)
    given = [_mapped(folder, name) if (folder / f"{name}.npy").exists() else None for name in _OPTIONAL]
    b = _mapped(folder, "b")
    try:
        return matrix, *checked_vectors(matrix.shape, b, *given)
    except InputError as error:
        raise InputError(f"{folder}: {error}") from None


def _refuse_misspelt(folder: Path) -> None:
    """Weights or bounds under a wrong name would be left out unseen. Other arrays may lie beside them."""
    for path in sorted(folder.glob("*.npy")):
        name = _OTHER_NAMES.get(path.stem.lower(), path.stem.lower())
        meant = get_close_matches(name, _OPTIONAL, n=1) if path.stem not in _KNOWN else []
        if meant and not (folder / f"{meant[0]}.npy").exists():
            raise InputError(f"{path} would be ignored. Rename it {meant[0]}.npy, or move it away.")


def _mapped(folder: Path, name: str, kinds: str = "biuf", dimensions: int | None = None) -> np.ndarray:
    path = folder / f"{name}.npy"
    if not path.exists():
        raise InputError(
            f"{folder} has no {path.name}. A folder needs b.npy, and either A.npy or the data.npy, "
            "indices.npy, indptr.npy and shape.npy of a CSR matrix."
        )
    try:
        array = np.asarray(np.lib.format.open_memmap(path, mode="r"))
    except (OSError, ValueError, EOFError) as error:
        raise InputError(
            f"{path} cannot be read ({error}). Check that it is whole, and was written by numpy.save."
        ) from None
    if array.dtype.kind not in kinds or not array.dtype.isnative:
        wanted = {"biuf": "real numbers", "i": "signed integers", "SU": "text"}[kinds]
        raise InputError(f"{path} holds {array.dtype}; give {wanted}, in this machine's byte order.")
    if dimensions is not None and array.ndim != dimensions:
        raise InputError(f"{path} has shape {array.shape}; give an array of {dimensions} dimensions.")
    return array


def _dense(folder: Path) -> np.ndarray:
    if (folder / "data.npy").exists():
        raise InputError(f"{folder} has both A.npy and data.npy. Keep one matrix there.")
    return _mapped(folder, "A", dimensions=2)


def _sparse(folder: Path) -> Any:
    """Every index is checked, since products with the matrix trust them."""
    values = _mapped(folder, "data", dimensions=1)
    if (folder / "format.npy").exists() and (form := _mapped(folder, "format", "SU").astype(str)) != "csr":
        raise InputError(f"{folder} holds a matrix in the format {form}; save it after .tocsr().")
    columns, start, shape = (_mapped(folder, name, "i", 1) for name in ("indices", "indptr", "shape"))
    if len(shape) != 2 or shape[0] != len(start) - 1 or not (shape[0] >= 0 and 0 <= shape[1] < 2**31):
        raise InputError(
            f"{folder}: shape.npy is {shape[:3].tolist()}, and indptr.npy has {len(start):,} entries. "
            "Give the rows and columns, and one entry more than there are rows."
        )
    if start[0] != 0 or not start[-1] == len(values) == len(columns) or (start[1:] < start[:-1]).any():
        raise InputError(
            f"{folder}: indptr.npy runs from {start[0]:,} to {start[-1]:,}, for {len(values):,} values and "
            f"{len(columns):,} indices. It must rise from 0 to the number of each."
        )
    if len(columns) and not 0 <= columns.min() <= columns.max() < shape[1]:
        raise InputError(
            f"{folder}: indices.npy runs from {columns.min():,} to {columns.max():,}; "
            f"give columns from 0 to {shape[1] - 1:,}."
        )
    if columns.itemsize < 4:
        columns = columns.astype(np.int32)
    if len(columns) <= np.iinfo(columns.dtype).max:  # or scipy would widen all the columns for each product
        start = start.astype(columns.dtype, copy=False)
    return csr_view(values, columns, start, int(shape[1]))
