"""Evidence from one array that may move: the peaks of a slice's map of directions, and a call with those before it."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from mmgp_cp_ros.defaults import JITTER
from mmgp_cp_ros.features.slices import Slice
from mmgp_cp_ros.rigs.array.callers import MOUTH, usual_rise
from mmgp_cp_ros.rigs.array.deviation import corrected, terms
from mmgp_cp_ros.rigs.array.direction import Direction, likeliest, seen_from
from mmgp_cp_ros.rigs.array.evidence import ArrayEvidence, SliceEvidence
from mmgp_cp_ros.rigs.array.motors import Motors
from mmgp_cp_ros.rigs.array.odometry import Odometry
from mmgp_cp_ros.rigs.array.poses import Pose, wrapped
from mmgp_cp_ros.rigs.array.steering import AZIMUTHS, GRID_STEP
from mmgp_cp_ros.rigs.array.tilt import Rays
from mmgp_cp_ros.rigs.array.triangulation import BearingMeasurement, Triangulation
from mmgp_cp_ros.rigs.evidence import CERTAIN, NOWHERE, Evidence, Locator, Outlier, Sound
from mmgp_cp_ros.support.memo import remembered
from mmgp_cp_ros.support.numeric import Floats, vertex

if TYPE_CHECKING:
    from mmgp_cp_ros.rigs.array.model import ArrayModel

ENOUGH = 0.75  # s of speech, before which a wide bearing asks for no help
LATEST = 12  # slices, 3 s, of a long utterance say where its talker was at its end
ON_FLOOR = 0.01  # m, for a height that is known to be 0
UNMOVED = 2.0  # s of silence for which an array without odometry is taken to stand
MEMORY = 60.0  # s for which a caller may be where they last called
NO_ODOMETRY = "there is no odometry, so the array may have moved since they spoke"
# The log odds of a peak in one slice's map are SHARPNESS x (its contrast - CHANCE). The highest is an echo with the
# odds ECHO at least. A peak's error is FINE times the width that its log odds give. Chosen in the tuning rooms.
SHARPNESS, CHANCE, ECHO, FINE = 10.0, 0.26, 0.01, 0.6
PEAKS = 3
APART = math.radians(20)  # from a source that is left out
_BEFORE, _AFTER = (np.roll(np.arange(len(AZIMUTHS)), shift) for shift in (1, -1))


@remembered
def _from_pose(evidence: ArrayEvidence, pose: Pose, doubt: str, outlier: Outlier | None) -> ArrayEvidence:
    return replace(evidence, direction=evidence.caller.direction_from(pose), pose=pose, doubt=doubt, outlier=outlier)


class ArrayLocator(Locator):
    """It belongs to one stream, whose poses and motors it follows."""

    def __init__(self, model: "ArrayModel", odometry: Odometry | None) -> None:
        self.odometry, self.needs = odometry, ENOUGH / model.window
        self.height = 0.0  # m above the floor, where neither the model nor the poses have one
        self.motors = Motors(model.steering)
        self.deviation = np.array(model.deviation)  # with what confirmed calls have added
        self.minds_motors = True  # or else any sound is wanted, however steady
        self.now = -math.inf  # s; the end of the latest window
        self._model, self._triangulation = model, Triangulation(model.error_model, is_on_floor=odometry is not None)
        self._latest: dict[object, ArrayEvidence | None] = {}

    def scan(self, piece: Slice, expected: Floats, without: Floats = NOWHERE) -> SliceEvidence | None:
        if not piece.correlations.scales.any():
            return None
        if self.minds_motors and not len(without):
            self.motors.take(piece)
        pose, heard = self.pose(piece.centre), self.motors.map_of(piece, is_masked=bool(len(without)))
        profile = heard.total.max(axis=1) - heard.means.sum()
        at = SHARPNESS * (profile / (heard.weights.sum() + 1e-9) - CHANCE)
        before, after = at[_BEFORE], at[_AFTER]
        peaks = np.flatnonzero((at > before) & (at >= after) & (profile > 0))
        if len(without):
            known = pose.own_azimuths(without[:, :2], usual_rise(pose.z))
            peaks = peaks[(np.abs(wrapped(AZIMUTHS[peaks, None] - known)) > APART).all(axis=1)]
        if not len(peaks := peaks[np.argsort(-at[peaks])[:PEAKS]]):
            return None
        bends = (2 * at - before - after)[peaks].astype(float)
        azimuths = AZIMUTHS[peaks] + GRID_STEP * vertex(before, at, after)[peaks]
        azimuths += terms(azimuths) @ self.deviation
        scales, odds = (
            np.minimum(FINE * GRID_STEP / np.sqrt(bends), 1.0),
            np.exp(at[peaks], dtype=float) / (1 + ECHO * math.exp(at.max())),
        )
        if not pose.is_level:
            elevations = self._model.steering.elevations[heard.total[peaks].argmax(axis=1)]
            found = zip(azimuths, elevations, scales, strict=True)
            azimuths, scales = np.transpose([self._level(pose, *peak) for peak in found])
        rays = pose.from_own(np.column_stack([np.cos(azimuths), np.sin(azimuths)]))
        places = np.column_stack([rays, np.full(len(rays), MOUTH)])
        return SliceEvidence(places, np.full(places.shape, np.inf), odds, None, pose, azimuths, scales)

    def evidence(self, sound: Sound, without: Floats = NOWHERE) -> ArrayEvidence | None:
        """The detector is late, so the slice before a voiced one counts. Other sound in the pauses does not."""
        voiced = [one.voiced for one in sound.slices]
        spoken = [one for at, one in enumerate(sound.slices) if any(voiced[at : at + 2])]
        heard = (one for one in spoken if one.correlations.scales.any() and not self.motors.map_of(one).is_motor)
        if not (slices := tuple(heard)[-LATEST:]):
            return None
        doubt = self._doubt(slices[0].start, slices[-1].centre)
        key = slices, sound.earlier, doubt, self.deviation.tobytes()
        if key not in self._latest:
            self._latest = {key: self._of(slices, sound.earlier, doubt)}
        return self._latest[key]

    def recall(self, evidence: Evidence, time: float) -> ArrayEvidence:
        assert isinstance(evidence, ArrayEvidence)
        pose, heard_at = self.pose(time), evidence.caller.measurements[-1].time
        is_old = self.odometry is None and time - heard_at > UNMOVED
        doubt = self._model.doubt or evidence.doubt or (NO_ODOMETRY if is_old else self._doubt(time, time))
        unplaced = Outlier(self.odometry.unplaced, moving=True) if self.odometry and self.odometry.unplaced else None
        return _from_pose(evidence, pose, doubt, unplaced)

    def _of(self, slices: tuple[Slice, ...], earlier: Evidence | None, doubt: str) -> ArrayEvidence:
        model, time = self._model, slices[-1].centre
        steering, pose = model.steering, self.pose(time)
        maps = [seen_from(self.motors.map_of(one), self.pose(one.centre), pose, steering) for one in slices]
        direction = corrected(likeliest(maps, steering, pose), self.deviation)
        if usual_rise(pose.z) < 0 and steering.array.is_level:  # it cannot tell up from down
            direction = replace(direction, elevation=-abs(direction.elevation))
        before = earlier.caller if isinstance(earlier, ArrayEvidence) else None
        if before and not (
            time - (then := before.measurements[-1].time) < MEMORY and self._frame(then) == self._frame(time)
        ):
            before = None
        errors = model.error_model
        measurement = BearingMeasurement(time, pose, direction, errors.scale(direction), model.array, errors)
        caller = self._triangulation.locate(measurement, before)
        is_still = np.abs(self.pose(slices[0].centre).matrix - pose.matrix).max() < JITTER
        return ArrayEvidence(
            places=np.append(caller.place, MOUTH)[None],
            spreads=np.append(caller.spread, np.inf)[None],
            odds=CERTAIN,
            outlier=None,
            doubt=doubt,
            pose=pose,
            direction=caller.direction_from(pose),
            caller=caller,
            triangulation=self._triangulation,
            scores=model.error_model.position_scores,
            calibrated=bool(model.scores and is_still),
        )

    def pose(self, time: float) -> Pose:
        """The model's own height counts first."""
        pose, own = Pose() if self.odometry is None else self.odometry.pose(time), self._model.above_floor
        return replace(pose, z=max(pose.z or self.height, 0.0) if own is None else max(own, ON_FLOOR))

    def _level(self, pose: Pose, azimuth: float, elevation: float, scale: float) -> tuple[float, float]:
        """A peak's azimuth and scale, in the level frame. A line hears no elevation."""
        model, elevation = self._model, elevation if len(self._model.steering.elevations) > 1 else math.nan
        peak = Direction(azimuth, elevation, (azimuth, azimuth), np.zeros(0))
        level = Rays.of(peak, scale, pose, model.array, model.error_model).seen(pose.tilt)
        return level.azimuth, level.scale

    def _frame(self, time: float) -> int:
        return 0 if self.odometry is None else self.odometry.frame(time)

    def _doubt(self, start: float, end: float) -> str:
        """Why the poses between these times are not known, or are not in the odometry's present frame."""
        if self.odometry is None:
            return ""
        return self.odometry.doubt(start, end if self._frame(end) == self._frame(self.now) else self.now)
