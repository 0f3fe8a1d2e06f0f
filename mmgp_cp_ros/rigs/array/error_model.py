"""How large an array's errors are likely to be. `python -m benchmarks.fit_array_errors` fits what ships.

A bearing is either about right, with an error that follows Student's t, or a stray: an echo or an alias, which may
point anywhere. The direction's traits predict both the scale of the first and the probability of the second.
"""

import json
import math
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

import numpy as np
from scipy.special import expit

from mmgp_cp_ros.rigs.array.direction import Direction, Traits
from mmgp_cp_ros.support.numeric import Floats

SHIPPED = Path(__file__).with_name("array_errors.json")
ALIGNMENT, TILT = math.radians(1.8), math.radians(1.0)  # the scales of the errors of a mount that was made by eye
# At this probability of a stray, the error counts as DOUBTFUL rad, about too much to be OK. A lower one lets
# fewer hidden callers mislead, and asks more of the others to call again. To choose it, run the studies robot-bearings
# and robot-hidden with --tuning.
DOUBT, DOUBTFUL = 0.125, 0.1
# Of a bearing's error, the share that is new at each spot. The rest, such as the mount's, turns the calls from all
# spots alike, and hardly blurs where they cross. The scores give a bearing the same interval for any share.
PER_SPOT = 0.55
HARDEST = 0.15  # rad of difficulty, beyond which echoes raise the elevation no further

PAIRS = np.triu_indices(len(Traits._fields) + 1)  # of a constant and the traits; the first ones are the linear terms


@dataclass(frozen=True, eq=False)
class ErrorModel:
    least: tuple[float, ...]  # of each trait. Between these two it is scaled to run from -1 to 1, and it stops there.
    most: tuple[float, ...]
    difficulty: tuple[float, ...]  # times the linear terms: the logarithm of the scale, for an exact mount
    stray: tuple[float, ...]  # times all the terms: the log odds of an error over 30°
    # Echoes come from all around, so they shorten the level part of the heard direction: cos(elevation).
    shortening: tuple[float, float]  # for each radian of difficulty: a + b cos(true elevation)
    level_spread: tuple[float, float]  # its scale is the hypotenuse of a, and b times the difficulty
    bearing_scores: tuple[float, ...]  # for the conformal stage, rising
    position_scores: tuple[float, ...]

    def terms(self, traits: Floats) -> Floats:
        """(..., terms) from (..., traits): 1, each trait, and the product of every two."""
        least, most = self._bounds
        scaled = np.clip(2 * (traits - least) / (most - least) - 1, -1, 1)
        linear = np.concatenate([np.ones_like(scaled[..., :1]), scaled], axis=-1)
        return np.asarray(linear[..., PAIRS[0]] * linear[..., PAIRS[1]])

    def scale(self, direction: Direction) -> float:
        """Of the azimuth's error at one spot, in radians. It grows with the cube of the probability of a stray."""
        terms = self.terms(direction.traits)
        own = math.exp(terms[: len(self.difficulty)] @ self.difficulty)
        doubt = DOUBTFUL * float(expit(terms @ self.stray) / DOUBT) ** 3
        return PER_SPOT * min(math.hypot(own, mounting(direction), doubt), math.pi)

    def level(self, true: Floats, scale: float) -> tuple[Floats, float]:
        """The centre and the scale of the cosine of the heard elevation, from that of the true one."""
        difficulty = math.sqrt(max((scale / PER_SPOT) ** 2 - ALIGNMENT**2, 0))
        centre = true - min(difficulty, HARDEST) * (self.shortening[0] + self.shortening[1] * true)
        return centre, math.hypot(self.level_spread[0], self.level_spread[1] * difficulty)

    @cached_property
    def _bounds(self) -> Floats:
        return np.array([self.least, self.most])


def mounting(direction: Direction) -> float:
    """The scale of what the mount adds to the azimuth's error, in radians. A tilt turns a steep direction most."""
    return math.hypot(ALIGNMENT, 0.0 if math.isnan(direction.elevation) else TILT * math.tan(direction.elevation))


@cache
def shipped() -> ErrorModel:
    return ErrorModel(**{name: tuple(values) for name, values in json.loads(SHIPPED.read_text()).items()})
