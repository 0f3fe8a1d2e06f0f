"""Calls to one array whose true direction is known: on a robot in a stage's room, and through measured responses."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from benchmarks.data import Data, read
from benchmarks.stage import SNR, WORKSHOP, Stage, hear, in_posture, samples, utterances
from mmgp_cp_ros import api
from mmgp_cp_ros.defaults import SAMPLE_RATE
from mmgp_cp_ros.features.window import WindowFeatures
from mmgp_cp_ros.rigs.hardware.array import MicrophoneArray, read_array
from mmgp_cp_ros.simulation.acoustics import angle_filters, nearest_filter
from mmgp_cp_ros.simulation.mixing import LEVEL, Audio, DiffuseNoise, reverberate
from mmgp_cp_ros.simulation.robot import HEIGHT, NEAREST, RobotScene, Thing, between, odometry_of, turned_to
from mmgp_cp_ros.simulation.scene import Person, at_speech_level
from mmgp_cp_ros.simulation.talker import call
from mmgp_cp_ros.support.numeric import Floats
from mmgp_cp_ros.tracking.belief import Belief

BEFORE, SECONDS, AFTER = 1.25, 1.5, 1.0  # s of silence, of a call, and of silence
INNER_PAUSE = 0.3  # s; an excerpt of read speech with a longer pause is two calls
DRIVE = 2.0  # s
DRIFT = 0.01  # of the distance driven: the odometry's error in metres, and half that in radians
DIRECT = 40  # samples after its peak, within which a measured response is the direct sound
_ARM = 0.05 / 2**0.5
R3VIVAL = ((0.05, 0, 0), (-0.05, 0, 0), *((0, y, z) for z in (_ARM, -_ARM) for y in (-_ARM, _ARM)), (0, 0, 0))

Things = tuple[Thing, ...]


@dataclass(frozen=True, eq=False)
class Trial:
    model: api.ArrayModel
    audio: Audio  # (samples, microphones)
    azimuth: float  # the truth, in the array's frame
    mouth: Floats | None = None  # (3,): x and y in the array's frame, and z above the floor
    is_voice: bool = True  # or else it is heard with `voices_only=False`
    others: tuple[float, ...] = ()  # the azimuths of those who call at the same time


@dataclass(frozen=True, eq=False)
class Drive:
    """A call, a drive, and a second call."""

    audio: Audio
    odometry: api.Odometry
    mouth: Floats  # (3,) in the room's frame
    second: float  # s; when the second call begins


class Robot:
    """Its random numbers depend on the room and on `key`, so each part of a study has its own."""

    def __init__(self, stage: Stage, *key: int, array: str = "respeaker_usb", seated: float = 0.0) -> None:
        self.data, self.scene = stage.data, RobotScene(replace(stage.room, seated=seated), read_array(array))
        self.rng = np.random.default_rng([2 * stage.seed + (stage.kind == WORKSHOP), *key])
        self.model, self.talker = api.ArrayModel(self.scene.array, self.scene.height), stage.data.talker

    def carry(self, array: MicrophoneArray, height: float = HEIGHT) -> None:
        self.scene, self.model = self.scene.with_array(array, height), api.ArrayModel(array, height)

    def speech(self, seconds: float = SECONDS) -> Audio:
        return call(self.talker, seconds, self.rng, INNER_PAUSE)

    def motor(self, length: int, start: float) -> Audio:
        """So many samples of a recorded motor, dry, which is silent for the first `start` seconds."""
        files = self.data.files("sounds/motors")
        sound = read(files[self.rng.integers(len(files))])[samples(0.5) : -samples(0.5)]
        sound = np.resize(np.roll(sound, -self.rng.integers(max(len(sound) - length, 1))), length)
        return sound * (np.arange(length) >= start * SAMPLE_RATE)

    def noisy(self, clean: Audio, snr: float = SNR) -> Audio:
        return clean + self.scene.noise(len(clean), snr, self.rng)

    def placed(self, facing: bool = False) -> tuple[api.Pose, Person]:
        """The robot anywhere, and a caller."""
        pose = self.scene.pose(self.rng)
        return pose, self.scene.caller(pose, self.rng, facing)

    def turned(self, person: Person, pose: api.Pose, facing: bool) -> Person:
        if facing:
            return turned_to(person, pose, self.rng)
        return replace(person, heading=self.rng.uniform(0, 2 * np.pi))

    def trial(self, pose: api.Pose, person: Person, dry: Audio | None = None, snr: float = SNR) -> Trial:
        clean = self.scene.hear(self.speech() if dry is None else dry, person, pose, BEFORE, AFTER)
        mouth = np.append(pose.to_own(person.mouth[:2]), person.mouth[2])
        return Trial(self.model, self.noisy(clean, snr), pose.azimuth_of(person.mouth), mouth)

    def drive(
        self, facing: bool, aside: float, posture: str | None = None, things: Sequence[Things] = ((), ())
    ) -> Drive:
        """Half-way to a caller who is 1.6 m or more away, and `aside` metres to one side. The odometry drifts.

        `things` stand near the array at each of the two spots.
        """
        first, person = self.placed(facing)
        while np.linalg.norm(way := person.mouth[:2] - first.position) < 2 * NEAREST:
            first, person = self.placed(facing)
        person, distance = in_posture(person, posture, self.rng), np.linalg.norm(way)
        x, y = first.position + way / 2 + self.rng.choice([-aside, aside]) * way[::-1] * [-1, 1] / distance
        second = api.Pose(x, y, float(np.arctan2(way[1], way[0])))
        again = turned_to(person, second, self.rng) if facing else person
        before = self.scene.among(*things[0]).hear(self.speech(), person, first, BEFORE, AFTER + DRIVE)
        clean = np.concatenate([before, self.scene.among(*things[1]).hear(self.speech(), again, second, 0.0, AFTER)])
        # It is the earlier pose that is wrong, in the frame as it stands at the second call.
        error = self.rng.normal(0, DRIFT * distance / 2, 3) * [1, 1, 0.5]
        start, called = (
            api.Pose(first.x + error[0], first.y + error[1], first.yaw + error[2]),
            len(before) / SAMPLE_RATE,
        )
        route = between(start, second, BEFORE + SECONDS + AFTER / 2, called - AFTER / 2)
        return Drive(self.noisy(clean), odometry_of(route, len(clean) / SAMPLE_RATE), person.mouth, called)


def level_array(
    name: str, places: Sequence[tuple[float, float]], faces: tuple[float, float, float] | None = None
) -> MicrophoneArray:
    count = len(places)
    return MicrophoneArray(name, tuple((x, y, 0.0) for x, y in places), tuple(range(count)), count, faces=faces)


def ring(radius: float, degrees: Iterable[float]) -> list[tuple[float, float]]:
    return [(radius * math.cos(angle), radius * math.sin(angle)) for angle in map(math.radians, degrees)]


def through_r3vival(data: Data, channels: list[int], turned: bool, seed: int) -> Iterator[Trial]:
    """Each position of the two measured rooms. Their loudspeaker faced the array.

    With `turned`, the direct sound is filtered as a head does that faces anywhere, and the echoes stay as measured.
    """
    count = len(channels)
    array = MicrophoneArray("R3VIVAL", tuple(R3VIVAL[one] for one in channels), tuple(range(count)), count)
    model, noise = api.ArrayModel(array), DiffuseNoise(array.positions, 343.0)
    for room in "absorbing", "reflecting":
        with np.load(data.path(f"rooms/r3vival_{room}.npz")) as file:
            all_responses, positions = file["rirs"][:, channels].astype(np.float32), file["positions"]
        rng = np.random.default_rng([seed, count, turned])
        for responses, (x, y) in zip(all_responses, positions, strict=True):
            dry = call(data.talker, SECONDS, rng, INNER_PAUSE)
            padded = np.pad(dry, (samples(BEFORE), samples(AFTER)))
            clean = at_speech_level(reverberate(padded, _turned(responses, rng) if turned else responses), len(dry))
            audio = clean + noise(len(clean), rng) * np.float32(LEVEL * 10 ** (-SNR / 20))
            yield Trial(model, audio, float(np.arctan2(y, x)))


def _turned(responses: Audio, rng: np.random.Generator) -> Audio:
    length = responses.shape[1]
    direct = responses * (np.arange(length) < np.abs(responses[0]).argmax() + DIRECT)
    gains = angle_filters(length)[nearest_filter(np.cos(rng.uniform(0, np.pi, 1)))]
    return np.asarray(responses - direct + fft.irfft(fft.rfft(direct) * gains, length), np.float32)


def said_in(
    audio: Audio, model: api.ArrayModel, odometry: api.Odometry | None = None, voices_only: bool = True
) -> list[api.Utterance]:
    listener = api.Tracker(model, voices_only=voices_only, odometry=odometry)
    return [*utterances(hear(listener, audio)), *listener.finish()]


def beliefs_in(
    windows: Sequence[WindowFeatures],
    model: api.ArrayModel,
    odometry: api.Odometry | None = None,
    voices_only: bool = True,
) -> dict[api.Utterance, Belief]:
    """Each utterance with the belief behind it."""
    listener, beliefs = api.Tracker(model, voices_only=voices_only, odometry=odometry), {}
    for window in windows:
        beliefs.update(zip(listener.update(window).utterances, listener.beliefs, strict=True))
    return beliefs | dict(zip(listener.finish(), listener.beliefs, strict=True))
