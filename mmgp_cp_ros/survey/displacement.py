"""Which microphones have been moved.

With a few clusters of microphones, a talker's place and height bend to fit one that has moved, and each sound looks
fine, or another cluster looks wrong. Over many places they cannot: freeing the cluster that moved then explains more
than freeing any other, and leaves the mouths at their usual height.
"""

from collections.abc import Collection, Generator
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmgp_cp_ros.numeric import Floats
from mmgp_cp_ros.survey.adjustment import Layout, Sounds, adjust, explained, merit
from mmgp_cp_ros.survey.placing import clusters_of

SCALES = np.geomspace(0.2, 0.02, 12)  # m
FAR = np.geomspace(0.6, 0.05, 10)  # m; for a suspect, which may have gone further
# In the tuning rooms, freeing a pair that stood gained 2.9 % at most, and one moved by 10 cm mostly 5 to 25 %.
MIN_GAIN = 0.045
MIN_GAIN_EACH = 0.8  # for each sound; beside a loud fan little is explained, and chance gained up to 0.7
MIN_DISTANCE, HEIGHT_SHARE = 0.04, 0.3  # m; and what a change of height counts as, which is less sure
# Set there for the most moves that were blamed on the right pair.
HEIGHT_COST, HEIGHT_SCALE = 2.5, 0.15  # merit that a mouth loses, and m from the usual height
FITS = 0.3  # of the median channel's explained share; an exchanged pair has about 0.25, and a distant one 0.5
SECOND_GAIN = 0.85  # for each sound; there, freeing a second pair gained 0.5 at most if it stood, and 0.9 to 3.7 if not
COMBINED = 5  # clusters, the likeliest, that are freed two at a time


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
    scales = np.maximum(SCALES, scale)
    unmoved = max(merit(sounds, _freed(sounds, layout, [], steps), scale) for steps in (scales, scales[-4:]))
    trials = []
    for cluster in clusters_of(microphones, np.unique(sounds.ends)):
        yield
        trials.append(_freed(sounds, layout, cluster, scales))
        if any(channel in suspects for channel in cluster):
            yield
            trials.append(_freed(sounds, _from_afar(sounds, layout, cluster, scales), cluster, scales))

    enough = unmoved + max(MIN_GAIN * unmoved, MIN_GAIN_EACH * len(layout.talkers))
    clear = [one for one in trials if merit(sounds, one, scale) > enough]
    best = max(clear, key=lambda one: _worth(sounds, one, scale), default=layout)
    steps = best.geometry.microphones - microphones
    # One of two neighbours that alone changes height has only found its mirror image.
    heights = np.abs(steps[:, 2])
    steps[:, 2] = HEIGHT_SHARE * heights[heights > 0].min(initial=heights.max()) * (heights > 0)
    distances = np.linalg.norm(steps, axis=1)
    if not len(moved := np.flatnonzero(distances > MIN_DISTANCE + tolerance)):
        return Move({}, set())
    shares = explained(sounds, best, scale)
    fitting = np.flatnonzero((shares > FITS * np.median(shares)) & (distances == 0))
    return Move({int(channel): float(distances[channel]) for channel in moved}, set(fitting.tolist()))


def seek_two_moved(
    sounds: Sounds, layout: Layout, tolerance: float, suspects: Collection[int]
) -> Generator[None, None, list[list[int]]]:
    """The two clusters that have most likely moved, if no single one explains as much; otherwise none.

    Which two is a guess: the few that stood can often be bent to fit other ones. It yields as `seek_moved` does.
    """
    microphones, scale = layout.geometry.microphones, SCALES[-1] + 2 * tolerance
    scales, clusters = np.maximum(SCALES, scale), clusters_of(microphones, np.unique(sounds.ends))
    ones = []
    for cluster in clusters:
        yield
        starts = [layout, _from_afar(sounds, layout, cluster, scales)] if set(cluster) & set(suspects) else [layout]
        ones.append(max(_worth(sounds, _freed(sounds, start, cluster, scales), scale) for start in starts))
    best, most = [], max(ones) + SECOND_GAIN * len(layout.talkers)
    for one, other in combinations([clusters[index] for index in np.argsort(ones)[-COMBINED:]], 2):
        yield
        trial = _freed(sounds, layout, one + other, scales)
        distances = np.hypot(*(trial.geometry.microphones - microphones)[:, :2].T)
        have_moved = min(distances[one].mean(), distances[other].mean()) > MIN_DISTANCE + tolerance
        if have_moved and (worth := _worth(sounds, trial, scale)) > most:
            best, most = [one, other], worth
    return best


def _freed(sounds: Sounds, start: Layout, channels: list[int], scales: Floats) -> Layout:
    """Fitted again with the talkers, the air and these channels' places free."""
    return adjust(sounds, start, scales, free=_places_of(channels, start), free_air=True)


def _from_afar(sounds: Sounds, layout: Layout, cluster: list[int], scales: Floats) -> Layout:
    """A start for a cluster that may have gone far: the others place the talkers, and the talkers place it."""
    start = adjust(sounds.without(cluster), layout, scales[::2], free=_places_of([], layout))
    return adjust(sounds, start, FAR, free=_places_of(cluster, layout), free_talkers=False)


def _places_of(channels: list[int], layout: Layout) -> NDArray[np.bool_]:
    free = np.zeros((len(layout.geometry.microphones), 4), bool)
    free[channels, :3] = True
    return free


def _worth(sounds: Sounds, layout: Layout, scale: float) -> float:
    """The merit, less a cost for odd heights. It only chooses among moves: talkers who all sit are no sign of one."""
    heights = np.log1p(np.square((layout.talkers - sounds.anchors)[:, 2] / HEIGHT_SCALE))
    return merit(sounds, layout, scale) - HEIGHT_COST * float(heights.sum())
