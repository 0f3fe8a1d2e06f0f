"""Generalized cross-correlations (GCC) over TDOA, and their peaks."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from mmgp_cp_ros.features.slices import Correlations, on_links
from mmgp_cp_ros.support.numeric import SOUND_SPEED, Floats, Singles, vertex

OVERSAMPLING = 2
BAND = 8  # bins that are whitened together, about 130 Hz
WHITENING_FLOOR = 0.02  # of the mean power; bands with less hold nothing
PEAKS = 10  # kept for each link, of either sign


@dataclass(frozen=True, eq=False)
class Gcc:
    """Each link's correlation, whitened, in units of its own standard deviation. The middle column is no delay."""

    values: Singles  # (links, columns)
    step: float  # m of path between columns

    @classmethod
    def of(cls, correlations: Correlations, links: NDArray[np.intp], sample_rate: int) -> "Gcc":
        lags = correlations.values.shape[1]
        bands = fft.next_fast_len(lags // (2 * BAND) + 1, real=True)
        values = np.zeros((len(links), 2 * BAND * bands), np.float32)
        values[:, :lags] = on_links(correlations, links)
        spectra = np.ascontiguousarray(fft.rfft(values)[:, :-1]).reshape(len(links), bands, BAND)
        # In noise, only the strong low frequencies have onsets, and their broad peaks fit many places.
        powers = np.einsum("lbi,lbi->lb", spectra.view(np.float32), spectra.view(np.float32))
        powers[:, 1:-1] = (powers[:, :-2] + 2 * powers[:, 1:-1] + powers[:, 2:]) / 4
        gains = 1 / np.sqrt(powers + WHITENING_FLOOR * powers.mean(axis=1, keepdims=True) + 1)
        white = np.zeros((len(links), OVERSAMPLING * BAND * bands + 1), np.complex64)
        np.multiply(spectra.reshape(len(links), -1), gains.repeat(BAND, axis=1), out=white[:, : BAND * bands])
        fine = fft.irfft(white)[:, : OVERSAMPLING * (lags - 1) + 1]
        spreads = np.sqrt(np.einsum("ij,ij->i", fine, fine) / fine.shape[1] + np.float32(1e-20))
        return cls(fine * (1 / spreads)[:, None], SOUND_SPEED / (OVERSAMPLING * sample_rate))

    @property
    def middle(self) -> int:
        return int(self.values.shape[1] // 2)

    def shrunk(self, factor: float) -> "Gcc":
        """With every delay divided by `factor`."""
        lags = np.rint((np.arange(self.values.shape[1]) - self.middle) * factor).astype(np.intp)
        return Gcc(self.values.take(lags + self.middle, axis=1, mode="clip") * (abs(lags) < self.middle), self.step)

    def around(self, differences: Floats, radius: int) -> tuple[Singles, Floats]:
        """(..., links, 2 x radius + 1) values around (..., links) TDOAs, and the TDOAs of the middle ones."""
        limit = self.middle - radius
        columns = np.minimum(np.maximum(np.rint(differences / self.step), -limit), limit)
        flat = columns.astype(np.intp) + np.arange(self.middle, self.values.size, self.values.shape[1])
        return self.values.take(flat[..., None] + np.arange(-radius, radius + 1)), (columns * self.step).astype(float)


@dataclass(frozen=True, eq=False)
class Peaks:
    """Arrays of (links, PEAKS) for one sound, the highest first, or of (sounds, links, PEAKS)."""

    differences: Singles  # m by which the path to a link's second microphone is longer
    heights: Singles  # standard deviations; negative where one microphone is inverted

    @classmethod
    def of(cls, gcc: Gcc) -> "Peaks":
        sizes = np.abs(gcc.values)
        before, at, after = sizes[:, :-2], sizes[:, 1:-1], sizes[:, 2:]
        tops = np.where((at > before) & (at >= after), at, 0)
        columns = np.argpartition(-tops, PEAKS, axis=1)[:, :PEAKS]
        columns = 1 + np.take_along_axis(columns, np.argsort(-np.take_along_axis(tops, columns, axis=1)), axis=1)
        before, at, after = (np.take_along_axis(gcc.values, columns + side, axis=1) for side in (-1, 0, 1))
        signs = np.sign(at)
        shifts = vertex(signs * before, signs * at, signs * after)
        return cls(((columns - gcc.middle + shifts) * gcc.step).astype(np.float32), at)

    @classmethod
    def stacked(cls, peaks: Iterable["Peaks"]) -> "Peaks":
        differences, heights = zip(*((one.differences, one.heights) for one in peaks), strict=True)
        return cls(np.array(differences), np.array(heights))

    def take(self, index: object) -> "Peaks":
        return Peaks(self.differences[index], self.heights[index])  # type: ignore[call-overload]
