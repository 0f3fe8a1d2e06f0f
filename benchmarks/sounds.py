"""Wired microphones, and what is no ordinary call: recorded household sounds, synthetic machines and a television."""

from collections.abc import Iterator, Sequence

import numpy as np

from benchmarks.data import excerpts, read, spoken
from benchmarks.figures import Figures, Rows, by_call, rows
from benchmarks.stage import SNR, Call, Stage, add, hear, samples, utterances
from mmgp_cp_ros import api
from mmgp_cp_ros.defaults import SAMPLE_RATE, WINDOW
from mmgp_cp_ros.simulation.mixing import LEVEL, Audio, add_noise, at_level, pink_noise, reverberate
from mmgp_cp_ros.simulation.scene import Person
from mmgp_cp_ros.simulation.talker import held_vowel

GAP = 2.0  # s between two recorded sounds
RUNNING = 3.0  # s more for which a machine has run before the first call
ALONE = samples(18)  # for which a sound is played with nobody talking


def voices(stage: Stage) -> Rows:
    data, rng = stage.data, stage.rng
    for kind, files in data.sounds().items():
        for figures in _heard(stage, *_one_by_one(stage, excerpts(files))):
            yield from ((row, {"heard": figures["heard"], "OK": figures["OK"]}) for row in ("all sounds", kind))
    audio, said = _one_by_one(stage, [spoken(file) for files in data.calls() for file in rng.permutation(files)[:15]])
    for snr in SNR, 3.0:
        yield from rows(f"calls at {snr:g} dB", _heard(stage, audio, said, snr))
    yield from rows("a held vowel", _heard(stage, *_one_by_one(stage, [held_vowel(rng) for _ in range(20)])))
    for person in 2 * stage.cast:
        clean = stage.sound(data.talker(WINDOW + 0.5, rng), person, after=0.0)[-samples(WINDOW) :]
        [(_, update)] = hear(api.Tracker(stage.model), add_noise(clean, 10.0, rng))
        yield "read speech in white noise at 10 dB", {"NO_SIGNAL": update.estimate.status is api.Status.NO_SIGNAL}


def vocal(stage: Stage) -> Rows:
    """Coughs, sneezes, songs and whispers."""
    for kind, files in stage.data.vocal_sounds().items():
        yield from rows(kind, _heard(stage, *_one_by_one(stage, excerpts(files))))


def beside(stage: Stage) -> Rows:
    """Calls beside a sound at mouth height and 6 dB quieter, which is there before them, or starts with each."""
    data, rng = stage.data, stage.rng
    calls = [file for files in data.calls() for file in files]
    kinds = {
        "music": [file for file in data.files("sounds/music") if "vocals" not in file.name],
        "a vacuum cleaner": data.files("sounds/vacuum_cleaner"),
        "a motor": data.files("sounds/motors"),
        "plucked notes": None,
    }
    for kind, files in kinds.items():
        for _ in range(2):
            audio, said = _one_by_one(stage, [spoken(file) for file in rng.permutation(calls)[:10]], GAP + RUNNING)
            dry = np.resize(read(rng.choice(files)), len(audio)) if files else _plucked(len(audio), rng)
            yield from rows(kind, _heard(stage, audio + _source(stage, dry, 1.4, 6), said))
            times = np.arange(len(audio)) / SAMPLE_RATE
            is_on = sum((one.start < times) & (times < one.end + 0.8) for one in said[::2]).astype(np.float32)
            sound = _source(stage, dry * is_on, 1.4, 6) * is_on.mean() ** 0.5
            yield from rows(f"{kind}, starting with the call", _heard(stage, audio + sound, said[::2]))


def sounds(stage: Stage) -> Rows:
    rng, _ = stage.rng, stage.model  # the calibration draws first
    clean, said = stage.short_calls(16)
    times = np.arange(len(clean)) / SAMPLE_RATE
    hiss, pink = rng.standard_normal(len(clean), np.float32), pink_noise(len(clean), rng)
    hum = sum(np.sin(2 * np.pi * 100 * order * times + order**2) / order for order in range(1, 30)).astype(np.float32)
    switched, pulsed = hiss * (times % 9 > 4), hiss * (times % 2.3 > 1.5)
    for name, noise in {
        "unchanged": 0,
        "a fan on the floor, 10 dB below": _source(stage, hiss, 0.4, 10),
        "a pink fan on a table, 10 dB below": _source(stage, pink, 1.1, 10),
        "a fan on a table, as loud": _source(stage, hiss, 1.1, 0),
        "a pink fan on the floor, as loud": _source(stage, pink, 0.4, 0),
        "a fridge's hum, 10 dB below": _source(stage, hum + 0.1 * pink, 1.0, 10),
        "a motor that starts and stops, 10 dB below": _source(stage, switched, 1.0, 10),
        "a motor that runs 0.8 s in every 2.3, 10 dB below": _source(stage, pulsed, 1.3, 10),
    }.items():
        yield from rows(name, _heard(stage, clean + noise, said))

    yield "a motor alone, as loud", _alone(stage, _source(stage, switched[:ALONE], 1.3, 0))
    yield "its short runs alone", _alone(stage, _source(stage, pulsed[:ALONE], 1.3, 4))
    yield "claps and knocks alone", _alone(stage, _source(stage, _knocks(rng), 1.4, 0))
    yield "a loudspeaker 0.4 m high", _alone(stage, stage.short_calls(6, [_thing(stage, 0.4) for _ in range(6)])[0])

    television = _thing(stage, 1.2)
    ignore = (television.mouth[:, None] + [-0.4, 0.4]).ravel().tolist()
    programme = stage.sound(stage.data.talker(len(clean) / SAMPLE_RATE, rng), television)[: len(clean)]
    yield "an ignored television alone", _alone(stage, programme[:ALONE], ignore)
    played = stage.hear(clean + programme / 2, ignore=ignore)
    apart = [one for one in said if np.abs(one.person.mouth - television.mouth)[:2].max() > 0.5]
    yield from rows("calls over it, 6 dB louder", by_call(stage, played, apart))


def machines(stage: Stage) -> Rows:
    """Those that never become background."""
    rng, _ = stage.rng, stage.model  # the calibration draws first
    clean, said = stage.short_calls(16)
    clean = np.concatenate([stage.silence(RUNNING), clean])
    said = [Call(one.person, one.start + RUNNING, one.end + RUNNING) for one in said]
    times, hiss = np.arange(len(clean)) / SAMPLE_RATE, rng.standard_normal(len(clean))

    def tones(low: float, high: float, swing: float, pace: float, count: int) -> np.ndarray:
        pitch = rng.uniform(low, high) * (1 + swing * np.sin(pace * times))
        phase = 2 * np.pi * np.cumsum(pitch) / SAMPLE_RATE
        return sum(np.sin(order * phase + order**2) / order for order in range(1, count + 1))

    for name, dry in {
        "a whine that glides": tones(600, 1400, 0.4, rng.uniform(0.9, 3), 2) + 0.3 * hiss,
        "wheels that change speed": tones(120, 280, 0.3, 1.1, 20) + 0.15 * hiss,
        "a servo that runs 0.6 s in every 1.9": (tones(300, 650, 0.1, 6, 10) + 0.3 * hiss) * (times % 1.9 > 1.3),
        "a fan that beats": pink_noise(len(clean), rng) * (1 + 0.7 * np.sin(rng.uniform(10, 30) * times)),
    }.items():
        noise = _source(stage, dry.astype(np.float32), 1.2, 10)
        yield f"{name}, alone", _alone(stage, 2 * noise[:ALONE])
        yield from rows(f"{name}, 10 dB below", _heard(stage, clean + noise, said))


def _one_by_one(stage: Stage, sounds: Sequence[Audio], lead: float = GAP) -> tuple[Audio, list[Call]]:
    starts = stage.starts([len(sound) / SAMPLE_RATE for sound in sounds], GAP, lead)
    return stage.mix(sounds, np.resize(stage.rng.permutation(stage.cast), len(sounds)), starts)


def _heard(stage: Stage, clean: Audio, said: list[Call], snr: float = SNR) -> Iterator[Figures]:
    return by_call(stage, stage.hear(clean, snr), said)


def _alone(stage: Stage, clean: Audio, ignore: Sequence[float] = ()) -> Figures:
    """Of a sound that is nobody. `OK` is the share of its utterances and of its estimates on `source`."""
    played = stage.hear(clean, ignore=ignore)
    said = utterances(played)
    results = (*said, *(update for _, update in played))
    return {"OK": np.mean([one.estimate.status is api.Status.OK for one in results]), "utterances": len(said)}


def _thing(stage: Stage, height: float) -> Person:
    """A source with no front, inside the region."""
    place = np.append(stage.room.scattered(1, stage.rng)[0, :2], height)
    return Person(place, None, place[:2])


def _source(stage: Stage, dry: Audio, height: float, below: float) -> Audio:
    """A thing that makes this sound, `below` dB under speech."""
    return at_level(reverberate(dry, stage.responses(_thing(stage, height))), LEVEL * 10 ** (-below / 20))


def _plucked(length: int, rng: np.random.Generator) -> Audio:
    notes, times = np.zeros(length, np.float32), np.arange(SAMPLE_RATE) / SAMPLE_RATE
    for start in np.arange(0, length / SAMPLE_RATE, 0.3):
        pitch = 196 * 2 ** (rng.integers(0, 18) / 12)
        add(notes, sum(np.sin(2 * np.pi * pitch * n * times) * np.exp(-3 * n * times) / n for n in range(1, 12)), start)
    return notes


def _knocks(rng: np.random.Generator) -> Audio:
    impulses, steps = np.zeros(ALONE, np.float32), np.arange(2400)
    for start in np.cumsum(rng.choice([0.2, 0.35, 1.5], 20)) % 15 + 2:
        clap = rng.standard_normal(len(steps)) * np.exp(-steps / rng.uniform(40, 200))
        knock = 3 * np.sin(rng.uniform(0.08, 0.3) * steps) * np.exp(-steps / 250)
        add(impulses, clap + knock * (rng.random() < 0.5), start)
    return impulses
