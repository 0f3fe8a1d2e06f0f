"""Dry sounds that hold a pitch: synthetic cries, and the machines and instruments that must be told from them."""

import numpy as np
from scipy import fft
from scipy.signal import lfilter
from scipy.signal.windows import tukey

from mmgp_cp_ros.defaults import SAMPLE_RATE
from mmgp_cp_ros.support.numeric import Floats, Singles

_FORMANTS = ((280, 900), (850, 2300), (2300, 3000), (3200, 4000))  # Hz, of a man
_KNOTS = 200  # a second, of a random contour


def held_call(rng: np.random.Generator, seconds: float) -> Singles:
    """One vowel, called or shouted by anybody from a man to a small child."""
    times = _times(seconds)
    melody = np.interp(times / seconds, (0, rng.uniform(0.2, 0.7), 1), rng.normal((0, 30, -100), (100, 40, 120)))
    cents = melody + _scoop(times, rng, 400) + _tremor(times, rng, 5, 25) + _vibrato(times, rng) * (rng.random() < 0.4)
    return _vowel(_between(rng, 90, 650) * 2 ** (cents / 1200), rng, _between(rng, 0.01, 0.2))


def sung_call(rng: np.random.Generator, seconds: float) -> Singles:
    """A few notes, from a bass's to a soprano's, on one vowel or on a syllable each."""
    key, count = _between(rng, 110, 1000), max(round(seconds / rng.uniform(0.3, 1.0)), 1)
    times, notes = _times(seconds), 100 * rng.integers(-4, 6, count)
    melody = _smoothed(notes[(times / seconds * count).astype(int)], rng.uniform(0.01, 0.05))
    cents = melody + _vibrato(times, rng) + _tremor(times, rng, 0.5, 15) + _scoop(times, rng, 150)
    syllables = np.array_split(key * 2 ** (cents / 1200), rng.choice([1, count]))
    return np.concatenate([_vowel(pitches, rng, _between(rng, 0.005, 0.1)) for pitches in syllables])


def scream(rng: np.random.Generator, seconds: float) -> Singles:
    """Its pitch shoots up, wavers and sinks. It may be hoarse, and rough from a flutter at tens of hertz."""
    times = _times(seconds)
    arch = rng.normal(-60, 120) * times / seconds - _between(rng, 20, 500) * (times / seconds) ** 6
    cents = arch + _scoop(times, rng, 900) + _tremor(times, rng, 5, 50)
    cents += _wander(times, rng, 1.5) * _between(rng, 10, 200)
    cents += _wander(times, rng, _between(rng, 40, 100)) * _between(rng, 3, 90)
    return _vowel(_between(rng, 300, 2800) * 2 ** (cents / 1200), rng, _between(rng, 0.02, 1.5), is_open=True)


def machine(rng: np.random.Generator, seconds: float) -> Singles:
    """A hum, a whine, a siren or an engine: its pitch stays, or follows a smooth law."""
    times, pitch = _times(seconds), _between(rng, 50, 3000)
    turns = _between(rng, 0.1, 4) * times + rng.random()
    laws = (
        0 * times,
        _between(rng, 50, 700) * np.sin(2 * np.pi * turns),
        _between(rng, 50, 700) * np.sin(2 * np.pi * _between(rng, 0.1, 1.3) * times + rng.uniform(0, 7)),
        _between(rng, 200, 1200) * np.abs(turns % 1 - rng.choice([0, 0.5, 1])),
        rng.normal(0, 300) * times,
        -_between(rng, 200, 2000) * np.exp(-times / _between(rng, 0.05, 1)),
        rng.uniform(200, 700) * (turns % 1 > 0.5),
    )
    cents = laws[rng.integers(len(laws))] + _wander(times, rng, 1) * _between(rng, 0.3, 15)
    if is_engine := rng.random() < 0.2:
        pitch, cents = _between(rng, 40, 220), cents + _tremor(times, rng, 3, 40)
    sound = _tone(pitch * 2 ** (cents / 1200), rng)
    hiss = _coloured(rng.standard_normal(len(times)), rng) * _between(rng, 0.3 if is_engine else 0.01, 1.5)
    beeps = (_between(rng, 1, 12) * times % 1 < rng.uniform(0.4, 0.9)) | (rng.random() < 0.8)
    return _shaped((sound + hiss) * beeps, rng)


def instrument(rng: np.random.Generator, seconds: float) -> Singles:
    """Notes or chords that are blown, bowed or struck. Some have a slight vibrato."""
    times, key, sound = _times(seconds), _between(rng, 80, 1400), np.zeros(round(seconds * SAMPLE_RATE))
    length, decay = _between(rng, 0.15, 4), rng.choice([0, 0, 0, rng.uniform(1, 6)])
    for _ in range(rng.choice([1, 1, 1, 1, 2, 3])):
        cents = 100.0 * rng.integers(-5, 8, int(seconds / length) + 1)[(times / length).astype(int)]
        if not decay:
            cents += _tremor(times, rng, 0.5, 5) + _scoop(times % length, rng, 60)
            cents += _vibrato(times, rng, 4, 16) * (rng.random() < 0.5)
        sound += _tone(key * 2 ** (cents / 1200), rng)
    sound *= np.exp(-decay * (times % length)) * np.exp(_wander(times, rng, 4) * rng.uniform(0, 0.2))
    return _shaped(sound + _coloured(rng.standard_normal(len(times)), rng) * _between(rng, 0.003, 0.1), rng)


def phrase(rng: np.random.Generator, seconds: float) -> Singles:
    """A solo on a wind or a bowed instrument: quick, uneven notes, which are slurred or tongued, and lipped up to."""
    times, lengths = _times(seconds), _between(rng, 0.08, 0.3) * rng.choice([1, 1, 1, 2, 3], int(seconds / 0.08) + 2)
    starts = np.cumsum(lengths) - lengths
    which = np.searchsorted(starts, times, "right") - 1
    notes = np.cumsum(rng.choice([-4, -3, -2, -2, -1, 0, 1, 2, 2, 3, 4], len(starts))).clip(-12, 12)
    since, tuned = times - starts[which], 100 * notes + rng.normal(0, 10, len(starts))
    cents = _smoothed(tuned[which], rng.uniform(0.002, 0.015)) + _scoop(since, rng, 80) + _tremor(times, rng, 1, 6)
    loudness = rng.lognormal(0, 0.35, len(starts))[which] * (since < rng.uniform(0.7, 1.3) * lengths[which])
    return _shaped(_tone(_between(rng, 150, 900) * 2 ** (cents / 1200), rng) * _smoothed(loudness, 0.015), rng)


def _vowel(pitches: Floats, rng: np.random.Generator, breath: float, is_open: bool = False) -> Singles:
    """Glottal pulses and `breath` times as much noise, through four formants. A higher voice has a shorter tract."""
    times, pitch = np.arange(len(pitches)) / SAMPLE_RATE, float(np.median(pitches))
    source = _pulses(pitches, rng) + breath * rng.standard_normal(len(pitches))
    source = lfilter([1], [1, -rng.uniform(0, 0.6 if is_open else 0.95)], source)
    scale, sound = rng.uniform(1, 1.15) * np.interp(pitch, (130, 500), (1, 1.2)), np.zeros(len(pitches))
    for rank, span in enumerate(((700, 1100), (1100, 1800), *_FORMANTS[2:]) if is_open else _FORMANTS):
        radius = np.exp(-np.pi * (90 + 50 * rank) * rng.uniform(0.8, 2.5 if is_open else 1.5) / SAMPLE_RATE)
        poles = [1, -2 * radius * np.cos(2 * np.pi * scale * rng.uniform(*span) / SAMPLE_RATE), radius**2]
        gain = (rng.uniform(0.5, 1.5) if is_open and rank < 2 else 0.5**rank) * _between(rng, 0.5, 1.5)
        sound += gain * lfilter([1, 0, -1], poles, source)
    sound = lfilter([1], [1, -rng.choice([0, rng.uniform(0.5, 0.97)])], sound)  # a soft or a muffled voice
    return _shaped(sound * np.exp(_wander(times, rng, 3) * rng.uniform(0, 0.3)), rng)


def _tone(pitches: Floats, rng: np.random.Generator) -> Floats:
    """Of any timbre, with an RMS of 1."""
    cycles = np.cumsum(pitches) / SAMPLE_RATE
    if rng.random() < 0.35:
        orders = range(1, rng.integers(2, 12), rng.choice([1, 1, 2]))
        slope, phases = rng.uniform(0.5, 2), (2 * np.pi * (cycles % 1)).astype(np.float32)
        sound = sum(np.sin(order * phases) * (order * pitches < SAMPLE_RATE / 2) / order**slope for order in orders)
        return np.asarray(sound / (np.std(sound) + 1e-9))
    return _coloured(_pulses(pitches, rng), rng)


def _pulses(pitches: Floats, rng: np.random.Generator) -> Floats:
    """With an RMS of 1. Some trains fall on whole samples, which adds a jitter."""
    cycles = np.cumsum(pitches) / SAMPLE_RATE
    if rng.random() < 0.25:
        pulses = np.diff(np.floor(cycles), prepend=0)
    else:
        count, halves = max(int(SAMPLE_RATE / 2 / pitches.max()), 1), np.pi * (cycles % 1) + 1e-9
        pulses = np.sin((2 * count + 1) * halves) / np.sin(halves)
    return np.asarray((pulses - pulses.mean()) / (pulses.std() + 1e-9))


def _coloured(sound: Floats, rng: np.random.Generator) -> Floats:
    """Through a random tilt and random resonances, with an RMS of 1."""
    size = fft.next_fast_len(len(sound), real=True)
    octaves = np.log2(np.maximum(fft.rfftfreq(size, 1 / SAMPLE_RATE), 60) / _between(rng, 150, 2500))
    decibels = np.where(octaves > 0, -rng.uniform(0, 15), rng.uniform(0, 8)) * octaves
    decibels += np.interp(octaves, np.linspace(-6, 6, 40), rng.normal(0, rng.uniform(0, 6), 40))
    sound = fft.irfft(fft.rfft(sound, size) * np.exp(decibels / 8.686), size)[: len(sound)]
    return np.asarray(sound / sound.std())


def _shaped(sound: Floats, rng: np.random.Generator) -> Singles:
    faded = sound * tukey(len(sound), _between(rng, 0.02, 0.4))
    return np.asarray(0.1 * faded / (faded.std() + 1e-9), np.float32)


def _scoop(times: Floats, rng: np.random.Generator, most: float) -> Floats:
    """Cents; a sound reaches its pitch from below."""
    return np.asarray(-max(rng.uniform(-0.3, 1), 0) * most * np.exp(-times / rng.uniform(0.03, 0.12)))


def _vibrato(times: Floats, rng: np.random.Generator, least: float = 19, most: float = 90) -> Floats:
    """Cents."""
    turns = rng.uniform(4.5, 7) * times + rng.random() + _wander(times, rng, 2) * rng.uniform(0, 0.1)
    return np.asarray(_between(rng, least, most) * np.sin(2 * np.pi * turns))


def _tremor(times: Floats, rng: np.random.Generator, least: float, most: float) -> Floats:
    """Cents; the slow and the quick unsteadiness of a pitch that muscles hold."""
    quick = rng.uniform(0.3, 0.9) * _wander(times, rng, 25)
    return np.asarray(_between(rng, least, most) * (_wander(times, rng, rng.uniform(3, 8)) + quick))


def _wander(times: Floats, rng: np.random.Generator, hertz: float) -> Floats:
    """Gaussian noise below `hertz`, with a standard deviation of about 1."""
    size = fft.next_fast_len(round(_KNOTS * (times.max() + 2)), real=True)
    gains = np.exp(-0.5 * (fft.rfftfreq(size, 1 / _KNOTS) / hertz) ** 2)
    knots = fft.irfft(fft.rfft(rng.standard_normal(size)) * gains, size)
    return np.asarray(np.interp(times * _KNOTS, np.arange(size), knots / knots.std()))


def _smoothed(values: Floats, seconds: float) -> Floats:
    kept = np.exp(-1 / (seconds * SAMPLE_RATE))
    return np.asarray(values[0] + lfilter([1 - kept], [1, -kept], values - values[0]))


def _between(rng: np.random.Generator, low: float, high: float) -> float:
    """Uniform in the logarithm."""
    return float(low * (high / low) ** rng.random())


def _times(seconds: float) -> Floats:
    return np.arange(round(seconds * SAMPLE_RATE)) / SAMPLE_RATE
