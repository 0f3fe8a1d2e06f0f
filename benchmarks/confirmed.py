"""Learning from confirmed calls. Every call is scored as it was published, against the true mouth."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from benchmarks.figures import Figures, Rows, bearing, box, longest, rows
from benchmarks.stage import SNR, Stage, play, utterances, windows_of
from benchmarks.trials import Robot
from mmgp_cp_ros import api, defaults
from mmgp_cp_ros.features.window import WindowFeatures
from mmgp_cp_ros.simulation.mixing import Audio
from mmgp_cp_ros.simulation.scene import Person
from mmgp_cp_ros.simulation.surroundings import Ball
from mmgp_cp_ros.support.numeric import Floats

CONFIRMED, TESTED = 30, 30  # calls
ORDERS = 3  # in which each set of calls is heard
LABELS = {  # the standard deviation of a label in metres, and the share of them that are of somebody else
    "": (defaults.LABEL_ERROR, 0.0),
    ", labels 0.15 m off": (0.15, 0.0),
    ", one in twenty of the wrong person": (defaults.LABEL_ERROR, 0.05),
}

Heard = tuple[list[WindowFeatures], Floats]  # a call, and its (3,) mouth in the frame of the results
Score = Callable[[api.Estimate, Floats], Figures]


def one_array(stage: Stage) -> Rows:
    for name, facing in ("facing", True), ("facing anywhere", False):
        robot = Robot(stage, 50, facing)
        robot.scene = robot.scene.built_as(robot.scene.positions @ api.Pose(yaw=np.radians(10)).attitude.T)
        yield from _learning(f"10° off, {name}", robot.model, _calls(robot, facing), _of_bearing, robot.rng)
    robot = Robot(stage, 51)
    yield from _learning("a good array", robot.model, _calls(robot, True), _of_bearing, robot.rng, list(LABELS))
    robot.scene = robot.scene.among(Ball())
    yield from _learning("on a rigid body", robot.model, _calls(robot, True), _of_bearing, robot.rng)


def in_room(stage: Stage) -> Rows:
    """For furniture, the walls reflect more, and two of them stand 0.3 m further out."""
    size = tuple(np.add(stage.room.size, (0.3, 0.3, 0)))
    furnished, people = stage.changed(size=size, t60=1.3 * stage.room.t60), [*stage.cast, *stage.pool[-10:]]
    scenes = {
        "unchanged": [_call(stage, one) for one in people],
        "10 dB more noise": [_call(stage, one, SNR - 10) for one in people],
        "other furniture": [_call(furnished, one) for one in people],
    }
    for name, sounds in scenes.items():
        calls = [(windows_of(audio, stage.model), one.mouth) for audio, one in zip(sounds, people, strict=True)]
        labels = list(LABELS) if name == "unchanged" else [""]
        yield from _learning(name, stage.model, calls, _of_box, stage.rng, labels, orders=2)


def by_paper(stage: Stage) -> Rows:
    """The paper's method on a desk of 1.5 m, calibrated on 80 positions. It has no test of its own for a change."""
    centre = np.mean(stage.room.region, axis=1)
    desk = stage.changed(region=tuple(zip(centre - (0.75, 0.75, 0), centre + np.array([0.75, 0.75, 0]), strict=True)))
    takes = [desk.take(one, seconds=2.0) for one in (*desk.pool, *desk.cast[:30])]
    labels = [one.label for one in (*desk.pool, *desk.cast[:30])]
    model = api.fit(takes, labels, sample_rate=defaults.SAMPLE_RATE, method="paper")
    people = [desk.scene.person(desk.rng) for _ in range(CONFIRMED + TESTED)]
    furnished = desk.changed(size=tuple(np.add(desk.room.size, (0.3, 0.3, 0))), t60=1.3 * desk.room.t60)
    for name, room, snr in (
        ("unchanged", desk, SNR),
        ("10 dB more noise", desk, SNR - 10),
        ("other furniture", furnished, SNR),
    ):
        calls = [(windows_of(_call(room, one, snr, 2.0), model), one.mouth) for one in people]
        yield from _learning(name, model, calls, _of_box, desk.rng)


def _call(stage: Stage, person: Person, snr: float = SNR, seconds: float = 1.5) -> Audio:
    return stage.noisy(stage.sound(stage.speech(seconds), person, before=1.25, after=0.75), snr)


def _calls(robot: Robot, facing: bool) -> list[Heard]:
    trials = (robot.trial(*robot.placed(facing)) for _ in range(CONFIRMED + TESTED))
    return [(windows_of(one.audio, robot.model), one.mouth) for one in trials]


def _of_bearing(estimate: api.Estimate, mouth: Floats) -> Figures:
    return bearing(estimate, float(np.arctan2(mouth[1], mouth[0])))


def _of_box(estimate: api.Estimate, mouth: Floats) -> Figures:
    return box(estimate, mouth[:2], mouth)


def _learning(
    name: str,
    model: api.Model | api.ArrayModel,
    calls: Sequence[Heard],
    score: Score,
    rng: np.random.Generator,
    labels: Sequence[str] = ("",),
    orders: int = ORDERS,
) -> Rows:
    """`warns` is whether the diagnostics would, after the confirmations."""
    yield from rows(
        f"{name}: before", (score(said.estimate, mouth) for said, mouth in _heard(api.Tracker(model), calls))
    )
    for kind in labels * orders:
        (error, astray), order = LABELS[kind], [calls[at] for at in rng.permutation(len(calls))]
        tracker = api.Tracker(model, label_error=error)
        for said, mouth in _heard(tracker, order):
            if tracker.confirmed.count >= CONFIRMED:
                yield f"{name}{kind}: after", {**score(said.estimate, mouth), "calibrated": said.estimate.calibrated}
            elif said.estimate.has_position:
                place = order[rng.integers(len(order))][1] if rng.random() < astray else mouth
                tracker.confirm(rng.normal(place[:2], error), said.end)
        yield f"{name}{kind}: after", {"warns": bool(tracker.confirmed.warning(defaults.CONFIDENCE))}


def _heard(tracker: api.Tracker, calls: Sequence[Heard]) -> Iterator[tuple[api.Utterance, Floats]]:
    for index, (windows, mouth) in enumerate(calls):
        if said := [*utterances(play(tracker, windows, 20.0 * index)), *tracker.finish()]:
            yield longest(said), mouth
