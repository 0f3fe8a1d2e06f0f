"""One array on a robot. Unless a study says otherwise, callers face anywhere."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from benchmarks.calibrations import ENOUGH
from benchmarks.data import Data, read
from benchmarks.figures import Figures, Rows, among_ok, bearing, box, longest, one_call, rows
from benchmarks.stage import POSTURES, Stage, dataset, in_posture, play, samples, utterances, windows_of
from benchmarks.trials import (
    AFTER,
    BEFORE,
    DRIVE,
    SECONDS,
    Robot,
    Trial,
    beliefs_in,
    said_in,
    through_r3vival,
)
from mmgp_cp_ros import api
from mmgp_cp_ros.defaults import SAMPLE_RATE, WINDOW
from mmgp_cp_ros.planning.closing_in import last_step, part_of_the_way
from mmgp_cp_ros.rigs.array.fitting import Take, with_takes
from mmgp_cp_ros.rigs.array.poses import wrapped
from mmgp_cp_ros.simulation.mixing import Audio
from mmgp_cp_ros.simulation.robot import NEAREST, ODOMETRY_STEP, Route, between, odometry_of
from mmgp_cp_ros.simulation.scene import Person
from mmgp_cp_ros.simulation.surroundings import Ball

FACINGS = {"facing the robot": True, "facing anywhere": False}
STOPS, POOL = 15, 60  # stops of a calibration, and that it is drawn from. The others test it.
SPOT_ERROR = 0.15  # m on each axis, between where the caller stands and where `record` takes them to
RADIUS = 0.2  # m; the robot stops so far from a wall


def heard(trial: Trial) -> Figures:
    return _towards(said_in(trial.audio, trial.model), trial.azimuth)


def _towards(said: Sequence[api.Utterance], azimuth: float) -> Figures:
    return one_call(said, lambda one: bearing(one.estimate, azimuth))


def bearings(stage: Stage) -> Rows:
    for name, facing in FACINGS.items():
        robot = Robot(stage, 10, facing)
        yield from ((name, heard(robot.trial(*robot.placed(facing)))) for _ in range(25))


def arrays(stage: Stage) -> Rows:
    for name in "respeaker_6mic_hat", "minidsp_uma8", "ps_eye":
        robot = Robot(stage, 10, False, array=name)
        yield from ((name, heard(robot.trial(*robot.placed()))) for _ in range(20))


def motion(stage: Stage) -> Rows:
    robot = Robot(stage, 11)
    for index in range(12):
        yield from _moving(robot, is_turning=index % 3 > 0)


def _moving(robot: Robot, is_turning: bool) -> Rows:
    """The truth is the azimuth at the utterance's end."""
    (pose, person), rate = robot.placed(), robot.rng.choice([-1.0, 1.0])

    def route(time: float) -> api.Pose:
        along = 0.3 * np.clip(time - BEFORE - SECONDS / 2, -1, 1)
        return pose.carrying(api.Pose(yaw=rate * time) if is_turning else api.Pose(along))

    def score(said: api.Utterance) -> Figures:
        return bearing(said.estimate, route(said.end).azimuth_of(person.mouth))

    audio = robot.noisy(robot.scene.hear_moving(robot.speech(), person, route, BEFORE, AFTER))
    name = "turning at 1 rad/s" if is_turning else "driving at 0.3 m/s"
    for known, odometry in ("with", odometry_of(route, BEFORE + SECONDS + AFTER)), ("without", None):
        yield f"{name}, {known} odometry", one_call(said_in(audio, robot.model, odometry), score)


def motors(stage: Stage) -> Rows:
    """Recorded motors under the array, 5 dB below the speech."""
    robot = Robot(stage, 12)
    for _ in range(15):
        pose, person = robot.placed()
        trial = robot.trial(pose, person)
        for name, start in ("motor running", 0.0), ("motor starts in the call", BEFORE + SECONDS / 3):
            motor = robot.scene.motor(robot.motor(len(trial.audio), start), pose, 5.0)
            yield name, heard(replace(trial, audio=trial.audio + motor))
        yield "motor starts, and nobody calls", {"heard": bool(said_in(robot.noisy(motor), robot.model))}


def people(stage: Stage) -> Rows:
    """Two people who face the robot, 45° or more apart. The second speaks as soon as the first has."""
    robot = Robot(stage, 13)
    for _ in range(8):
        pose, first = robot.placed(True)
        second = first
        while abs(wrapped(pose.azimuth_of(first.mouth) - pose.azimuth_of(second.mouth))) < np.pi / 4:
            pose, first = robot.placed(True)
            second = robot.scene.caller(pose, robot.rng, True)
        clean = robot.scene.hear(robot.speech(), first, pose, BEFORE, SECONDS + AFTER)
        clean += robot.scene.hear(robot.speech(), second, pose, BEFORE + SECONDS, AFTER)
        said, azimuths = (
            said_in(robot.noisy(clean), robot.model),
            [pose.azimuth_of(one.mouth) for one in (first, second)],
        )
        nearest = [np.abs(wrapped(np.subtract(azimuths, one.estimate.bearing.azimuth))).argmin() for one in said]
        scores = [bearing(one.estimate, azimuths[who]) for one, who in zip(said, nearest, strict=True)]
        found = [
            (one.talker, who) for one, who, own in zip(said, nearest, scores, strict=True) if own.get("wrong") == 0
        ]
        are_found = len({talker for talker, _ in found}) == len({who for _, who in found}) == 2
        yield "two people", {"both found": are_found, **among_ok(scores)}


def measured(data: Data) -> Rows:
    """Not held out: the shipped scores use the same responses, though with other speech and not the first subset."""
    for channels in [0, 1, 4, 5], [0, 1, 2, 3, 4, 5]:
        yield from rows(f"{len(channels)} microphones", map(heard, through_r3vival(data, channels, False, seed=100)))


def recorded(data: Data) -> Rows:
    """Each utterance is judged against the nearest source. `found` is the share of the sources that have an OK one."""
    folder, model = data.path("arrays/respeaker_usb"), api.fit(array="respeaker_usb")
    labels = json.loads((folder / "labels.json").read_text())
    turn = np.arctan2(*model.array.microphones[0][1::-1]) - np.arctan2(*labels["mics_m"][0][1::-1])
    for item in labels["items"]:
        azimuths = np.radians(item["azimuth_deg"]) + turn
        name, found = f"sources: {len(azimuths)}", set()
        for said in said_in(read(folder / item["file"]), model):
            nearest = azimuths[np.abs(wrapped(azimuths - said.estimate.bearing.azimuth)).argmin()]
            yield name, (figures := bearing(said.estimate, nearest))
            if figures["OK"] and not figures["wrong"]:
                found.add(nearest)
        yield name, {"found": len(found) / len(azimuths)}


def positions(stage: Stage) -> Rows:
    """The robot drives half-way, and 0.4 m to one side. One caller in five sits. The width is the box's longer side."""
    for name, facing in FACINGS.items():
        robot = Robot(stage, 14, facing, seated=0.2)
        for _ in range(10):
            drive = robot.drive(facing, aside=0.4)
            for said in said_in(drive.audio, robot.model, drive.odometry):
                figures = box(said.estimate, drive.mouth[:2], drive.mouth)
                figures["width"] = (said.estimate.upper - said.estimate.lower).max()
                yield f"{'second' if said.end > drive.second else 'first'} call, {name}", figures


def approach(stage: Stage) -> Rows:
    """One caller in five sits."""
    for name, facing in FACINGS.items():
        robot = Robot(stage, 15, facing, seated=0.2)
        yield from ((name, _approach(robot, facing)) for _ in range(8))


def heights(stage: Stage) -> Rows:
    """The callers face the robot."""
    for index, posture in enumerate(POSTURES):
        robot = Robot(stage, 16, index)
        yield from ((posture, _approach(robot, True, posture)) for _ in range(6))


class Errand:
    """A robot that is called and drives, with exact odometry and one unbroken stream."""

    def __init__(self, robot: Robot, pose: api.Pose) -> None:
        self.pose, self.trail = pose, [pose.position]
        self._robot, self._odometry, self._now = robot, api.Odometry(), 0.0
        self._stream = api.FeatureStream(robot.model.settings, SAMPLE_RATE, len(robot.scene.array.microphones))
        self._tracker = api.Tracker(robot.model, odometry=self._odometry)

    def call(self, person: Person) -> list[api.Utterance]:
        clean = self._robot.scene.hear(self._robot.speech(), person, self.pose, BEFORE, AFTER)
        return self._pass(clean, lambda _: self.pose)

    def drive(self, goal: api.Pose) -> None:
        scene = self._robot.scene
        x, y = np.clip(goal.position, RADIUS, np.array(scene.room.size[:2]) - RADIUS)
        route = between(self.pose, api.Pose(x, y, goal.yaw), self._now, self._now + DRIVE)
        self._pass(np.zeros((samples(DRIVE), len(scene.array.microphones)), np.float32), route)
        self.pose = route(self._now)

    def _pass(self, clean: Audio, route: Route) -> list[api.Utterance]:
        start, self._now = self._now, self._now + len(clean) / SAMPLE_RATE
        for time in np.arange(start, self._now, ODOMETRY_STEP).tolist():
            self._odometry.add(time, route(time))
            self.trail.append(route(time).position)
        return utterances(play(self._tracker, self._stream.push(self._robot.noisy(clean))))


def _approach(robot: Robot, facing: bool, posture: str | None = None) -> Figures:
    """The example planner's steps, for three calls at most."""
    pose, person = robot.placed()
    errand, person = Errand(robot, pose), in_posture(person, posture, robot.rng)
    place, figures, is_finished = person.mouth[:2], {}, False
    for _ in range(3):
        goal = None
        for estimate in (said.estimate for said in errand.call(robot.turned(person, errand.pose, facing))):
            holds = ((estimate.lower <= place) & (place <= estimate.upper)).all()
            figures.setdefault("first box holds", holds)
            if api.Status.OK in (estimate.status, estimate.bearing.status):  # a later goal replaces an earlier one
                is_finished = estimate.status is api.Status.OK
                step, sides = (
                    last_step if is_finished else part_of_the_way,
                    np.transpose([estimate.lower, estimate.upper]),
                )
                goal = step(tuple(errand.pose.position), tuple(estimate.position), sides.tolist(), 1.0)
        if goal is not None:
            errand.drive(goal)
        if is_finished:
            figures["OK box holds"] = holds
            break
    gaps = np.linalg.norm([*errand.trail, errand.pose.position] - place, axis=1)
    is_facing = abs(errand.pose.azimuth_of(person.mouth)) < np.radians(20)
    return {"arrived": 0.7 <= gaps[-1] <= 1.6 and is_facing, "within 0.4 m": gaps.min() < 0.4, **figures}


def calibrated(stage: Stage) -> Rows:
    robot = Robot(stage, 16)
    yield from _calibrations(robot, _stops(robot, facing=False), rounds=5)


def body(stage: Stage) -> Rows:
    """The array sits on a ball, and callers face it."""
    robot = Robot(stage, 17)
    robot.scene = robot.scene.among(Ball())
    stops = _stops(robot, facing=True)
    yield from _calibrations(robot, stops, rounds=4)
    yield from rows(f"{STOPS} stops, by the manifold process", _by_manifold([trial for _, trial in stops]))


def _stops(robot: Robot, facing: bool) -> list[tuple[api.Pose, Trial]]:
    """One caller stays at one spot. The poses are from that spot."""
    person, stops = robot.scene.caller(api.Pose(-9.0), robot.rng), []
    while len(stops) < POOL:
        pose = robot.scene.pose(robot.rng)
        if np.linalg.norm(offset := pose.position - person.mouth[:2]) >= NEAREST:
            stops.append((api.Pose(*offset, pose.yaw), robot.trial(pose, robot.turned(person, pose, facing))))
    return stops


def _calibrations(robot: Robot, stops: list[tuple[api.Pose, Trial]], rounds: int) -> Rows:
    """Each round draws a calibration from the stops that were heard, and tests it on others."""
    usable = []
    for pose, trial in stops:
        windows = windows_of(trial.audio, robot.model)
        if beliefs := beliefs_in(windows, robot.model):
            usable.append((pose, beliefs[longest(beliefs)], windows, trial.azimuth))
            yield "no calibration", _towards(list(beliefs), trial.azimuth)
    for _ in range(rounds):
        drawn, spot = [usable[at] for at in robot.rng.permutation(len(usable))], robot.rng.normal(0, SPOT_ERROR, 2)
        takes = [Take.of(belief, tuple(pose.to_own(spot)), pose) for pose, belief, _, _ in drawn[:STOPS]]
        model = with_takes(robot.model, takes)[0]
        tested = [_towards(list(beliefs_in(windows, model)), azimuth) for _, _, windows, azimuth in drawn[STOPS:]]
        yield from rows(f"{STOPS} stops", tested)
        yield "each calibration", {f"holds {ENOUGH}": np.mean([one["coverage"] for one in tested]) >= ENOUGH}


def _by_manifold(trials: list[Trial]) -> Iterator[Figures]:
    """It has one window around each call. Its labels are exact unit vectors."""
    calls = [one.audio[samples(BEFORE - 0.25) :][: samples(WINDOW)] for one in trials]
    labels = [np.array([np.cos(one.azimuth), np.sin(one.azimuth)]) for one in trials]
    with dataset(calls[:STOPS], labels[:STOPS]) as folder:
        model = api.fit(folder, method="adaptive")
    for trial, audio in zip(trials[STOPS:], calls[STOPS:], strict=True):
        x, y = model.locate(windows_of(audio, model)[0]).position
        yield {"error": abs(np.degrees(wrapped(np.arctan2(y, x) - trial.azimuth))) if np.isfinite(x) else 180.0}
