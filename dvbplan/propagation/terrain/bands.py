"""Work on a whole extent of terrain, a band of rows at a time, which spares copies of its size."""

import numpy as np

from dvbplan.arrays import Indices, Mask

BAND_ROWS = 64  # few enough to stay in the processor's cache; an extent has a whole number of bands


def marked(is_marked: Mask, labels: Indices) -> Mask:
    """`is_marked[labels]`, for which numpy would first copy all the labels as 64-bit numbers."""
    cells = np.empty(labels.shape, np.bool_)
    for row in range(0, len(labels), BAND_ROWS):
        is_marked.take(labels[row : row + BAND_ROWS], out=cells[row : row + BAND_ROWS], mode="clip")
    return cells


def any_in_squares(band: Mask, side: int) -> Mask:
    """For each square of so many cells, whether any is set."""
    rows = np.logical_or.reduce(band.reshape(-1, side, band.shape[1]), axis=1)
    found: Mask = np.logical_or.reduce(rows.reshape(len(rows), -1, side), axis=2)
    return found
