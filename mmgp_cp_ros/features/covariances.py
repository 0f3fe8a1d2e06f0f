"""What one compact array needs of a slice: the spatial covariance of its onsets, and of what came just before them.

An onset carries the direct path. It is sought in the power that is left after whitening by the background's
covariance, which puts a null on every running motor.
"""

from collections import deque
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft

from mmgp_cp_ros import limits
from mmgp_cp_ros.defaults import SAMPLE_RATE
from mmgp_cp_ros.features.framing import hann
from mmgp_cp_ros.features.onsets import onset_weights, running_maximum
from mmgp_cp_ros.features.settings import ARRAY_BINS
from mmgp_cp_ros.features.slices import Correlations
from mmgp_cp_ros.support.memo import remembered
from mmgp_cp_ros.support.numeric import Singles

Complexes = NDArray[np.complex64]
Number = TypeVar("Number", np.float32, np.complex64)

# Tuned for the least error of a bearing, with and without a motor. They are for 16 kHz.
STEP = 40  # samples between frames
FRAMES = 100  # in a slice
ECHO = 16  # frames, 40 ms, whose greatest power an onset passes
PAST = 40  # frames, 100 ms, of what still sounds at an onset
OVER_BACKGROUND = 2.0
MEMORY = 3  # slices, whose quietest halves make the background
NULL_DEPTH = 1e-3  # of the background's power is left in its quietest direction
MIN_SHARE = 1e-3  # of the mean power; a microphone with less is not amplified further
TINY = np.float32(1e-20)


class Frames:
    """Of `size` samples. Onsets are sought in each FFT bin from `first`, and covariances kept for each two of them."""

    def __init__(self, size: int, first: int) -> None:
        self.size, self.overlap, self.taper = size, size // STEP, hann(size)
        self.bins = slice(first, first + 2 * ARRAY_BINS)
        self.frequencies = SAMPLE_RATE / size * (np.arange(first, self.bins.stop, 2) + 0.5)  # Hz
        ages = np.arange(FRAMES) - np.arange(-PAST - self.overlap, FRAMES)[:, None]
        self.past_mean = (((ages >= self.overlap) & (ages < self.overlap + PAST)) / PAST).astype(np.float32).T


# Short frames part the direct sound from its echoes. But a frame must be much longer than the 3 ms in which a sound
# crosses a wide array, or its microphones do not hear the same onset, and its phases turn within a bin.
SHORT, LONG = Frames(160, 3), Frames(480, 6)  # 10 ms, from 300 to 7500 Hz; and 30 ms, from 200 to 2600 Hz
FREQUENCIES = SHORT.frequencies


@dataclass(frozen=True, eq=False)
class Covariances:
    """The matrices are (bins, microphones, microphones), and those of `onsets` have a mean diagonal of 1."""

    onsets: Complexes
    past: Complexes  # on the same scale
    weights: Singles  # (bins,): the root of the sum of log(rise)^4 over the frames
    powers: Singles  # (bins,): of the onsets, in the units of the samples squared

    @property
    def past_levels(self) -> Singles:
        """(bins,): the past's power over the onsets'."""
        return np.asarray(np.einsum("fii->f", self.past).real / self.past.shape[-1])


class _Piece:
    """A slice's samples, after those that its first frames share with the last slice. It is transformed on demand."""

    def __init__(self, samples: Singles, frames: Frames) -> None:
        self.samples, self._frames = samples, frames

    @cached_property
    def spectra(self) -> Complexes:
        """(bins, microphones, FRAMES); 0 where samples are missing."""
        frames = sliding_window_view(self.samples.T, self._frames.size, axis=1)[:, ::STEP] * self._frames.taper
        spectra = np.ascontiguousarray(fft.rfft(frames, overwrite_x=True)[..., self._frames.bins].transpose(2, 0, 1))
        spectra[:, :, ~np.isfinite(spectra[0]).all(axis=0)] = 0
        return spectra

    @cached_property
    def blocks(self) -> list[Complexes]:
        """The mean covariance in each half."""
        halves = self.spectra[..., : FRAMES // 2], self.spectra[..., FRAMES // 2 :]
        return [_covariance(half) / np.float32(FRAMES) for half in halves]


class OnsetCovariances:
    def __init__(self, microphone_count: int, is_wide: bool = False) -> None:
        self._frames = LONG if is_wide else SHORT
        self._before = np.full((self._frames.size - STEP, microphone_count), np.nan, np.float32)
        self._pieces: deque[_Piece] = deque(maxlen=MEMORY)

    def add(self, samples: Singles) -> None:
        """Take in the next slice's (samples, microphones). That costs little, so silence does."""
        self._pieces.append(_Piece(np.asfortranarray(np.concatenate([self._before, samples])), self._frames))
        self._before = samples[-len(self._before) :]

    def latest(self) -> tuple[Covariances, float]:
        """Those of the last slice, and the moment that they are about, as a share of it."""
        own = self._pieces[-1].spectra
        earlier = self._pieces[-2].spectra if len(self._pieces) > 1 else np.zeros_like(own)
        heard = np.concatenate([earlier[:, :, -PAST - self._frames.overlap :], own], axis=2)
        weights = self._rises(heard[:, :, -FRAMES - ECHO :])
        totals = _paired(weights.sum(axis=1))
        shares = weights / (totals.repeat(2)[:, None] * _power(own) + TINY)
        in_time = 1 / np.sqrt(totals.repeat(2) + TINY) @ weights + TINY
        centre = float(in_time @ (np.arange(FRAMES) + 1 - self._frames.overlap // 2) / in_time.sum()) / FRAMES
        past = _covariance(heard, shares @ self._frames.past_mean)
        powers = (totals > 0) / (_paired(shares.sum(axis=1)) + TINY)
        return Covariances(_covariance(own, shares), past, np.sqrt(totals), powers), max(centre, 0.0)

    def _rises(self, spectra: Complexes) -> Singles:
        """(bins, FRAMES): log(rise)^4, where the rise is over both the echoes and the background."""
        powers = _power(self._whitener().repeat(2, axis=0) @ spectra).T
        rises = onset_weights(powers, ECHO, floor=OVER_BACKGROUND)
        # After missing samples, and at the stream's start, nothing is known of the echoes.
        rises[running_maximum(np.asarray(~powers.any(axis=1), np.float32), ECHO + 1) > 0] = 0
        return np.asarray(np.square(np.square(rises)).T)

    def _whitener(self) -> Complexes:
        """(bins, microphones, microphones): it gives the background a power of about 1."""
        blocks = np.array([block for piece in self._pieces for block in piece.blocks])
        count = blocks.shape[-1]
        powers = np.einsum("kfii->kf", blocks).real / count + TINY
        heard = np.where(powers > 2 * TINY, powers, np.float32(1e30))  # a block of missing samples is not quiet
        quiet = (heard.min(axis=0) / heard) ** 3
        background = np.einsum("kf,kfij->fij", quiet / quiet.sum(axis=0), blocks)
        power = np.einsum("fii->f", background).real[:, None, None] / count + TINY
        root = np.linalg.cholesky(background / power + np.float32(NULL_DEPTH) * np.eye(count, dtype=np.float32))
        return np.asarray(np.linalg.inv(root) / np.sqrt(power), np.complex64)


def _power(spectra: Complexes) -> Singles:
    return np.asarray(np.einsum("fct->ft", np.square(np.abs(spectra))) / np.float32(spectra.shape[1]))


def _covariance(spectra: Complexes, weights: Singles | None = None) -> Complexes:
    weighted = spectra if weights is None else spectra * weights[:, None]
    return _paired(weighted @ spectra.conj().transpose(0, 2, 1))


def _paired(values: NDArray[Number]) -> NDArray[Number]:
    return np.asarray(values[::2] + values[1::2])


def as_reals(matrices: Complexes) -> Singles:
    """(..., M²) from Hermitian (..., M, M): real plus imaginary part. The dot product of two is the trace of theirs."""
    return np.asarray(matrices.real + matrices.imag).reshape(*matrices.shape[:-2], -1)


def as_hermitian(reals: Singles) -> Complexes:
    count = round(reals.shape[-1] ** 0.5)
    square = reals.reshape(*reals.shape[:-1], count, count)
    mirrored = square.swapaxes(-1, -2)
    return np.asarray(square * np.complex64(0.5 + 0.5j) + mirrored * np.complex64(0.5 - 0.5j))


def packed(heard: Covariances) -> Singles:
    """(2 M² + 3, bins) rows, each of one scale, so that they survive rounding to a byte a value."""
    levels = heard.past_levels + TINY
    matrices = as_reals(heard.onsets).T, as_reals(heard.past).T / levels
    rows = np.vstack([*matrices, np.sqrt(levels.clip(max=1)), heard.weights, np.log(heard.powers + TINY)])
    return rows if np.isfinite(rows).all() else np.zeros_like(rows)  # samples so large that their squares overflow


def equalized(heard: Covariances) -> Covariances:
    """As if every microphone had heard each bin's onsets equally loud, which takes out their gains and colours."""
    amplitudes = np.sqrt(np.einsum("fii->fi", heard.onsets).real.clip(min=MIN_SHARE))
    gains = amplitudes[:, :, None] * amplitudes[:, None]
    return replace(heard, onsets=heard.onsets / gains, past=heard.past / gains)


@remembered
def unpacked(rounded: Correlations) -> Covariances:
    """Values that `packed` cannot have given, as a message may hold, are brought within range."""
    rows = rounded.scaled
    both = rows[:-3].clip(-limits.MAX_CHANNELS, limits.MAX_CHANNELS).reshape(2, -1, rows.shape[1])
    onsets, past = both.swapaxes(1, 2)
    root_levels, weights, log_powers = rows[-3:]
    past = past * np.square(root_levels.clip(0, 1))[:, None]
    return Covariances(as_hermitian(onsets), as_hermitian(past), weights.clip(min=0), np.exp(log_powers.clip(max=80)))
