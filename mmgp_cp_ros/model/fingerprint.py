"""The room's fingerprint of a position: the fine structure of the RTFs and of the pairs' levels.

Echoes make it change over about half a wavelength. It tells close neighbours from all others, even in noise.
"""

import numpy as np

from mmgp_cp_ros.features.settings import FeatureSettings
from mmgp_cp_ros.features.window import Spectra
from mmgp_cp_ros.model.distances import Singles

CORNER = 500.0  # Hz; higher bins change faster than calibration positions sample them, and count for less
LEVEL_WEIGHT = 0.6
_TINY = np.float32(1e-30)


class Fingerprints:
    """Cosine similarity to the references, once what all of them share is removed. Each pair adds its own part."""

    def __init__(self, references: Spectra, settings: FeatureSettings) -> None:
        corner = max(CORNER, 2 * settings.band[0])
        self._taper = ((1 + (settings.frequencies / corner) ** 4) ** -0.5).astype(np.float32)
        self._level_weights = self._taper**2 / np.sum(self._taper**2)
        raw = self._raw(references)
        self._mean_level = raw[..., 3, :].mean(axis=0)
        common = raw[..., :3, :].mean(axis=0)
        self._common = common / np.sqrt(np.square(common).sum(axis=(1, 2), keepdims=True) + _TINY)
        self._vectors = np.ascontiguousarray(self._unit(raw).transpose(1, 0, 2))
        # References helped to form the mean that is removed from them, which lowers their similarity to each other
        # by 1 / count. A test sample did not, and must not look closer for that.
        self._bias = np.float32(1 / len(raw) / raw.shape[1])

    def among(self, pair: int, count: int) -> Singles:
        """(count, references): one pair's part of the similarity, from the first `count` references."""
        return np.asarray(self._vectors[pair, :count] @ self._vectors[pair].T)

    def to(self, sample: Spectra) -> Singles:
        """(pairs, references): each pair's part of the similarity, from one sample."""
        return np.asarray((self._vectors @ self._unit(self._raw(sample))[..., None])[..., 0] - self._bias)

    def _raw(self, spectra: Spectra) -> Singles:
        """(..., pairs, 4, bins), free of every microphone's gain.

        Rows 0 to 2 are the RTF as a point in the unit ball, (2 S21, S11 - S22) / (S11 + S22): bounded where S11
        has a notch, and shortened by noise, so that unreliable bins weigh less. Row 3 is the pair's log power
        less the mean over pairs, which cancels the talker's spectrum.
        """
        ratio = (np.square(np.abs(spectra.rtf)) + _TINY) / (spectra.coherence + _TINY)  # S22 / S11
        gain = np.exp(np.log(ratio) @ self._level_weights)[..., None]
        ratio /= gain
        total = 1 + ratio
        scale = self._taper / total
        raw = np.empty((*ratio.shape[:-1], 4, ratio.shape[-1]), np.float32)
        turned = spectra.rtf * (scale * (2 / np.sqrt(gain)))
        raw[..., 0, :], raw[..., 1, :], raw[..., 2, :] = turned.real, turned.imag, (1 - ratio) * scale
        level = np.log(spectra.power * total)
        level -= level.sum(axis=-2, keepdims=True) / level.shape[-2]
        raw[..., 3, :] = (level - (level @ self._level_weights)[..., None]) * (LEVEL_WEIGHT * self._taper)
        return raw

    def _unit(self, raw: Singles) -> Singles:
        """(..., pairs, features), of length 1 over all pairs. `raw` is overwritten."""
        ball = raw[..., :3, :]
        ball -= (ball * self._common).sum(axis=(-2, -1), keepdims=True) * self._common
        raw[..., 3, :] -= self._mean_level
        vectors = raw.reshape(*raw.shape[:-2], -1)
        return np.asarray(vectors / np.sqrt(np.square(vectors).sum(axis=(-2, -1), keepdims=True) + _TINY))
