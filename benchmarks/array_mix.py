"""The random mix of rooms, arrays, callers and impairments that one array's widths are fitted on."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from benchmarks.impairments import Case, mixed, mount
from benchmarks.stage import POSTURES, Stage, in_posture
from benchmarks.trials import AFTER, BEFORE, Robot, Trial, level_array, ring
from mmgp_cp_ros.rigs.hardware.array import MicrophoneArray, read_array
from mmgp_cp_ros.simulation.talker import synthetic_speech

PRESETS = ("respeaker_usb", "respeaker_usb", "respeaker_usb", "respeaker_6mic_hat", "minidsp_uma8", "respeaker_xvf3800")
# Times a room's own T60; and whether the voices are synthetic, whose spectra are unlike those of read speech.
ROUNDS = {0: (0.55, False), 1: (1.0, False), 2: (1.25, False), 4: (1.0, True)}  # by the key of their random numbers
CALLS = 10  # to each array, in each room and round
LOOKALIKES = 9  # to each array, in each room
ANY_POSTURE = 0.3  # of the callers; the others stand or sit


def arrays(rng: np.random.Generator) -> Iterator[MicrophoneArray]:
    """The presets, a small ring, a line on a wall, and the corners of a small and of a large robot."""
    yield from map(read_array, PRESETS)
    count = int(rng.choice([3, 3, 4, 8]))
    yield level_array("ring", ring(rng.uniform(0.025, 0.08), np.arange(count) * 360 / count))
    places = rng.uniform(0.02, 0.06) * np.arange(count := int(rng.choice([2, 4, 4, 6])))
    yield level_array("line", [(0.0, y) for y in places - places.mean()], faces=(1, 0, 0))
    for least, most in (0.15, 0.5), (0.5, 1.0):
        corner = rng.uniform(30, 45)
        yield level_array("corners", ring(rng.uniform(least, most) / 2, (corner, 180 - corner, 180 + corner, -corner)))


def varied(stage: Stage) -> Iterator[tuple[Trial, set[str]]]:
    """Each call with the names of its impairments."""
    for key, (factor, is_synthetic) in ROUNDS.items():
        robot = Robot(stage.changed(t60=factor * stage.room.t60), 1, key, seated=0.2)
        rng, robot.talker = robot.rng, synthetic_speech if is_synthetic else robot.talker
        for array in arrays(rng):
            robot.carry(array, rng.uniform(0.2, 0.9) if rng.random() < 0.7 else rng.uniform(0.9, 1.7))
            for _ in range(CALLS):
                case = Case.of(robot, facing=rng.random() < 0.4)
                posture = rng.choice(list(POSTURES)) if rng.random() < ANY_POSTURE else None
                person, dry = in_posture(case.person, posture, rng), robot.speech(rng.uniform(0.6, 2.5))
                case, names = mixed(replace(case, person=person, dry=dry, snr=rng.uniform(5, 30)), robot)
                yield case.trial(robot), names


def lookalikes(stage: Stage) -> Iterator[tuple[Trial, set[str]]]:
    """Calls that are easily taken for echoes: those from the array's own height are flat, and two at once have rivals.

    Half of the first are from within reach. Of two callers, either is right.
    """
    robot = Robot(stage.changed(t60=stage.room.t60 * stage.rng.uniform(0.5, 1)), 1, 3)
    rng = robot.rng
    for array in arrays(rng):
        robot.carry(array, height := rng.uniform(0.2, 1.2))
        for index in range(LOOKALIKES):
            case = replace(Case.of(robot, facing=True), snr=rng.uniform(10, 35))
            if index % 3:
                way = case.person.mouth[:2] - case.pose.position
                way *= (rng.uniform(0.3, 0.8) + array.aperture / 2) / np.linalg.norm(way) if index % 3 == 1 else 1
                mouth = np.append(case.pose.position + way, max(height + rng.uniform(-0.25, 0.25), 0.1))
                case, names = mixed(replace(case, person=replace(case.person, mouth=mouth)), robot, may_hide=False)
                yield case.trial(robot), names
            elif array.faces is None:
                other, trial = robot.scene.caller(case.pose, rng, facing=True), mount(case, robot).trial(robot)
                audio = trial.audio + robot.scene.hear(robot.speech(), other, case.pose, BEFORE, AFTER)
                yield replace(trial, audio=audio, mouth=None, others=(case.pose.azimuth_of(other.mouth),)), set()
