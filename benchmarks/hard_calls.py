"""One array in the world as it is: callers who are hidden, arrays that are not ideal, and arrays of other shapes."""

import numpy as np
import pyroomacoustics as pra

from benchmarks.figures import Figures, Rows, bearing, box, one_call
from benchmarks.impairments import HARDWARE, HIDDEN, SOUNDS, Case, furniture, mounted
from benchmarks.robot import Errand
from benchmarks.stage import Stage, samples
from benchmarks.trials import AFTER, BEFORE, Robot, Trial, level_array, ring, said_in
from mmgp_cp_ros import api
from mmgp_cp_ros.defaults import SAMPLE_RATE
from mmgp_cp_ros.planning.closing_in import part_of_the_way
from mmgp_cp_ros.simulation.scene import heard

CALLS = 20  # for each row, in each room
CORNERS = np.array([(0, 0), (7, 0), (7, 3), (3, 3), (3, 7), (0, 7)])  # m, of an L-shaped room
ROBOT_IN = (5.0, 1.2), (6.5, 2.6)  # the corners of a rectangle in it
CALLER_IN = {"in view, in an L-shaped room": ((0.5, 0.5), (2.5, 2.5)), "round its corner": ((0.6, 4.6), (2.4, 6.4))}
SPOTS = {  # whether the caller is hidden from each
    "in view": (False, False),
    "hidden from the first spot": (True, False),
    "hidden from the second spot": (False, True),
    "hidden from both spots": (True, True),
}
SHAPES = {
    **{
        f"a square, {across:g} m across": (level_array("square", ring(across / 2, (45, 135, 225, 315))), 0.35)
        for across in (0.3, 0.6, 1.0)
    },
    **{
        f"a line that faces forward, {height:g} m high": (
            level_array("line", [(0.0, y) for y in (-0.06, -0.02, 0.02, 0.06)], faces=(1, 0, 0)),
            height,
        )
        for height in (0.35, 1.2)
    },
}


def judged(trial: Trial) -> Figures:
    """`misleads` is a share of all the calls: those with a bearing that is OK and wrong."""
    said = said_in(trial.audio, trial.model, voices_only=trial.is_voice)
    figures = one_call(said, lambda one: bearing(one.estimate, trial.azimuth))
    return {**figures, "misleads": any(figures.get("wrong", ()))}


def hidden(stage: Stage) -> Rows:
    """The callers face the robot."""
    for index, (name, (hide, _)) in enumerate(HIDDEN.items()):
        robot = Robot(stage, 30, index)
        yield from ((name, judged(hide(Case.of(robot, True), robot).trial(robot))) for _ in range(CALLS))
    robot = Robot(stage, 31)
    for name, corners in CALLER_IN.items():
        yield from ((name, judged(in_l_shaped_room(robot, corners))) for _ in range(CALLS // 2))


def in_l_shaped_room(robot: Robot, corners: tuple[tuple[float, float], ...]) -> Trial:
    """By pyroomacoustics alone, to the fifth order. Nothing is fitted in such a room, and no sound bends in it."""
    rng, walls = robot.rng, pra.Material(robot.rng.uniform(0.15, 0.35))
    room = pra.Room.from_corners(CORNERS.T, fs=SAMPLE_RATE, max_order=5, materials=walls)
    room.extrude(2.6, materials=walls)
    pose, mouth = api.Pose(*rng.uniform(*ROBOT_IN), rng.uniform(-np.pi, np.pi)), rng.uniform(*corners)
    own = robot.scene.array.positions
    room.add_source([*mouth, 1.55])
    room.add_microphone_array(np.column_stack([pose.from_own(own[:, :2]), robot.scene.height + own[:, 2]]).T)
    room.compute_rir()
    responses = np.array([np.pad(one[0], (0, samples(0.3)))[: samples(0.3)] for one in room.rir], np.float32)
    return Trial(robot.model, robot.noisy(heard(robot.speech(), responses, BEFORE, AFTER)), pose.azimuth_of(mouth))


def second_spot(stage: Stage) -> Rows:
    """The position after a second call, from half-way and 0.4 m aside. Where one spot is hidden, the two disagree.

    The array's mount is a few degrees off.
    """
    for index, (name, are_hidden) in enumerate(SPOTS.items()):
        robot = Robot(stage, 32, index)
        for _ in range(CALLS // 2):
            things = [furniture(Case.of(robot), robot).things * is_hidden for is_hidden in are_hidden]
            robot.scene = robot.scene.built_as(mounted(robot.scene.array.positions, robot.rng))
            drive = robot.drive(True, 0.4, things=things)
            said = [one for one in said_in(drive.audio, robot.model, drive.odometry) if one.end > drive.second]
            figures = one_call(said, lambda one, mouth=drive.mouth: box(one.estimate, mouth[:2], mouth))
            yield name, {**figures, "misleads": any(figures.get("wrong", ()))}
    robot = Robot(stage, 32, len(SPOTS))
    yield from (("somebody else calls there", _after_another(robot)) for _ in range(CALLS // 2))


def _after_another(robot: Robot) -> Figures:
    """The robot steps towards one caller, and then another calls. Their rays may cross where nobody stands."""
    pose, first = robot.placed(True)
    errand = Errand(robot, pose)
    for said in errand.call(first)[-1:]:
        sides = np.transpose([said.estimate.lower, said.estimate.upper]).tolist()
        errand.drive(part_of_the_way(tuple(pose.position), tuple(said.estimate.position), sides, 1.0))
    second = robot.scene.caller(errand.pose, robot.rng, True)
    figures = one_call(errand.call(second), lambda one: box(one.estimate, second.mouth[:2], second.mouth))
    return {**figures, "misleads": any(figures.get("wrong", ()))}


def impaired(stage: Stage) -> Rows:
    """Each impairment alone. The callers face the robot."""
    for index, (name, (impair, _)) in enumerate((HARDWARE | SOUNDS).items()):
        robot = Robot(stage, 33, index)
        yield from ((name, judged(impair(Case.of(robot, True), robot).trial(robot))) for _ in range(CALLS // 2))


def shapes(stage: Stage) -> Rows:
    """The callers face the robot, from in front of a line."""
    for index, (name, (array, height)) in enumerate(SHAPES.items()):
        robot = Robot(stage, 34, index)
        robot.carry(array, height)
        yield from ((name, judged(Case.of(robot, True).trial(robot))) for _ in range(CALLS))
