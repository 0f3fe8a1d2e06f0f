"""The heat map of a window, by the best means that its rig has."""

from collections.abc import Collection, Sequence
from itertools import compress

import numpy as np

from mmgp_cp_ros.features.background import ACTIVE
from mmgp_cp_ros.features.covariances import unpacked
from mmgp_cp_ros.features.slices import Slice, pooled
from mmgp_cp_ros.model.model import Model
from mmgp_cp_ros.rigs.array.callers import usual_rise
from mmgp_cp_ros.rigs.array.model import ArrayModel
from mmgp_cp_ros.rigs.array.poses import Pose
from mmgp_cp_ros.rigs.array.steering import AZIMUTHS, Steering
from mmgp_cp_ros.rigs.devices.locator import DeviceEvidence
from mmgp_cp_ros.rigs.evidence import Evidence
from mmgp_cp_ros.rigs.floor_grid import FloorGrid, Heat
from mmgp_cp_ros.rigs.wired.rig import WiredRig
from mmgp_cp_ros.rigs.wired.steered_response import SteeredResponse
from mmgp_cp_ros.support.mixture import Mixture
from mmgp_cp_ros.support.numeric import Floats
from mmgp_cp_ros.tracking.tracker import Tracker

SLICES = 3  # the latest, which a map is made of
MARGIN = 0.6  # m around the region and the microphones
REACH = 4.0  # m around an array
BLUR = 2.0  # cells; the least spread of a place, so that a sure one can be seen
COMPONENTS = 24  # of a posterior, that are drawn
CLEAR_CONTRAST = 0.15  # of a direction's log-likelihood over the median one's, for each unit of weight


class Painter:
    def __init__(self) -> None:
        self._steered: tuple[Model, SteeredResponse] | None = None

    def paint(self, tracker: Tracker, slices: Sequence[Slice], pose: Pose, left_out: Collection[int]) -> Heat:
        """Call this after the tracker's `update` with the window of these `slices`. `pose` is that of an array."""
        heard = _heard(slices)
        if isinstance(model := tracker.model, ArrayModel):
            floor = FloorGrid.around(pose.position[None], REACH)
            return Heat(floor, of_directions(heard, model.steering, pose, floor))
        corners = [*model.region[:2].T, *(place[:2] for place in model.microphones.values())]
        floor = FloorGrid.around(np.array(corners), MARGIN)
        if isinstance(tracker.evidence, DeviceEvidence):
            return Heat(floor, of_posterior(tracker.evidence.posterior, floor) * floor.fading(MARGIN))
        if not isinstance(rig := model.rig, WiredRig) or not slices:
            return Heat(floor, of_evidence(tracker.evidence, floor))
        if not heard:
            return Heat(floor, np.zeros(floor.shape))
        if self._steered is None or self._steered[0] is not model:
            self._steered = model, SteeredResponse(rig, floor, model.settings.sample_rate)
        return Heat(floor, self._steered[1](pooled(heard), left_out) * floor.fading(MARGIN))


def _heard(slices: Sequence[Slice]) -> list[Slice]:
    """The latest that hold a sound. None if only the oldest does: a sound's end is its echo, from anywhere."""
    latest = slices[-SLICES:]
    has_sound = [one.levels.max() > ACTIVE and one.correlations.scales.any() for one in latest]
    return list(compress(latest, has_sound)) if any(has_sound[1 - SLICES :]) else []


def of_evidence(evidence: Evidence | None, floor: FloorGrid) -> Floats:
    """A hill at each place, as wide as its spread and as high as its probability."""
    if evidence is None:
        return np.zeros(floor.shape)
    spreads = np.hypot(evidence.spreads[:, :2], BLUR * floor.cell)
    with np.errstate(all="ignore"):  # features that are out of range give places that are not finite
        distances = np.square((floor.centres[:, :, None] - evidence.places[:, :2]) / spreads).sum(axis=-1)
        return np.asarray(np.nan_to_num(np.exp(-distances / 2) @ evidence.probabilities).clip(0, 1))


def of_posterior(posterior: Mixture, floor: FloorGrid) -> Floats:
    """Its density over x and y, as a share of the highest. Bearings alone give a broad one, and no single place."""
    likeliest = posterior.take(np.argsort(-posterior.weights)[:COMPONENTS])
    covariances = likeliest.covariances[:, :2, :2] + (BLUR * floor.cell) ** 2 * np.eye(2)
    x, y = np.moveaxis(floor.centres[:, :, None] - likeliest.means[:, :2], -1, 0)
    (xx, xy), (_, yy) = np.linalg.inv(covariances).transpose(1, 2, 0)
    heights = likeliest.weights / np.sqrt(np.linalg.det(covariances))
    density = np.exp(-(xx * x * x + 2 * xy * x * y + yy * y * y) / 2) @ heights
    return np.asarray(density / max(density.max(), heights.max()))


def of_directions(slices: Sequence[Slice], steering: Steering, pose: Pose, floor: FloorGrid) -> Floats:
    """Rays from an array, which fade towards the edge of the map: it hears direction, and hardly distance."""
    maps = [steering(unpacked(one.correlations)) for one in slices]
    if not maps:
        return np.zeros(floor.shape)
    scores = np.sum([one.total for one in maps], axis=0).max(axis=1)
    excess = np.maximum(scores - np.median(scores), 0)
    rays = np.square(excess / max(excess.max(), CLEAR_CONTRAST * np.sum([one.weights for one in maps]), 1e-9))
    azimuths = pose.own_azimuths(floor.centres, usual_rise(pose.z))
    fading = np.clip(2 - 2 * np.linalg.norm(floor.centres - pose.position, axis=-1) / REACH, 0, 1)
    return np.asarray(np.nan_to_num(np.interp(azimuths, AZIMUTHS, rays, period=2 * np.pi)) * fading)
