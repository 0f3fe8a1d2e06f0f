"""Which microphones have been moved.

With a few clusters of microphones, a talker's place and height bend to fit one that has moved, and each sound looks
fine, or another cluster looks wrong. Over many places they cannot: freeing the cluster that moved then explains more
than freeing any other, and leaves the mouths at their usual height.
"""

from collections.abc import Collection, Generator
from typing import NamedTuple

import numpy as np

from mmgp_cp_ros.survey.adjustment import Layout, Sounds, adjust, explained, merit
from mmgp_cp_ros.survey.placing import clusters_of

SCALES = np.geomspace(0.2, 0.02, 12)  # m
FAR = np.geomspace(0.6, 0.05, 10)  # m; for a suspect, which may have gone further
# In the tuning rooms, freeing a pair that stood gained 2.9 % at most, and one moved by 10 cm mostly 5 to 25 %.
MIN_GAIN = 0.045
MIN_GAIN_EACH = 0.8  # for each sound; beside a loud fan little is explained, and chance gained up to 0.7
MIN_DISTANCE = 0.04  # m in the plane
# Set there for the most moves that were blamed on the right pair.
HEIGHT_COST, HEIGHT_SCALE = 2.5, 0.15  # merit that a mouth loses, and m from the usual height
FITS = 0.3  # of the median channel's explained share; an exchanged pair has about 0.25, and a distant one 0.5


class Move(NamedTuple):
    distances: dict[int, float]  # m, by channel; empty if nothing has clearly moved
    cleared: set[int]  # the other channels, if they fit once that move is allowed for


def seek_moved(
    sounds: Sounds, layout: Layout, tolerance: float, suspects: Collection[int]
) -> Generator[None, None, Move]:
    """Of the cluster that has most clearly moved. The channels in `suspects` are sought further afield.

    It yields after each trial, of some milliseconds, so that a live caller can spread them out.
    """
    microphones, scale = layout.geometry.microphones, SCALES[-1] + 2 * tolerance
    scales, fixed = np.maximum(SCALES, scale), np.zeros((len(microphones), 4), bool)
    settled = (adjust(sounds, layout, steps, free=fixed, free_air=True) for steps in (scales, scales[-4:]))
    unmoved = max(merit(sounds, one, scale) for one in settled)
    trials = []
    for cluster in clusters_of(microphones, np.unique(sounds.ends)):
        yield
        freed = fixed.copy()
        freed[cluster, :3] = True
        trials.append(adjust(sounds, layout, scales, free=freed, free_air=True))
        if any(channel in suspects for channel in cluster):
            yield
            others = sounds.on_links(np.flatnonzero(~np.isin(sounds.ends, cluster).any(axis=1)))
            start = adjust(others, layout, scales[::2], free=fixed)
            start = adjust(sounds, start, FAR, free=freed, free_talkers=False)
            trials.append(adjust(sounds, start, scales, free=freed, free_air=True))

    enough = unmoved + max(MIN_GAIN * unmoved, MIN_GAIN_EACH * len(layout.talkers))
    clear = [one for one in trials if merit(sounds, one, scale) > enough]
    best = max(clear, key=lambda one: merit(sounds, one, scale) - _height_cost(sounds, one), default=layout)
    distances = np.hypot(*(best.geometry.microphones - microphones)[:, :2].T)
    if not len(moved := np.flatnonzero(distances > MIN_DISTANCE + tolerance)):
        return Move({}, set())
    shares = explained(sounds, best, scale)
    fitting = np.flatnonzero((shares > FITS * np.median(shares)) & (distances == 0))
    return Move({int(channel): float(distances[channel]) for channel in moved}, set(fitting.tolist()))


def _height_cost(sounds: Sounds, layout: Layout) -> float:
    """It only chooses among the clusters: talkers who all sit down are no sign of a move."""
    return float(HEIGHT_COST * np.log1p(np.square((layout.talkers - sounds.anchors)[:, 2] / HEIGHT_SCALE)).sum())
