"""The direction that some slices agree on, and the traits that tell how hard it was to find."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mmgp_cp_ros.rigs.array.callers import usual_rise
from mmgp_cp_ros.rigs.array.poses import Pose, unit_vectors, wrapped
from mmgp_cp_ros.rigs.array.steering import AZIMUTHS, GRID_STEP, DirectionMap, Steering
from mmgp_cp_ros.support.numeric import Floats, vertex

RIVAL = math.radians(30)  # from the peak, another direction is a rival
LOW = 0.25  # of the onsets' weight, from the lowest band upwards
RANGES = (0.6, 4.0)  # m, within which an elevation is taken for a range, to allow for driving
LINE_RANGE = 2.0  # m, for an array that hears no elevation


class Traits(NamedTuple):
    """Of a map's highest peak. Heights count from the map's mean, and a contrast is a height over its weight."""

    elevation: float  # rad from the level. A wall's echo has come further than the direct sound, so it is flatter.
    contrast: float  # as a logarithm
    margin: float  # the logarithm of its contrast over the best rival, which may be an echo or an alias
    steeper: float  # the height of the best rival that is steeper, as a share of its own
    scatter: float  # the logarithm of the sandwich estimate of its error, from the slices and bands
    agreement: float  # its height, as a share of the sum of each band's own peak
    low_contrast: float  # of the LOW sound, which bends round furniture and a talker's head
    low_agreement: float
    pitch: float  # the mean band of the onsets
    weight: float  # the logarithm of the onsets' weight
    microphones: float  # the logarithm of their number less one
    aperture: float  # the logarithm of its metres
    is_line: float


@dataclass(frozen=True, eq=False)
class Direction:
    """Angles are in radians, in the array's frame."""

    azimuth: float
    elevation: float  # NaN for a line; 0 or more for a level plane, unless it faces down
    alike: tuple[float, float]  # the ends of the arc of azimuths that the array's shape cannot tell from it
    traits: Floats  # in the order of Traits
    same: Floats = field(default_factory=lambda: np.zeros((0, 3)))  # the unit vectors that make up such an arc
    correction: float = 0.0  # that calibration has added to the azimuth


def seen_from(heard: DirectionMap, then: Pose, now: Pose, steering: Steering) -> DirectionMap:
    """A map that was made at the pose `then`, for the directions from `now` to the mouth of somebody who stands."""
    if then == now:
        return heard
    elevations, rise, is_flat = steering.elevations, usual_rise(now.z), steering.array.is_level
    own = unit_vectors(AZIMUTHS[:, None], elevations)
    if is_flat:  # a cell stands for both sides of the array's plane, so take the one that is nearer to a usual mouth
        up, usual = now.tilt[2], rise / math.hypot(rise, LINE_RANGE)
        own[..., 2] *= np.copysign(1, up[2] * (usual - own[..., :2] @ up[:2]))
    sines = own @ now.tilt[2]
    cosines = np.sqrt(np.maximum(1 - np.square(sines), 1e-6))
    ranges = np.clip(abs(rise) * cosines / (np.abs(sines) + 1e-6), *RANGES) if len(elevations) > 1 else LINE_RANGE
    relative = np.linalg.solve(then.matrix, now.matrix)
    x, y, z = np.moveaxis((ranges / cosines)[..., None] * own @ relative[:3, :3].T + relative[:3, 3], -1, 0)
    columns = np.interp(np.arctan2(np.abs(z) if is_flat else z, np.hypot(x, y)), elevations, range(len(elevations)))
    rows = np.arctan2(y, x) / GRID_STEP
    row, column = np.floor(rows).astype(np.intp), columns.astype(np.intp)
    values = sum(
        heard.values[:, (row + down) % len(AZIMUTHS), np.minimum(column + right, len(elevations) - 1)]
        * ((1 - np.abs(rows - row - down)) * (1 - np.abs(columns - column - right))).astype(np.float32)
        for down in (0, 1)
        for right in (0, 1)
    )
    return DirectionMap(np.asarray(values), heard.weights)


def likeliest(maps: list[DirectionMap], steering: Steering, pose: Pose) -> Direction:
    array, bands = steering.array, np.sum([one.values for one in maps], axis=0)
    bands -= bands.mean(axis=(1, 2), keepdims=True)
    total = bands.sum(axis=0, dtype=float)
    row, column = map(int, np.unravel_index(total.argmax(), total.shape))
    around = np.arange(row - 1, row + 2) % len(AZIMUTHS)
    step = float(vertex(*total[around, column]))
    azimuth, elevation = wrapped((row + step) * GRID_STEP), float(steering.elevations[column])
    if 0 < column < len(steering.elevations) - 1:
        elevation += float(vertex(*total[row, column - 1 : column + 2]) * np.diff(steering.elevations)[0])
    same = _same(steering, azimuth, elevation, pose)
    alike = arc_around(azimuth, np.arctan2(same[:, 1], same[:, 0]), same.sum(axis=0))

    weights = np.sum([one.weights for one in maps], axis=0, dtype=float) + 1e-9
    weight, tops = float(weights.sum()), bands.max(axis=(1, 2)) + 1e-9
    low = np.tensordot(np.diff(np.minimum(weights.cumsum(), LOW * weight), prepend=0) / weights, bands, 1)
    height = max(float(total[row, column]), 1e-3 * weight)
    before, at, after = np.array([one.values[:, around, column] for one in maps], float).transpose(2, 0, 1)
    bends = 2 * at - before - after
    slopes = (after - before) / 2 - step * bends
    rivals = total[outside(AZIMUTHS, alike) > RIVAL]
    traits = Traits(
        elevation=abs(elevation),
        contrast=math.log(height / weight),
        margin=math.log(max(height - rivals.max(initial=0), 0) / weight + 0.01),
        steeper=rivals[:, column + 1 :].max(initial=0) / height,
        scatter=math.log(math.sqrt(np.square(slopes).sum()) / max(bends.sum(), 1e-5 * weight) + 0.05),
        agreement=height / tops.sum(),
        low_contrast=low[row, column] / (LOW * weight),
        low_agreement=low[row, column] / (low.max() + 1e-9),
        pitch=weights @ np.arange(len(weights)) / weight,
        weight=math.log(weight + 1),
        microphones=math.log(len(array.microphones) - 1),
        aperture=math.log(array.aperture),
        is_line=array.shape == "line",
    )

    if array.shape == "line":
        azimuth, elevation = max(alike, key=math.cos) if array.faces is None else azimuth, math.nan
    elif array.is_level and array.front[2] < 0:
        elevation = -elevation
    turns = azimuth - wrapped(azimuth)
    return Direction(azimuth - turns, elevation, (alike[0] - turns, alike[1] - turns), np.array(traits, float), same)


def outside(azimuths: Floats, arc: tuple[float, float]) -> Floats:
    """The angle from each azimuth to the arc, or 0 within it."""
    return np.asarray(np.maximum(np.abs(wrapped(azimuths - (arc[0] + arc[1]) / 2)) - (arc[1] - arc[0]) / 2, 0))


def arc_around(azimuth: float, others: Floats, inside: Floats) -> tuple[float, float]:
    """The shortest arc that holds an azimuth and (n,) others, which lie to both sides of the vector `inside`."""
    middle = math.atan2(inside[1], inside[0])
    own = wrapped(azimuth - middle)
    offsets = np.append(wrapped(others - middle), own)
    return azimuth + float(offsets.min() - own), azimuth + float(offsets.max() - own)


def _same(steering: Steering, azimuth: float, elevation: float, pose: Pose) -> Floats:
    """(n, 3) directions with the same delays: a cone about a line, or a mirror image. None if all share the azimuth.

    What lies behind an array that `faces` one way does not count.
    """
    array, axes = steering.array, steering.array.axes
    if len(axes) == 3 or (len(axes) == 2 and array.is_level):
        return np.zeros((0, 3))
    found = unit_vectors(np.array(azimuth), np.array(elevation))
    along, normals = axes.T @ axes @ found, np.linalg.svd(axes)[2][len(axes) :]
    turns = np.linspace(0, math.tau, 360 if len(normals) == 2 else 2, endpoint=False)
    across = np.column_stack([np.cos(turns), np.sin(turns)])[:, : len(normals)] @ normals
    same = along + math.sqrt(max(1 - float(along @ along), 0)) * across
    steepest = math.sin(steering.steepest) if len(axes) == 1 else 1
    is_sought = (same @ array.front >= 0) & (np.abs(same @ pose.tilt[2]) <= steepest)
    return np.asarray(same[is_sought] if is_sought.any() else found[None])
