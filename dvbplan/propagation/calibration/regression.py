"""Fitting a correction to cells of which some are only upper limits."""

import numpy as np
import pandas as pd
from scipy import optimize, special

from dvbplan.arrays import Floats, Mask
from dvbplan.propagation.calibration.correction import Correction

TERMS = ("offset", "distance", "excess")  # a fit takes the first one, two or three
_LEAST_SPREAD_DB = 0.05
_STRAY_PERCENT = 0.5  # of the cells at each end do not widen the span of the excess loss
_BEYOND_HEARD = 2.0  # upper limits extend the span of distances by this factor at most
# By term, for a unit of 10 dB of excess loss. A share above 1 would make a field rise behind a hill.
_BOUNDS = ((-300, 300), (-200, 200), (-10, 10))


def censored_regression(
    design: Floats, values: Floats, is_limit: Mask, bounds: tuple[tuple[float, float], ...]
) -> Floats:
    """The most likely coefficients of a linear model with normal errors (Tobin's censored regression).

    Maximises Σ ln(φ(z)/σ) over the exact values plus Σ ln Φ(z) over the upper limits, with z = (y − Xβ)/σ.

    Parameters
    ----------
    design : ndarray, shape (cells, terms)
        X.
    values : ndarray, shape (cells,)
        y: the value, or its upper limit.
    is_limit : ndarray of bool, shape (cells,)
        Where the true value is only known to be at most y.
    bounds : tuple of (float, float)
        The lowest and highest value of each coefficient.

    Returns
    -------
    ndarray, shape (terms,)
        β.
    """

    def cost(parameters: Floats) -> tuple[float, Floats]:
        log_spread = parameters[-1]
        z = (values - design @ parameters[:-1]) / np.exp(log_spread)
        log_below = special.log_ndtr(z[is_limit])
        costs, slopes = z * z / 2 + log_spread, z.copy()  # slopes are derivatives by z
        costs[is_limit] = -log_below
        slopes[is_limit] = -np.exp(-np.square(z[is_limit]) / 2 - log_below) / np.sqrt(2 * np.pi)
        gradient = np.append(-slopes @ design / np.exp(log_spread), (~is_limit).sum() - slopes @ z)
        return float(costs.mean()), gradient / len(z)

    start = np.clip(np.linalg.lstsq(design, values)[0], *np.transpose(bounds))
    spread = max(float(np.std(values - design @ start)), 1.0)
    result = optimize.minimize(
        cost,
        np.append(start, np.log(spread)),
        jac=True,
        method="L-BFGS-B",
        bounds=[*bounds, (np.log(_LEAST_SPREAD_DB), np.log(100))],
        options={"ftol": 1e-12},
    )
    return np.asarray(result.x[:-1])


def fit_correction(cells: pd.DataFrame, term_count: int) -> Correction:
    """The correction with the first `term_count` of TERMS that fits these cells best."""
    is_limit = cells["is_limit"].to_numpy()
    length_km, excess_db = cells["length_km"].to_numpy(), cells["excess_db"].to_numpy()
    heard = ~is_limit if not is_limit.all() else is_limit
    span_km = (length_km.min(), min(length_km.max(), _BEYOND_HEARD * length_km[heard].max()))
    span_db = np.percentile(excess_db[heard], [_STRAY_PERCENT, 100 - _STRAY_PERCENT])
    design = np.column_stack(
        [np.ones(len(cells)), np.log10(np.clip(length_km, *span_km)), np.clip(excess_db, *span_db) / 10]
    )
    shortfall_db = (cells["measured_dbuv_m"] - cells["predicted_dbuv_m"]).to_numpy()
    found = np.zeros(len(TERMS))
    found[:term_count] = censored_regression(
        design[:, :term_count], shortfall_db, is_limit, _BOUNDS[:term_count]
    )
    return Correction(
        offset_db=round(found[0], 3),
        slope_db_per_decade=round(found[1], 3),
        excess_share=round(found[2] / 10, 4),
        distance_km=(round(span_km[0], 3), round(span_km[1], 3)),
        excess_db=(round(span_db[0], 2), round(span_db[1], 2)),
    )
