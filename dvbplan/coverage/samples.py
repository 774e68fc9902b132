"""Samples: the places at which the coverage rule is applied, each with one draw of the prediction error.

At a place, the field of transmitter j is off by

    e_j = σ·(√ρ·z + √(1 − ρ)·z_j) dB

for both time percentages, with z and z_j standard normal. A sample stores the shared part and a key. Each
z_j is computed from the key and j when it is needed, so a sample is small and the same for every plan.
The multiplexes of one mast take one path, and so have one z_j.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from dvbplan.arrays import Floats, Indices, Mask, Offsets, Singles
from dvbplan.compiled import inlined_kernel
from dvbplan.model import Region

_QUANTILE_BITS = 13
_TINY = 1e-12  # keeps a quantile away from 0 and 1


class Samples(NamedTuple):
    """One entry for each sample. Places are the test points, followed by the outside points."""

    place: Indices
    key: NDArray[np.uint64]  # 0: the fields are as predicted
    shared_error: Floats  # σ·√ρ·z, as a ratio of powers
    least_ratio: Floats  # it is covered if its margin, as a ratio of powers, reaches this; usually 1

    @classmethod
    def exact(cls, places: Indices | Offsets) -> "Samples":
        """These places with the fields as predicted."""
        count = len(places)
        return cls(np.array(places, np.int32), np.zeros(count, np.uint64), np.ones(count), np.ones(count))

    def take(self, chosen: slice | Indices | Offsets | Mask) -> "Samples":
        return Samples._make(column[chosen] for column in self)

    def followed_by(self, other: "Samples") -> "Samples":
        return Samples._make(np.concatenate([getattr(self, n), getattr(other, n)]) for n in self._fields)


def normal_quantile(probability: Floats | float) -> Floats:
    """Φ⁻¹. Its module is slow to import, and a run with no error needs none of it."""
    from scipy.special import ndtri

    return np.asarray(ndtri(probability))


class ErrorModel(NamedTuple):
    """The prediction error of a region."""

    sigma_db: float
    shared_sigma_db: float
    separate_error: Singles  # equally likely values of σ·√(1 − ρ)·z_j, as ratios of powers
    path: Indices  # by transmitter: those with one code have one error

    @classmethod
    def of(cls, region: Region) -> "ErrorModel":
        settings, sites = region.settings, region.transmitters
        has_several = len(set(sites.multiplex) - {None}) > 1
        path = sites.masts() if has_several else np.arange(len(sites), dtype=np.int32)
        sigma_db, correlation = float(settings.prediction_error_db), settings.prediction_error_correlation
        count = 1 << _QUANTILE_BITS
        normal = normal_quantile((np.arange(count) + 0.5) / count) if sigma_db else np.zeros(count)
        separate_db = sigma_db * np.sqrt(1 - correlation) * normal
        return cls(sigma_db, sigma_db * correlation**0.5, (10 ** (separate_db / 10)).astype(np.float32), path)

    def draw(self, places: Indices, random: Generator, quantile: Floats | None = None) -> Samples:
        """One sample with error for each entry of `places`. `quantile` sets z, which is otherwise random."""
        quantile = random.random(len(places)) if quantile is None else quantile
        shared_db = self.shared_sigma_db * normal_quantile(np.clip(quantile, _TINY, 1 - _TINY))
        key = random.integers(1, 2**64, len(places), np.uint64)
        return Samples(np.array(places, np.int32), key, 10 ** (shared_db / 10), np.ones(len(places)))

    def draw_stratified(self, places: Indices, counts: Offsets, random: Generator) -> Samples:
        """`counts[i]` samples in a row at `places[i]`, one from each of as many equal strata of z."""
        stratum = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        quantile = (stratum + random.random(len(stratum))) / np.repeat(counts, counts)
        return self.draw(np.repeat(places, counts), random, quantile)


@inlined_kernel()
def field_error(model: ErrorModel, key: np.uint64, shared_error: float, transmitter: int | np.int32) -> float:
    """The error of one transmitter's field in a sample whose key is not 0, as a ratio of powers.

    The key and the path are hashed with the mixing steps of SplitMix64.
    """
    bits = key + np.uint64(model.path[np.uint32(transmitter)]) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return shared_error * model.separate_error[bits >> np.uint64(64 - _QUANTILE_BITS)]


def variance_of_means(outcome: Floats | Mask, counts: Offsets) -> Floats:
    """The variance of the mean of each run of `counts` samples that `draw_stratified` made.

    The successive-difference estimate, Σ (y_k − y_k+1)² / (2·n·(n − 1)), which allows for the strata.
    """
    starts = np.cumsum(counts) - counts
    squares = np.square(np.diff(outcome.astype(np.float64), prepend=0.0))
    squares[starts] = 0.0
    variance: Floats = np.add.reduceat(squares, starts) / (2 * counts * np.maximum(counts - 1, 1))
    return variance
