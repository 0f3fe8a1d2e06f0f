"""Where a source is over time: a Gaussian sum filter over x, y, z, vx and vy.

Each component either stands or walks, and switches at a given rate. A slice is a linearized measurement, so a place
and a bearing take the same Kalman step.
"""

import numpy as np
from numpy.typing import NDArray

from mmgp_cp_ros.rigs.evidence import SAME_TALKER, Evidence
from mmgp_cp_ros.support.mixture import Mixture, joined
from mmgp_cp_ros.support.numeric import Floats
from mmgp_cp_ros.tracking.settings import TrackerSettings

STILL = 1e-6  # (m/s)²: the variance of the velocity of a component that stands
GATE = 25.0  # squared standard deviations, beyond which a measurement is not a component's
_PLACE, _VELOCITY = np.diag([1.0, 1, 1, 0, 0]), np.diag([0.0, 0, 0, 1, 1])
_PLANE, _MOVES = np.diag([1.0, 1, 0, 0, 0]), np.eye(5, k=3)  # the second takes a velocity to its place
_STAYS, _NOISES = np.eye(5), np.reshape([_PLANE, _MOVES + _MOVES.T, _VELOCITY, _PLACE], (4, -1))
_KEPT = np.array([np.ones(5), _PLACE.diagonal(), _PLACE.diagonal()])  # of a state that goes on, stops or starts

Rows = NDArray[np.intp]  # for each component of a result, the one that it came from


def walks(belief: Mixture) -> NDArray[np.bool_]:
    """(n,)"""
    return np.asarray(belief.covariances[:, 3, 3] > 2 * STILL)


def standing(places: Mixture, settings: TrackerSettings) -> Mixture:
    """From a mixture over x, y and z."""
    return places.transformed(np.eye(5, 3), _sway(settings))


def born(places: Mixture, settings: TrackerSettings) -> Mixture:
    exact = standing(places, settings)
    astray = exact.scaled(settings.outlier).widened(settings.outlier_error**2 * _PLACE)
    return _switched(joined([exact.scaled(1 - settings.outlier), astray]), 0.0, settings.walker, settings)[0]


def predicted(belief: Mixture, seconds: Floats, settings: TrackerSettings) -> tuple[Mixture, Rows]:
    """Each component, so many `seconds` on, as up to three: it goes on, stops, or takes a new velocity.

    Nobody is taken to have set off in a long silence: a sound from elsewhere is then somebody else's.
    """
    rates = np.where(walks(belief), [[settings.stops], [settings.veers]], [[0.0], [settings.starts]])
    stops, starts = -np.expm1(-rates * seconds)
    starts = np.where(seconds > settings.lost, settings.walker, starts) * (1 - stops)
    belief, rows = _switched(belief, stops, starts, settings)
    elapsed = seconds[rows]
    step = elapsed * (elapsed <= settings.lost)
    density = walks(belief) * (settings.acceleration + settings.turning * np.square(belief.means[:, 3:]).sum(axis=1))
    shuffle = np.minimum(settings.shuffle * elapsed, SAME_TALKER / 2)
    noise = np.array([density * step**3 / 3, density * step**2 / 2, density * step, shuffle**2]).T @ _NOISES
    return belief.transformed(_STAYS + step[:, None, None] * _MOVES, noise.reshape(-1, 5, 5)), rows


def corrected(belief: Mixture, evidence: Evidence, settings: TrackerSettings) -> tuple[Mixture, Rows]:
    """The belief times the evidence's likelihood ratio against clutter.

    Each component meets each of the evidence's k measurements twice: as it is, and as an outlier. With H the slopes,
    the innovation's covariance is H (P + errors) Hᵀ + noise.
    """
    odds, extent, innovations, slopes, noise = evidence.against(belief.means[:, :3])
    ratios, transposed = extent * odds**2 / (odds + settings.chance), slopes.swapaxes(1, 2).copy()
    blurs = settings.timing * belief.means @ _MOVES[:3].T  # (n, 3), m along each one's way
    errors = _sway(settings)[:3, :3] + blurs[..., None] * blurs[:, None]
    near = slopes @ (belief.covariances[:, :3, :3] + errors) @ transposed
    own = np.array([near, near + settings.outlier_error**2 * slopes @ transposed])
    variances = own.diagonal(axis1=2, axis2=3)[:, :, None] + noise.diagonal(axis1=1, axis2=2)
    kinds, rows, columns = np.nonzero((np.square(innovations) < GATE * variances).all(axis=3))

    inverses, misses = np.linalg.inv(own[kinds, rows] + noise[columns]), innovations[rows, columns, :, None]
    distances = (misses.swapaxes(1, 2) @ inverses @ misses)[:, 0, 0]
    densities = np.exp(-distances / 2) * np.sqrt(np.linalg.det(inverses / (2 * np.pi)))
    weights = np.where(kinds, settings.outlier, 1 - settings.outlier) * ratios[columns] * densities
    before, crosses = belief.take(rows), (belief.covariances[:, :, :3] @ transposed)[rows]
    gains = crosses @ inverses
    covariances = before.covariances - gains @ crosses.swapaxes(1, 2)
    covariances = (covariances + covariances.swapaxes(1, 2)) / 2  # or else rounding grows with each step of a walk
    return Mixture(before.weights * weights, before.means + (gains @ misses)[..., 0], covariances), rows


def _sway(settings: TrackerSettings) -> Floats:
    return np.diag([settings.sway**2, settings.sway**2, settings.height_error**2, STILL, STILL])


def _switched(
    belief: Mixture, stops: Floats | float, starts: Floats | float, settings: TrackerSettings
) -> tuple[Mixture, Rows]:
    """With these probabilities, a component comes to stand, or takes a velocity that is not known."""
    weights = belief.weights * np.array([1 - stops - starts, stops, starts]).reshape(3, -1)
    kinds, rows = weights.nonzero()
    kept, variances = _KEPT[kinds], np.array([0, STILL, STILL + settings.pace**2])[kinds, None, None]
    covariances = belief.covariances[rows] * (kept[:, :, None] * kept[:, None]) + variances * _VELOCITY
    return Mixture(weights[kinds, rows], belief.means[rows] * kept, covariances), rows
