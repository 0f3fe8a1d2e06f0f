"""Causal polyphase resampling to a lower rate, as one matrix product per block."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from mmgp_cp_ros import limits
from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.features.tape import Tape

HALF_LENGTH = 20  # output samples on each side of the filter's centre, which is also its delay
CUTOFF = 0.96  # of the output's Nyquist frequency
MIN_BLOCK = 32  # output samples
MAX_PHASES = 1000


def check_rate(input_rate: int, output_rate: int) -> None:
    if not output_rate <= input_rate <= limits.MAX_SAMPLE_RATE:
        raise InputError(
            f"the audio's sample rate is {input_rate} Hz; the model needs {output_rate} to {limits.MAX_SAMPLE_RATE} Hz"
        )
    if output_rate // math.gcd(input_rate, output_rate) > MAX_PHASES:
        raise InputError(f"the audio's sample rate, {input_rate} Hz, is in no simple ratio to {output_rate} Hz")


class Resampler:
    """Output sample j depends only on input up to its own instant, so a window never waits for later audio."""

    def __init__(self, input_rate: int, output_rate: int) -> None:
        common = math.gcd(input_rate, output_rate)
        repeats = math.ceil(MIN_BLOCK * common / output_rate)
        self._block_in, self._block_out = repeats * input_rate // common, repeats * output_rate // common
        ratio = input_rate / output_rate
        self._lead = math.ceil(2 * HALF_LENGTH * ratio)
        ages = np.arange(self._block_out) - np.arange(-self._lead, self._block_in)[:, None] / ratio
        offsets = ages - HALF_LENGTH
        taper = np.i0(6.0 * np.sqrt(np.maximum(1 - (offsets / HALF_LENGTH) ** 2, 0))) * (abs(offsets) < HALF_LENGTH)
        taps = np.sinc(CUTOFF * offsets) * taper
        self._taps = (taps / taps.sum(axis=0)).astype(np.float32)

    def oldest_input(self, output_index: int) -> int:
        """The first input sample that is read to compute output from `output_index` on."""
        return output_index // self._block_out * self._block_in - self._lead

    def __call__(self, tape: Tape, start: int, stop: int, available: int) -> NDArray[np.float32]:
        """(stop - start, channels) output samples, from the input before index `available` on `tape`."""
        first = self.oldest_input(start)
        skipped = start % self._block_out
        blocks = math.ceil((skipped + stop - start) / self._block_out)
        length = self._lead + blocks * self._block_in
        known = tape.view(max(first, 0), min(available, first + length)).T
        padded = np.zeros((len(known), length), np.float32)
        padded[:, max(-first, 0) : max(-first, 0) + known.shape[1]] = known
        spans = sliding_window_view(padded, len(self._taps), axis=1)[:, :: self._block_in]
        output = (spans.reshape(-1, len(self._taps)) @ self._taps).reshape(len(known), -1)
        return np.asarray(output[:, skipped : skipped + stop - start].T)
