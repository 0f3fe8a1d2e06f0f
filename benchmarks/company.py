"""Who called: one of three people whom the robot sees, somebody whom it does not, or the robot itself."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from benchmarks.figures import Figures, Rows, box, by_call, one_call
from benchmarks.stage import Stage, hear, samples, utterances
from benchmarks.trials import AFTER, BEFORE, Robot, said_in
from mmgp_cp_ros import api, defaults
from mmgp_cp_ros.simulation.mixing import Audio
from mmgp_cp_ros.simulation.robot import odometry_of, on_device
from mmgp_cp_ros.simulation.scene import Person
from mmgp_cp_ros.support.numeric import Floats

SEEN, UNSEEN_EVERY = 3, 10  # people; and calls, of which one is by a fourth
APART = 0.6  # m between two people
RATE = 10.0  # detections a second
HEIGHTS = (0.35, 0.8, 1.35)  # m, of the array
LOUDSPEAKER = (0.15, 0.0, -0.2)  # m from the array


def apart(people: Sequence[Person]) -> bool:
    places = np.array([one.mouth[:2] for one in people])
    return bool((np.linalg.norm(places[:, None] - places, axis=2) + np.eye(len(places)) >= APART).all())


def watch(people: api.People, places: Floats, start: float, end: float, rng: np.random.Generator) -> api.People:
    """Each person keeps their error, as with a detector that sees them from one side."""
    seen = places + rng.normal(0, defaults.LABEL_ERROR, places.shape)
    for time in np.arange(start, end, 1 / RATE):
        people.add(time, seen)
    return people


def around_robot(stage: Stage) -> Rows:
    """First calls. One caller in five sits."""
    for index, height in enumerate(HEIGHTS):
        for facing in True, False:
            robot = Robot(stage, 41, index, facing, seated=0.2)
            robot.carry(robot.scene.array, height)
            for count in range(1, 2 * UNSEEN_EVERY + 1):
                figures = _first_call(robot, facing, is_seen=count % UNSEEN_EVERY > 0)
                yield f"{height} m, facing {'the robot' if facing else 'anywhere'}", figures


def _first_call(robot: Robot, facing: bool, is_seen: bool) -> Figures:
    pose = robot.scene.pose(robot.rng)
    while not apart(everybody := [robot.scene.caller(pose, robot.rng, facing) for _ in range(SEEN + 1)]):
        pass
    caller, places = everybody[0 if is_seen else SEEN], np.array([one.mouth[:2] for one in everybody[:SEEN]])
    audio, people = robot.trial(pose, caller).audio, watch(api.People(), places, 0, 4, robot.rng)
    listener = api.Tracker(robot.model, odometry=odometry_of(lambda _: pose, 4), people=people)
    said = [*utterances(hear(listener, audio)), *listener.finish()]
    figures = one_call(said, lambda one: box(one.estimate, caller.mouth[:2], caller.mouth))
    return {**figures, **({"OK if seen": figures["OK"]} if is_seen else {})}


def in_room(stage: Stage) -> Rows:
    """The same calls to wired microphones, without and with the people."""
    (clean, calls), people = stage.short_calls(3 * UNSEEN_EVERY), api.People()
    for count, call in enumerate(calls, 1):
        while not apart(everybody := [call.person, *stage.rng.choice(stage.cast, SEEN, replace=False)]):
            pass
        seen = everybody[:SEEN] if count % UNSEEN_EVERY else everybody[1:]
        watch(people, np.array([one.mouth[:2] for one in seen]), call.start, call.end + 0.9, stage.rng)
    audio, exact = stage.noisy(clean), stage.changed(label_error=0.0)
    for name, known in ("nobody is seen", None), ("three are seen", people):
        yield from ((name, one) for one in by_call(exact, hear(api.Tracker(stage.model, people=known), audio), calls))


def own_place(stage: Stage) -> Rows:
    """The robot speaks in a room with wired microphones, and its pose is off by 0.1 m on each axis."""
    for height in 0.4, 0.9, 1.2:
        for person in stage.rng.choice(stage.cast, 8, replace=False):
            robot = replace(person, mouth=np.append(person.mouth[:2], height))
            caller = next(one for one in stage.rng.permutation(stage.cast) if apart([one, robot]))
            clean, (own, call) = stage.short_calls(2, [robot, caller])
            audio, place = stage.noisy(clean), robot.mouth[:2] + stage.rng.normal(0, 0.1, 2)
            for name, known in ("unknown", None), ("known", place):
                listener = api.Tracker(stage.model)
                listener.robot = known
                said = utterances(hear(listener, audio))
                answers = [one.estimate.status is api.Status.OK for one in said if one.start < own.end]
                figures = {"heard itself": bool(answers), "OK to itself": any(answers)}
                yield (
                    f"{height} m high, pose {name}",
                    {**figures, "next call": any(one.end > call.start for one in said)},
                )


def own_playback(stage: Stage) -> Rows:
    """The loudspeaker distorts, and is up to 40 ms behind the playback channel. Levels are against a caller's."""
    robot = Robot(stage, 42)
    for _ in range(8):
        (pose, person), played = robot.placed(True), np.pad(robot.speech(2.5), (samples(BEFORE), samples(AFTER)))
        place = np.append(pose.from_own(np.array(LOUDSPEAKER[:2])), robot.scene.height + LOUDSPEAKER[2])
        sound = np.tanh(2 * np.roll(played, samples(robot.rng.uniform(0, 0.04))) / np.abs(played).max())
        echo = robot.scene.hear(sound, Person(place, pose.yaw, place), pose)
        call = robot.scene.hear(robot.speech(), person, pose, BEFORE + 0.5, AFTER + 0.5)[: len(echo)]
        after = robot.scene.hear(robot.speech(), person, pose, 0.0, AFTER)
        for name, clean, has_channel in (
            ("it speaks, and has no such channel", 3 * echo, False),
            ("it speaks, 10 dB louder", 3 * echo, True),
            ("it speaks, 10 dB quieter", echo / 3, True),
            ("somebody calls, and its loudspeaker is off", call, True),
            ("somebody calls over it, 6 dB louder", call + echo / 2, True),
            ("somebody calls over it, 6 dB quieter", call + 2 * echo, True),
            ("somebody calls as it ends", np.concatenate([3 * echo[: -samples(AFTER - 0.3)], after]), True),
        ):
            said = said_in(_with_playback(robot, clean, played * has_channel), robot.model)
            errors = [abs(pose.azimuth_of(person.mouth) - one.estimate.bearing.azimuth) % (2 * np.pi) for one in said]
            are_callers = [name.startswith("somebody") and min(one, 2 * np.pi - one) < 0.5 for one in errors]
            yield name, {"caller heard": any(are_callers), "heard itself": not all(are_callers)}


def _with_playback(robot: Robot, clean: Audio, played: Audio) -> Audio:
    audio = on_device(robot.noisy(clean), robot.scene.array)
    audio[: len(played), robot.scene.array.playback] = played[: len(audio)]
    return audio
