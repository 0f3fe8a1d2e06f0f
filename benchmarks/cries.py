"""Calls that hold a pitch, and the sounds that are most like them."""

from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path

import numpy as np
from scipy.signal import resample_poly

from benchmarks.data import Data, read, spoken
from benchmarks.devices import calibrated
from benchmarks.figures import Rows, by_call
from benchmarks.robot import heard
from benchmarks.stage import Stage, hear, samples
from benchmarks.trials import Robot
from mmgp_cp_ros import api
from mmgp_cp_ros.defaults import SAMPLE_RATE
from mmgp_cp_ros.simulation.clocks import as_recorded
from mmgp_cp_ros.simulation.cries import held_call, instrument, machine, scream, sung_call
from mmgp_cp_ros.simulation.mixing import Audio

Maker = Callable[[np.random.Generator, float], Audio]  # of a dry sound of about so many seconds

LOOKALIKES: dict[str, Maker] = {"a synthetic machine": machine, "a synthetic instrument": instrument}
GRAIN, SEARCH = 480, 200  # samples
EACH = 8  # sounds of each kind in a room
SECONDS, GAP = (0.7, 2.5), 2.0  # s of a sound, and between two


def in_room(stage: Stage) -> Rows:
    """Wired microphones, or the room's devices."""
    room, rng = stage.room, stage.rng
    model = calibrated(stage) if room.devices else stage.model
    kinds, sounds = zip(*_sounds(stage.data, rng), strict=True)
    starts = stage.starts([len(sound) / SAMPLE_RATE for sound in sounds], GAP)
    clean, calls = stage.mix(sounds, np.resize(rng.permutation(stage.cast), len(sounds)), starts)
    audio = stage.noisy(clean)
    audio = as_recorded(audio, room.devices, stage.scene.clocks(rng), 0.0) if room.devices else audio
    for kind, figures in zip(kinds, by_call(stage, hear(api.Tracker(model), audio), calls), strict=True):
        yield from ((row, figures) for row in _rows_of(kind))


def at_robot(stage: Stage) -> Rows:
    """One array. The callers face anywhere."""
    robot = Robot(stage, 30)
    for kind, sound in _sounds(stage.data, robot.rng):
        figures = heard(robot.trial(*robot.placed(), sound))
        yield from ((row, figures) for row in _rows_of(kind))


def _sounds(data: Data, rng: np.random.Generator) -> Iterator[tuple[str, Audio]]:
    for kind, make in EACH * [*voices_of(data).items(), *LOOKALIKES.items()]:
        yield kind, make(rng, rng.uniform(*SECONDS))


def _rows_of(kind: str) -> tuple[str, ...]:
    return (kind,) if kind in LOOKALIKES else ("all cries", kind)


def voices_of(data: Data) -> dict[str, Maker]:
    """Synthetic cries, and some that are made of this half's callers and of its half of the song."""
    calls = [file for files in data.calls() for file in files]
    [song] = data.half(np.array_split(read(data.path("calls/styles/singing_vocadito_1.flac")), 2))

    def drawn_out(rng: np.random.Generator, seconds: float) -> Audio:
        sound, length = _spoken(calls[rng.integers(len(calls))]), samples(0.2)
        energy = np.cumsum(np.abs(sound))
        start = int(np.argmax(energy[length:] - energy[:-length]))
        return _stretched(faster(sound[start : start + length], rng.uniform(1, 1.5)), seconds)

    def raised(rng: np.random.Generator, seconds: float) -> Audio:
        sound = _spoken(calls[rng.integers(len(calls))])[: samples(seconds * rng.uniform(0.5, 1))]
        return _stretched(faster(sound, rng.uniform(1.5, 2.5)), seconds)

    def sung(rng: np.random.Generator, seconds: float) -> Audio:
        return _stretched(faster(loud_part(song, rng, seconds * rng.uniform(0.5, 1)), rng.uniform(1, 3)), seconds)

    return {
        "a synthetic held call": held_call,
        "a synthetic sung call": sung_call,
        "a synthetic scream": scream,
        "a real vowel, drawn out": drawn_out,
        "a real call, slower and higher": raised,
        "real singing, slower and higher": sung,
    }


def faster(sound: Audio, ratio: float) -> Audio:
    """And higher, formants and all."""
    return resample_poly(sound, 20, round(20 * ratio)).astype(np.float32)


def loud_part(sound: Audio, rng: np.random.Generator, seconds: float) -> Audio:
    """The loudest of three random excerpts."""
    starts = rng.integers(max(len(sound) - samples(seconds), 1), size=3)
    return max((sound[start : start + samples(seconds)] for start in starts), key=np.std)


def _stretched(sound: Audio, seconds: float) -> Audio:
    """At the same pitch, by waveform-similarity overlap-add (WSOLA)."""
    hop, taper = GRAIN // 2, np.hanning(GRAIN + 1)[:-1]
    places = np.linspace(0, len(sound) - GRAIN, samples(seconds) // hop - 1).astype(int)
    sound, out, start = np.pad(sound, (SEARCH // 2, SEARCH + GRAIN)), np.zeros(samples(seconds), np.float32), 0
    for index, place in enumerate(places):
        follows = sound[start + hop :][:GRAIN]
        start = place + int(np.correlate(sound[place : place + SEARCH + GRAIN], follows).argmax())
        out[index * hop :][:GRAIN] += taper * sound[start : start + GRAIN]
    return out


@cache
def _spoken(file: Path) -> Audio:
    sound = spoken(file)
    return np.pad(sound, (0, max(samples(0.4) - len(sound), 0)))
