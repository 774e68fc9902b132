"""Whether readings can be fields in the unit that their column names."""

import numpy as np
import pandas as pd

from dvbplan.errors import InputError, option
from dvbplan.io.findings import Findings, listing
from dvbplan.radio.units import free_space_dbuv_m

_FAR_TOO_WEAK_DB = 50.0  # a city's streets take 35 dB; dB(mV/m) is 60 dB off, and dBm over 120
_FAR_ABOVE_FREE_SPACE_DB = 20.0
_DOUBTFUL_BIAS_DB = 20.0
_FEWEST_TO_JUDGE = 10  # cells; fewer may all lie in one deep shadow
_HEAP_DB, _HEAP_SHARE, _HEAP_CELLS = 2.0, 0.1, 10


def check_units(cells: pd.DataFrame, findings: Findings) -> None:
    """Refuse readings that look like another unit, and warn of those that may be."""
    for ident, part in cells.groupby("id", sort=False):
        if len(part) >= _FEWEST_TO_JUDGE:
            _refuse_other_unit(str(ident), part)
    _refuse_other_unit("these transmitters", cells)
    heard = cells[~cells["is_limit"]]
    bias_db = (heard["predicted_dbuv_m"] - heard["raw_dbuv_m"]).groupby(heard["id"]).median()
    if len(doubtful := bias_db[bias_db.abs() > _DOUBTFUL_BIAS_DB]):
        named = listing(f"{ident} ({db:+.0f} dB)" for ident, db in doubtful.items())
        findings.warn(
            "",
            f"The prediction is far off the readings of {named}. A city's streets can do that, but so can a "
            "wrong ERP, antenna gain or receiver height, or a voltage in dB(µV) taken for a field. The "
            "correction would carry such a mistake into every plan.",
        )
    unguarded = cells.loc[np.isinf(cells["limit_dbuv_m"]), "as_written"]
    heaped = int((unguarded <= unguarded.min() + _HEAP_DB).sum())
    if heaped >= max(_HEAP_CELLS, _HEAP_SHARE * len(unguarded)):
        findings.warn(
            "",
            f"{heaped:,} cells read within {_HEAP_DB:g} dB of {unguarded.min():.1f}, which looks like the "
            "receiver's noise. Taken for signal, it makes the fit too hopeful. Give a column noise_dbuv_m or "
            f"noise_dbm, or its value with {option('fill')}.",
        )


def _refuse_other_unit(ident: str, cells: pd.DataFrame) -> None:
    subject = f"The readings of {ident}, such as {cells['as_written'].median():.4g},"
    # The stronger paths, where the noise cannot hide a difference.
    strong = cells[cells["predicted_dbuv_m"] >= cells["predicted_dbuv_m"].median()]
    below_db = (strong["predicted_dbuv_m"] - strong["raw_dbuv_m"]).median()
    above_db = (cells["raw_dbuv_m"] - free_space_dbuv_m(cells["length_km"]))[~cells["is_limit"]].median()
    if _looks_linear(cells):
        raise InputError(
            f"{subject} look like another unit: µV/m or mV/m, and not decibels. Convert them to dB(µV/m), "
            "which is 20·log10 of µV/m."
        )
    if below_db > _FAR_TOO_WEAK_DB:
        raise InputError(
            f"{subject} are {below_db:.0f} dB below the prediction, and look like another unit. If they "
            f"are in dBm, give {option('columns', {'power_dbm': 'HEADER'})} and the antenna's gain. "
            "Otherwise convert them to dB(µV/m), and check the transmitter's erp_dbw."
        )
    if above_db > _FAR_ABOVE_FREE_SPACE_DB:
        raise InputError(
            f"{subject} are {above_db:.0f} dB above the field in free space, and look like another unit: a "
            "path loss, or dB(µV/m) in a column for dBm. Check that, and the transmitter's erp_dbw."
        )


def _looks_linear(cells: pd.DataFrame) -> bool:
    """Whether the readings follow the prediction only once they are turned into decibels."""
    written, predicted_dbuv_m = cells["as_written"], cells["predicted_dbuv_m"]
    if written.min() <= 0 or written.std() == 0 or predicted_dbuv_m.std() == 0:
        return False
    in_db = 20 * np.log10(written)
    as_is, converted = (np.corrcoef(values, predicted_dbuv_m)[0, 1] for values in (written, in_db))
    return bool(converted > max(as_is + 0.1, 0.5) and written.skew() > 2)
