"""Stage a simulated room with people in it, and play its sound through the path that the nodes run.

The published figures depend on the order in which a study draws from `Stage.rng`, which most methods here do.
"""

import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from benchmarks.data import Data
from mmgp_cp_ros import api
from mmgp_cp_ros.defaults import SAMPLE_RATE
from mmgp_cp_ros.features.window import WindowFeatures
from mmgp_cp_ros.io.audio import write_wav
from mmgp_cp_ros.io.dataset import read_dataset, write_table
from mmgp_cp_ros.model.fitting import calibrate
from mmgp_cp_ros.rigs.calibration import Calibration
from mmgp_cp_ros.simulation.mixing import Audio, reverberate
from mmgp_cp_ros.simulation.presets import living_room, living_room_with_arrays, workshop
from mmgp_cp_ros.simulation.room import Room
from mmgp_cp_ros.simulation.scene import Person, Scene, at_speech_level
from mmgp_cp_ros.simulation.talker import call
from mmgp_cp_ros.support.numeric import Floats

LIVING, WORKSHOP, ARRAYS = "living room", "workshop", "living room with four arrays"
ROOMS = {LIVING: living_room, WORKSHOP: workshop, ARRAYS: living_room_with_arrays}
SNR = 15.0  # dB
POOL, CAST = 50, 50  # people that calibrations are drawn from, and others that are tested
POSITIONS = 20  # of a calibration
# The least and the greatest height of a mouth, in metres.
POSTURES = {
    "lying": (0.1, 0.3),
    "crouching, or a child": (0.5, 0.95),
    "seated": (1.0, 1.3),
    "standing": (1.4, 1.75),
    "on a ladder": (2.0, 2.3),
}
UNUSUAL_POSTURES = ("lying", "crouching, or a child", "on a ladder")

Change = Callable[[Audio], Audio]  # what a fault does to the channels
Played = list[tuple[float, api.Update]]  # each window's end in seconds, and its update


@dataclass(frozen=True)
class Call:
    person: Person
    start: float  # s
    end: float


class Stage:
    def __init__(self, kind: str, seed: int, data: Data, room: Room) -> None:
        self.kind, self.seed, self.data, self.room = kind, seed, data, room
        self.scene, self.rng = Scene(room), np.random.default_rng([seed, 1])
        drawn = np.random.default_rng(seed)
        everybody = [self.scene.person(drawn) for _ in range(POOL + CAST)]
        self.pool, self.cast = everybody[:POOL], everybody[POOL:]
        self._responses: dict[Person, Audio] = {}

    @classmethod
    def of(cls, kind: str, seed: int, data: Data) -> "Stage":
        return cls(kind, seed, data, ROOMS[kind](seed))

    def in_room(self, room: Room) -> "Stage":
        """The same people, and the random numbers from their start."""
        return Stage(self.kind, self.seed, self.data, room)

    def changed(self, **changes: object) -> "Stage":
        return self.in_room(replace(self.room, **changes))

    def responses(self, person: Person) -> Audio:
        """(microphones, samples). They are kept in half precision, since a study may use a hundred."""
        if person not in self._responses:
            self._responses[person] = self.scene.acoustics.responses(person.mouth, person.heading).astype(np.float16)
        return self._responses[person].astype(np.float32)

    def speech(self, seconds: float, longest_pause: float = 0.4) -> Audio:
        """Dry read speech that begins and ends with sound. With a longer pause it would be two calls."""
        return call(self.data.talker, seconds, self.rng, longest_pause)

    def sound(self, dry: Audio, person: Person, before: float = 0.0, after: float = 0.5) -> Audio:
        """(samples, microphones) without noise, between silences of so many seconds."""
        wet = reverberate(np.pad(dry, (0, samples(after))), self.responses(person))
        return np.pad(at_speech_level(wet, len(dry)), ((samples(before), 0), (0, 0)))

    def silence(self, seconds: float) -> Audio:
        return np.zeros((samples(seconds), len(self.room.microphones)), np.float32)

    def noisy(self, clean: Audio, snr: float = SNR) -> Audio:
        return (clean + self.scene.noise(len(clean), snr, self.rng)) * np.float32(min(1, 10 ** (snr / 20)))

    def take(self, person: Person, snr: float = SNR, seconds: float = 4.0) -> Audio:
        """Speech between half-second silences, with noise."""
        return self.noisy(self.sound(self.data.talker(seconds, self.rng), person, before=0.5), snr)

    def starts(self, lengths: Iterable[float], pause: float, lead: float = 2.0) -> Floats:
        """When sounds of these lengths start, one after another, and last when the recording ends. All in seconds."""
        return lead + np.cumsum([0, *(length + pause + self.rng.uniform(0, 0.25) for length in lengths)])

    def mix(self, sounds: Sequence[Audio], people: Sequence[Person], starts: Floats) -> tuple[Audio, list[Call]]:
        """Each person makes their sound at its start. There is no noise."""
        audio, calls = self.silence(starts[-1]), []
        for dry, person, start in zip(sounds, people, starts[:-1], strict=True):
            add(audio, self.sound(dry, person), start)
            calls.append(Call(person, start, start + len(dry) / SAMPLE_RATE))
        return audio, calls

    def calls(self, people: Sequence[Person], lengths: Sequence[float], pause: float = 2.2) -> tuple[Audio, list[Call]]:
        """Each person reads for so many seconds."""
        starts = self.starts(lengths, pause)
        return self.mix([self.speech(length) for length in lengths], people, starts)

    def short_calls(self, count: int, people: Sequence[Person] = ()) -> tuple[Audio, list[Call]]:
        """Of 1 to 3 s, by these people or by any of the cast."""
        people = people or self.rng.permutation(self.cast)[:count]
        return self.calls(people, self.rng.uniform(1, 3, count), pause=1.0)

    def measured(self, mouths: Floats) -> Floats:
        """(..., 2): what a tape measure gives for (..., 3) mouths."""
        return mouths[..., :2] + self.room.label_error * self.rng.standard_normal(mouths[..., :2].shape)

    def calibration(self, count: int = POOL, snr: float = SNR) -> Calibration:
        """Of the first people of the pool."""
        people = self.pool[:count]
        with dataset([self.take(one, snr) for one in people], [one.label for one in people]) as folder:
            return calibrate(read_dataset(folder), api.Config(), map_over=map)[0]

    @cached_property
    def model(self) -> api.Model:
        return api.Model(self.calibration(POSITIONS))

    def hear(self, clean: Audio, snr: float = SNR, ignore: Sequence[float] = ()) -> Played:
        """What the room's own model makes of this sound, in the room's noise."""
        return hear(api.Tracker(self.model, ignore=ignore), self.noisy(clean, snr))


def samples(seconds: float) -> int:
    return round(seconds * SAMPLE_RATE)


def add(audio: Audio, sound: Audio, start: float) -> None:
    part = audio[samples(start) :][: len(sound)]
    part += sound[: len(part)]


def in_posture(person: Person, posture: str | None, rng: np.random.Generator) -> Person:
    """With no posture, they stay as the room made them."""
    if posture is None:
        return person
    return replace(person, mouth=np.append(person.mouth[:2], rng.uniform(*POSTURES[posture])))


@contextmanager
def dataset(takes: Sequence[Audio], labels: Sequence[Floats]) -> Iterator[Path]:
    """A temporary folder, with the files 0.wav, 1.wav and so on."""
    with tempfile.TemporaryDirectory() as folder:
        for number, take in enumerate(takes):
            write_wav(Path(folder, f"{number}.wav"), take, SAMPLE_RATE)
        write_table(folder, [(f"{number}.wav", label.tolist()) for number, label in enumerate(labels)])
        yield Path(folder)


@contextmanager
def recording(audio: Audio) -> Iterator[Path]:
    """A temporary file."""
    with tempfile.TemporaryDirectory() as folder:
        write_wav(Path(folder, "recording.wav"), audio, SAMPLE_RATE)
        yield Path(folder, "recording.wav")


def windows_of(audio: Audio, model: api.Model | Calibration) -> list[WindowFeatures]:
    """What the feature node does."""
    return api.FeatureStream(model.settings, SAMPLE_RATE, audio.shape[1]).push(audio)


def play(tracker: api.Tracker, windows: Iterable[WindowFeatures], later: float = 0.0) -> Played:
    """What the localizer does. The windows count as so many seconds `later` than their stream says."""
    return [(window.end + later, tracker.update(window, window.end + later)) for window in windows]


def hear(tracker: api.Tracker, audio: Audio) -> Played:
    return play(tracker, windows_of(audio, tracker.model))


def utterances(played: Played) -> list[api.Utterance]:
    return [one for _, update in played for one in update.utterances]
