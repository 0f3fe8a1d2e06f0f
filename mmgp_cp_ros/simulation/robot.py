"""A robot with one array in a simulated room: what it hears of callers and of its own motors."""

import copy
from collections.abc import Callable
from dataclasses import replace
from typing import Protocol

import numpy as np

from mmgp_cp_ros.rigs.array.odometry import Odometry
from mmgp_cp_ros.rigs.array.poses import Pose, wrapped
from mmgp_cp_ros.rigs.hardware.array import MicrophoneArray
from mmgp_cp_ros.simulation.acoustics import Acoustics, Part
from mmgp_cp_ros.simulation.mixing import LEVEL, Audio, DiffuseNoise, reverberate
from mmgp_cp_ros.simulation.room import Room
from mmgp_cp_ros.simulation.scene import Person, Scene, at_speech_level, heard, heard_moving
from mmgp_cp_ros.support.numeric import Floats

HEIGHT = 0.35  # m, of the array above the floor
NEAREST = 0.8  # m between a caller and the robot
WALL_GAP = 0.4  # m between the robot and a wall
FACING = np.radians(60)  # a caller who faces the robot looks within this angle of it
MOTOR = (-0.1, 0.12, 0.08)  # m: behind and to the left of the array, and above the floor
ODOMETRY_STEP = 0.05  # s
SELF_NOISE = 0.1  # of the noise's amplitude is the microphones' own, and unrelated between them

Route = Callable[[float], Pose]  # the array's pose at a time in seconds


class Thing(Protocol):
    def added(self, scene: "RobotScene", pose: Pose, source: Floats, heading: float | None) -> Audio:
        """(microphones, samples): what it adds to the early responses of the empty room."""


class RobotScene:
    """Poses are the array's, in the room's frame. The robot has no body. Speech comes out at the RMS `LEVEL`."""

    things: tuple[Thing, ...] = ()

    def __init__(self, room: Room, array: MicrophoneArray, height: float = HEIGHT) -> None:
        self.room, self.array, self.height = room, array, height
        self.positions = array.positions  # where its microphones really are
        self._people = Scene(room)
        self._acoustics = self._people.acoustics
        self._diffuse = DiffuseNoise(array.positions, room.sound_speed)

    def with_array(self, array: MicrophoneArray, height: float = HEIGHT) -> "RobotScene":
        """Another robot in the same room."""
        other = copy.copy(self)
        other.array, other.positions, other.height = array, array.positions, height
        other._diffuse = DiffuseNoise(array.positions, self.room.sound_speed)
        return other

    def built_as(self, positions: Floats) -> "RobotScene":
        """The same, but its (microphones, 3) are not quite where the array declares them."""
        other = copy.copy(self)
        other.positions = positions
        return other

    def among(self, *things: Thing) -> "RobotScene":
        """The same with those of simulation/surroundings.py near the array."""
        other = copy.copy(self)
        other.things = things
        return other

    def pose(self, rng: np.random.Generator) -> Pose:
        """Anywhere on the floor, at any heading."""
        x, y = rng.uniform(WALL_GAP, np.array(self.room.size[:2]) - WALL_GAP)
        return Pose(x, y, rng.uniform(-np.pi, np.pi))

    def caller(self, pose: Pose, rng: np.random.Generator, facing: bool = False) -> Person:
        """Somebody anywhere but right beside the robot."""
        person = self._people.person(rng)
        while np.linalg.norm(person.mouth[:2] - pose.position) < NEAREST:
            person = self._people.person(rng)
        return turned_to(person, pose, rng) if facing else person

    def responses(self, pose: Pose, source: Floats, heading: float | None, part: Part = "all") -> Audio:
        """(microphones, samples)"""
        responses = self.acoustics_at(pose).responses(source, heading, part)
        for thing in self.things if part != "late" else ():
            added = thing.added(self, pose, source, heading)[:, : responses.shape[1]]
            responses[:, : added.shape[1]] += added
        return responses

    def acoustics_at(self, pose: Pose) -> Acoustics:
        return self._acoustics.heard_at(self.positions @ pose.attitude.T + (pose.x, pose.y, pose.z or self.height))

    def hear(self, dry: Audio, person: Person, pose: Pose, before: float = 0.0, after: float = 0.0) -> Audio:
        """(samples, microphones) without noise, between silences of so many seconds."""
        return heard(dry, self.responses(pose, person.mouth, person.heading), before, after)

    def hear_moving(self, dry: Audio, person: Person, route: Route, before: float = 0.0, after: float = 0.0) -> Audio:
        """The same along a route, whose time 0 is the first sample."""
        mouth, heading = person.mouth, person.heading
        return heard_moving(dry, lambda time, part: self.responses(route(time), mouth, heading, part), before, after)

    def motor(self, dry: Audio, pose: Pose, snr: float) -> Audio:
        """(samples, microphones) of a motor that makes this sound, `snr` dB below speech while it runs."""
        place = np.append(pose.from_own(np.array(MOTOR[:2])), MOTOR[2])
        wet = reverberate(dry, self.responses(pose, place, None))
        return at_speech_level(wet, int(np.count_nonzero(dry))) * np.float32(10 ** (-snr / 20))

    def noise(self, length: int, snr: float, rng: np.random.Generator) -> Audio:
        """(length, microphones) of the room's noise, `snr` dB below speech."""
        diffuse = self._diffuse(length, rng)
        own = rng.standard_normal(diffuse.shape, dtype=np.float32)
        return (diffuse + np.float32(SELF_NOISE) * own) * np.float32(LEVEL * 10 ** (-snr / 20))


def turned_to(person: Person, pose: Pose, rng: np.random.Generator) -> Person:
    """The same person, now facing the robot."""
    x, y = pose.position - person.mouth[:2]
    return replace(person, heading=float(np.arctan2(y, x) + rng.uniform(-FACING, FACING)))


def on_device(audio: Audio, array: MicrophoneArray) -> Audio:
    """(samples, microphones) as the array's card gives it. Its other channels are silent."""
    channels = np.zeros((len(audio), array.channel_count), np.float32)
    channels[:, array.channels] = audio
    return channels


def between(first: Pose, second: Pose, leaves: float, arrives: float) -> Route:
    """Standing, then driving and turning steadily between two times, then standing."""

    def route(time: float) -> Pose:
        share = min(max((time - leaves) / (arrives - leaves), 0.0), 1.0)
        x, y = first.position + share * (second.position - first.position)
        return Pose(float(x), float(y), wrapped(first.yaw + share * wrapped(second.yaw - first.yaw)))

    return route


def odometry_of(route: Route, seconds: float) -> Odometry:
    odometry = Odometry()
    for time in np.arange(0, seconds + ODOMETRY_STEP, ODOMETRY_STEP).tolist():
        odometry.add(time, route(time))
    return odometry
