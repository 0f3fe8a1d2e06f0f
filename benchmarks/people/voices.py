"""Recorded calls and recorded household sounds, played from people's places."""

from collections.abc import Sequence

import numpy as np

from benchmarks.people.calibrations import Rows
from benchmarks.people.recorded import excerpts, read, spoken
from benchmarks.people.sounds import RUNNING, shown, steady_source
from benchmarks.people.stage import Call, Stage, add, play, windows_of
from benchmarks.people.talk import by_call
from mmgp_cp_ros import api
from mmgp_cp_ros.defaults import SAMPLE_RATE, WINDOW
from mmgp_cp_ros.simulation.mixing import Audio, add_noise
from mmgp_cp_ros.simulation.talker import held_vowel

GAP = 2.0  # s between two sounds
BELOW = 6.0  # dB by which a disturbance is quieter than the calls


def _one_by_one(stage: Stage, sounds: Sequence[Audio], lead: float = GAP) -> tuple[Audio, list[Call]]:
    lengths = [len(sound) / SAMPLE_RATE for sound in sounds]
    starts = lead + np.cumsum([0, *(length + GAP + stage.rng.uniform(0, 0.25) for length in lengths)])
    audio = np.zeros((round(starts[-1] * SAMPLE_RATE), len(stage.room.microphones)), np.float32)
    people = np.resize(stage.rng.permutation(stage.cast), len(sounds))
    for sound, person, start in zip(sounds, people, starts, strict=False):
        add(audio, stage.sound(sound, person), start)
    return audio, [Call(*one, one[1] + length) for *one, length in zip(people, starts, lengths, strict=False)]


def _heard(stage: Stage, audio: Audio, said: list[Call], snr: float = 15.0) -> list[dict]:
    played = play(stage.model, windows_of(stage.noisy(audio, snr), stage.model))
    return [{"heard": one["heard"], **shown(one)} for one in by_call(stage, played, said)]


def voices(stage: Stage) -> Rows:
    recorded, rng = stage.recorded, stage.rng
    for kind, files in recorded.sounds().items():
        for figures in _heard(stage, *_one_by_one(stage, excerpts(files, 6))):
            yield from ((row, {"heard": figures["heard"], "OK": figures["OK"]}) for row in ("all sounds", kind))
    calls = [spoken(file) for files in recorded.calls().values() for file in rng.permutation(files)[:15]]
    audio, said = _one_by_one(stage, calls)
    for snr in 15.0, 3.0:
        yield from ((f"calls at {snr:g} dB", one) for one in _heard(stage, audio, said, snr))
    yield from (
        ("a held vowel", one) for one in _heard(stage, *_one_by_one(stage, [held_vowel(rng) for _ in range(20)]))
    )
    for person in np.tile(stage.cast, 2):
        clean = stage.sound(stage.talker(WINDOW + 0.5, rng), person, after=0.0)[-round(WINDOW * SAMPLE_RATE) :]
        [(_, update)] = play(stage.model, windows_of(add_noise(clean, 10.0, rng), stage.model))
        is_silent = update.estimate.status is api.Status.NO_SIGNAL
        yield f"{WINDOW:g} s windows of read speech in white noise at 10 dB", {"silent": float(is_silent)}


def vocal(stage: Stage) -> Rows:
    """What a person's throat makes, and is no ordinary call."""
    for kind, files in stage.recorded.vocal_sounds().items():
        yield from ((kind, one) for one in _heard(stage, *_one_by_one(stage, excerpts(files, 6))))


def _plucked(length: int, rng: np.random.Generator) -> Audio:
    notes, times = np.zeros(length, np.float32), np.arange(SAMPLE_RATE) / SAMPLE_RATE
    for start in np.arange(0, length / SAMPLE_RATE, 0.3):
        pitch = 196 * 2 ** (rng.integers(0, 18) / 12)
        add(notes, sum(np.sin(2 * np.pi * pitch * n * times) * np.exp(-3 * n * times) / n for n in range(1, 12)), start)
    return notes


def beside(stage: Stage) -> Rows:
    """Calls beside a sound at mouth height, which is there before them, or starts with each."""
    recorded, rng = stage.recorded, stage.rng
    files = [file for own in recorded.calls().values() for file in own]
    music = [file for file in recorded.files("music") if "vocals" not in file.name]
    kinds = {"music": music, "a vacuum cleaner": recorded.files("vacuum_cleaner"), "a motor": recorded.files("motors")}
    for kind in *kinds, "plucked notes":
        for _ in range(2):
            audio, said = _one_by_one(stage, [spoken(file) for file in rng.permutation(files)[:10]], GAP + RUNNING)
            dry = np.resize(read(rng.choice(kinds[kind])), len(audio)) if kind in kinds else _plucked(len(audio), rng)
            sound = steady_source(stage, dry, 1.4, BELOW)
            yield from ((kind, one) for one in _heard(stage, audio + sound, said))
            times = np.arange(len(audio)) / SAMPLE_RATE
            is_on = sum((one.start < times) & (times < one.end + 0.8) for one in said[::2]).astype(np.float32)
            sound = steady_source(stage, dry * is_on, 1.4, BELOW) * is_on.mean() ** 0.5
            yield from ((f"{kind}, starting with the call", one) for one in _heard(stage, audio + sound, said[::2]))
