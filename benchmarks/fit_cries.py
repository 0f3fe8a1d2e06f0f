"""Fit the network that tells a cry from other sounds that hold a pitch, and write it into the package.

It hears synthetic sounds, and the tuning half of the recordings, at two microphones in the tuning rooms.
"""

import json
from argparse import ArgumentParser
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from unittest.mock import patch

import numpy as np
from scipy.special import expit

from benchmarks.cries import LOOKALIKES, Maker, faster, loud_part, voices_of
from benchmarks.data import Data, read
from benchmarks.stage import LIVING, WORKSHOP, Stage, samples
from mmgp_cp_ros.features import cries
from mmgp_cp_ros.features.framing import RingBuffer
from mmgp_cp_ros.features.settings import FeatureSettings
from mmgp_cp_ros.features.silero import Silero
from mmgp_cp_ros.features.slicer import Slicer
from mmgp_cp_ros.simulation.cries import phrase, scream, sung_call
from mmgp_cp_ros.simulation.mixing import Audio, at_level, pink_noise, reverberate
from mmgp_cp_ros.support.numeric import Singles

CRIES, MADE, RECORDED = 350, 1100, 110  # sounds of each kind of voice, of lookalike, and of recording
PHRASES = 700
MIXED = 0.12  # of the cries have another sound beside them
UNITS, STEPS, BATCH = 32, 8000, 128
RATE, DECAY, JITTER = 0.01, 1e-3, 0.15  # Adam's first step; the weights' penalty; noise on the standardized traits
PAIR = FeatureSettings(2, ((0, 1),), window=0.5)


class Rooms:
    def __init__(self, data: Data, rng: np.random.Generator) -> None:
        stages = [Stage.of(kind, data.first_seed + seed, data) for kind in (LIVING, WORKSHOP) for seed in range(2)]
        self._responses = [stage.responses(person) for stage in stages for person in stage.cast[:6]]
        self._responses += list(np.load(data.path("rooms/r3vival_reflecting.npz"))["rirs"][::4].astype(np.float32))
        self._pink, self._rng = np.stack([pink_noise(samples(20), rng) for _ in range(2)], axis=1), rng

    def heard(self, dry: Audio, other: Audio | None = None) -> Audio:
        """(samples, 2) after a silence, in noise. The other sound is quieter."""
        rng, wet = self._rng, self._wet(dry)
        if other is not None:
            wet += self._wet(np.resize(other, len(dry))) * 10 ** (-rng.uniform(6, 20) / 20)
        wet = np.pad(wet, ((samples(rng.uniform(0.5, 0.75)), 0), (0, 0)))
        noise = self._pink[rng.integers(samples(10)) :][: len(wet)]
        noise = noise if rng.random() < 0.7 else rng.standard_normal(wet.shape, np.float32)
        return at_level(wet + noise * 10 ** (-rng.uniform(3, 30) / 20))

    def _wet(self, dry: Audio) -> Audio:
        responses = self._rng.permutation(self._responses[self._rng.integers(len(self._responses))])[:2]
        return at_level(reverberate(np.pad(dry, (0, samples(0.25))), responses), 1.0)


def traits_in(audio: Audio) -> list[Singles]:
    """All that the network would be asked about, if the detector of speech were deaf."""
    found, buffer = [], RingBuffer((2,), np.float32, "F")
    buffer.append(audio)
    with (
        patch.object(cries, "shipped", lambda: lambda traits: found.append(traits) or 0.0),
        patch.object(Silero, "__call__", lambda _, magnitudes: np.zeros(magnitudes.shape[:2], np.float32)),
    ):
        Slicer(PAIR, (0, 1)).advance(buffer, 0)
    return found


def examples(data: Data, rng: np.random.Generator) -> Iterator[tuple[Singles, bool]]:
    def played(files: list[Path]) -> Maker:
        sounds = [read(file) for file in files]
        return lambda rng, seconds: faster(
            loud_part(sounds[rng.integers(len(sounds))], rng, seconds), rng.lognormal(0, 0.25)
        )

    rooms, others = Rooms(data, rng), MADE * list(LOOKALIKES.values())
    for kind, files in data.sounds().items():
        others += [played(files)] * RECORDED * (3 if kind in ("dog", "siren") else 1)  # those two hold a pitch
    for make in CRIES * [*voices_of(data).values(), sung_call, scream]:  # those two are most like other sounds
        other = others[rng.integers(len(others))](rng, 1.0) if rng.random() < MIXED else None
        yield from ((traits, True) for traits in traits_in(rooms.heard(make(rng, rng.uniform(0.5, 1.8)), other)))
    for make in others:
        yield from ((traits, False) for traits in traits_in(rooms.heard(make(rng, rng.uniform(0.5, 2.2)))))


def phrases(data: Data, rng: np.random.Generator) -> Iterator[tuple[Singles, bool]]:
    """The tuning recordings have no solo instrument, whose quick notes in an echo are like a wavering pitch."""
    rooms = Rooms(data, rng)
    for _ in range(PHRASES):
        yield from ((traits, False) for traits in traits_in(rooms.heard(phrase(rng, rng.uniform(0.8, 2.0)))))


def fitted(traits: Singles, are_cries: np.ndarray, rng: np.random.Generator) -> cries.Classifier:
    """By Adam, on the cross entropy."""
    mean, scale = traits.mean(axis=0), traits.std(axis=0)
    standard = (traits - mean) / scale
    parts = weights, biases, outputs, offset = [rng.normal(0, 0.1, n) for n in ((len(mean), UNITS), UNITS, UNITS, 1)]
    moments = [(np.zeros_like(part), np.zeros_like(part)) for part in parts]
    for step in range(STEPS):
        batch = rng.integers(len(standard), size=BATCH)
        inputs = standard[batch] + rng.normal(0, JITTER, (BATCH, len(mean)))
        hidden = np.maximum(inputs @ weights + biases, 0)
        errors = (expit(hidden @ outputs + offset) - are_cries[batch]) / BATCH
        back = np.outer(errors, outputs) * (hidden > 0)
        slopes = inputs.T @ back + DECAY * weights, back.sum(axis=0), errors @ hidden + DECAY * outputs, errors.sum()
        for part, slope, (first, second) in zip(parts, slopes, moments, strict=True):
            first += 0.1 * (slope - first)
            second += 0.01 * (slope**2 - second)
            part -= RATE * (1 - step / STEPS) * first / (np.sqrt(second) + 1e-6)
    return cries.Classifier(weights / scale[:, None], biases - (mean / scale) @ weights, outputs, offset)


def write(classifier: cries.Classifier) -> None:
    rounded = {name: part.round(4).tolist() for name, part in asdict(classifier).items()}
    cries.SHIPPED.write_text(json.dumps(rounded, separators=(",", ":")) + "\n")


def main() -> None:
    parser = ArgumentParser(prog="python -m benchmarks.fit_cries", description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of public recordings")
    data = Data(parser.parse_args().data, tuning=True)
    heard = [*examples(data, np.random.default_rng(0)), *phrases(data, np.random.default_rng(2))]
    traits, are_cries = map(np.array, zip(*heard, strict=True))
    write(fitted(traits, are_cries, np.random.default_rng(1)))
    print(f"fitted to {are_cries.sum()} moments of cries and {(~are_cries).sum()} of other sounds")


if __name__ == "__main__":
    main()
