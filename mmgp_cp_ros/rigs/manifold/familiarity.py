"""Whether a window fits its place, and is as much like the calibration as calibration windows are like each other."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from mmgp_cp_ros.conformal.p_values import p_value
from mmgp_cp_ros.support.numeric import Floats, Singles

# For PlaceCheck. Tuned for the fewest misses after a change, in four simulated rooms with 40 to 70 positions.
NEIGHBOURS = 20  # the takes nearest to a place, which predict its sound
ALIKE, DECAY = 0.9, 0.25  # the similarity of two takes at one place; and m, over which it falls by a factor e
PROFILE_NOISE = 0.01  # share of a delay profile's variance that the place does not explain


class Scale:
    """Puts measures where the calibration's median is 0 and its 90th percentile is 1."""

    def __init__(self, values: Floats) -> None:
        self.typical, high = np.quantile(values, [0.5, 0.9], axis=0)
        self.spread = np.maximum(high - self.typical, 1e-6)

    def __call__(self, values: Floats) -> Floats:
        return np.asarray((values - self.typical) / self.spread)


class Familiarity:
    """A conformal test on the worst of several measures of strangeness."""

    def __init__(self, measures: Floats) -> None:
        """(labelled samples, measures), each sample against the others."""
        self._scale = Scale(measures)
        self._worst = self._scale(measures).max(axis=1)

    @property
    def of_takes(self) -> Floats:
        """(labelled samples,) each one's p-value among the others."""
        return np.array([p_value(one, np.delete(self._worst, row)) for row, one in enumerate(self._worst)])

    def p_values(self, measures: Floats) -> Floats:
        """(measures,) how often a take's worst measure is as bad as each of these. The least is the window's."""
        return np.array([p_value(one, self._worst) for one in self._scale(measures)])


def movement(similarity: Singles, trend: Singles) -> Singles:
    """How much the similar references differ in trend: as a talker moves, some gain and others lose."""
    weights = np.maximum(similarity, np.float32(1e-4))
    weights *= weights * weights
    total, first = weights.sum(axis=-1), weights * trend
    variance = (first * trend).sum(axis=-1) / total - np.square(first.sum(axis=-1) / total)
    return np.asarray(np.sqrt(np.maximum(variance, 0)))


class PlaceCheck:
    """Compares a window with what the nearest takes predict for its estimated place, by kriging over the floor.

    A late channel, a fan or a second talker can leave each pair sounding like some place, but not all like one.
    """

    def __init__(self, labels: Floats, estimates: Floats, profiles: Singles, similarity: Singles) -> None:
        """The takes' (n, axes) labels and estimates by the others, (n, pairs, probes) profiles, (n, n) similarities."""
        self._labels, self._similarity, self._mean = labels, similarity, profiles.mean(axis=0)
        self._profiles = profiles - self._mean
        self._length = float(np.sqrt(labels.var(axis=0).sum()))  # m; delays change smoothly over the whole region
        itself = np.diag(np.full(len(labels), np.inf))
        delays, echoes = self._misfits(cdist(estimates, labels) + itself, profiles, similarity - itself)
        self._usual = np.median(delays, axis=0) + 1e-9
        self.of_takes = np.column_stack([np.sqrt((delays / self._usual).mean(axis=1)), echoes])  # (n, 2)

    def __call__(self, estimate: Floats, profile: Singles, similarity: Singles) -> tuple[float, float, int]:
        """The misfit of the delays, that of the fingerprint, and the row of the pair whose delays fit worst."""
        (delays,), (echoes,) = self._misfits(cdist(estimate[None], self._labels), profile[None], similarity[None])
        delays = delays / self._usual
        return float(np.sqrt(delays.mean())), float(echoes), int(delays.argmax())

    def _misfits(self, distances: Floats, profiles: Singles, similarity: Singles) -> tuple[Floats, Floats]:
        """Of m windows, from their (m, n) distances and similarities to the takes.

        (m, pairs) squared residuals of the profiles, and (m,) by how much of its best similarity to any take a
        fingerprint's similarity to the predicted one falls short.
        """
        count = min(NEIGHBOURS, len(self._labels) - 1)
        near = np.argpartition(distances, count - 1, axis=1)[:, :count]
        places, reach = self._labels[near], np.take_along_axis(distances, near, axis=1)
        among = np.linalg.norm(places[:, :, None] - places[:, None], axis=3)

        weights = _kriged(lambda apart: np.exp(-0.5 * np.square(apart / self._length)), among, reach, PROFILE_NOISE)
        residuals = profiles - self._mean - np.einsum("mk,mkpq->mpq", weights, self._profiles[near])

        weights = _kriged(lambda apart: ALIKE * np.exp(-apart / DECAY), among, reach, 1 - ALIKE)
        # Fingerprints are unit vectors, so the cosine follows from the similarities.
        squared = np.einsum("mk,mkl,ml->m", weights, self._among(near), weights)
        cosines = (weights * np.take_along_axis(similarity, near, axis=1)).sum(axis=1) / np.sqrt(squared.clip(1e-300))
        return np.square(residuals).sum(axis=2), 1 - cosines / np.maximum(similarity.max(axis=1), 1e-3)

    def _among(self, takes: NDArray[np.intp]) -> Singles:
        return np.asarray(self._similarity[takes[:, :, None], takes[:, None]])


def _kriged(kernel: Callable[[Floats], Floats], among: Floats, reach: Floats, noise: float) -> Floats:
    """(m, k) weights, from the (m, k, k) distances among the takes, and theirs to the place, (m, k)."""
    covariance = kernel(among) + noise * np.eye(reach.shape[1])
    return np.asarray(np.linalg.solve(covariance, kernel(reach)[..., None])[..., 0])
