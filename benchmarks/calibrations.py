"""A user has one calibration, so this draws many, and counts those that hold."""

import numpy as np

from benchmarks.figures import Rows
from benchmarks.stage import POSITIONS, Stage, play
from benchmarks.wired import as_adaptive, drawn_from, standing_windows
from mmgp_cp_ros import api

DRAWS = 10  # of each size, in each room
TAPES = 40  # labels for each talker, so that their errors are averaged out
ENOUGH = 0.85


def calibrations(stage: Stage) -> Rows:
    """Each axis of each calibration is a trial. Its coverage is from 50 talkers, whose luck makes some seem to fail."""
    whole = stage.calibration()
    tests = standing_windows(stage, whole)
    labels = stage.measured(np.array([[one.mouth] * TAPES for one in stage.cast]))  # (talkers, TAPES, axes)
    for count in POSITIONS, 12:
        for _ in range(DRAWS):
            calibration = drawn_from(stage, whole, count)
            for method, model in {"survey": api.Model(calibration), "adaptive": as_adaptive(calibration)}.items():
                last = [play(api.Tracker(model), windows)[-1][1].estimate for windows in tests]
                located = [one.has_position for one in last]
                lower, upper = np.array([(one.lower, one.upper) for one in last])[located].transpose(1, 0, 2)[
                    :, :, None
                ]
                coverages = ((lower <= labels[located]) & (labels[located] <= upper)).mean(axis=(0, 1))
                shared = {
                    "width": np.median(upper - lower),
                    "OK": np.mean([one.status is api.Status.OK for one in last]),
                }
                for coverage in coverages:
                    yield (
                        f"{count} positions, {method}",
                        {f"holds {ENOUGH}": coverage >= ENOUGH, "coverage": coverage, **shared},
                    )
