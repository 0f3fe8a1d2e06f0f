"""Evidence from one array that may move: the peaks of a slice's map of directions, and a call with those before it."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from mmgp_cp_ros.features.slices import Slice
from mmgp_cp_ros.rigs.array.deviation import corrected, terms
from mmgp_cp_ros.rigs.array.direction import likeliest, seen_from
from mmgp_cp_ros.rigs.array.evidence import ArrayEvidence, SliceEvidence
from mmgp_cp_ros.rigs.array.motors import Motors
from mmgp_cp_ros.rigs.array.odometry import JITTER, Odometry
from mmgp_cp_ros.rigs.array.poses import Pose, wrapped
from mmgp_cp_ros.rigs.array.steering import AZIMUTHS, GRID_STEP, MOUTH
from mmgp_cp_ros.rigs.array.triangulation import BearingMeasurement, Triangulation
from mmgp_cp_ros.rigs.evidence import CERTAIN, NOWHERE, Evidence, Locator, Outlier, Sound
from mmgp_cp_ros.support.numeric import Floats, vertex

if TYPE_CHECKING:
    from mmgp_cp_ros.rigs.array.model import ArrayModel

ENOUGH = 0.75  # s of speech, before which a wide bearing asks for no help
LATEST = 12  # slices, 3 s, of a long utterance say where its talker was at its end
USUAL_RISE = 1.0  # m from the array to a mouth, where its height is not known
UNMOVED = 2.0  # s of silence for which an array without odometry is taken to stand
MEMORY = 60.0  # s for which a caller may be where they last called
NO_ODOMETRY = "there is no odometry, so the array may have moved since they spoke"
# The log odds of a peak in one slice's map are SHARPNESS x (its contrast - CHANCE). The highest is an echo with the
# odds ECHO at least. A peak's error is FINE times the width that its log odds give. Chosen in the tuning rooms.
SHARPNESS, CHANCE, ECHO, FINE = 10.0, 0.26, 0.01, 0.6
PEAKS = 3
APART = math.radians(20)  # from a source that is left out


class ArrayLocator(Locator):
    """It belongs to one stream, whose poses and motors it follows. `height` is above the floor, in metres."""

    def __init__(self, model: "ArrayModel", odometry: Odometry | None, height: float | None) -> None:
        self.odometry, self.height, self.needs = odometry, height, ENOUGH / model.window
        self.motors = Motors(model.steering)
        self.minds_motors = True  # or else any sound is wanted, however steady
        self.now = -math.inf  # s; the end of the latest window
        self._model, self._rise = model, USUAL_RISE if height is None else MOUTH - height
        self._triangulation = Triangulation(model.error_model, height, is_on_floor=odometry is not None)
        self._latest: dict[object, ArrayEvidence | None] = {}

    def scan(self, piece: Slice, expected: Floats, without: Floats = NOWHERE) -> SliceEvidence | None:
        if not piece.correlations.scales.any():
            return None
        if self.minds_motors and not len(without):
            self.motors.take(piece)
        pose, heard = self._pose(piece.centre), self.motors.map_of(piece, is_masked=bool(len(without)))
        profile = heard.total.max(axis=1) - heard.means.sum()
        at = SHARPNESS * (profile / (heard.weights.sum() + 1e-9) - CHANCE)
        before, after = np.roll(at, 1), np.roll(at, -1)
        x, y = pose.to_own(without[:, :2]).T
        is_apart = (np.abs(wrapped(AZIMUTHS[:, None] - np.arctan2(y, x))) > APART).all(axis=1)
        peaks = np.flatnonzero((at > before) & (at >= after) & (profile > 0) & is_apart)
        if not len(peaks := peaks[np.argsort(-at[peaks])[:PEAKS]]):
            return None
        bends = (2 * at - before - after)[peaks].astype(float)
        azimuths = AZIMUTHS[peaks] + GRID_STEP * vertex(before, at, after)[peaks]
        azimuths += terms(azimuths) @ self._model.deviation
        scales, odds = (
            np.minimum(FINE * GRID_STEP / np.sqrt(bends), 1.0),
            np.exp(at[peaks], dtype=float) / (1 + ECHO * math.exp(at.max())),
        )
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
        key = slices, sound.earlier, doubt
        if key not in self._latest:
            self._latest = {key: self._of(slices, sound.earlier, doubt)}
        return self._latest[key]

    def recall(self, evidence: Evidence, time: float) -> ArrayEvidence:
        assert isinstance(evidence, ArrayEvidence)
        pose, heard_at = self._pose(time), evidence.caller.measurements[-1].time
        is_old = self.odometry is None and time - heard_at > UNMOVED
        doubt = self._model.doubt or evidence.doubt or (NO_ODOMETRY if is_old else self._doubt(time, time))
        unplaced = Outlier(self.odometry.unplaced, moving=True) if self.odometry and self.odometry.unplaced else None
        return replace(
            evidence, direction=evidence.caller.direction_from(pose), pose=pose, doubt=doubt, outlier=unplaced
        )

    def _of(self, slices: tuple[Slice, ...], earlier: Evidence | None, doubt: str) -> ArrayEvidence:
        model, time = self._model, slices[-1].centre
        steering, pose = model.steering, self._pose(time)
        maps = (
            seen_from(self.motors.map_of(one), self._pose(one.centre), pose, steering.elevations, self._rise)
            for one in slices
        )
        direction = corrected(likeliest(list(maps), steering), np.array(model.deviation))
        if self._rise < 0 and steering.array.is_level:  # it cannot tell up from down
            direction = replace(direction, elevation=-abs(direction.elevation))
        before = earlier.caller if isinstance(earlier, ArrayEvidence) else None
        if before and not (
            time - (then := before.measurements[-1].time) < MEMORY and self._frame(then) == self._frame(time)
        ):
            before = None
        caller = self._triangulation.locate(
            BearingMeasurement(time, pose, direction, model.error_model.scale(direction)), before
        )
        first = self._pose(slices[0].centre)
        is_still = max(abs(first.x - pose.x), abs(first.y - pose.y), abs(wrapped(first.yaw - pose.yaw))) < JITTER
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
            calibrated=bool(model.scores) and is_still,
        )

    def _pose(self, time: float) -> Pose:
        return Pose() if self.odometry is None else self.odometry.pose(time)

    def _frame(self, time: float) -> int:
        return 0 if self.odometry is None else self.odometry.frame(time)

    def _doubt(self, start: float, end: float) -> str:
        """Why the poses between these times are not known, or are not in the odometry's present frame."""
        if self.odometry is None:
            return ""
        return self.odometry.doubt(start, end if self._frame(end) == self._frame(self.now) else self.now)
