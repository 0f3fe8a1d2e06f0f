"""One array on a head that pans, tilts or hangs upside down. The same callers are heard at each attitude."""

from dataclasses import replace

import numpy as np

from benchmarks.figures import Figures, Rows, bearing, one_call
from benchmarks.stage import Stage
from benchmarks.trials import AFTER, BEFORE, SECONDS, Robot, said_in
from mmgp_cp_ros import api
from mmgp_cp_ros.rigs.array.poses import wrapped
from mmgp_cp_ros.simulation.mixing import Audio
from mmgp_cp_ros.simulation.robot import Route, odometry_of
from mmgp_cp_ros.simulation.scene import Person

HEIGHTS = (0.35, 1.3)  # m
CALLS, PANS = 10, 3  # at each height, in each room
ATTITUDES = {
    "level": {},
    "tilted by 20°": {"pitch": np.radians(-20)},
    "tilted by 35°": {"pitch": np.radians(35)},
    "upside down": {"roll": np.pi},
}


def heads(stage: Stage) -> Rows:
    """The callers face the robot, from any side of it."""
    for index, height in enumerate(HEIGHTS):
        robot = Robot(stage, 40, index)
        robot.model = api.ArrayModel(robot.scene.array)
        for count in range(CALLS):
            (pose, person), dry, rate = robot.placed(True), robot.speech(), robot.rng.choice([-1.0, 1.0])
            for name, angles in ATTITUDES.items():
                head = replace(pose, z=height, **angles)
                clean = robot.scene.hear(dry, person, head, BEFORE, AFTER)
                yield f"{height} m, {name}", _judged(robot, clean, person, _panning(head, 0.0))
                if count < PANS and name in ("level", "tilted by 35°"):
                    clean = robot.scene.hear_moving(dry, person, route := _panning(head, rate), BEFORE, AFTER)
                    yield f"{height} m, {name}, panning at 1 rad/s", _judged(robot, clean, person, route)


def _panning(head: api.Pose, rate: float) -> Route:
    return lambda time: replace(head, yaw=wrapped(head.yaw + rate * time))


def _judged(robot: Robot, clean: Audio, person: Person, route: Route) -> Figures:
    """The bearing is judged in the array's frame. `heading` is the error of the direction in the floor plan."""

    def score(said: api.Utterance) -> Figures:
        pose, estimate, place = route(said.end), said.estimate, person.mouth[:2]
        return {
            **bearing(estimate, float(pose.own_azimuths(place, person.mouth[2] - pose.z))),
            "heading": abs(np.degrees(wrapped(pose.azimuth_of(estimate.position) - pose.azimuth_of(place)))),
            "box holds": np.mean((estimate.lower <= place) & (place <= estimate.upper)),
        }

    odometry = odometry_of(route, BEFORE + SECONDS + AFTER)
    return one_call(said_in(robot.noisy(clean), robot.model, odometry), score)
