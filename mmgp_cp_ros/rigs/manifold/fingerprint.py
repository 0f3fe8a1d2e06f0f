"""The two descriptions of a position that the adaptive method compares.

The *fingerprint* is the fine structure of the RTFs and of the pairs' levels. Echoes make it change over about half a
wavelength, so it tells close neighbours from all others, even in noise.

The *delay profile* says how likely each delay between a pair's microphones is, judged from the onsets. It changes
smoothly with position, so it reaches between calibration positions that are far apart.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.special import ndtr

from mmgp_cp_ros.features.rtf import TINY
from mmgp_cp_ros.features.settings import FeatureSettings
from mmgp_cp_ros.features.window import Spectra
from mmgp_cp_ros.rigs.manifold.regressor import PairDistances
from mmgp_cp_ros.support.numeric import Singles

# These are set for the least width at the confidence, in three simulated rooms.
CORNER = 500.0  # Hz; higher bins change faster than calibration positions sample them, and count for less
CUT = 1.8  # times the corner; bins above it would count for less than a tenth
LEVEL_WEIGHT = 0.6

MAX_DELAY = 3.25e-3  # s; microphones 1.1 m apart
OVERSAMPLING = 4  # lags in a sample
SHARPNESS = 9.0  # of the softmax, on a correlation whose peak is 1
# The unit of these two is the interquartile range of a pair's delays in the calibration, so its spacing is not needed.
PROBES = np.linspace(-2.5, 2.5, 16)  # from the median delay
BLUR = 0.5


@dataclass(frozen=True)
class Similarities:
    """One sample against the references."""

    similarity: Singles  # (references,)
    trend: Singles  # (references,): the similarity of the window's second half less that of its first


class Fingerprints:
    """Cosine similarity to the references, once what all of them share is removed."""

    def __init__(self, references: Spectra, settings: FeatureSettings) -> None:
        corner = max(CORNER, 2 * settings.band[0])
        frequencies = settings.frequencies[settings.frequencies <= max(CUT * corner, settings.frequencies[3])]
        self._taper = ((1 + (frequencies / corner) ** 4) ** -0.5).astype(np.float32)
        self._bin_weights = self._taper**2 / np.sum(self._taper**2)
        points, levels = self._raw(references)
        self._mean_level = levels.mean(axis=0)
        self._common = _unit(points.mean(axis=0))[0]
        directions, shares, self._levels, self._changes = self._centred(points, levels, references)
        self._directions = np.ascontiguousarray(directions.transpose(1, 2, 0))  # (pairs, 3 x bins, references)
        self._shares = np.ascontiguousarray(shares.T)
        # References helped to form the mean that is removed from them, which lowers their similarity to each other
        # by 1 / count. A test sample did not, and must not look closer for that.
        self._bias = np.float32(1 / len(points))

    def among(self, count: int) -> Singles:
        """(count, references) similarities from the first `count` references."""
        similarity = self._levels[:count] @ self._levels.T
        for directions, shares in zip(self._directions, self._shares, strict=True):
            similarity += shares[:count, None] * (directions[:, :count].T @ directions) * shares
        return np.asarray(similarity)

    def trends_among(self, count: int) -> Singles:
        """(count, references) trends of the first `count` references."""
        by_pair = zip(self._changes[:count].transpose(1, 0, 2), self._directions, self._shares, strict=True)
        return np.asarray(sum(change @ each[: change.shape[1]] * shares for change, each, shares in by_pair))

    def to(self, sample: Spectra) -> Similarities:
        directions, shares, levels, changes = self._centred(*self._raw(sample), sample)
        by_pair = (directions[:, None] @ self._directions)[:, 0]
        trends = (changes[:, None] @ self._directions[:, : changes.shape[1]])[:, 0]
        similarity = shares @ (by_pair * self._shares) + self._levels @ levels
        return Similarities(similarity - self._bias, (trends * self._shares).sum(axis=0))

    def _raw(self, spectra: Spectra) -> tuple[Singles, Singles]:
        """(..., pairs, 3 x bins) points and (..., pairs x bins) levels, free of every microphone's gain.

        A point is the RTF in the unit ball, (2 S21, S11 - S22) / (S11 + S22): bounded where S11 has a notch, and
        shortened by noise, so that unreliable bins weigh less. A level is the pair's log power less the mean over
        pairs, which cancels the talker's spectrum.
        """
        bins = len(self._taper)
        rtf = spectra.rtf[..., :bins]
        ratio = (np.square(np.abs(rtf)) + TINY) / (spectra.coherence[..., :bins] + TINY)  # S22 / S11
        gain = np.exp(np.log(ratio) @ self._bin_weights)[..., None]
        ratio /= gain
        total = 1 + ratio
        scale = self._taper / total
        turned = rtf * (scale * (2 / np.sqrt(gain)))
        points = np.concatenate([turned.real, turned.imag, (1 - ratio) * scale], axis=-1)
        levels = np.log(spectra.power[..., :bins] * total)
        levels -= levels.sum(axis=-2, keepdims=True) / levels.shape[-2]
        levels -= (levels @ self._bin_weights)[..., None]
        levels *= LEVEL_WEIGHT * self._taper
        return (points, levels.reshape(*levels.shape[:-2], -1))

    def _centred(self, points: Singles, levels: Singles, spectra: Spectra) -> tuple[Singles, ...]:
        """Of one unit vector: each pair's direction and share of the length, the levels, and the points' change."""
        directions, lengths = _unit(points - _dot(points, self._common) * self._common)
        whole, length = _unit(np.concatenate([lengths[..., 0], levels - self._mean_level], axis=-1))
        change = spectra.change[..., : len(self._taper)] * (self._taper / length[..., None])
        pairs = len(self._common)
        changes = np.concatenate([change.real, change.imag], axis=-1)
        return (directions, whole[..., :pairs], np.ascontiguousarray(whole[..., pairs:]), changes)


def _dot(one: Singles, other: Singles) -> Singles:
    """(..., 1) products along the last axis."""
    return np.asarray((one[..., None, :] @ other[..., None])[..., 0])


def _unit(vectors: Singles) -> tuple[Singles, Singles]:
    """Their directions, and their (..., 1) lengths."""
    lengths = np.sqrt(_dot(vectors, vectors) + TINY)
    return (vectors / lengths, lengths)


class DelayProfiles:
    """A profile is the smoothed cumulative distribution of a pair's delay, read at PROBES."""

    def __init__(self, references: Spectra, settings: FeatureSettings) -> None:
        self._band = settings.onset_band
        self._size = OVERSAMPLING * settings.onset_fft_size
        self._reach = OVERSAMPLING * round(MAX_DELAY * settings.sample_rate)
        by_pair = [self._likelihoods(onsets) for onsets in references.onset.transpose(1, 0, 2)]
        low, median, high = np.quantile([each.argmax(axis=1) for each in by_pair], [0.25, 0.5, 0.75], axis=1)
        lags = (np.arange(2 * self._reach) - median[:, None]) / np.maximum(high - low, 1)[:, None]
        self._probes = ndtr((PROBES - lags[..., None]) / BLUR).astype(np.float32)  # (pairs, lags, probes)
        profiles = [each @ probes for each, probes in zip(by_pair, self._probes, strict=True)]
        self.references = np.stack(profiles, axis=1)  # (references, pairs, probes)
        self.distances = PairDistances(self.references)

    def of(self, sample: Spectra) -> Singles:
        """(pairs, probes)."""
        return np.asarray((self._likelihoods(sample.onset)[:, None] @ self._probes)[:, 0])

    def _likelihoods(self, onsets: NDArray[np.complex64]) -> Singles:
        """(rows, lags), each row summing to 1."""
        spectrum = np.zeros((len(onsets), self._size // 2 + 1), np.complex64)
        spectrum[:, self._band] = onsets
        correlation = fft.irfft(spectrum, overwrite_x=True)
        correlation = np.concatenate([correlation[:, -self._reach :], correlation[:, : self._reach]], axis=1)
        weights = np.exp(correlation * (SHARPNESS / (np.abs(correlation).max(axis=1, keepdims=True) + TINY)))
        return np.asarray(weights / weights.sum(axis=1, keepdims=True))
