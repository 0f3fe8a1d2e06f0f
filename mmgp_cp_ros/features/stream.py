"""The one feature path: samples in, a WindowFeatures out for every hop."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mmgp_cp_ros import defaults, limits
from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.features.framing import RingBuffer
from mmgp_cp_ros.features.health import HealthSurvey
from mmgp_cp_ros.features.onsets import OnsetEstimator
from mmgp_cp_ros.features.playback import Playback
from mmgp_cp_ros.features.resampling import Resampler, check_rate
from mmgp_cp_ros.features.rtf import RtfEstimator
from mmgp_cp_ros.features.settings import ARRAY, FeatureSettings
from mmgp_cp_ros.features.slicer import Slicer
from mmgp_cp_ros.features.slips import Unslipper
from mmgp_cp_ros.features.window import WindowFeatures, check_pairs

BATCH = 0.5  # s of audio transformed at once, at most


def check_hop(hop: float) -> None:
    if not limits.MIN_HOP <= hop <= limits.MAX_HOP:
        raise InputError(f"hop must be between {limits.MIN_HOP:g} and {limits.MAX_HOP:g} seconds, not {hop:g}")


class FeatureStream:
    """Window k covers the audio from k * hop to k * hop + window.

    Work is done in batches whose edges depend only on the windows, so the features are the same, to the bit,
    however the audio is cut. NaN marks a missing sample.

    With `pairs`, a subset of the settings' pairs by index, the audio holds either all the settings' channels
    or only those of these pairs, in order.
    """

    def __init__(
        self,
        settings: FeatureSettings,
        input_rate: int,
        channel_count: int,
        hop: float = defaults.HOP,
        pairs: Sequence[int] | None = None,
    ) -> None:
        check_hop(hop)
        check_rate(input_rate, settings.sample_rate)
        self._pairs = tuple(range(len(settings.pairs)) if pairs is None else map(int, pairs))
        check_pairs(self._pairs, settings)
        channels = channels_of(self._pairs, settings, channel_count)
        self._channels = slice(None) if np.array_equal(channels, np.arange(channel_count)) else channels
        self._settings, self._hop = settings, hop
        self.input_rate, self.channel_count = input_rate, channel_count

        self._slipping = settings.slipping if channel_count == settings.channel_count else ()
        self._in_order = Unslipper(self._slipping, input_rate)
        self._input = RingBuffer((len(channels),), np.float32, "F")
        self._health = HealthSurvey(self._to_input(settings.window_samples), len(channels))
        self._resampler = Resampler(input_rate, settings.sample_rate) if input_rate != settings.sample_rate else None
        self._audio = RingBuffer((len(channels),), np.float32, "F")
        self._rtf = RtfEstimator(settings, len(self._pairs))
        self._onsets = OnsetEstimator(settings, len(self._pairs)) if settings.onset_bins else None
        length = settings.slice_samples * input_rate / settings.sample_rate
        self._playbacks = [
            Playback(*own, length) for own in settings.playback if channel_count == settings.channel_count
        ]
        heard = [channel for pair in self._pairs for channel in settings.pairs[pair]]
        self._slicer = Slicer(settings, heard, self._playbacks)
        self._windows_done = 0
        self._plan_batch()

    def push(self, samples: ArrayLike) -> list[WindowFeatures]:
        """Take the next (samples, channels), and return the windows that they complete."""
        try:
            block = np.asarray(samples, np.float32)
        except (TypeError, ValueError):  # whose message may quote all of the audio
            raise InputError(
                f"audio must be an array of numbers with the shape (samples, {self.channel_count}), not this "
                f"{type(samples).__name__}; for 16-bit bytes, give np.frombuffer(data, np.int16)"
                f".reshape(-1, {self.channel_count}) / 32768"
            ) from None
        if block.ndim != 2 or block.shape[1] != self.channel_count:
            raise InputError(f"audio must have the shape (samples, {self.channel_count}), not {block.shape}")
        block, windows = self._in_order(block), []
        while len(block):
            wanted = self._batch_input_end - self._input.end
            self._input.append(block[:wanted, self._channels])
            for playback in self._playbacks:
                playback.add(block[:wanted])
            block = block[wanted:]
            if self._input.end == self._batch_input_end:
                with np.errstate(all="ignore"):  # NaN and overflow are found by their results
                    self._transform_batch()
                    if self._audio.end == self._window_end:
                        windows.append(self._finish_window())
                self._plan_batch()
        return windows

    def mend(self, index: int, samples: NDArray[np.float32]) -> bool:
        """Write samples that came late into their hole at `index`, unless that part is already transformed."""
        hole = self._input.view(index, index + len(samples))
        if index < self._to_input(self._audio.end) or len(hole) < len(samples) or not np.isnan(hole).all():
            return False
        if self._slipping:  # their order is not known
            return False
        hole[...] = samples[:, self._channels]
        return True

    def _to_input(self, index: int) -> int:
        return -(-index * self.input_rate // self._settings.sample_rate)

    def _plan_batch(self) -> None:
        rate = self._settings.sample_rate
        self._window_start = round(self._windows_done * self._hop * rate)
        self._window_end = self._window_start + self._settings.window_samples
        self._batch_end = min(self._window_end, self._audio.end + round(BATCH * rate))
        self._batch_input_end = self._to_input(self._batch_end)
        needed = self._resampler.oldest_input(self._audio.end) if self._resampler else self._audio.end
        self._input.forget_before(needed)

    def _transform_batch(self) -> None:
        start, stop = self._audio.end, self._batch_end
        self._health.advance(self._input, self._to_input(self._window_start))
        if self._resampler:
            self._audio.append(self._resampler(self._input, start, stop))
        else:
            self._audio.append(self._input.view(start, stop))
        estimators = [one for one in (self._rtf, self._onsets, self._slicer) if one is not None]
        for estimator in estimators:
            estimator.advance(self._audio, self._window_start)
        self._audio.forget_before(min(estimator.oldest_sample for estimator in estimators))

    def _finish_window(self) -> WindowFeatures:
        start, stop = self._window_start, self._window_end
        self._windows_done += 1
        estimate = self._rtf.estimate(start, stop)
        health, coherence = self._health.estimate(self._to_input(start), estimate)
        return WindowFeatures(
            start=start / self._settings.sample_rate,
            end=stop / self._settings.sample_rate,
            pairs=self._pairs,
            health=health,
            activity=estimate.activity,
            rtf=estimate.rtf,
            coherence=coherence,
            power=estimate.power,
            change=estimate.change,
            onset=self._onsets.estimate(start) if self._onsets else np.zeros((len(self._pairs), 0), np.complex64),
            slices=self._slicer.estimate(start, stop),
        )


def channels_of(pairs: tuple[int, ...], settings: FeatureSettings, channel_count: int) -> NDArray[np.intp]:
    """Where each pair's two microphones are, in turn, in audio of `channel_count` channels."""
    subset = len(pairs) < len(settings.pairs)
    if settings.method == ARRAY and subset:
        raise InputError("one array cannot be shared among feature nodes; leave out pairs")
    if settings.method == ARRAY and channel_count != settings.channel_count:
        return _raw_channels(settings, channel_count)
    if channel_count == settings.channel_count:
        return np.array([channel for pair in pairs for channel in settings.pairs[pair]], np.intp)
    if subset and channel_count == 2 * len(pairs):
        return np.arange(channel_count)
    alternative = f", or {2 * len(pairs)} for pairs {list(pairs)} alone" if subset else ""
    raise InputError(f"the audio has {channel_count} channels; the model needs {settings.channel_count}{alternative}")


def _raw_channels(settings: FeatureSettings, channel_count: int) -> NDArray[np.intp]:
    """A recording of an array may hold its microphones' channels alone."""
    raw = len(settings.channels)
    if channel_count == raw:
        return np.searchsorted(settings.channels, np.ravel(settings.pairs))
    alone = f", or the {raw} of its microphones alone" if raw < settings.channel_count else ""
    cause = ". An array gives so few with the firmware for processed audio" if channel_count <= 2 and alone else ""
    raise InputError(f"the audio has {channel_count} channels; the array has {settings.channel_count}{alone}{cause}")
