"""A weighted sum of Gaussians, and the Kalman steps on it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mmgp_cp_ros.support.numeric import Floats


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

    def transformed(self, matrix: Floats, noise: Floats | float = 0.0) -> "Mixture":
        return Mixture(self.weights, self.means @ matrix.T, matrix @ self.covariances @ matrix.T + noise)

    def corrected(self, weights: Floats, crosses: Floats, variances: Floats, misses: Floats) -> "Mixture":
        """By one measurement each, which has these (n, size) covariances with the state, variances and misses."""
        gains = crosses / variances[:, None]
        covariances = self.covariances - gains[:, :, None] * crosses[:, None, :]
        return Mixture(weights, self.means + gains * misses[:, None], covariances)

    def merged(self) -> "Mixture":
        """The one Gaussian with the same mean and covariance."""
        shares = self.weights / self.weights.sum()
        off = self.means - (mean := shares @ self.means)
        covariance = np.tensordot(shares, self.covariances, 1) + off.T * shares @ off
        return Mixture(self.weights.sum(keepdims=True), mean[None], covariance[None])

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
        result = joined([self.take(groups == group).merged() for group in np.unique(groups)])
        return result.take(np.argsort(-result.weights))


def joined(parts: list[Mixture]) -> Mixture:
    return Mixture(*(np.concatenate([getattr(one, name) for one in parts]) for name in vars(parts[0])))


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
