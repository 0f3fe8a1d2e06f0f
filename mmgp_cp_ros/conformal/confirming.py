"""Scores one published call against the place where its caller really stood."""

from dataclasses import replace

import numpy as np

from mmgp_cp_ros.conformal.confirmed import Confirmed, Heading, Miss, Verdict
from mmgp_cp_ros.conformal.coverage import holds, slack_of
from mmgp_cp_ros.conformal.estimate import Bearing, Estimate, Requirements, Status
from mmgp_cp_ros.conformal.intervals import Interval
from mmgp_cp_ros.conformal.scores import AngleScore, split_quantile
from mmgp_cp_ros.rigs.array.callers import MOUTH
from mmgp_cp_ros.rigs.array.poses import wrapped
from mmgp_cp_ros.rigs.rig import Rig
from mmgp_cp_ros.support.numeric import Floats
from mmgp_cp_ros.tracking.belief import Belief


def scored(
    published: Estimate, belief: Belief, rig: Rig, wanted: Requirements, label: Floats, error: float
) -> Confirmed:
    """`label` is x and y, and `error` its standard deviation. `wanted` is as it was when the call was published."""
    miss_rate, miss = wanted.miss_rate(len(rig.axes)), None
    lower, upper = published.lower[:2], published.upper[:2]
    hits = holds(lower, upper, label, slack_of(lower, upper, error, miss_rate))
    own = belief.evidence.bounds(miss_rate)
    if own is not None and _is_calibrated(published, belief) and np.isfinite([own.lower, own.upper]).all():
        miss = Miss.of(label, Interval(own.lower[:2], own.upper[:2]), miss_rate, error)
    confirmed = Confirmed(
        Verdict(published.status is Status.OK, float(hits.min() if wanted.joint else hits.mean()), miss)
    )
    return (
        confirmed
        if published.bearing is None
        else _with_bearing(confirmed, published.bearing, belief, rig, label, error)
    )


def _with_bearing(
    call: Confirmed, published: Bearing, belief: Belief, rig: Rig, label: Floats, error: float
) -> Confirmed:
    evidence, mouth, miss_rate = belief.evidence, np.append(label, MOUTH)[None], 1 - published.confidence
    heard, true = evidence.direction, evidence.azimuths_of(mouth)
    assert heard is not None
    true = heard.azimuth + wrapped(true - heard.azimuth)
    error *= float(np.linalg.norm(evidence.against(mouth).slopes))
    lower, upper = np.array([[published.lower], [published.upper]])
    held = holds(
        lower, upper, published.azimuth + wrapped(true - published.azimuth), slack_of(lower, upper, error, miss_rate)
    )
    own = AngleScore().interval(heard, split_quantile(rig.bearing_scores, miss_rate))
    is_learned = _is_calibrated(published, belief) and np.isfinite(own).all()
    miss = Miss.of(true, own, miss_rate, error, heard.scale) if is_learned else None
    heading = None
    if is_learned and heard.alike[0] == heard.alike[1]:  # or else it has no one azimuth to correct
        raw = heard.azimuth - heard.correction
        heading = Heading(raw, float(true[0]) - rig.correction(raw), heard.scale)
    return replace(call, bearing=Verdict(published.status is Status.OK, float(held[0]), miss), heading=heading)


def _is_calibrated(published: Estimate | Bearing, belief: Belief) -> bool:
    return belief.stands and published.status in (Status.OK, Status.TOO_WIDE)
