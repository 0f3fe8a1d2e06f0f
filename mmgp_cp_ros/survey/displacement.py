"""Which microphones have been moved a little.

With a few clusters of microphones, a talker's place and height bend to fit one that has moved, and each sound looks
fine. Over many places they cannot: freeing the cluster that moved then explains more than freeing any other.
"""

from collections.abc import Generator

import numpy as np

from mmgp_cp_ros.survey.adjustment import Layout, Sounds, adjust, merit
from mmgp_cp_ros.survey.placing import clusters_of

SCALES = np.geomspace(0.2, 0.02, 12)  # m
# In the tuning rooms, freeing a pair that stood gained 2.3 % at most, and one moved by 10 cm 6 to 25 %.
MIN_GAIN = 1.045
MIN_DISTANCE = 0.04  # m in the plane


def seek_moved(sounds: Sounds, layout: Layout, tolerance: float) -> Generator[None, None, dict[int, float]]:
    """Returns the channels of the cluster that has most clearly moved, if any, each with its distance in metres.

    It yields after each trial, of some milliseconds, so that a live caller can spread them out.
    """
    microphones, scale = layout.geometry.microphones, SCALES[-1] + 2 * tolerance
    free = np.zeros((len(microphones), 4), bool)
    settled = (
        adjust(sounds, layout, np.maximum(scales, scale), free=free, free_air=True) for scales in (SCALES, SCALES[-4:])
    )
    to_beat, moved = MIN_GAIN * max(merit(sounds, one, scale) for one in settled), {}
    for cluster in clusters_of(microphones, np.unique(sounds.ends)):
        yield
        freed = free.copy()
        freed[cluster, :3] = True
        trial = adjust(sounds, layout, np.maximum(SCALES, scale), free=freed, free_air=True)
        if (gained := merit(sounds, trial, scale)) > to_beat:
            distances = np.hypot(*(trial.geometry.microphones - microphones)[:, :2].T)
            to_beat = gained
            moved = {
                channel: float(distances[channel])
                for channel in cluster
                if distances[channel] > MIN_DISTANCE + tolerance
            }
    return moved
