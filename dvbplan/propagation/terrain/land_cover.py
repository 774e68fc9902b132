"""Land-cover classes, and the heights of clutter that stand for them."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from dvbplan.arrays import Singles
from dvbplan.errors import InputError, option
from dvbplan.io.findings import Findings, RowLabels, listing
from dvbplan.io.formats.tabular.tables import read_table
from dvbplan.io.local_files import AnyPath

HIGHEST_CLUTTER_M = 255.0

# The representative heights that are usual with ITU-R P.1812.
OPEN_M, SUBURBAN_M, FOREST_M, DENSE_URBAN_M = 0.0, 10.0, 15.0, 20.0

# Trees, built-up land and mangroves stand out. Class 0 is no data.
WORLDCOVER_M = dict.fromkeys((20, 30, 40, 60, 70, 80, 90, 100), OPEN_M) | {
    0: np.nan,
    10: FOREST_M,
    50: SUBURBAN_M,
    95: FOREST_M,
}

# CORINE's 44 classes. Its rasters number them from 1 in this order, or use the three digits.
CORINE_CODES = (
    *(111, 112, 121, 122, 123, 124, 131, 132, 133, 141, 142),  # artificial surfaces
    *(211, 212, 213, 221, 222, 223, 231, 241, 242, 243, 244),  # farmland
    *(311, 312, 313, 321, 322, 323, 324, 331, 332, 333, 334, 335),  # forest and natural land
    *(411, 412, 421, 422, 423, 511, 512, 521, 522, 523),  # wetland and water
)
_CORINE_TALL_M = {
    111: DENSE_URBAN_M,
    **dict.fromkeys((112, 121, 123), SUBURBAN_M),  # discontinuous urban fabric, industry and ports
    **dict.fromkeys((311, 312, 313), FOREST_M),
}
CORINE_UNKNOWN = (0, 48, 49, 50, 128, 255, 990, 995, 999)
CORINE_M = dict.fromkeys(CORINE_UNKNOWN, np.nan) | {
    name: _CORINE_TALL_M.get(code, OPEN_M)
    for number, code in enumerate(CORINE_CODES, 1)
    for name in (number, code)
}


def class_heights_m(classes: Singles, table: Mapping[int, float], path: Path) -> Singles:
    """Look up each cell's class. NaN stays NaN, and a class that the table lacks raises InputError."""
    codes = np.array(sorted(table), np.float32)
    heights_m = np.array([table[code] for code in sorted(table)], np.float32)
    position = np.searchsorted(codes, classes).clip(max=len(codes) - 1)
    is_listed = codes[position] == classes
    strays = classes[~is_listed & ~np.isnan(classes)]
    if len(strays):
        raise InputError(
            f"{path} has classes with no height: {listing(f'{code:g}' for code in np.unique(strays))}. List "
            f"every class in a {option('clutter_table')}, or choose another {option('clutter_kind')}."
        )
    return np.where(is_listed, heights_m[position], np.float32(np.nan))


def read_class_table(source: AnyPath | Mapping[int, float] | Mapping[str, float]) -> dict[int, float]:
    """Read the user's height for each class.

    Parameters
    ----------
    source : path or mapping
        A table with the columns `class` and `height_m`, or the same as a mapping.

    Returns
    -------
    dict of int to float
        Metres above the ground, by class.

    Raises
    ------
    InputError
        If a class is no whole number or comes twice, or a height is missing or out of range.
    """
    findings = Findings()
    if isinstance(source, Mapping):
        name, rows = option("clutter_table"), RowLabels("classes", range(1, len(source) + 1))
        try:
            codes, heights_m = np.array(list(source), float), np.array(list(source.values()), float)
        except (TypeError, ValueError):
            raise InputError(f"{name} must map each class's number to a height in metres.") from None
    else:
        table = read_table(source, expected=("class", "height_m"))
        name, rows = str(source), RowLabels("classes", table.row_numbers)
        codes, _ = table.numbers(table.require("class"), rows, findings)
        heights_m, _ = table.numbers(table.require("height_m"), rows, findings)
        findings.raise_errors(name)
    if not len(codes):
        raise InputError(f"{name} lists no class. Give each class of the clutter with its height_m.")
    faults = []
    for index, (code, height_m) in enumerate(zip(codes, heights_m, strict=True)):
        if not code.is_integer():
            faults.append((index, f"class is {code:g}; give a whole number."))
        elif code in codes[:index]:
            faults.append((index, f"class {code:g} is listed twice. Keep one row."))
        if not 0 <= height_m <= HIGHEST_CLUTTER_M:
            faults.append((index, f"height_m is {height_m:g}; give 0 to {HIGHEST_CLUTTER_M:g} m."))
    findings.at_rows(rows, faults)
    findings.raise_errors(name)
    return {int(code): float(height_m) for code, height_m in zip(codes, heights_m, strict=True)}
