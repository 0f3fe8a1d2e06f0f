"""Devices that each sample on a clock of their own."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from mmgp_cp_ros.defaults import SAMPLE_RATE
from mmgp_cp_ros.rigs.hardware.devices import DeclaredDevice, microphone_channels
from mmgp_cp_ros.simulation.mixing import Audio
from mmgp_cp_ros.support.numeric import Floats

PERIODS = (120.0, 1200.0)  # s, between which those of a crystal's warming and cooling are drawn
STEP = 256  # samples through which a device's lateness is taken as constant


@dataclass(frozen=True, eq=False)
class SimulatedClocks:
    """One start of a rig. The arrays have a row for each device."""

    offsets: Floats  # s by which a sound comes later in its samples, at time 0
    rates: Floats  # by which that grows each second
    wander: float  # the amplitude by which the rates swing
    periods: Floats  # s
    phases: Floats  # rad

    @classmethod
    def drawn(
        cls, count: int, rng: np.random.Generator, offset: float, rate: float, wander: float
    ) -> "SimulatedClocks":
        """`offset` and `rate` are the most that one has, either way."""
        offsets, rates = rng.uniform(-1, 1, (2, count)) * [[offset], [rate]]
        return cls(offsets, rates, wander, rng.uniform(*PERIODS, count), rng.uniform(0, 2 * np.pi, count))

    def lateness(self, times: Floats) -> Floats:
        """(times, devices) in seconds."""
        turns = 2 * np.pi / self.periods
        swing = (np.sin(turns * times[:, None] + self.phases) - np.sin(self.phases)) / turns
        return np.asarray(self.offsets + self.rates * times[:, None] + self.wander * swing)


def as_recorded(audio: Audio, devices: Sequence[DeclaredDevice], clocks: SimulatedClocks, start: float = 0.0) -> Audio:
    """(samples, microphones), heard from the time `start`, to each device's channels in turn.

    An array's other channels hold the mean of its microphones, as a stand-in for processed sound. A playback is silent.
    """
    centres = np.arange(0, len(audio) + STEP, STEP)
    lateness = clocks.lateness(start + centres / SAMPLE_RATE) * SAMPLE_RATE
    recorded = np.zeros((len(audio), sum(device.channel_count for device in devices)), np.float32)
    microphone = channel = 0
    for device, channels, delays in zip(devices, microphone_channels(devices), lateness.T, strict=True):
        own = _delayed(audio[:, microphone : microphone + len(channels)], centres, delays)
        if not (device.array and device.array.slips):
            recorded[:, channel : channel + device.channel_count] = own.mean(axis=1, keepdims=True)
        if device.array and device.array.playback is not None:
            recorded[:, channel + device.array.playback] = 0
        recorded[:, list(channels)] = own
        microphone, channel = microphone + len(channels), channel + device.channel_count
    return recorded


def _delayed(audio: Audio, centres: np.ndarray, delays: Floats) -> Audio:
    """Overlapping blocks, each later by its own number of samples. Beyond its ends, the audio goes round."""
    whole = np.rint(delays).astype(np.intp)
    rows = (centres - whole)[:, None] + np.arange(-STEP, STEP)
    blocks = audio.T.take(rows, axis=1, mode="wrap") * np.hanning(2 * STEP + 1)[:-1].astype(np.float32)
    turns = np.exp(-2j * np.pi * fft.rfftfreq(2 * STEP) * (delays - whole)[:, None]).astype(np.complex64)
    blocks = fft.irfft(fft.rfft(blocks) * turns)
    return np.asarray((blocks[:, :-1, STEP:] + blocks[:, 1:, :STEP]).reshape(audio.shape[1], -1).T[: len(audio)])
