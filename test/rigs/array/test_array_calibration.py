import math

import numpy as np
import pytest

from mmgp_cp_ros import api
from mmgp_cp_ros.conformal.scores import AngleScore, split_quantile
from mmgp_cp_ros.defaults import SAMPLE_RATE
from mmgp_cp_ros.io.audio import write_wav
from mmgp_cp_ros.io.dataset import write_table
from mmgp_cp_ros.rigs.array.deviation import corrected
from mmgp_cp_ros.rigs.array.direction import Direction
from mmgp_cp_ros.rigs.array.fitting import Take, with_takes
from mmgp_cp_ros.rigs.array.pose_tables import write_stops
from mmgp_cp_ros.rigs.array.poses import Pose, wrapped
from mmgp_cp_ros.rigs.evidence import Azimuth


def stop(rng, spot):
    """A take and its true azimuth. The array is turned, bends its bearings, and errs thrice as much as it expects."""
    pose = Pose(yaw=rng.uniform(0, math.tau)).carrying(Pose(rng.uniform(0.9, 3), 0.0, rng.uniform(0, math.tau)))
    true, scale = pose.azimuth_of(spot), math.radians(rng.uniform(0.5, 1.5))
    heard = wrapped(true + 0.5 + 0.08 * math.sin(2 * true) + 3 * scale * rng.standard_normal())
    return Take(Direction(heard, 0.5, (heard, heard), np.zeros(0)), scale, tuple(pose.to_own(np.zeros(2))), pose), true


@pytest.mark.slow
def test_over_many_calibrations_the_intervals_hold_as_often_as_their_scores_promise(robot):
    """15 scores give 12 / 16 at a confidence of 0.75. One calibration's coverage varies by 0.11, and 30 give 0.02."""
    rng, held, errors = np.random.default_rng(0), [], []
    for _ in range(30):
        spot = rng.normal(0, 0.15, 2)
        model = with_takes(robot.model, [stop(rng, spot)[0] for _ in range(15)])[0]
        for take, true in (stop(rng, spot) for _ in range(40)):
            azimuth = corrected(take.heard, np.array(model.deviation)).azimuth
            said = Azimuth(azimuth, (azimuth, azimuth), take.scale, 0.5)
            errors.append(abs(wrapped(true - azimuth)))
            held.append(
                errors[-1] <= AngleScore().interval(said, split_quantile(model.scores, 0.25)).upper[0] - azimuth
            )
    assert 0.75 - 3 * 0.025 < np.mean(held) < 0.75 + 4 * 0.025
    assert np.median(errors) < math.radians(4)


@pytest.mark.slow
def test_a_dataset_teaches_the_arrays_turn_though_the_spot_is_only_roughly_known(robot, run, tmp_path):
    rng, person, turn = np.random.default_rng(0), robot.person(robot.MIDDLE, 0.0, 0.0), Pose(yaw=0.4)
    assumed, stops, rows = np.add(person.mouth[:2], (0.2, -0.1)), {}, []
    while len(rows) < 10:
        pose, name = robot.scene.pose(rng), f"p{len(rows)}.wav"
        if np.linalg.norm(pose.position - assumed) > 1:
            array = pose.carrying(turn)
            distance = np.linalg.norm(array.position - person.mouth[:2])
            write_wav(
                tmp_path / name, robot.call(array.azimuth_of(person.mouth), len(rows), array, distance), SAMPLE_RATE
            )
            stops[name] = Pose(*(pose.position - assumed), pose.yaw)
            rows.append((name, pose.to_own(assumed).tolist()))
    write_wav(tmp_path / "quiet.wav", robot.noisy(np.zeros((3 * SAMPLE_RATE, 4), np.float32)), SAMPLE_RATE)
    write_table(tmp_path, [*rows, ("quiet.wav", [2.0, 2.0])])
    write_stops(tmp_path, stops)

    status, output, errors = run("fit", tmp_path, "--array", "respeaker_usb", "--height", 0.35, "--out", "a.mmgp")
    assert status == 0 and "10 takes" in output and "quiet.wav (line 12) is not used: nobody" in errors
    audio, model = robot.call(1.0), api.load("a.mmgp")
    (said,) = robot.said(audio, model=model)
    assert said.estimate.calibrated and said.estimate.bearing.azimuth == pytest.approx(1.4, abs=0.06)
    (unbounded,) = robot.said(audio, model=model, requirements=api.Requirements(0.95))
    assert "needs at least 19" in unbounded.estimate.bearing.reason and unbounded.estimate.bearing.upper == math.inf
