"""The adaptive method: the manifold process on fingerprints and delay profiles, with widths that follow the audio.

Affinity:    max(fingerprint similarity, 0)^sharpness x exp(-delay profile distance / width).
Prediction:  the process is fitted to degree x position and to degree alone, where a sample's degree is the sum of
             its affinities, and the two predictions are divided. So a weak match does not pull the estimate
             towards the middle of the room, and noisy samples count for less.
Score:       |leave-one-out error| / difficulty.

Predictions are linear in the labels, so the conformal set is found exactly. One part of the difficulty, how poorly a
sample fits its place, comes from the other samples' labels without the candidate's, as a leave-one-out score does.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mmgp_cp_ros.features.settings import FeatureSettings
from mmgp_cp_ros.features.window import Spectra
from mmgp_cp_ros.rigs.manifold.familiarity import Familiarity, PlaceCheck, Scale, movement
from mmgp_cp_ros.rigs.manifold.fingerprint import DelayProfiles, Fingerprints
from mmgp_cp_ros.rigs.manifold.gp import ManifoldProcess, leave_one_out_residuals, outer
from mmgp_cp_ros.rigs.manifold.regressor import HeldOut, Hyperparameters, Regressor, Scores, Unfamiliarity
from mmgp_cp_ros.support.numeric import Floats, Singles

# (sharpness, width): noises. The first suits most sparse calibrations; the second clear delays; the rest dense ones.
CANDIDATES = {(1, 1.0): (0.2, 0.03), (0, 4.0): (1e-2, 1e-3, 1e-4), (2, 0.5): (0.1, 0.01), (3, 2.0): (0.1, 0.03)}
# Set for the least width at the confidence, in three simulated rooms.
OWN_AFFINITY = 1.9  # times that of a typical nearest neighbour; a sample's true match with itself includes its noise
MIN_SUPPORT = 0.02  # predicted over actual degree
CONTACT_FLOOR = 0.1  # times the own affinity
VARIANCE_POWER, CONTACT_POWER = 0.25, 0.6
NOISE_ALLOWANCE = 1.5  # on the calibration's Scale of noise
NOISE_WIDENING = 0.25  # of the width, for each step of that Scale beyond the allowance
MAX_WIDENING = 2.5  # noise beyond this makes the window unfamiliar
UNFAMILIAR = 0.01  # the p-value below which a window is
ORDINARY, LEAST_FIT = 0.3, 0.002  # p-values, between which each factor e adds a usual width


class AdaptiveRegressor(Regressor):
    caution = 1.5

    def __init__(
        self, references: Spectra, positions: Floats, hyperparameters: Hyperparameters, settings: FeatureSettings
    ) -> None:
        count = len(positions)
        self._hyperparameters = hyperparameters
        self._fingerprints, self._profiles = Fingerprints(references, settings), DelayProfiles(references, settings)
        self._centre = positions.mean(axis=0)
        self._labels = _with_ones(positions - self._centre)
        similarity = self._fingerprints.among(count)
        affinities = _affinities(similarity, self._profiles.distances.mean_among(count), hyperparameters)
        self._degrees = affinities.sum(axis=1)
        self._manifold = ManifoldProcess(affinities, self._degrees[:, None] * self._labels, hyperparameters.noise)

        # A sample's contact is the sum of its affinities to the other labelled samples.
        self._contact_floor = CONTACT_FLOOR * self._manifold.own_affinity
        self._contacts = affinities[:, :count].sum(axis=1) - self._manifold.own_affinity + self._contact_floor
        noise = _noise(references)[:count]
        self._noise_scale = Scale(noise)
        self._widenings = self._widening(noise)
        isolation = _isolation(1 / self._manifold.process.diagonal, self._contacts)
        self._usual_isolation = float(np.median(isolation))
        estimates, profiles = positions - self.leave_one_out().errors, self._profiles.references[:count]
        self._place_check = PlaceCheck(positions, estimates, profiles, similarity[:, :count])
        others = np.where(np.eye(*similarity.shape) > 0, -np.inf, similarity)
        moved = movement(others, self._fingerprints.trends_among(count))
        self._fit = Familiarity(self._place_check.of_takes)
        self._misfits = self._misfit(self._fit.of_takes, isolation)
        self._familiarity = Familiarity(np.column_stack([self._place_check.of_takes, moved, noise, np.log(isolation)]))

    @classmethod
    def trials(
        cls, references: Spectra, positions: Floats, settings: FeatureSettings
    ) -> Iterator[tuple[Hyperparameters, Floats]]:
        fingerprints, profiles = Fingerprints(references, settings), DelayProfiles(references, settings)
        similarity, distance = fingerprints.among(len(positions)), profiles.distances.mean_among(len(positions))
        labels = _with_ones(positions - positions.mean(axis=0))
        for (sharpness, width), noises in CANDIDATES.items():
            candidates = [Hyperparameters(width, noise, sharpness, cross_checks=not sharpness) for noise in noises]
            affinities = _affinities(similarity, distance, candidates[0])
            targets = affinities.sum(axis=1, keepdims=True) * labels
            residuals = leave_one_out_residuals(affinities, targets, noises)
            for candidate, residual in zip(candidates, residuals, strict=True):
                yield candidate, labels[:, :-1] - _divide(targets - residual, targets[:, -1])[0]

    def query(self, sample: Spectra) -> tuple[Scores, Unfamiliarity | None]:
        match, profile, noise = self._fingerprints.to(sample), self._profiles.of(sample), _noise(sample)
        row = _affinity(match.similarity, self._profiles.distances.to(profile).mean(axis=0), self._hyperparameters)
        scores, isolation = self._score(row, float(self._widening(noise)))
        if not scores.are_finite:
            return scores, None
        delays, echoes, pair = self._place_check(scores.estimate, profile, match.similarity[: len(self._labels)])
        measures = np.array([delays, echoes, movement(match.similarity, match.trend), noise, np.log(isolation)])
        fit = self._fit.p_values(measures[:2]).min()
        misfits = self._misfit(fit, isolation) / self._misfits
        return replace(scores, fit=float(fit), misfits=misfits), _outlier(self._familiarity.p_values(measures), pair)

    def leave_one_out(self) -> HeldOut:
        process = self._manifold.process
        predicted, divisors = _divide(process.targets - process.solved / process.diagonal[:, None], self._degrees)
        return HeldOut(self._labels[:, :-1] - predicted, divisors * np.sqrt(process.diagonal))

    def _score(self, row: Floats, widening: float) -> tuple[Scores, float]:
        """The scores and the isolation of the test sample whose affinities to the references are `row`."""
        added = row[: len(self._labels)]
        bordered = self._manifold.border(row, added[:, None] * self._labels)
        degree = row.sum() + self._manifold.own_affinity
        estimate = bordered.mean / _divisor(bordered.mean[-1], degree)
        estimate[-1] = 1.0
        isolation = float(_isolation(bordered.variance, added.sum() + self._contact_floor))

        # The labelled samples' errors when the candidate label is the estimate, and their slopes in that label.
        degrees = self._degrees + added
        residuals, slopes, variances = bordered.leave_one_out()
        residuals += outer(slopes, degree * estimate - bordered.mean)
        predicted, divisors = _divide(degrees[:, None] * self._labels - residuals, degrees)
        scale = isolation * widening / (_isolation(variances, self._contacts + added) * self._widenings)
        offsets = (self._labels[:, :-1] - predicted).T * scale
        return Scores(self._centre + estimate[:-1], offsets, slopes * scale * (degree / divisors)), isolation

    def _misfit(self, fit: Floats, isolation: Floats | float) -> Floats:
        """The factor on a sample's difficulty, from the p-value of its fit. An isolated one is difficult already."""
        ease = np.minimum(self._usual_isolation / isolation, 1)
        return np.asarray(1 + ease * np.log(ORDINARY / np.clip(fit, LEAST_FIT, ORDINARY)))

    def _widening(self, noise: Floats) -> Floats:
        """1, unless the audio is noisier than nearly all of the calibration."""
        return np.minimum(1 + NOISE_WIDENING * np.maximum(self._noise_scale(noise) - NOISE_ALLOWANCE, 0), MAX_WIDENING)


def _affinity(similarity: Singles, distance: Singles, hyperparameters: Hyperparameters) -> Floats:
    closeness = np.exp(distance * (-1 / hyperparameters.width), dtype=float)
    return np.asarray(np.maximum(similarity, 0) ** hyperparameters.sharpness * closeness)


def _affinities(similarity: Singles, distance: Singles, hyperparameters: Hyperparameters) -> Floats:
    affinities = _affinity(similarity, distance, hyperparameters)
    np.fill_diagonal(affinities, 0)
    np.fill_diagonal(affinities, np.clip(OWN_AFFINITY * np.median(affinities.max(axis=1)), 1e-3, 1))
    return affinities


def _with_ones(labels: Floats) -> Floats:
    return np.asfortranarray(np.column_stack([labels, np.ones(len(labels))]))  # by column, like `outer`


def _divide(predicted: Floats, degrees: Floats) -> tuple[Floats, Floats]:
    """Positions from predictions of degree x (position, 1), and what they were divided by."""
    divisors = _divisor(predicted[:, -1], degrees)
    return (predicted[:, :-1] / divisors[:, None], divisors)


def _divisor(predicted_degree: Floats, degree: Floats) -> Floats:
    return np.maximum(predicted_degree, MIN_SUPPORT * degree)


def _isolation(variance: Floats | float, contact: Floats | float) -> Floats:
    """Large when the labelled samples explain little of this one: it is noisy, or far from all of them."""
    return np.asarray(variance**VARIANCE_POWER / contact**CONTACT_POWER)


def _noise(spectra: Spectra) -> Floats:
    """Rises as the microphones of each pair have less in common."""
    pairs, bins = spectra.coherence.shape[-2:]
    return np.asarray(np.log(spectra.coherence.sum(axis=-1, dtype=float) / bins + 1e-9).sum(axis=-1) / -pairs)


def _outlier(fits: Floats, pair: int) -> Unfamiliarity | None:
    """The most telling cause, from the p-values of the delays, the fingerprint, the movement, noise and isolation."""
    delays, echoes, moved, noisy, _ = fits
    if fits.min() >= UNFAMILIAR:
        return None
    if noisy < UNFAMILIAR:
        return Unfamiliarity("the sound is noisier than the calibration")
    if moved < min(delays, echoes, UNFAMILIAR):
        return Unfamiliarity(
            "the sound came from more than one place: the talker moved, or there are several", moving=True
        )
    if echoes < min(delays, UNFAMILIAR):
        return Unfamiliarity(
            "the delays and the echoes point to different places: a fan, a second talker, or a channel that is late"
        )
    return Unfamiliarity("the sound is unlike the calibration", pair if delays < UNFAMILIAR else None)
