"""From the links between subarrays: each one's strongest arrival, its drift within a sound, and its echoes.

The lags go round a circle here.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from mmgp_cp_ros.support.numeric import SOUND_SPEED, Floats, Singles, vertex

OVERSAMPLING = 2
APART = 7  # columns, about 7 cm; anything nearer to a higher peak is its side lobe

Spectra = NDArray[np.complex64]

SMEAR = 0.02  # m by which a sound's first and last slices may differ, and still add up
FASTEST = 200e-6 * SOUND_SPEED  # m/s by which two crystals may differ
QUIET = 0.01  # of the strongest slice's power

Pairs = NDArray[np.intp]  # (pairs, 2) subarrays

# For `responses`.
ROUNDS = 2
CLEAR = 6.0  # times the mean power, from which an arrival joins the guess
PULSE = 9  # samples that one arrival covers
NOTCH = 0.3  # of the guesses' power nearby, which keeps a notch in them from amplifying noise
NEARBY = 33  # frequencies


def turns(phases: Floats | Singles) -> Spectra:
    """exp(i phases), which brings a curve forward. Single precision is several times quicker."""
    phases, result = phases.astype(np.float32), np.empty(phases.shape, np.complex64)
    result.real, result.imag = np.cos(phases), np.sin(phases)
    return result


def standardized(gccs: Singles) -> Singles:
    """In units of each one's own standard deviation."""
    return np.asarray(gccs / np.sqrt(np.square(gccs).mean(axis=-1, keepdims=True) + np.float32(1e-30)))


def highest_peaks(curve: Singles, count: int) -> tuple[Floats, Floats]:
    """Their fractional columns and their heights, the highest first."""
    tops = np.where(curve == maximum_filter1d(curve, 2 * APART + 1), curve, 0)[1:-1]
    columns = np.argpartition(-tops, count)[:count]
    columns = 1 + columns[np.argsort(-tops[columns])]
    return columns + vertex(*(curve[columns + side] for side in (-1, 0, 1))).astype(float), tops[columns - 1]


def undrifted(times: Floats, drifts: Floats, wavenumbers: Singles) -> Spectra:
    """(slices, pairs, frequencies) what brings the slices of these `times` to time 0."""
    return turns(np.outer(times, drifts).astype(np.float32)[..., None] * wavenumbers)


def sharpest(steered: Spectra, times: Floats, expected: Floats, doubt: float, wavenumbers: Singles) -> Floats:
    """(pairs,) the drifts, near those `expected`, at which the (slices, pairs, frequencies) add up the highest."""
    step = SMEAR / max(np.ptp(times), 1e-3)
    if not (count := round(min(3 * doubt, FASTEST) / step)):
        return expected
    trials, size = step * np.arange(-count, count + 1), OVERSAMPLING * 2 * (len(wavenumbers) - 1)
    gccs = np.tile(fft.irfft(steered * undrifted(times, expected, wavenumbers), size), 2)
    starts = np.rint(np.outer(trials, times) * size * wavenumbers[1] / (2 * np.pi)).astype(int) % size
    sums = np.array([sum(own[:, at : at + size] for own, at in zip(gccs, row, strict=True)) for row in starts])
    return np.asarray(expected + trials[sums.max(axis=2).argmax(axis=0)])


def strongest_columns(gccs: Singles, pairs: Pairs, count: int) -> NDArray[np.intp]:
    """(count,) when a sound reaches each subarray, in columns, from the (pairs, columns) GCCs between (pairs, 2).

    Coordinate ascent from each one's view finds the times at which all GCCs together are highest.
    """
    size = gccs.shape[1]
    later = np.zeros((count, count, 2 * size), np.float32)  # [a, b, k]: a is k columns later than b; twice round
    later[pairs[:, 1], pairs[:, 0]] += np.tile(gccs, 2)
    later[pairs[:, 0], pairs[:, 1]] += np.tile(np.roll(gccs[:, ::-1], 1, axis=1), 2)
    trials = []
    for root in np.unique(pairs):
        columns = later[:, root, :size].argmax(axis=1)
        for subarray in np.tile(np.roll(np.arange(count), -root - 1), 2):
            views = [own[size - at : 2 * size - at] for own, at in zip(later[subarray], columns, strict=True)]
            columns[subarray] = np.sum(views, axis=0).argmax()
        trials.append(columns)
    sums = [gccs[np.arange(len(pairs)), one[pairs[:, 1]] - one[pairs[:, 0]]].sum() for one in trials]
    return np.asarray(trials[np.argmax(sums)])


def drift_left(at_peak: Spectra, times: Floats, wavenumbers: Singles) -> tuple[Floats, Floats]:
    """(pairs,) the slope of a line through the slices' peaks, which are near lag 0; and one over its variance."""
    slopes, bends = -at_peak.imag @ wavenumbers, (at_peak.real @ wavenumbers**2).clip(min=0)
    centred = times[:, None] - times @ bends / (bends.sum(axis=0) + 1e-9)
    curvature = (bends * centred**2).sum(axis=0) + 1e-9
    noise = (np.square(np.abs(at_peak)) @ wavenumbers**2 * centred**2).sum(axis=0) / 2
    return (slopes * centred).sum(axis=0) / curvature, curvature**2 / (noise + 1e-9)


def by_subarray(differences: Floats, weights: Floats, pairs: Pairs, count: int) -> tuple[Floats, Floats]:
    """The (subarrays,) values that best give these differences, less their mean; and their weights."""
    incidence = np.eye(count)[pairs[:, 1]] - np.eye(count)[pairs[:, 0]]
    curvature = incidence.T * weights @ incidence
    values = np.linalg.lstsq(curvature, incidence.T @ (weights * differences), rcond=1e-9)[0]
    return np.asarray(values, float), curvature.diagonal()


def steadiness(at_peak: Spectra, times: Floats) -> float:
    """In standard deviations, the lesser of the peak at lag 0 in a sound's first part and in its last third."""
    heights, noise = at_peak.real.sum(axis=(1, 2)), np.square(np.abs(at_peak)).sum(axis=(1, 2)) / 2
    is_late = times > times[0] + 2 / 3 * np.ptp(times[noise > QUIET * noise.max()])
    return min(float(heights[part].sum() / np.sqrt(noise[part].sum() + 1e-30)) for part in (is_late, ~is_late))


def responses(
    links: Spectra, ends: NDArray[np.intp], strongest: Spectra, aimed: Spectra, groups: Sequence[list[int]]
) -> Spectra:
    """Each microphone's (channels, frequencies) impulse response, by blind identification from the (links, 2) `ends`.

    A link's spectrum is its second microphone's response times the conjugate of its first's. Matching it with a guess
    at one gives the other. The first guess is the strongest arrival alone. Later ones hold all the clear arrivals,
    which lifts a weak direct sound out of the noise, and removes the clutter that the partners' echoes leave before it.

    `strongest` is the response of each channel's strongest arrival, and `aimed` lines that up within each of the
    `groups` of channels, which find their clear arrivals together.
    """
    found = _matched(links, ends, strongest)
    for _ in range(ROUNDS):
        signals = fft.irfft(found * aimed)
        for channels in groups:
            signals[channels] = _clear_arrivals(signals[channels])
        found = _matched(links, ends, fft.rfft(signals) * aimed.conj())
    return found


def _matched(links: Spectra, ends: NDArray[np.intp], guesses: Spectra) -> Spectra:
    """The least-squares responses, given their partners'. Each frequency band keeps the weight that it had."""
    first, second = (np.eye(len(guesses), dtype=np.float32)[:, column] for column in ends.T)
    sums = second @ (links * guesses[ends[:, 0]]) + first @ (links.conj() * guesses[ends[:, 1]])
    powers = (first @ second.T + second @ first.T) @ np.square(np.abs(guesses))
    nearby = uniform_filter1d(powers, NEARBY).clip(min=1e-20)
    return np.asarray(sums * (np.sqrt(nearby) / (powers + NOTCH * nearby)))


def _clear_arrivals(signals: NDArray[np.float32]) -> NDArray[np.float32]:
    """Of one group's (microphones, samples), at unit energy."""
    power = maximum_filter1d(np.square(standardized(signals.sum(axis=0))), PULSE, mode="wrap")
    kept = signals * (1 - CLEAR / (power + np.float32(1e-9))).clip(min=1e-6)
    return np.asarray(kept / (np.linalg.norm(kept) + np.float32(1e-30)))
