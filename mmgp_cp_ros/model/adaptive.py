"""The adaptive method: the manifold process on fingerprints and delay profiles, with widths that follow the audio.

Affinity:    max(fingerprint similarity, 0)^sharpness x exp(-delay profile distance / width).
Prediction:  the process is fitted to degree x position and to degree alone, where a sample's degree is the sum of
             its affinities, and the two predictions are divided. A weak match then no longer pulls the estimate
             towards the middle of the room, and noisy samples count for less.
Score:       |leave-one-out error| / difficulty.

No step looks at a label, other than linearly, so the conformal set is exact.
"""

from collections.abc import Iterator

import numpy as np

from mmgp_cp_ros.features.settings import FeatureSettings
from mmgp_cp_ros.features.window import Spectra
from mmgp_cp_ros.model.conformal import Scores
from mmgp_cp_ros.model.delays import delay_profiles
from mmgp_cp_ros.model.distances import PairDistances, Singles
from mmgp_cp_ros.model.familiarity import Familiarity
from mmgp_cp_ros.model.fingerprint import Fingerprints
from mmgp_cp_ros.model.gp import Floats
from mmgp_cp_ros.model.manifold import ManifoldProcess, leave_one_out_residuals
from mmgp_cp_ros.model.regressor import Hyperparameters, Regressor

# (sharpness, width), from sparse calibrations to dense ones.
SHAPES = ((0, 2.0), (1, 1.0), (2, 0.5), (3, 2.0))
NOISES = (1e-5, 1e-4, 1e-3, 1e-2, 1e-1)
OWN_AFFINITY = 1.2  # times that of a typical nearest neighbour; a sample's true match with itself includes its noise
MIN_SUPPORT = 0.02  # predicted over actual degree
DIFFICULTY_POWER = 0.6


class AdaptiveRegressor(Regressor):
    def __init__(
        self, references: Spectra, positions: Floats, hyperparameters: Hyperparameters, settings: FeatureSettings
    ) -> None:
        self._comparer = _Comparer(references, settings)
        self._hyperparameters = hyperparameters
        self._centre = positions.mean(axis=0)
        self._labels = _with_ones(positions - self._centre)
        affinities = _affinities(*self._comparer.among(len(positions)), hyperparameters)
        self._degrees = affinities.sum(axis=1)
        self._manifold = ManifoldProcess(affinities, self._degrees[:, None] * self._labels, hyperparameters.noise)
        self._familiarity = Familiarity(self._comparer.mismatches_among(affinities))

    @classmethod
    def trials(
        cls, references: Spectra, positions: Floats, settings: FeatureSettings
    ) -> Iterator[tuple[Hyperparameters, Floats]]:
        comparisons = _Comparer(references, settings).among(len(positions))
        labels = _with_ones(positions - positions.mean(axis=0))
        for sharpness, width in SHAPES:
            candidates = [Hyperparameters(width, noise, sharpness) for noise in NOISES]
            affinities = _affinities(*comparisons, candidates[0])
            targets = affinities.sum(axis=1, keepdims=True) * labels
            residuals = leave_one_out_residuals(affinities, targets, NOISES)
            for candidate, residual in zip(candidates, residuals, strict=True):
                yield candidate, labels[:, :-1] - _divide(targets - residual, targets[:, -1])[0]

    def query(self, sample: Spectra) -> tuple[Scores, int | None]:
        manifold = self._manifold
        similarities, distances = self._comparer.to(sample)
        row = _affinity(similarities.sum(axis=0), distances.sum(axis=0) / len(distances), self._hyperparameters)
        added = row[: len(self._labels)]
        bordered = manifold.border(row, added[:, None] * self._labels)

        degree = row.sum() + manifold.own_affinity
        support = max(bordered.mean[-1] / degree, MIN_SUPPORT)
        estimate = bordered.mean[:-1] / (support * degree)
        difficulty = _difficulty(bordered.variance, row @ row + manifold.own_affinity**2, support)

        # The labelled samples' errors when the candidate label is the estimate, and their slopes in that label.
        degrees = self._degrees + added
        residuals, slopes, variances = bordered.leave_one_out()
        surprise = degree * np.append(estimate, 1.0) - bordered.mean
        predicted, supports = _divide(degrees[:, None] * self._labels - residuals - slopes[:, None] * surprise, degrees)
        scale = difficulty / _difficulty(variances, manifold.variances + added * added, supports)
        offsets = (self._labels[:, :-1] - predicted).T * scale
        scores = Scores(self._centre + estimate, offsets, slopes * scale * degree / (supports * degrees))

        strangest = self._familiarity.strangest(_mismatch(similarities, distances, row))
        return scores, None if strangest is None else strangest % len(distances)

    def leave_one_out(self) -> tuple[Floats, Floats]:
        process = self._manifold.process
        predicted, supports = _divide(process.targets - process.solved / process.diagonal[:, None], self._degrees)
        return self._labels[:, :-1] - predicted, supports * self._degrees * np.sqrt(process.diagonal)


class _Comparer:
    """Fingerprint similarities and delay profile distances to the references."""

    def __init__(self, references: Spectra, settings: FeatureSettings) -> None:
        self._settings = settings
        self._pairs = range(references.rtf.shape[1])
        self._fingerprints = Fingerprints(references, settings)
        self._profiles = PairDistances(delay_profiles(references.onset, settings))

    def to(self, sample: Spectra) -> tuple[Singles, Singles]:
        """Each (pairs, references)."""
        return self._fingerprints.to(sample), self._profiles.to(delay_profiles(sample.onset, self._settings))

    def among(self, count: int) -> tuple[Singles, Singles]:
        """Each (count, references), over all pairs."""
        similarity = sum(self._fingerprints.among(pair, count) for pair in self._pairs)
        distance = sum(self._profiles.among(pair, count) for pair in self._pairs)
        return np.asarray(similarity), np.asarray(distance) / np.float32(len(self._pairs))

    def mismatches_among(self, affinities: Floats) -> Floats:
        """(labelled samples, measures): `_mismatch` of each labelled sample against the other references."""
        others = affinities.copy()
        np.fill_diagonal(others, 0)
        count = len(others)
        by_pair = [
            _mismatch(self._fingerprints.among(pair, count), self._profiles.among(pair, count), others)
            for pair in self._pairs
        ]
        return np.asarray(np.array(by_pair).reshape(len(by_pair), 2, count).transpose(2, 1, 0).reshape(count, -1))


def _mismatch(similarities: Singles, distances: Singles, affinities: Floats) -> Floats:
    """For each row, how unlike its closest references it is: in fingerprint for all rows, then in delay profile."""
    weights = np.square(affinities) + 1e-300
    weights /= weights.sum(axis=-1, keepdims=True)
    return np.concatenate([-(similarities * weights).sum(axis=-1), np.log((distances * weights).sum(axis=-1) + 1e-6)])


def _affinity(similarity: Singles, distance: Singles, hyperparameters: Hyperparameters) -> Floats:
    closeness = np.exp(distance * (-1 / hyperparameters.width), dtype=float)
    return np.asarray(np.maximum(similarity, 0) ** hyperparameters.sharpness * closeness)


def _affinities(similarity: Singles, distance: Singles, hyperparameters: Hyperparameters) -> Floats:
    affinities = _affinity(similarity, distance, hyperparameters)
    np.fill_diagonal(affinities, 0)
    np.fill_diagonal(affinities, np.clip(OWN_AFFINITY * np.median(affinities.max(axis=1)), 1e-3, 1))
    return affinities


def _with_ones(labels: Floats) -> Floats:
    return np.column_stack([labels, np.ones(len(labels))])


def _divide(predicted: Floats, degrees: Floats) -> tuple[Floats, Floats]:
    """Positions from predictions of degree x (position, 1), and each one's support: predicted over actual degree."""
    supports = np.maximum(predicted[:, -1] / degrees, MIN_SUPPORT)
    return predicted[:, :-1] / (supports * degrees)[:, None], supports


def _difficulty(variance: Floats | float, prior: Floats | float, support: Floats | float) -> Floats:
    """Large when the other samples explain little of this one: it is noisy, or far from all of them."""
    return np.asarray((np.sqrt(variance / prior) / support) ** DIFFICULTY_POWER)
