"""A streaming short-time Fourier transform."""

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray
from scipy import fft

from mmgp_cp_ros.features.tape import Tape


class Stft:
    """Frame t covers samples t * step to t * step + size, under a Hann window. Each is transformed once."""

    def __init__(self, size: int, step: int, bins: slice) -> None:
        self._size, self._step, self._bins = size, step, bins
        self._taper = np.hanning(size + 1)[:-1].astype(np.float32)
        self._next = 0

    @property
    def oldest_sample(self) -> int:
        """The first sample that a later frame needs."""
        return self._next * self._step

    def frames_within(self, start: int, stop: int) -> tuple[int, int]:
        """The first frame, and one past the last, that lie wholly between two sample indices."""
        return -(-start // self._step), (stop - self._size) // self._step + 1

    def advance(self, tape: Tape) -> NDArray[np.complex64]:
        """(frames, channels, bins) spectra of the frames that have become complete on `tape`."""
        count = max(self.frames_within(0, tape.end)[1] - self._next, 0)
        samples = tape.view(self.oldest_sample, tape.end)
        in_time, in_channel = samples.strides
        frames = as_strided(samples, (count, samples.shape[1], self._size), (self._step * in_time, in_channel, in_time))
        self._next += count
        tapered = np.multiply(frames, self._taper, order="C")
        return np.asarray(fft.rfft(tapered, overwrite_x=True)[..., self._bins])
