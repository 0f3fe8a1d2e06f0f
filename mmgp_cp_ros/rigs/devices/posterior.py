"""The place and the clocks together, given one sound: a Gaussian sum filter with a beam.

The bearings give the first places. Then, subarray by subarray, each component branches on which arrival was the direct
sound, and an extended Kalman step takes that in. The better the clocks are known, the more this narrows the place;
where they are unknown it leaves the place as it is, and tells about them.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from mmgp_cp_ros.rigs.devices.clocks import with_common_unknown, with_drift
from mmgp_cp_ros.rigs.devices.errors import Choices, Errors
from mmgp_cp_ros.rigs.devices.floor import Floor
from mmgp_cp_ros.rigs.devices.observation import Observation
from mmgp_cp_ros.rigs.devices.subarrays import Placement, wrapped
from mmgp_cp_ros.support.mixture import Mixture, product
from mmgp_cp_ros.support.numeric import Floats

BEAM = 64  # components for each hypothesis about the clocks, so that an unlikely one lives until it is needed
HEIGHT_ERROR = 0.5  # m, of a surveyed subarray. It matters as far as a mouth is off the calibration's level.
LEAST = 1e-5  # of the likeliest place's weight


def with_drifts(clocks: Mixture, observation: Observation, placement: Placement, errors: Errors) -> Mixture:
    clocks = with_common_unknown(clocks)
    for row in np.argsort(-observation.drift_weights):
        if (weight := observation.drift_weights[row]) > 0:
            clocks = with_drift(
                clocks, placement.subarrays[row].device, observation.drifts[row], 1 / weight + errors.drift**2
            )
    return clocks


def posterior(clocks: Mixture, places: Mixture, choices: Choices, floor: Floor, period: float) -> Mixture:
    """Over the clocks' state, and then x, y and z. `places` holds what the bearings say.

    Its weights add up to the Bayes factor of one place, against bearings and arrivals that say nothing.
    """
    places = places.take(places.weights > LEAST * places.weights.max())
    fits = floor.fits(choices, places)
    shares = fits / fits.sum(axis=2, keepdims=True)
    state, tiles = product(clocks, places), np.tile(np.arange(len(places.weights)), len(clocks.weights))
    for subarray in np.argsort(-choices.weights[:, :-1].max(axis=1)):  # the surest first, which branch least
        if not choices.has_arrival[subarray]:
            continue
        predicted, crosses, doubts = _arrival(state, floor, subarray)
        misses = wrapped(choices.arrivals[subarray] - predicted[:, None], period)
        variances = doubts[:, None] + choices.variances[subarray]
        densities = np.exp(-np.minimum(misses**2 / variances / 2, 60)) / np.sqrt(2 * np.pi * variances)
        densities[variances > (period / 3) ** 2] = 1 / period
        weights = state.weights[:, None] * shares[tiles, subarray] * densities * period
        kept = _heaviest(weights.reshape(len(clocks.weights), -1))
        parents = kept // weights.shape[1]
        state = state.take(parents).corrected(
            weights.flat[kept], crosses[parents], variances.flat[kept], misses.flat[kept]
        )
        state, tiles = replace(state, weights=state.weights + 1e-300), tiles[parents]
    return state


def _arrival(state: Mixture, floor: Floor, subarray: int) -> tuple[Floats, Floats, Floats]:
    """Each component's prediction of it, the covariance of that with the state, and its variance."""
    placement = floor.placement
    offsets = state.means[:, None, -3:] - placement.ends[subarray]
    distances = np.linalg.norm(offsets, axis=2, keepdims=True) + 1e-3
    device, slopes = placement.subarrays[subarray].device, placement.slowness * (offsets / distances).mean(axis=1)
    crosses = state.covariances[:, device] + np.einsum("ni,nij->nj", slopes, state.covariances[:, -3:])
    variances = crosses[:, device] + (crosses[:, -3:] * slopes).sum(axis=1)
    # A range bends across its own direction, which the linear step leaves out.
    spread, distance = state.covariances[:, -3:, -3:], distances.mean(axis=(1, 2))
    across = spread.trace(axis1=1, axis2=2) - np.einsum("ni,nij,nj->n", slopes, spread, slopes)
    variances += np.square(HEIGHT_ERROR * (state.means[:, -1] - floor.height) / distance)
    return state.means[:, device] + placement.slowness * distance, crosses, variances + (across / distance) ** 2 / 4


def _heaviest(weights: Floats) -> NDArray[np.intp]:
    """Flat indices of the BEAM heaviest in each row."""
    rows, columns = weights.shape
    best = np.argpartition(-weights, min(BEAM, columns) - 1, axis=1)[:, :BEAM]
    return np.asarray(best + columns * np.arange(rows)[:, None]).ravel()
