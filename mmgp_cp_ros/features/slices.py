"""A slice: a quarter of a second, as its loudness, its delays and whether it is a voice. It holds no speech."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from mmgp_cp_ros.features.background import ACTIVE

FLAT = 6.0  # ratio within which the level of a steady sound stays in a slice
LEVELS = 10  # loudness values in a slice
FULL_SCALE = 127  # of a stored correlation
FAINT = 5.0  # mean level, 6 dB over the background. So few onsets rise above it that they can match by chance.


@dataclass(frozen=True, eq=False)
class Correlations:
    """For each link (two microphones), how well their onsets match at each delay of the second behind the first."""

    links: tuple[int, ...]  # indices into FeatureSettings.links, rising
    values: NDArray[np.int8]  # (links, lags); the middle lag is no delay, and they are one sample apart
    scales: NDArray[np.float32]  # (links,): what one step of `values` is worth. 0 where nothing was heard.

    @classmethod
    def of(cls, links: tuple[int, ...], exact: NDArray[np.float32]) -> "Correlations":
        scales = np.abs(exact).max(axis=1, initial=0) / np.float32(FULL_SCALE)
        return cls(links, np.rint(exact / np.maximum(scales, 1e-20)[:, None]).astype(np.int8), scales)

    @property
    def scaled(self) -> NDArray[np.float32]:
        """(links, lags): what `of` was given, but for the rounding."""
        return np.asarray(self.values * self.scales[:, None])


def on_links(correlations: Correlations, links: NDArray[np.intp]) -> NDArray[np.int8]:
    """(links, lags) its values, and zeros for a link that it lacks."""
    rows = np.searchsorted(correlations.links, links)
    held = np.append(correlations.links, -1)[rows] == links
    if held.all():
        return correlations.values[rows]
    values = np.zeros((len(links), correlations.values.shape[1]), np.int8)
    values[held] = correlations.values[rows[held]]
    return values


def added(parts: Sequence[Correlations]) -> Correlations:
    """The correlations of all that sound together, on every link that any part has."""
    if len(parts) == 1:
        return parts[0]
    links = tuple(sorted({link for kind in {part.links for part in parts} for link in kind}))
    total = np.zeros((len(links), parts[0].values.shape[1]), np.float32)
    for part in parts:
        rows = slice(None) if part.links == links else np.searchsorted(links, part.links)
        total[rows] += part.scaled
    return Correlations.of(links, total)


@dataclass(frozen=True, eq=False)
class Slice:
    """Times are in seconds before the end of the window that carries the slice, so they are 0 or less."""

    start: float
    end: float
    centre: float  # of its onsets: the moment that its delays are about
    levels: NDArray[np.float32]  # (LEVELS,) power over that of the steady background; about 1 in silence
    voiced: bool  # the voice detector's decision
    correlations: Correlations
    voice: float = math.nan  # the probability behind that decision; messages carry only the decision

    @property
    def is_steady(self) -> bool:
        """Whether a sound goes through all of it at about one level, as no word does."""
        return bool(self.levels.min() > max(ACTIVE, self.levels.max() / FLAT))

    def shifted(self, seconds: float) -> "Slice":
        times = self.start + seconds, self.end + seconds, self.centre + seconds
        return Slice(*times, self.levels, self.voiced, self.correlations, self.voice)

    def silenced(self) -> "Slice":
        return replace(self, levels=np.ones_like(self.levels), voiced=False, voice=0.0)


def whole_call(correlations: Correlations, seconds: float) -> Slice:
    """Speech of which only the pooled delays are known, as one long slice that ends at 0."""
    return Slice(-seconds, 0.0, -seconds / 2, np.linspace(3, 10, LEVELS, dtype=np.float32), True, correlations)


def pooled(slices: Sequence[Slice]) -> Correlations:
    """The slices' delays together. Those that hold only steady sound add nothing."""
    return added([one.correlations for one in slices])


def are_faint(slices: Sequence[Slice]) -> bool:
    return bool(np.mean([one.levels for one in slices]) < FAINT)


def joined(parts: Sequence[Slice]) -> Slice:
    """One slice from those that several hosts made of about the same time. It takes the first one's times."""
    first = parts[0]
    levels = np.array([part.levels for part in parts], np.float32).mean(axis=0)
    correlations = added([part.correlations for part in parts])
    return Slice(first.start, first.end, first.centre, levels, any(part.voiced for part in parts), correlations)
