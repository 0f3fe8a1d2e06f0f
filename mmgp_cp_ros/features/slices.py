"""A slice: a quarter of a second of sound, as its loudness and the delays between microphones. It holds no speech."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

LEVELS = 10  # loudness values in a slice
FULL_SCALE = 127  # of a stored correlation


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
        total[rows] += part.values * part.scales[:, None]
    return Correlations.of(links, total)


@dataclass(frozen=True, eq=False)
class Slice:
    """Times are in seconds before the end of the window that carries the slice, so they are 0 or less."""

    start: float
    end: float
    centre: float  # of its onsets: the moment that its delays are about
    levels: NDArray[np.float32]  # (LEVELS,) power over that of the steady background; about 1 in silence
    syllable: bool  # one ended in it, which a clap, a knock, a fan or a motor does not give
    correlations: Correlations

    def shifted(self, seconds: float) -> "Slice":
        times = self.start + seconds, self.end + seconds, self.centre + seconds
        return Slice(*times, self.levels, self.syllable, self.correlations)


def joined(parts: Sequence[Slice]) -> Slice:
    """One slice from those that several hosts made of about the same time. It takes the first one's times."""
    first = parts[0]
    levels = np.array([part.levels for part in parts], np.float32).mean(axis=0)
    correlations = added([part.correlations for part in parts])
    return Slice(first.start, first.end, first.centre, levels, any(part.syllable for part in parts), correlations)
