"""When a sound arrives at each microphone, against when it should: what tells a wiring fault from a quiet channel."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mmgp_cp_ros.survey.curves import Curves, Floats

REACH = 3.0  # m of path, either way
CLEAR = 7.0  # noise alone reaches about 5
ON_TIME_SHARE = 0.15  # behind a talker an echo can be the stronger, but in the tuning rooms hardly ever by this much


@dataclass(frozen=True, eq=False)
class Arrivals:
    """(channels,) in standard deviations of what an unrelated channel gives."""

    on_time: Floats  # how well a channel matches the others where the geometry says
    best: Floats  # and where it matches them best, whatever the sign

    @property
    def astray(self) -> NDArray[np.intp]:
        """The channels that clearly heard the sound, and not when they should have."""
        return np.flatnonzero((self.best > CLEAR) & (self.on_time < ON_TIME_SHARE * self.best))


def arrivals(curves: Curves, differences: Floats, incidence: Floats, slack: int) -> Arrivals:
    """From upright curves and a place's (links,) differences. `slack` is in columns."""
    radius = min(round(REACH / curves.step), curves.middle // 3)
    values, _ = curves.around(differences, radius)
    links = incidence.T.astype(np.float32)
    profiles = (links > 0) @ values + (links < 0) @ values[:, ::-1]
    profiles /= np.sqrt(np.maximum(np.abs(links).sum(axis=1, keepdims=True), 1))
    return Arrivals(profiles[:, radius - slack : radius + slack + 1].max(axis=1), np.abs(profiles).max(axis=1))
