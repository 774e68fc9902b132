"""Choosing a correction, and judging it, on squares that its fit did not see."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from dvbplan.arrays import Floats, Indices
from dvbplan.errors import InputError
from dvbplan.propagation.calibration.correction import Correction
from dvbplan.propagation.calibration.regression import TERMS, fit_correction

FOLDS = 5
SQUARE_SIDES_M = (2000, 1000, 500)  # the largest of which the readings fill enough
ENOUGH_SQUARES = 2 * FOLDS
LEAST_GAIN_DB = 0.1  # of RMS error, for a correction to be worth having
LEAST_TERM_GAIN_DB = 0.01  # and for a further term
NEIGHBOURHOODS_M = (500, 1000)  # the smaller, if enough cells have neighbours in it; wider ones read too low
ENOUGH_NEIGHBOURED = 100
ENOUGH_CLEAR = 30


@dataclass(frozen=True)
class Verdict:
    """A correction fitted to all cells, and how its like did on cells held out."""

    correction: Correction
    is_better: bool  # than no correction
    terms: tuple[str, ...]
    held_out_dbuv_m: Floats  # each cell's corrected prediction, from a fit without its square
    square_m: int
    square_count: int


def errors_db(cells: pd.DataFrame, predicted_dbuv_m: Floats) -> Floats:
    """Predicted less measured, with both raised to the level below which a reading is only a limit."""
    raised_dbuv_m = np.maximum(predicted_dbuv_m, cells["limit_dbuv_m"].to_numpy())
    return np.asarray(raised_dbuv_m - cells["measured_dbuv_m"].to_numpy())


def error_statistics(error_db: Floats) -> dict[str, float]:
    values = {"bias_db": error_db.mean(), "spread_db": error_db.std(), "rms_db": _rms(error_db)}
    return {name: round(float(value), 2) + 0.0 for name, value in values.items()}


def choose_correction(cells: pd.DataFrame) -> Verdict:
    """Fit corrections of one, two and three terms, and keep the smallest that no larger one clearly beats.

    Neighbouring cells err alike, so whole squares are held out, a fifth of them at a time.

    Parameters
    ----------
    cells : DataFrame
        From `survey.predict_cells`.

    Returns
    -------
    Verdict
        If no correction clearly beats having none, it holds the best of them, with `is_better` false.

    Raises
    ------
    InputError
        If the cells lie too close together to hold any out.
    """
    square, square_m = _squares(cells)
    predictions = [cells["predicted_dbuv_m"].to_numpy()]
    predictions += [_held_out_dbuv_m(cells, square % FOLDS, count + 1) for count in range(len(TERMS))]
    errors = [errors_db(cells, prediction) for prediction in predictions]
    best = 0
    for count in range(1, len(errors)):
        if _is_clearly_smaller(
            errors[count], errors[best], square, LEAST_TERM_GAIN_DB if best else LEAST_GAIN_DB
        ):
            best = count
    shown = best or 1 + int(np.argmin([_rms(error_db) for error_db in errors[1:]]))
    return Verdict(
        fit_correction(cells, shown),
        best > 0,
        TERMS[:shown],
        predictions[shown],
        square_m,
        int(square.max()) + 1,
    )


def shared_error_db(cells: pd.DataFrame, predicted_dbuv_m: Floats) -> tuple[float, int | None]:
    """The part of the error that a neighbourhood shares, which moves the median field of a test point.

    It is the root of the mean product of each cell's error with the mean error of the other cells near it.
    What differs from cell to cell averages out of that product; the rule's location margin allows for it.

    Parameters
    ----------
    cells : DataFrame
        From `survey.predict_cells`.
    predicted_dbuv_m : ndarray, shape (cells,)
        The predictions to judge.

    Returns
    -------
    error_db : float
    radius_m : int or None
        Of the neighbourhood. None if too few cells have neighbours; the error is then the whole RMS error.
    """
    error_db = errors_db(cells, predicted_dbuv_m)
    # Near the noise, errors are cut short. Choosing cells by their readings instead would bias the rest.
    is_heard = ~cells["is_limit"].to_numpy()
    is_clear = predicted_dbuv_m > cells["limit_dbuv_m"].to_numpy() + _rms(error_db[is_heard])
    chosen = is_clear if is_clear.sum() >= ENOUGH_CLEAR else is_heard
    error_db, cells = error_db[chosen], cells[chosen]
    apart_m = 10.0 * NEIGHBOURHOODS_M[-1] * pd.factorize(cells["id"])[0]  # keeps transmitters from pairing
    tree = KDTree(np.column_stack([cells["x_m"], cells["y_m"], apart_m]))
    for radius_m in NEIGHBOURHOODS_M:
        pairs = tree.query_pairs(radius_m, output_type="ndarray")
        cell, other = pairs.ravel(), pairs[:, ::-1].ravel()
        count, total_db = (np.bincount(cell, weights, len(cells)) for weights in (None, error_db[other]))
        if (has_neighbours := count > 0).sum() >= ENOUGH_NEIGHBOURED:
            products = error_db[has_neighbours] * total_db[has_neighbours] / count[has_neighbours]
            return float(np.sqrt(max(products.mean(), 0))), radius_m
    return _rms(error_db), None


def _rms(error_db: Floats) -> float:
    return float(np.sqrt(np.square(error_db).mean()))


def _squares(cells: pd.DataFrame) -> tuple[Indices, int]:
    """Each cell's square, numbered from 0, and their side."""
    for side_m in SQUARE_SIDES_M:
        square = np.unique(cells[["x_m", "y_m"]].to_numpy() // side_m, axis=0, return_inverse=True)[1].ravel()
        heard_count = len(np.unique(square[~cells["is_limit"]]))
        if heard_count >= ENOUGH_SQUARES:
            break
    if heard_count < FOLDS:
        raise InputError(
            f"There are too few readings: those above the noise lie in {heard_count} squares of {side_m} m, "
            f"and a fit is judged on at least {FOLDS}. Measure over a wider area."
        )
    return square.astype(np.int32), side_m


def _held_out_dbuv_m(cells: pd.DataFrame, fold: Indices, term_count: int) -> Floats:
    corrected_dbuv_m = cells["predicted_dbuv_m"].to_numpy().copy()
    for number in range(FOLDS):
        held_out = cells[fold == number]
        correction = fit_correction(cells[fold != number], term_count)
        corrected_dbuv_m[fold == number] += correction.gain_db(held_out["length_km"], held_out["excess_db"])
    return corrected_dbuv_m


def _is_clearly_smaller(error_db: Floats, other_db: Floats, square: Indices, least_gain_db: float) -> bool:
    """Whether the gain is worth having, and above its standard error with each square as one observation."""
    gains = np.square(other_db) - np.square(error_db)
    standard_error = np.linalg.norm(np.bincount(square, gains - gains.mean())) / len(gains)
    return bool(_rms(other_db) - _rms(error_db) >= least_gain_db and gains.mean() > standard_error)
