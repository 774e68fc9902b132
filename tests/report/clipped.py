"""A clipped region so simple that its figures, those under error too, can be worked out by hand."""

import numpy as np
from scipy.stats import norm

from dvbplan import read_region
from tests.regions import write_region

PEOPLE = np.array([1000, 300, 50, 2000])
CHANGE_DB = {"T0": 6, "T1": -6}
EXTRA_KW = 10**0.6 + 10**-0.6 - 2
# Each test point hears one transmitter, so its chance under error is Φ(margin / σ).
TODAY_MARGINS_DB = np.array([6, -3, 3, 4])
CHANGED_MARGINS_DB = np.array([12, 3, -3, 4])


def chances(margins_db):
    return norm.cdf(margins_db / 5)


def clipped_region(folder, *, error_db=5, cells=(4, 1, 2, 1)):
    """Two own sites and two neighbours. `CHANGE_DB` gains 300 people inside and loses 50.

    Outside it gains 70, and loses 900 for want of signal and 11 to interference.
    """
    no = np.nan
    path = write_region(
        folder,
        transmitters={
            "name": ["West", "East", "Over the hill", "Far away"],
            "role": ["own", "own", "neighbour", "neighbour"],
            "channel": [30, 35, 40, 30],
            "sfn": list("abcd"),
            "erp_dbw": [30.0] * 4,
            "erp_max_dbw": [36.0, 30, 30, 30],
            "x_km": [0, 2, 4, 8],
            "y_km": [1] * 4,
        },
        points={"x_km": range(4), "y_km": [0] * 4, "population": PEOPLE},
        fields=[[60, 51, no, no], [no, no, 57, no], [no, no, no, 58], [no] * 4],
        outside={"x_km": range(6, 10), "y_km": [0] * 4, "population": [70, 900, 11, 5000], "cells": cells},
        outside_fields=[[50, no, 35, no], [no, 56, no, no], [no, no, no, 70], [no, no, 60, no]],
        areas=[{"name": "Left", "box_km": (0, 0, 2, 1)}, {"name": "Right", "box_km": (2, 0, 4, 1)}],
        settings={"reception": "portable-outdoor", "prediction_error_db": error_db},
    )
    return read_region(path)
