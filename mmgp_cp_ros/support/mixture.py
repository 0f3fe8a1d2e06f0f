"""A weighted sum of Gaussians, and the Kalman steps on it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from mmgp_cp_ros.support.numeric import Floats

NEGLIGIBLE = 1e-5  # of the heaviest component's weight
_STEPS = np.linspace(-3.6, 3.6, 13)  # standard deviations from each mean, between which quantiles are interpolated


@dataclass(frozen=True, eq=False)
class Mixture:
    weights: Floats  # (n,)
    means: Floats  # (n, size)
    covariances: Floats  # (n, size, size)

    def take(self, rows: Any) -> "Mixture":
        return Mixture(self.weights[rows], self.means[rows], self.covariances[rows])

    def marginal(self, part: slice) -> "Mixture":
        return Mixture(self.weights, self.means[:, part], self.covariances[:, part, part])

    def normalized(self) -> "Mixture":
        return Mixture(self.weights / self.weights.sum(), self.means, self.covariances)

    def scaled(self, factors: Floats | float) -> "Mixture":
        return Mixture(self.weights * factors, self.means, self.covariances)

    def widened(self, noise: Floats) -> "Mixture":
        return Mixture(self.weights, self.means, self.covariances + noise)

    def heaviest(self, count: int) -> "Mixture":
        return self.take(self._ranked(count))

    def transformed(self, matrix: Floats, noise: Floats | float = 0.0) -> "Mixture":
        """The matrix and the noise's covariance may each have one for every component."""
        means = (matrix @ self.means[..., None])[..., 0]
        return Mixture(self.weights, means, matrix @ self.covariances @ matrix.swapaxes(-1, -2) + noise)

    def quantiles(self, masses: Floats) -> Floats:
        """(masses, size): on each axis, the value below which so much of the weight lies."""
        spreads = np.sqrt(self.covariances.diagonal(axis1=1, axis2=2))
        grid = np.sort((self.means + _STEPS[:, None, None] * spreads).reshape(-1, self.means.shape[1]), axis=0)
        below = self.weights @ ndtr((grid[:, None] - self.means) / spreads)
        axes = zip(below.T, grid.T, strict=True)
        return np.transpose([np.interp(masses, *axis) for axis in axes])

    def corrected(self, weights: Floats, crosses: Floats, variances: Floats, misses: Floats) -> "Mixture":
        """By one measurement each, which has these (n, size) covariances with the state, variances and misses."""
        gains = crosses / variances[:, None]
        covariances = self.covariances - gains[:, :, None] * crosses[:, None, :]
        return Mixture(weights, self.means + gains * misses[:, None], covariances)

    def merged(self, groups: NDArray[np.intp] | None = None) -> "Mixture":
        """For each of the (n,) groups, or for all, the one Gaussian with the same weight, mean and covariance."""
        groups = np.zeros(len(self.weights), np.intp) if groups is None else groups
        labels = np.bincount(groups).nonzero()[0]
        members = (groups == labels[:, None]) * self.weights
        shares = members / (weights := members.sum(axis=1))[:, None]
        off = self.means - (means := shares @ self.means)[labels.searchsorted(groups)]
        moments = shares @ (self.covariances + off[:, :, None] * off[:, None]).reshape(len(off), -1)
        return Mixture(weights, means, moments.reshape(*means.shape, -1))

    def condensed(self, count: int, kinds: NDArray[np.bool_]) -> "Mixture":
        """The `count` heaviest, once each has joined the heaviest of its kind within which it lies. It is one pass."""
        rows = self._ranked(4 * count)
        own, kinds = self.take(rows), kinds[rows]
        inverses, off = np.linalg.inv(own.covariances), own.means - own.means[:, None]
        distances = ((off @ inverses) * off).sum(axis=2) + np.einsum("aij,bij->ab", inverses, own.covariances)
        leaders = ((distances < 2 * own.means.shape[1]) & (kinds == kinds[:, None])).argmax(axis=0)
        return own.merged(leaders).heaviest(count)

    def reduced(self, count: int, part: slice) -> "Mixture":
        """At most `count` Gaussians, the heaviest first. Each component joins the one that is most like it in `part`.

        The next to stand alone is always that which those so far explain worst, by weight and Bhattacharyya distance.
        """
        own = self.marginal(part)
        sizes = np.linalg.slogdet(own.covariances)[1]
        distances, groups = np.full(len(sizes), 1e9), np.zeros(len(sizes), np.intp)
        for group in range(min(count, len(sizes))):
            seed = int((self.weights * distances).argmax())
            between, off = (own.covariances + own.covariances[seed]) / 2, own.means - own.means[seed]
            apart = (off * np.linalg.solve(between, off[..., None])[..., 0]).sum(axis=1) / 8
            apart += (np.linalg.slogdet(between)[1] - (sizes + sizes[seed]) / 2) / 2
            apart = np.log1p(apart.clip(min=0))
            groups[apart < distances], distances = group, np.minimum(distances, apart)
        result = self.merged(groups)
        return result.take(np.argsort(-result.weights))

    def _ranked(self, count: int) -> NDArray[np.intp]:
        rows = (-self.weights).argsort(kind="stable")[:count]
        return np.asarray(rows[self.weights[rows] > NEGLIGIBLE * self.weights[rows[0]]])


def joined(parts: list[Mixture]) -> Mixture:
    columns = zip(*((one.weights, one.means, one.covariances) for one in parts), strict=True)
    return Mixture(*map(np.concatenate, columns))


def product(first: Mixture, second: Mixture) -> Mixture:
    """Of two independent states, side by side. The second's components change faster."""
    rows, columns = np.divmod(np.arange(len(first.weights) * len(second.weights)), len(second.weights))
    split = first.means.shape[1]
    means = np.hstack([first.means[rows], second.means[columns]])
    covariances = np.zeros((*means.shape, means.shape[1]))
    covariances[:, :split, :split], covariances[:, split:, split:] = (
        first.covariances[rows],
        second.covariances[columns],
    )
    return Mixture(first.weights[rows] * second.weights[columns], means, covariances)
