"""The conformal predictor: each belief gets its interval and its status here, and nothing alters them afterwards."""

import math
from dataclasses import dataclass, field, replace

from mmgp_cp_ros.conformal.attribution import attributed
from mmgp_cp_ros.conformal.confirmed import Confirmations
from mmgp_cp_ros.conformal.estimate import Bearing, Estimate, Requirements, Status, shortage, without_position
from mmgp_cp_ros.conformal.intervals import Bounds
from mmgp_cp_ros.conformal.scores import AngleScore, split_quantile
from mmgp_cp_ros.conformal.widening import widened, widened_bearing, with_error
from mmgp_cp_ros.rigs.evidence import Azimuth, Evidence, Outlier
from mmgp_cp_ros.rigs.rig import Inputs, Rig
from mmgp_cp_ros.support.memo import remembered
from mmgp_cp_ros.support.numeric import Floats
from mmgp_cp_ros.support.wording import join_reasons
from mmgp_cp_ros.tracking.belief import Alternatives, Belief, Beliefs
from mmgp_cp_ros.tracking.results import Talker, Update, Utterance

SLACK = 1e-9  # m added to each end, so that rounding never excludes a label that ties
CHANGED_RIG = 0.025  # m: the standard deviation for what else may have changed in a rig, or been mended untested
NOBODY = "nobody is talking"
EDGE = "speech is beginning or ending"
OTHER_SOUND = "another sound comes from that place, and the voice may be elsewhere"
IGNORED = "the sound comes from an ignored box"
MAY_BE_IGNORED = "the sound may come from an ignored box"
MIRROR = "the array's shape cannot tell front from back"


@dataclass(frozen=True, eq=False)
class Predictor:
    """For the beliefs of one window."""

    rig: Rig
    inputs: Inputs
    requirements: Requirements
    confirmations: Confirmations = field(default_factory=Confirmations)
    silence: str = NOBODY  # the reason for having no belief
    ignoring: str = IGNORED  # the same, for one that is ignored

    def conclude(self, beliefs: Beliefs) -> Update:
        listed = () if self.inputs.fault else beliefs.talkers
        axis_count = len(self.rig.axes)
        talkers = tuple(Talker(one.talker, self.estimate(one), one.velocity[:axis_count], one.end) for one in listed)
        utterances = tuple(Utterance(one.start, one.end, self.estimate(one), one.talker) for one in beliefs.utterances)
        return Update(self.source(beliefs.source), talkers, utterances)

    def source(self, belief: Belief | None) -> Estimate:
        """Until there is enough speech, a poor result says only that there is too little of it."""
        if self.inputs.fault:
            return self._nowhere(Status.FAULT, self.inputs.fault)
        if belief is None or belief.is_ignored:
            return self._nowhere(Status.NO_SIGNAL, self.silence if belief is None else self.ignoring)
        estimate = self.estimate(belief)
        is_poor = estimate.has_position and estimate.needs_help
        if estimate.bearing is not None:
            is_poor = estimate.bearing.status is Status.TOO_WIDE
        return self._nowhere(Status.NO_SIGNAL, EDGE) if belief.is_partial and is_poor else estimate

    def estimate(self, belief: Belief) -> Estimate:
        evidence, inputs, health = belief.evidence, self.inputs, self.inputs.health
        miss_rate = self.requirements.miss_rate(len(self.rig.axes))
        known = evidence, belief.alternatives, self.requirements, self.confirmations, self.rig
        if (box := _box(*known)) is None:
            return self._nowhere(Status.FAULT, "the features are out of range")
        changed = CHANGED_RIG if health.faults else CHANGED_RIG / 2 if self.rig.is_mended else 0.0
        spread = math.hypot(belief.shuffle, 0 if box.margin is None else changed)
        box, doubt = with_error(box, spread, miss_rate), self._doubt(belief)
        outlier = doubt or evidence.outlier
        note = join_reasons(inputs.note, "" if outlier and outlier.what == health.warning else health.warning)
        bearing = None
        if evidence.direction:
            angles, is_confirmed = _arc(*known)
            bearing = self._bearing(evidence.direction, angles, doubt)
            box = replace(box, calibrated=box.calibrated or (is_confirmed and belief.stands))
        if outlier is None:
            box, fitting = attributed(box, bearing, belief, self.rig.area, miss_rate)
            note = join_reasons(f"{fitting} of the people who are seen fit the sound" * (fitting > 1), note)
        estimate = decided(box, outlier, self.rig.axes, self.requirements, note)
        return replace(estimate, dropped=inputs.dropped, bearing=bearing)

    def _doubt(self, belief: Belief) -> Outlier | None:
        """Why neither the place nor the direction can be trusted, whatever the evidence."""
        if self.inputs.fault or self.inputs.health.lost:
            return Outlier(self.inputs.fault or self.inputs.health.warning)
        may_be_ignored = belief.ignored > 1 - self.requirements.confidence
        why = belief.evidence.doubt or OTHER_SOUND * (not belief.is_voice) or MAY_BE_IGNORED * may_be_ignored
        return Outlier(why, moving=True) if why else None

    def _bearing(self, heard: Azimuth, angles: Floats, doubt: Outlier | None) -> Bearing:
        wanted, scores, (azimuth, lower, upper) = self.requirements, self.rig.bearing_scores, angles.tolist()
        width, status, reason = upper - lower, Status.OK, ""
        if doubt is not None:
            status, reason = Status.UNFAMILIAR, doubt.what
        elif too_few := shortage(len(scores), 1, wanted):
            status, reason = Status.TOO_WIDE, too_few
        elif width > wanted.max_angle:
            status, reason = Status.TOO_WIDE, f"the interval is {width:.2f} rad wide; max_angle is {wanted.max_angle:g}"
            reason += f"; {MIRROR}" * bool(heard.alike[1] - heard.alike[0] > width / 3)
        if width >= math.tau:
            lower, upper = -math.inf, math.inf
        return Bearing(status, reason, wanted.confidence, azimuth, lower, upper, heard.elevation)

    def _nowhere(self, status: Status, why: str) -> Estimate:
        estimate = unlocated(self.rig, status, join_reasons(why, self.inputs.note), self.requirements.confidence)
        return replace(estimate, dropped=self.inputs.dropped)


@remembered
def _box(
    evidence: Evidence, others: Alternatives, wanted: Requirements, confirmations: Confirmations, rig: Rig
) -> Bounds | None:
    miss_rate = wanted.miss_rate(len(rig.axes))
    if (standing := evidence.bounds(miss_rate)) is None:
        return None
    # One array's positions keep their widths for every posture, which a few callers do not show.
    return widened(confirmations.box(standing, miss_rate, wanted.max_width, not evidence.direction), others, miss_rate)


@remembered
def _arc(
    evidence: Evidence, others: Alternatives, wanted: Requirements, confirmations: Confirmations, rig: Rig
) -> tuple[Floats, bool]:
    """The azimuth and the ends of its interval; and whether confirmed calls have set its width."""
    heard, miss_rate = evidence.direction, 1 - wanted.confidence
    assert heard is not None
    own = split_quantile(rig.bearing_scores, miss_rate)
    width = heard.alike[1] - heard.alike[0] + 2 * heard.scale * float(own[0])
    quantile, is_confirmed = confirmations.quantile(own, width, miss_rate, wanted.max_angle)
    ends = AngleScore().interval(heard, quantile)
    return widened_bearing(heard.azimuth, ends, evidence, others, miss_rate), is_confirmed


def decided(
    box: Bounds, outlier: Outlier | None, axes: tuple[str, ...], requirements: Requirements, note: str = ""
) -> Estimate:
    lower, upper = box.lower - SLACK, box.upper + SLACK
    status, reason = (Status.OK, note) if outlier is None else (Status.UNFAMILIAR, join_reasons(outlier.what, note))
    if too_few := shortage(box.scored, len(axes), requirements):
        status, reason = Status.TOO_WIDE, join_reasons(too_few, reason)
    elif outlier is None and (wide := too_wide(upper - lower, axes, requirements.max_width)):
        status, reason = Status.TOO_WIDE, join_reasons(wide, reason)
    moving, calibrated = outlier is not None and outlier.moving, box.calibrated and outlier is None
    return Estimate(status, reason, requirements.confidence, axes, box.position, lower, upper, {}, moving, calibrated)


def unlocated(rig: Rig, status: Status, reason: str, confidence: float) -> Estimate:
    bearing = Bearing(status, reason, confidence) if rig.bearing_scores else None
    return replace(without_position(status, reason, rig.axes, confidence), bearing=bearing)


def bearing_of(estimate: Estimate) -> Bearing:
    """Its own, or one that says why it has none."""
    return estimate.bearing or Bearing(Status.NO_SIGNAL, "only one array has a bearing", estimate.confidence)


def out_of_reach(rig: Rig, requirements: Requirements) -> str:
    """Why the rig has no bounded interval at that confidence, if that is so."""
    of_bearings = shortage(len(rig.bearing_scores), 1, requirements) if rig.bearing_scores else ""
    return of_bearings or shortage(rig.scored, len(rig.axes), requirements)


def too_wide(widths: Floats, axes: tuple[str, ...], max_width: float) -> str:
    """Which interval is too wide, or nothing if none is."""
    widest = int(widths.argmax())  # a NaN counts as the widest
    width = float(widths[widest])
    if not math.isfinite(width):
        return f"the {axes[widest]} interval is unbounded"
    if width > max_width:
        return f"the {axes[widest]} interval is {width:.3g} m wide; max_width is {max_width:g} m"
    return ""
