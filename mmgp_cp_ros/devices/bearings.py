"""A station's bearings: that of its strongest sound, from the links within it, and that of each single arrival."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from mmgp_cp_ros.devices.peaks import OVERSAMPLING, Spectra, highest_peaks, standardized, turns
from mmgp_cp_ros.devices.stations import Station
from mmgp_cp_ros.numeric import Floats, Singles
from mmgp_cp_ros.survey.curves import BAND, WHITENING_FLOOR, vertex

AZIMUTHS = np.radians(np.arange(0, 360, 5))
ELEVATIONS = np.radians([0, 25, 40, 55, -25, -40, -55])  # a level array hears the last three as the three before
COSINES = np.linspace(-1.2, 1.2, 49)  # along a line; a solid body makes an array act larger
AIMS = 4  # of a pair's peaks


class Aims(NamedTuple):
    """The ways in which a station may listen, that towards its strongest sound first."""

    bearings: Floats  # (aims,)
    leads: Floats  # (aims, microphones), m by which that sound is later at each than at their mean
    strength: float  # of the first: an array's coherence, 0 to 1, or the height of a pair's peak


class Steering:
    """For one array. `wavenumbers` are those of a link's spectrum, in rad/m."""

    def __init__(self, station: Station, wavenumbers: Singles) -> None:
        assert station.shape is not None
        self._station = station
        if station.hears_azimuth:
            elevations = ELEVATIONS[: 4 if np.ptp(station.shape[:, 2]) < 1e-3 else None, None]
            level = np.exp(1j * AZIMUTHS) * np.cos(elevations)
            directions = np.stack([level.real, level.imag, np.sin(elevations) + 0 * AZIMUTHS], axis=2)
        else:
            axis = np.diff(station.shape[list(station.ends)], axis=0)[0]
            directions = (COSINES[:, None] * axis / np.linalg.norm(axis))[None]
        self._leads = -directions @ station.shape.T
        first, second = np.transpose(list(combinations(range(len(station.shape)), 2)))
        bands = _in_bands(wavenumbers).mean(axis=-1)
        self._by_link, self._by_microphone = (
            turns(delays[..., None] * bands).reshape(*delays.shape[:2], -1)
            for delays in (self._leads[..., second] - self._leads[..., first], self._leads)
        )

    def aims(self, spectra: Spectra) -> Aims:
        """From its (links, frequencies). A band's mean leaves out the late echoes, whose phase turns within it."""
        bands = _in_bands(spectra)
        powers = np.square(np.abs(bands)).mean(axis=-1)
        gains = 1 / np.sqrt(powers + WHITENING_FLOOR * np.median(powers) + 1e-30)
        fits = (self._by_link @ (bands.mean(axis=-1) * gains).ravel()).real / ((np.sqrt(powers) * gains).sum() + 1e-9)
        bearing, leads = self._best(fits)
        return Aims(np.array([bearing]), leads[None], float(fits.max()))

    def bearing(self, spectra: Spectra) -> float:
        """Of the arrival that has no phase at the array's centre, in its microphones' (microphones, frequencies)."""
        return self._best((self._by_microphone @ _in_bands(spectra).mean(axis=-1).ravel()).real)[0]

    def _best(self, fits: Singles) -> tuple[float, Floats]:
        row, column = divmod(int(fits.argmax()), fits.shape[1])
        part = float(vertex(*fits[row].take(column + np.arange(-1, 2), mode="wrap") / (fits.max() + 1e-30)))
        leads = self._leads[row, column]
        if self._station.hears_azimuth:
            return float(AZIMUTHS[column] + part * AZIMUTHS[1]), leads
        first, second = (leads + part * (self._leads[0, 1] - self._leads[0, 0]))[list(self._station.ends)]
        return float(second - first), leads


def pair_aims(white: Spectra, period: float) -> Aims:
    """From the whitened spectrum of a pair's link, whose lags go round in `period` metres."""
    curve = standardized(fft.irfft(white, OVERSAMPLING * 2 * (len(white) - 1)))
    columns, heights = highest_peaks(np.roll(curve, len(curve) // 2), AIMS)
    delays = (columns / len(curve) - 0.5) * period
    return Aims(delays, np.outer(delays, [-0.5, 0.5]), float(heights[0]))


def _in_bands(values: NDArray[np.generic]) -> Spectra:
    count = values.shape[-1] // BAND
    return np.reshape(values[..., : count * BAND], (*values.shape[:-1], count, BAND))
