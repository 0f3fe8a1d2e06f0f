"""Whether a slice is the rig's own playback, on a card that has a channel with what it plays.

The spectra of the microphones' mean are regressed on the playback's present and earlier frames, as an echo canceller
does. A slice is the playback's if that explains enough of it. So a loudspeaker that is switched off hides nobody.
"""

from collections import deque
from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from mmgp_cp_ros.features.framing import RingBuffer, hann
from mmgp_cp_ros.support.numeric import Singles

FRAMES, TAPS = 8, 4  # in a slice, each overlapping the last by half; and those that an echo is predicted from
BINS = slice(12, 250)  # of those frames: 200 to 4000 Hz
SILENT = 1e-4  # amplitude of a playback that is none
MEMORY = 0.9  # of the regression's sums is kept from slice to slice
RIDGE = 1e-3  # of the playback's mean power
EXPLAINED = 0.3  # share of a slice's power above the noise
QUIETEST = 8  # slices of playback, over which the noise is found
RINGS, ECHO = 2, 0.25  # slices after such a one, in which what has less than this share of its power is its echo


class Playback:
    """Slices are `length` samples of the input, which need not be a whole number. Ask about each in turn."""

    def __init__(self, played: int, microphones: Sequence[int], length: float) -> None:
        self._channels = np.array([*microphones, played])
        self._length, self._step = length, int(length / FRAMES)
        self._span = (FRAMES + TAPS) * self._step
        self._samples = RingBuffer(self._channels.shape, np.float32, "F")
        self._samples.append(np.zeros((self._span, len(self._channels)), np.float32))
        self._taper = hann(2 * self._step)
        self._sums: Singles | float = 0.0  # (bins, TAPS, TAPS + 1): the normal equations
        self._residuals: deque[float] = deque(maxlen=QUIETEST)
        self._powers = deque([0.0], maxlen=RINGS)  # of the last slices; 0 for one that it did not explain

    def add(self, samples: Singles) -> None:
        """The next (samples, channels)."""
        self._samples.append(samples.take(self._channels, axis=1))

    def explains(self, index: int) -> bool:
        start = int((index + 1) * self._length)
        self._samples.forget_before(start)
        raw, loudest = self._samples.view(start, start + self._span).T, max(self._powers)
        if not (loudest or np.fmax.reduce(np.abs(raw[-1])) > SILENT):
            return False
        samples = np.nan_to_num([raw[:-1].mean(axis=0), raw[-1]]).clip(-1e6, 1e6)
        # Stored datasets of `simulate` have the microphones' mean on that channel.
        plays = np.ptp(samples[1]) > 2 * SILENT and np.ptp(samples[1] - samples[0]) > 0.01 * np.ptp(samples[1])
        if not (plays or loudest):
            return False
        frames = sliding_window_view(samples, 2 * self._step, axis=1)[:, :: self._step] * self._taper
        # High frequencies count for more, since speech and noise are both strongest at low ones.
        heard, played = (fft.rfft(frames)[..., BINS] * np.sqrt(np.arange(BINS.start, BINS.stop))).swapaxes(1, 2)
        heard, played = heard[:, TAPS - 1 :], sliding_window_view(played, TAPS, axis=1)
        power, is_own = float(np.vdot(heard, heard).real), False
        if plays:
            self._sums = MEMORY * self._sums + played.conj().swapaxes(1, 2) @ np.dstack([played, heard])
            gram, cross = np.split(self._sums, [TAPS], axis=2)
            ridge = RIDGE * np.einsum("fii->", gram).real / gram[..., 0].size + 1e-20
            echo = (played @ np.linalg.solve(gram + ridge * np.eye(TAPS), cross))[..., 0]
            # By the correlation, which a turn of the volume does not change. The least that was left lately is noise.
            explained = abs(np.vdot(echo, heard)) ** 2 / (np.vdot(echo, echo).real + 1e-30)
            self._residuals.append(power - explained)
            is_own = bool(explained > EXPLAINED * (power - min(self._residuals)))
        self._powers.append(power * is_own)
        return is_own or power < ECHO * loudest
