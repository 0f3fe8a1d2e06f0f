"""The features of audio windows."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.features.settings import FeatureSettings
from mmgp_cp_ros.features.slices import Slice, joined

SPECTRA = ("rtf", "coherence", "power", "change", "onset")
ROW_ARRAYS = (*SPECTRA, "health", "activity")


class PairHealth(IntEnum):
    """What a pair's samples alone show. The values are those of the RtfFeatures message."""

    GOOD = 1
    DEAD = 2
    INCOMPLETE = 3
    CLIPPED = 4


@dataclass(frozen=True, eq=False)
class Spectra:
    """Arrays of (pairs, bins) for one window, or of (windows, pairs, bins) for many."""

    rtf: NDArray[np.complex64]  # S21 / S11
    coherence: NDArray[np.float32]  # |S21|^2 / (S11 S22)
    power: NDArray[np.float32]  # S11
    change: NDArray[np.complex64]  # S21 / sqrt(S11 S22), in the second half less that in the first
    onset: NDArray[np.complex64]  # phase-only cross-spectrum, averaged over onsets

    def take(self, index: Any) -> "Spectra":
        """Apply one numpy index to the leading axes of every array."""
        return Spectra(*(getattr(self, name)[index] for name in SPECTRA))


@dataclass(frozen=True, eq=False)
class WindowFeatures(Spectra):
    """One window. Every array has a row for each entry of `pairs`."""

    start: float  # s from the stream's first sample
    end: float
    pairs: tuple[int, ...]  # indices into FeatureSettings.pairs
    health: NDArray[np.uint8]  # PairHealth values
    activity: NDArray[np.float32]  # share of the window above the steady floor
    slices: tuple[Slice, ...] = ()  # oldest first; none where only `rtf` arrived


def stack(windows: Sequence[Spectra]) -> Spectra:
    return Spectra(*(np.stack([getattr(window, name) for window in windows]) for name in SPECTRA))


def merge(parts: Sequence[WindowFeatures]) -> WindowFeatures:
    """Join windows of disjoint pairs into one, which takes the times of the latest."""
    if len(parts) == 1:
        return parts[0]
    pairs = [pair for part in parts for pair in part.pairs]
    order = np.argsort(pairs)
    latest = max(parts, key=lambda part: part.end)
    arrays = {name: np.concatenate([getattr(part, name) for part in parts])[order] for name in ROW_ARRAYS}
    sliced = sorted((part.slices for part in parts if part.slices), key=len, reverse=True)
    ages = range(len(sliced[0]) if sliced else 0, 0, -1)
    slices = tuple(joined([own[-age] for own in sliced if len(own) >= age]) for age in ages)
    return WindowFeatures(start=latest.start, end=latest.end, pairs=tuple(sorted(pairs)), slices=slices, **arrays)


def check_pairs(pairs: Sequence[int], settings: FeatureSettings) -> None:
    count = len(settings.pairs)
    if not pairs or len(set(pairs)) < len(pairs) or min(pairs) < 0 or max(pairs) >= count:
        raise InputError(f"pairs {list(pairs)[:20]} must be different indices from 0 to {count - 1}")


def spectra_bins(settings: FeatureSettings) -> dict[str, int]:
    """The number of bins in each array of Spectra."""
    bins = dict.fromkeys(SPECTRA, len(settings.frequencies))
    return {**bins, "change": bins["change"] * (settings.rtf_method == "adaptive"), "onset": settings.onset_bins}


def check_features(features: WindowFeatures, settings: FeatureSettings) -> None:
    """Raise InputError unless the arrays have the shapes that `settings` gives."""
    check_pairs(features.pairs, settings)
    rows = len(features.pairs)
    shapes: dict[str, tuple[int, ...]] = {name: (rows, bins) for name, bins in spectra_bins(settings).items()}
    for name, shape in {**shapes, "health": (rows,), "activity": (rows,)}.items():
        if getattr(features, name).shape != shape:
            raise InputError(f"features' {name} has shape {getattr(features, name).shape}; the model needs {shape}")
