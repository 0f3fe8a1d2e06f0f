"""The paper's method: a Gaussian kernel on each pair's RTF, and gamma-normalised scores."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.features.settings import FeatureSettings
from mmgp_cp_ros.features.window import Spectra
from mmgp_cp_ros.rigs.manifold.gp import Bordered, ManifoldProcess, leave_one_out_residuals
from mmgp_cp_ros.rigs.manifold.regressor import (
    GAMMA,
    HeldOut,
    Hyperparameters,
    PairDistances,
    Regressor,
    Scores,
    Unfamiliarity,
)
from mmgp_cp_ros.support.numeric import Floats, Singles

WIDTHS = (0.25, 0.5, 1.0, 2.0, 4.0)  # times a pair's median squared distance
NOISES = (1e-5, 1e-4, 3e-4, 1e-3, 3e-3, 1e-2, 1e-1)


class PaperRegressor(Regressor):
    """g(h)_r is the mean over pairs of exp(-|h - h_r|^2 / the pair's kernel width)."""

    def __init__(
        self, references: Spectra, positions: Floats, hyperparameters: Hyperparameters, settings: FeatureSettings
    ) -> None:
        self._distances = PairDistances(_vectors(references))
        self._gamma, self._widths = hyperparameters.gamma, _widths(self._distances, hyperparameters)
        self.kernel_widths: Floats = self._widths * self._distances.medians
        self.centre: Floats = positions.mean(axis=0)
        affinities = _affinities(self._distances, len(positions), self._widths)
        self.manifold = ManifoldProcess(affinities, positions - self.centre, hyperparameters.noise)

    @classmethod
    def trials(
        cls, references: Spectra, positions: Floats, settings: FeatureSettings, given: Hyperparameters | None = None
    ) -> Iterator[tuple[Hyperparameters, Floats]]:
        """The gamma and any kernel widths of `given` are kept."""
        distances, given = PairDistances(_vectors(references)), given or Hyperparameters(1.0, 1.0)
        for own in [given] if given.kernel_widths else [replace(given, width=width) for width in WIDTHS]:
            affinities = _affinities(distances, len(positions), _widths(distances, own))
            residuals = leave_one_out_residuals(affinities, positions - positions.mean(axis=0), NOISES)
            yield from zip((replace(own, noise=noise) for noise in NOISES), residuals, strict=True)

    def border(self, sample: Spectra) -> Bordered:
        similarities = np.exp(self._distances.to(_vectors(sample)) * (-1 / self._widths[:, None]).astype(np.float32))
        return self.manifold.border(similarities.mean(axis=0, dtype=float))

    def query(self, sample: Spectra) -> tuple[Scores, Unfamiliarity | None]:
        return gamma_scores(self.border(sample), self.centre, self._gamma), None

    def leave_one_out(self) -> HeldOut:
        process = self.manifold.process
        return HeldOut(process.solved / process.diagonal[:, None], np.sqrt(process.diagonal))


def _vectors(spectra: Spectra) -> Singles:
    return np.ascontiguousarray(spectra.rtf, np.complex64).view(np.float32)


def _widths(distances: PairDistances, own: Hyperparameters) -> Floats:
    """(pairs,), as multiples of each one's median."""
    if len(own.kernel_widths) not in (0, distances.pair_count):
        raise InputError(f"kernel_widths has {len(own.kernel_widths)} numbers, for {distances.pair_count} pairs")
    return own.kernel_widths / distances.medians if own.kernel_widths else np.full(distances.pair_count, own.width)


def _affinities(distances: PairDistances, count: int, widths: Floats) -> Floats:
    by_pair = (np.exp(distances.among(pair, count) * np.float32(-1 / width)) for pair, width in enumerate(widths))
    affinities: Floats = np.asarray(sum(by_pair), float) / distances.pair_count
    np.fill_diagonal(affinities, 1.0)
    return affinities


def gamma_scores(bordered: Bordered, centre: Floats, gamma: float = GAMMA) -> Scores:
    """The paper's scores, for targets that are the labels less `centre`: |LOO residual| / LOO variance^(1 / gamma)."""
    residuals, slopes, variances = bordered.leave_one_out()
    scale = (bordered.variance / variances) ** (1 / gamma)
    return Scores(centre + bordered.mean, residuals.T * scale, slopes * scale)
