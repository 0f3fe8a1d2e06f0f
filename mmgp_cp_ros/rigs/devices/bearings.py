"""A subarray's bearings: that of its strongest sound, from the links within it, and that of each single arrival."""

from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from mmgp_cp_ros.rigs.devices.arrivals import OVERSAMPLING, Spectra, highest_peaks, standardized, turns
from mmgp_cp_ros.rigs.devices.subarrays import Subarray
from mmgp_cp_ros.rigs.wired.gcc import BAND, WHITENING_FLOOR
from mmgp_cp_ros.support.numeric import Floats, Singles, vertex

AZIMUTHS = np.radians(np.arange(0, 360, 5))
ELEVATIONS = np.radians([0, 25, 40, 55, -25, -40, -55])  # a level array hears the last three as the three before
COSINES = np.linspace(-1.2, 1.2, 49)  # along a line; a solid body makes an array act larger
AIMS = 4  # of a pair's peaks


class Aims(NamedTuple):
    """The ways in which a subarray may listen, that towards its strongest sound first."""

    bearings: Floats  # (aims,)
    leads: Floats  # (aims, microphones), m by which that sound is later at each than at their mean
    strength: float  # of the first: an array's coherence, 0 to 1, or the height of a pair's peak


class BearingFinder:
    """For one array. `wavenumbers` are those of a link's spectrum, in rad/m."""

    def __init__(self, subarray: Subarray, wavenumbers: Singles) -> None:
        assert subarray.shape is not None
        self._subarray = subarray
        if subarray.hears_azimuth:
            elevations = ELEVATIONS[: 4 if np.ptp(subarray.shape[:, 2]) < 1e-3 else None, None]
            level = np.exp(1j * AZIMUTHS) * np.cos(elevations)
            directions = np.stack([level.real, level.imag, np.sin(elevations) + 0 * AZIMUTHS], axis=2)
        else:
            axis = np.diff(subarray.shape[list(subarray.ends)], axis=0)[0]
            directions = (COSINES[:, None] * axis / np.linalg.norm(axis))[None]
        self._leads = -directions @ subarray.shape.T
        first, second = np.transpose(list(combinations(range(len(subarray.shape)), 2)))
        bands = _band_means(wavenumbers)
        self._by_link, self._by_microphone = (
            turns(-delays[..., None] * bands).reshape(delays[..., 0].size, -1)
            for delays in (self._leads[..., second] - self._leads[..., first], self._leads)
        )

    def aims(self, spectra: Spectra) -> Aims:
        """From its (links, frequencies). A band's mean leaves out the late echoes, whose phase turns within it."""
        powers = _band_means(np.square(np.abs(spectra)))
        gains = 1 / np.sqrt(powers + WHITENING_FLOOR * np.median(powers) + 1e-30)
        fits = _fits(self._by_link, (_band_means(spectra) * gains).reshape(1, -1))
        fits /= (np.sqrt(powers) * gains).sum() + 1e-9
        return Aims(*self._best(fits), float(fits.max()))

    def bearings(self, spectra: Spectra) -> Floats:
        """Of the arrivals that have no phase at the array's centre, in (arrivals, microphones, frequencies)."""
        return self._best(_fits(self._by_microphone, _band_means(spectra).reshape(len(spectra), -1)))[0]

    def _best(self, fits: Singles) -> tuple[Floats, Floats]:
        """The (n,) bearings and (n, microphones) leads, from (n, directions)."""
        count = self._leads.shape[1]
        rows, columns = np.divmod(fits.argmax(axis=1), count)
        beside = rows * count + (columns + np.arange(-1, 2)[:, None]) % count
        before, at, after = fits[np.arange(len(fits)), beside]
        parts = vertex(*np.array([before, at, after]) / (at + 1e-30)).astype(float)
        leads = self._leads[rows, columns]
        if self._subarray.hears_azimuth:
            return AZIMUTHS[columns] + parts * AZIMUTHS[1], leads
        first, second = (leads + np.outer(parts, self._leads[0, 1] - self._leads[0, 0])).T[list(self._subarray.ends)]
        return second - first, leads


def pair_aims(white: Spectra, period: float) -> Aims:
    """From the whitened spectrum of a pair's link, whose lags go round in `period` metres."""
    curve = standardized(fft.irfft(white, OVERSAMPLING * 2 * (len(white) - 1)))
    columns, heights = highest_peaks(np.roll(curve, len(curve) // 2), AIMS)
    delays = (columns / len(curve) - 0.5) * period
    return Aims(delays, np.outer(delays, [-0.5, 0.5]), float(heights[0]))


def _fits(waves: Spectra, heard: Spectra) -> Singles:
    """(n, directions) the real part of the inner products of (n, size) and (directions, size)."""
    return np.asarray(heard.astype(np.complex64).view(np.float32) @ waves.view(np.float32).T)


def _band_means(values: NDArray[Any]) -> NDArray[Any]:
    end = values.shape[-1] // BAND * BAND
    return np.asarray(np.add.reduceat(values[..., :end], np.arange(0, end, BAND), axis=-1) / np.float32(BAND))
