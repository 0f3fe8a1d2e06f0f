"""One array with callers at any height, and with a television in an ignored box."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import binom

from mmgp_cp_ros import api
from mmgp_cp_ros.planning.closing_in import last_step, part_of_the_way
from mmgp_cp_ros.rigs.array.poses import Pose
from mmgp_cp_ros.simulation.robot import between, odometry_of, turned_to
from mmgp_cp_ros.simulation.scene import Person

pytestmark = pytest.mark.slow

OK = api.Status.OK
TELEVISION, BOX = Person(np.array([0.3, 2.6, 0.9]), 0.0, None), [0.0, 0.6, 2.0, 3.2, 0.3, 1.5]


def holds(estimate, person):
    return bool(((estimate.lower <= person.mouth[:2]) & (person.mouth[:2] <= estimate.upper)).all())


def call(robot, person, pose, seed):
    return robot.noisy(robot.scene.hear(robot.speech(seed), person, pose, 1, 1), seed)


def said(robot, person, pose, seed, **options):
    return robot.said(call(robot, person, pose, seed), odometry_of(lambda _: pose, 4), **options)


@pytest.mark.parametrize("height", [0.2, 0.7, 1.55, 2.3])
def test_the_box_holds_a_caller_at_any_height_and_the_planner_keeps_clear(robot, height):
    """A true share of 0.85 fails once in a hundred."""
    rng, held, gaps = np.random.default_rng(1), [], []
    for seed in range(20):
        pose = robot.scene.pose(rng)
        person = robot.scene.caller(pose, rng, facing=True)
        person = replace(person, mouth=np.append(person.mouth[:2], height))
        for estimate in (one.estimate for one in said(robot, person, pose, seed)):
            held.append(holds(estimate, person))
            if OK in (estimate.status, estimate.bearing.status):
                step = last_step if estimate.status is OK else part_of_the_way
                box = list(zip(estimate.lower, estimate.upper, strict=True))
                path = np.linspace(pose.position, step((pose.x, pose.y), estimate.position, box, 1.0).position)
                gaps.append(np.linalg.norm(path - person.mouth[:2], axis=1).min())
    assert len(held) >= 19 and sum(held) >= binom.ppf(0.01, len(held), 0.85)
    assert len(gaps) >= 8 and min(gaps) >= 0.4


@pytest.mark.parametrize(("height", "distance"), [(0.9, 0.55), (2.3, 1.5)])
def test_one_call_whose_range_hangs_on_the_height_is_not_ok_elsewhere(robot, height, distance):
    for seed, azimuth in enumerate(np.linspace(0, 5, 6)):
        person = robot.person(robot.MIDDLE, azimuth, distance, height)
        (one,) = said(robot, person, robot.MIDDLE, seed)
        assert one.estimate.status is not OK or holds(one.estimate, person)


def test_somebody_on_the_floor_is_placed_by_parallax(robot):
    first, second, rng = Pose(1.0, 1.2, 0.3), Pose(2.2, 1.4, 1.2), np.random.default_rng(0)
    person = robot.person(first, 0.65, 2.0, height=0.2)
    audio = [
        call(robot, turned_to(person, pose, rng), pose, seed)[: 3 * 16000 + 8000]
        for seed, pose in enumerate((first, second))
    ]
    far, near = robot.said(np.concatenate(audio), odometry_of(between(first, second, 3.0, 4.3), 7.5))
    assert (far.estimate.status, near.estimate.status) == (api.Status.TOO_WIDE, OK)
    assert holds(far.estimate, person) and holds(near.estimate, person)


def test_a_television_in_an_ignored_box_is_never_ok_and_mostly_silent(robot):
    rng, heard, left = np.random.default_rng(2), [], []
    for seed in range(10):
        pose = Pose(rng.uniform(1.3, 4.0), rng.uniform(0.8, 4.5), rng.uniform(-3, 3))
        heard += said(robot, TELEVISION, pose, seed)
        updates = robot.updates(call(robot, TELEVISION, pose, seed), odometry_of(lambda _, at=pose: at, 4), ignore=BOX)
        left += [one for update in updates for one in update.utterances]
        results = [one.estimate for update in updates for one in (update, *update.talkers, *update.utterances)]
        assert not any(OK in (one.status, one.bearing.status) for one in results)
    assert len(heard) >= 10 and len(left) <= 1


def test_callers_in_other_directions_are_as_without_the_box(robot):
    pose = Pose(2.4, 2.6, 0.0)
    for seed, azimuth in enumerate(np.radians([-120, -60, 0, 60, 120])):
        person = robot.person(pose, azimuth)
        (plain,), (boxed,) = (said(robot, person, pose, seed, ignore=box) for box in ((), BOX))
        assert boxed.estimate.bearing == plain.estimate.bearing and boxed.estimate.status is plain.estimate.status
        np.testing.assert_array_equal(boxed.estimate.lower, plain.estimate.lower)


def test_a_box_that_is_out_of_earshot_silences_nobody_who_is_in_line_with_it(robot):
    pose = Pose(0.8, 2.6, 0.0)
    person = robot.person(pose, 0.0, 3.0, height=0.8)
    for box in [14, 15, 2, 3.2, 0, 1], [150, 151, 2, 3.2, 0, 1]:
        (one,) = said(robot, person, pose, 0, ignore=box)
        assert one.estimate.bearing.status is OK


def test_odometry_that_pauses_and_starts_from_zero_is_not_joined_to_the_earlier_call(robot, drive):
    odometry, last = api.Odometry(), drive.route(5.0)
    for time in np.arange(0, drive.SECONDS, 0.05):
        if not 3 < time < 5.2:
            odometry.add(time, drive.route(time) if time < 4 else Pose())
    first, second = robot.said(drive.audio, odometry)
    assert second.talker != first.talker and second.estimate.status is api.Status.TOO_WIDE
    assert holds(second.estimate, Person(last.to_own(drive.mouth), None, None))
