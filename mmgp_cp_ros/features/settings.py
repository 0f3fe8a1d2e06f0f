"""Everything that decides what a feature vector means. A model carries one of these."""

import hashlib
import json
import operator
from dataclasses import asdict, dataclass
from functools import cached_property
from itertools import combinations, product

import numpy as np
from numpy.typing import NDArray

from mmgp_cp_ros import defaults, limits
from mmgp_cp_ros.errors import InputError

Pair = tuple[int, int]

ARRAY = "array"  # the method of one compact array, which `fit --array` chooses
ARRAY_BINS = 36  # frequencies at which its covariances are kept
ONSET_FRAME = 0.016  # s; short enough to part the direct sound from most echoes, long enough for a 1 m pair
ONSET_BAND = (200.0, 7500.0)  # Hz
FRAMES_IN_SLICE = 40
ALL_LINKS_UP_TO = 16  # channels; with more, each is linked to a few others, so that the cost grows with their number
PARTNERS = 2  # that a microphone has on each other device
MIN_FRAMES = 8  # STFT frames in a window
MIN_BINS = 4
MAX_WINDOW_VALUES = 64 << 20  # channels x frames x FFT size


def adjacent_pairs(channel_count: int) -> tuple[Pair, ...]:
    """(0, 1), (2, 3), ..."""
    if channel_count < 2:
        raise InputError("the audio has one channel; a microphone pair needs two")
    if channel_count % 2:
        raise InputError(f"{channel_count} channels do not pair up; list `pairs` in a file given with --config")
    return tuple((first, first + 1) for first in range(0, channel_count, 2))


@dataclass(frozen=True)
class FeatureSettings:
    channel_count: int
    pairs: tuple[Pair, ...]  # channel indices; the RTF is the second over the first
    method: str = defaults.METHOD
    sample_rate: int = defaults.SAMPLE_RATE  # Hz
    band: tuple[float, float] = defaults.BAND  # Hz
    fft_size: int = defaults.FFT_SIZE
    overlap: float = defaults.OVERLAP
    window: float = defaults.WINDOW  # s
    max_delay: float = defaults.MAX_DELAY  # s between any two microphones; only `survey` uses it
    devices: tuple[tuple[int, ...], ...] = ()  # the microphones' channels on each clock, where there are several
    slipping: tuple[int, ...] = ()  # the first channel of each card that may shift its channels
    playback: tuple[tuple[int, tuple[int, ...]], ...] = ()  # each channel with what a card plays, and its microphones
    is_wide: bool = False  # one array, whose covariances are of long frames

    def __post_init__(self) -> None:
        # Equal settings must have equal fingerprints, whether they were typed as 2 or as 2.0.
        object.__setattr__(self, "pairs", tuple((int(first), int(second)) for first, second in self.pairs))
        object.__setattr__(self, "devices", tuple(tuple(map(int, device)) for device in self.devices))
        object.__setattr__(self, "band", tuple(map(float, self.band)))
        object.__setattr__(self, "overlap", float(self.overlap))
        object.__setattr__(self, "window", float(self.window))
        object.__setattr__(self, "max_delay", float(self.max_delay))
        for name in "channel_count", "sample_rate", "fft_size":
            object.__setattr__(self, name, operator.index(getattr(self, name)))
        if self.method not in (*defaults.METHODS, ARRAY):
            raise InputError(f"method must be one of {', '.join(defaults.METHODS)}, not {self.method!r}")
        _check_range("the channel count", self.channel_count, 2, limits.MAX_CHANNELS)
        _check_range("the number of pairs", len(self.pairs), 1, limits.MAX_PAIRS)
        _check_range("sample_rate", self.sample_rate, limits.MIN_SAMPLE_RATE, limits.MAX_SAMPLE_RATE, " Hz")
        _check_range("fft_size", self.fft_size, 64, limits.MAX_FFT_SIZE)
        _check_range("overlap", self.overlap, 0, 0.9)
        _check_range("window", self.window, limits.MIN_WINDOW, limits.MAX_WINDOW, " seconds")
        _check_range("max_delay", self.max_delay, limits.MIN_DELAY, limits.MAX_DELAY, " seconds")
        self._check_pairs()
        self._check_spectrum()

    def _check_pairs(self) -> None:
        for pair in self.pairs:
            if pair[0] == pair[1] or not all(0 <= channel < self.channel_count for channel in pair):
                raise InputError(f"pair {list(pair)} must be two different channels from 0 to {self.channel_count - 1}")
        if len(set(map(frozenset, self.pairs))) < len(self.pairs):
            raise InputError("pairs lists the same two channels twice")
        declared = [channel for device in self.devices for channel in device]
        if len(set(declared)) < len(declared) or len(self.devices) > limits.MAX_DEVICES:
            raise InputError("the devices are too many, or share a channel")
        for pair in self.pairs if self.devices else ():
            if not any(set(pair) <= set(device) for device in self.devices):
                raise InputError(f"pair {list(pair)} must be two microphones of one device, since their clocks differ")

    def _check_spectrum(self) -> None:
        if len(self.band) != 2 or not 0 < self.band[0] < self.band[1] <= self.sample_rate / 2:
            raise InputError(f"band must be [low, high] in Hz, above 0 and up to {self.sample_rate / 2:g}")
        if len(self.frequencies) < MIN_BINS:
            raise InputError(f"band holds fewer than {MIN_BINS} FFT bins; widen it or raise fft_size")
        if self.frame_count < MIN_FRAMES:
            raise InputError(f"a window of {self.window:g} s holds fewer than {MIN_FRAMES} STFT frames; lengthen it")
        if 2 * len(self.pairs) * self.frame_count * self.fft_size > MAX_WINDOW_VALUES:
            raise InputError("a window is too large to hold; lower window, overlap, sample_rate or the number of pairs")

    @property
    def window_samples(self) -> int:
        return round(self.window * self.sample_rate)

    @property
    def frame_step(self) -> int:
        """Samples between STFT frames."""
        return round(self.fft_size * (1 - self.overlap))

    @cached_property
    def frame_count(self) -> int:
        """STFT frames in a window."""
        return (self.window_samples - self.fft_size) // self.frame_step + 1

    @cached_property
    def bins(self) -> slice:
        return self._bins_within(self.band, self.fft_size)

    @cached_property
    def frequencies(self) -> NDArray[np.float64]:
        """Centres of the RTF bins, in Hz."""
        return np.arange(self.bins.start, self.bins.stop) * (self.sample_rate / self.fft_size)

    @cached_property
    def onset_fft_size(self) -> int:
        return 4 * round(ONSET_FRAME * self.sample_rate / 4)

    @cached_property
    def onset_band(self) -> slice:
        """Bins of the short FFT that the onset spectrum holds. The paper's method has none."""
        if self.rtf_method == "paper":
            return slice(0, 0)
        return self._bins_within((ONSET_BAND[0], min(ONSET_BAND[1], 0.47 * self.sample_rate)), self.onset_fft_size)

    @property
    def onset_bins(self) -> int:
        return int(self.onset_band.stop - self.onset_band.start)

    @cached_property
    def fingerprint(self) -> str:
        """Of what decides the RTF features. `survey` has those of `adaptive`, so their bags serve both."""
        decisive = {**asdict(self), "method": self.rtf_method}
        del decisive["max_delay"], decisive["devices"], decisive["slipping"], decisive["playback"]
        if not self.is_wide:  # as in the bags from before there were wide arrays
            del decisive["is_wide"]
        return hashlib.sha256(json.dumps(decisive, sort_keys=True).encode()).hexdigest()[:16]

    @property
    def rtf_method(self) -> str:
        return {"survey": "adaptive", ARRAY: "paper"}.get(self.method, self.method)

    @property
    def slice_samples(self) -> int:
        return int(defaults.SLICE * self.sample_rate) // FRAMES_IN_SLICE * FRAMES_IN_SLICE

    @property
    def lag_count(self) -> int:
        """Delays, one sample apart, at which a link is correlated. An array has frequencies in their place."""
        if self.method == ARRAY:
            return ARRAY_BINS
        return 2 * round(self.max_delay * self.sample_rate) + (0 if self.devices else 1)  # theirs go round a circle

    @cached_property
    def channels(self) -> tuple[int, ...]:
        """Those that belong to a pair. The others may hold anything."""
        return tuple(sorted({channel for pair in self.pairs for channel in pair}))

    @cached_property
    def links(self) -> tuple[Pair, ...]:
        """The channels between which delays are measured, the lower first. For an array, the rows of `packed`."""
        if self.method == ARRAY:
            return 2 * tuple(product(self.channels, self.channels)) + 3 * ((self.channels[0], self.channels[0]),)
        if self.method != "survey":
            return ()
        if self.devices:
            return _links_of([[one for one in device if one in self.channels] for device in self.devices])
        channels, count = self.channels, len(self.channels)
        if count <= ALL_LINKS_UP_TO:
            return tuple(combinations(channels, 2))
        strides = 2, count // 8 + 1, count // 4 + 1, count // 2 - 1
        others = [(channels[at], channels[(at + stride) % count]) for at in range(count) for stride in strides]
        return tuple(sorted({(min(link), max(link)) for link in (*self.pairs, *others)}))

    def pair_name(self, index: int) -> str:
        first, second = self.pairs[index]
        return f"pair {index} (channels {first}, {second})"

    def _bins_within(self, band: tuple[float, float], size: int) -> slice:
        return slice(int(np.ceil(band[0] * size / self.sample_rate)), int(band[1] * size / self.sample_rate) + 1)


def _links_of(devices: list[list[int]]) -> tuple[Pair, ...]:
    """All within a device. Between two, each microphone of the larger has a few partners, spread over the smaller."""
    links = {link for device in devices for link in combinations(device, 2)}
    for one, other in combinations(filter(None, devices), 2):
        smaller, larger = sorted((one, other), key=len)
        for at, turn in product(range(len(larger)), range(PARTNERS)):
            links.add((larger[at], smaller[(at + turn * len(smaller) // PARTNERS) % len(smaller)]))
    return tuple(sorted({(min(link), max(link)) for link in links}))


def _check_range(name: str, value: float, low: float, high: float, unit: str = "") -> None:
    if not low <= value <= high:
        raise InputError(f"{name} must be between {low:g} and {high:g}{unit}, not {value}")
