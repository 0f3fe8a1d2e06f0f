"""What a scene is made of, and its sound. Places are (x, y) in metres, and times are seconds into the story."""

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from mmgp_cp_ros import defaults
from mmgp_cp_ros.defaults import SAMPLE_RATE
from mmgp_cp_ros.rigs.array.poses import Pose
from mmgp_cp_ros.rigs.hardware.array import MicrophoneArray
from mmgp_cp_ros.simulation.clocks import as_recorded
from mmgp_cp_ros.simulation.mixing import Audio
from mmgp_cp_ros.simulation.robot import RobotScene, on_device, turned_to
from mmgp_cp_ros.simulation.room import Room
from mmgp_cp_ros.simulation.scene import Path, Person, Scene
from mmgp_cp_ros.simulation.talker import call, synthetic_speech
from mmgp_cp_ros.support.numeric import Floats

_ECHO = 0.6  # s for which a room rings


@dataclass(frozen=True)
class Speech:
    """Somebody speaks, at one place or while walking through several."""

    start: float
    end: float
    places: tuple[tuple[float, float], ...]

    @property
    def walks(self) -> bool:
        return len(self.places) > 1

    def path(self, height: float = 0.0) -> Path:
        """Its time 0 is `start`."""
        points = np.array([(*place, height) for place in self.places])
        return Path(np.linspace(0, self.end - self.start, len(points)), points)

    def place_at(self, time: float) -> Floats:
        return self.path().at(time - self.start)[:2]


@dataclass(frozen=True)
class Act:
    """It ends in a pause, in which the localizer and the robot finish."""

    keyword: str
    title: str
    start: float
    end: float
    speeches: tuple[Speech, ...]
    seen: tuple[tuple[float, float], ...] = ()  # the people whom the robot sees
    until: tuple[str, ...] = ()  # the story ends with it, if a line of the planner begins so


@dataclass(frozen=True)
class Story:
    title: str  # of the setting, which comes before the acts
    setting: str
    room: Room
    acts: tuple[Act, ...]
    snr: Mapping[float, float]  # from each time on, dB of speech over noise
    robot: Pose  # at the start
    max_width: float = defaults.MAX_WIDTH  # m
    method: str = "survey"
    array: MicrophoneArray | None = None  # on the robot, in place of the room's microphones and their calibration

    @property
    def speeches(self) -> list[Speech]:
        return [speech for act in self.acts for speech in act.speeches]

    def snr_at(self, time: float | Floats) -> Floats:
        return np.asarray(np.take(list(self.snr.values()), np.searchsorted(list(self.snr)[1:], time)))

    def truth_at(self, time: float) -> Floats:
        """Where the person is who spoke last."""
        begun = [speech for speech in self.speeches if speech.start <= time] or self.speeches[:1]
        return begun[-1].place_at(time)


class Performance:
    """What the sound cards record of a story. What a robot hears depends on its pose, so that is simulated late."""

    def __init__(self, story: Story, seed: int) -> None:
        self._rng, self._height = np.random.default_rng([seed, 0, 1]), story.room.region[2][0]
        self._unsaid, self._lidar = deque(story.speeches), np.random.default_rng([seed, 0, 4])
        length = round(story.acts[-1].end * SAMPLE_RATE)
        gain = 10 ** (-story.snr_at(np.arange(length) / SAMPLE_RATE)[:, None] / 20)
        if story.array is not None:
            self._robot = RobotScene(story.room, story.array)
            self._sound = on_device(self._robot.noise(length, 0.0, self._rng) * gain.astype(np.float32), story.array)
            return
        scene = Scene(story.room)
        self._sound = scene.noise(length, 0.0, self._rng) * gain.astype(np.float32)
        while self._unsaid:
            speech = self._unsaid.popleft()
            self._add(speech, self._in_room(speech, scene))
        if story.room.devices:
            self.clocks = scene.clocks(np.random.default_rng([seed, 0, 3]))  # not those of the calibration
            self._sound = as_recorded(self._sound, story.room.devices, self.clocks)

    def samples(self, first: int, count: int, robot: Pose) -> Audio:
        """(count, channels), and fewer at the story's end."""
        if self._unsaid and self._unsaid[0].start * SAMPLE_RATE < first + count:
            speech = self._unsaid.popleft()
            self._add(speech, self._on_robot(speech, robot))
        return self._sound[first : first + count]

    def detected(self, places: Sequence[tuple[float, float]]) -> list[list[float]]:
        """Where the robot's lidar puts people who stand there."""
        return list(self._lidar.normal(places, defaults.LABEL_ERROR).tolist())

    def _in_room(self, speech: Speech, scene: Scene) -> Audio:
        dry, path = call(synthetic_speech, speech.end - speech.start, self._rng), speech.path(self._height)
        if speech.walks:
            return scene.walk(dry, path, after=_ECHO)
        return scene.say(dry, scene.person(self._rng, path.points[0]), after=_ECHO)

    def _on_robot(self, speech: Speech, robot: Pose) -> Audio:
        dry = call(synthetic_speech, speech.end - speech.start, self._rng, longest_pause=0.2)
        mouth = speech.path(self._height).points[0]
        caller = turned_to(Person(mouth, 0.0, mouth[:2]), robot, self._rng)
        return on_device(self._robot.hear(dry, caller, robot, after=_ECHO), self._robot.array)

    def _add(self, speech: Speech, wet: Audio) -> None:
        self._sound[round(speech.start * SAMPLE_RATE) :][: len(wet)] += wet
