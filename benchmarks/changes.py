"""Rigs that change after their calibration: their signal paths, their places, and channels that break."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import istft, resample_poly, stft

from benchmarks.data import Data, read
from benchmarks.figures import AMONG_OK, Figures, Rows, box, by_call, median_width, one_call, rows
from benchmarks.stage import ROOMS, Call, Stage, dataset, hear, play, recording, samples, utterances, windows_of
from mmgp_cp_ros import api
from mmgp_cp_ros.defaults import SAMPLE_RATE
from mmgp_cp_ros.features.settings import FeatureSettings, adjacent_pairs
from mmgp_cp_ros.rigs.channel_monitor import ChannelMonitor
from mmgp_cp_ros.rigs.hardware.array import preset_names
from mmgp_cp_ros.rigs.hardware.devices import DeclaredDevice
from mmgp_cp_ros.simulation import presets
from mmgp_cp_ros.simulation.clocks import SimulatedClocks, as_recorded
from mmgp_cp_ros.simulation.mixing import Audio, pink_noise
from mmgp_cp_ros.simulation.robot import RobotScene
from mmgp_cp_ros.simulation.scene import Person, Scene
from mmgp_cp_ros.simulation.talker import call
from mmgp_cp_ros.support.numeric import Floats

SETTLED = 20  # utterances after which a change has lasted
SNRS = 6 * (0.0, 5.0, 15.0, 30.0)  # dB, of each call to a rig whose channels break
PAUSE = 3.0  # s before and after such a call
DAMAGES = {
    "hiss at -65 dBFS": lambda one, rng: 10 ** (-65 / 20) * rng.standard_normal(len(one)),
    "hiss as loud as the rest": lambda one, rng: one.std() * rng.standard_normal(len(one)),
}
ARRAY_DAMAGES = {**DAMAGES, "40 dB down": lambda one, _: one / 100, "inverted": lambda one, _: -one}


def signal_paths(stage: Stage) -> Rows:
    clean, said = stage.short_calls(30)
    audio = stage.noisy(clean)
    every = np.arange(audio.shape[1])

    def late(channels: np.ndarray, count: int) -> tuple[Audio, np.ndarray]:
        return np.where(np.isin(every, channels), np.roll(audio, count, axis=0), audio), channels

    def ordered(*first: int) -> tuple[Audio, np.ndarray]:
        order = np.append(first, every[len(first) :])
        return audio[:, order], every[order != every]

    # Each gives the changed audio, and the channels that should be named.
    cases = {
        "a channel 1 sample late": late(every[3:4], 1),
        "a pair 20 samples late": late(every[4:6], 20),
        "every second channel 1 sample late": late(every[1::2], 1),
        "every second channel 2 samples late": late(every[1::2], 2),
        "a channel inverted": (np.where(every == 0, -audio, audio), [0]),
        "a channel copied": ordered(0, 1, 0),
        "a pair's cables swapped": ordered(1, 0),
        "two pairs exchanged": ordered(0, 1, 4, 5, 2, 3),
        "all pairs moved up one": ordered(*np.roll(every, 2)),
        "all pairs moved up two": ordered(*np.roll(every, 4)),
        "through 8 kHz": (_narrowed(audio), []),
        "a noise gate": (_gated(audio), []),
        "noise suppression": (_suppressed(audio), []),
    }
    for name, (changed, channels) in cases.items():
        yield from rows(name, _lasting(stage, stage.model, changed, said, set(channels)))


def _narrowed(audio: Audio) -> Audio:
    return resample_poly(resample_poly(audio, 1, 2), 2, 1)[: len(audio)].astype(np.float32)


def _gated(audio: Audio) -> Audio:
    level = uniform_filter1d(np.square(audio), 160, axis=0)
    return audio * (level > np.quantile(level, 0.45, axis=0))


def _suppressed(audio: Audio) -> Audio:
    """Spectral subtraction, on each channel alone."""
    spectra = stft(audio.T, nperseg=512)[2]
    power = np.square(np.abs(spectra)) + 1e-20
    gains = np.maximum(1 - 8 * np.quantile(power, 0.2, axis=2, keepdims=True) / power, 0.05)
    return istft(spectra * gains, nperseg=512)[1].T[: len(audio)].astype(np.float32)


def moved(stage: Stage) -> Rows:
    model = stage.model
    clean, said = stage.short_calls(20)
    width = median_width(by_call(stage, stage.hear(clean), said))
    for pair, distance in (1, 0.1), (2, 0.25), (3, 0.5):
        name, other = f"a pair moved {100 * distance:.0f} cm", _pair_moved(stage, pair, distance)
        clean, said = other.short_calls(40, other.cast[:40])
        audio, channels = other.noisy(clean), {2 * pair, 2 * pair + 1}
        yield from rows(name, _lasting(other, model, audio, said, channels))
        yield from rows(f"{name}, after refit", _refitted(other, model, audio, channels, width))
    for name, other, people, channels in (
        ("two pairs moved", _pair_moved(_pair_moved(stage, 0, 0.2), 3, 0.3), stage.cast[:30], {0, 1, 6, 7}),
        ("air at 10 °C", stage.changed(temperature=10.0), (), set()),
        ("air at 30 °C", stage.changed(temperature=30.0), (), set()),
    ):
        clean, said = other.short_calls(30, people)
        yield from rows(name, _lasting(other, model, other.noisy(clean), said, channels))


def timing(stage: Stage) -> Rows:
    """With all the pairs, and with three. A second clock starts in step with the first, or up to 5 ms off."""
    for pairs in len(stage.room.microphones) // 2, 3:
        rig = stage.changed(microphones=ROOMS[stage.kind](stage.seed, pairs).microphones)
        model, (clean, said) = rig.model, rig.short_calls(30)
        audio, every = rig.noisy(clean), np.arange(pairs)
        cases: dict[str, tuple[Audio, list[Call], set[int]]] = {"unchanged": (audio, said, set())}
        for name, (up, down) in {"44.1 kHz labelled 48": (147, 160), "48 kHz labelled 44.1": (160, 147)}.items():
            later = [Call(one.person, one.start * up / down, one.end * up / down) for one in said]
            cases[name] = resample_poly(audio, up, down), later, set()
        for name, (second, offset) in {
            "a second clock, from in step": (every >= (pairs + 1) // 2, 0.0),
            "a second clock, on every second pair": (every % 2 == 1, rig.rng.uniform(-5e-3, 5e-3)),
        }.items():
            rate = rig.rng.choice([-1, 1]) * rig.rng.uniform(10e-6, 60e-6)
            clocks = SimulatedClocks(offset * second, rate * second, 0.0, np.ones(pairs), np.zeros(pairs))
            channels = set(np.flatnonzero(second.repeat(2)).tolist())
            cases[name] = as_recorded(audio, [DeclaredDevice(2)] * pairs, clocks), said, channels
        for name, (changed, calls, channels) in cases.items():
            yield from rows(f"{2 * pairs} microphones, {name}", _lasting(rig, model, changed, calls, channels))


def adaptive(stage: Stage) -> Rows:
    """In the paper's room, where the delays place a talker, and at a desk of 1.5 m, where the echoes do."""
    middle = np.array(stage.room.size[:2]) / 2
    region = (*((at - 0.75, at + 0.75) for at in middle.tolist()), stage.room.region[2])
    paper = presets.paper_room(round(stage.rng.uniform(0.3, 0.5), 2))
    for place, own in {"the paper's room": stage.in_room(paper), "a desk": stage.changed(region=region)}.items():
        with dataset([own.take(one) for one in own.pool], [one.label for one in own.pool]) as folder:
            model = api.fit(folder, method="adaptive")
        people, lengths = own.cast[:20], own.rng.uniform(1.5, 3, 20)
        starts = own.starts(lengths, pause=2.2)
        (clean, said), (other, others) = (
            own.mix([own.speech(length) for length in lengths], some, starts) for some in (people, people[::-1])
        )
        audio, every = own.noisy(clean), np.arange(clean.shape[1])
        fan = Person(np.array([1.0, 1.0, 1.1]), None, np.ones(2))
        blowing = own.sound(pink_noise(len(clean), own.rng), fan)[: len(clean)]
        for name, changed in {
            "unchanged": audio,
            "a fan, 10 dB below": audio + blowing * np.float32(10**-0.5),
            "a channel 1 sample late": np.where(every == 3, np.roll(audio, 1, axis=0), audio),
            "every second channel 1 sample late": np.where(every % 2, np.roll(audio, 1, axis=0), audio),
            "through 8 kHz": _narrowed(audio),
            "a noise gate": _gated(audio),
        }.items():
            yield from rows(f"{place}: {name}", by_call(own, hear(api.Tracker(model), changed), said))
        heard = utterances(hear(api.Tracker(model), audio + other))
        for pair in zip(said, others, strict=True):
            during = [one for one in heard if one.start < pair[0].end and one.end > pair[0].start]
            yield f"{place}: two talk at once", _of_either(own, during, np.array([one.person.mouth for one in pair]))


def _of_either(stage: Stage, said: list[api.Utterance], mouths: Floats) -> Figures:
    def score(one: api.Utterance) -> Figures:
        nearest = np.nan_to_num(np.hypot(*(mouths[:, :2] - one.estimate.position).T)).argmin()
        return box(one.estimate, stage.measured(mouths[nearest]), *mouths)

    return one_call(said, score)


def _pair_moved(stage: Stage, pair: int, distance: float) -> Stage:
    microphones = np.array(stage.room.microphones)
    inwards = np.array(stage.room.size[:2]) / 2 - microphones[2 * pair, :2]
    angle = np.arctan2(*inwards[::-1]) + stage.rng.uniform(-1, 1)
    microphones[2 * pair : 2 * pair + 2, :2] += distance * np.array([np.cos(angle), np.sin(angle)])
    return stage.changed(microphones=tuple(map(tuple, microphones.round(3).tolist())))


def _lasting(stage: Stage, model: api.Model, audio: Audio, said: list[Call], changed: set[int]) -> Iterator[Figures]:
    """Every call counts towards held and wrong. The other figures are of the calls after the change has lasted."""
    listener, played, named = api.Tracker(model), [], []
    for window in windows_of(audio, model):
        played += play(listener, [window])
        named += [set(listener.changed_channels)] * len(played[-1][1].utterances)
    for index, figures in enumerate(by_call(stage, played, said)):
        yield {name: value for name, value in figures.items() if index >= SETTLED or name in AMONG_OK}
    yield {"others named": any(channels - changed for channels in named)}
    if changed:
        yield {"named after": named.index(changed) + 1 if changed in named else np.inf}


def _refitted(stage: Stage, model: api.Model, audio: Audio, changed: set[int], width: float) -> Iterator[Figures]:
    try:
        with recording(audio) as path:
            refitted = api.refit(model, [path])
    except api.InputError:
        yield {"refit names it": False}
        return
    clean, said = stage.short_calls(20, stage.pool[20:40])
    scores = list(by_call(stage, hear(api.Tracker(refitted.model), stage.noisy(clean)), said))
    yield from scores
    yield {"refit names it": {one.channel for one in refitted.changes} == changed}
    yield {"width ratio": median_width(scores) / width}


def channels(data: Data) -> Rows:
    """How often a healthy channel is named, and how often a broken one is still named after a call."""
    rng = np.random.default_rng(0)
    if data.folder:
        model, calls = api.fit(array="respeaker_usb"), [read(file) for file in data.files("arrays/respeaker_usb")]
        yield from _broken("recorded", calls, model.settings, model.array.by_channel().positions)
    for name in preset_names():
        model = api.fit(array=name)
        scene = RobotScene(presets.living_room(1), model.array.by_channel())
        yield from _broken(name, list(_array_calls(scene, data, rng)), model.settings, scene.array.positions)
    for name, room in {
        "wired pairs": presets.living_room(1),
        "wired single microphones": presets.living_room(2, singly=True),
        "workshop": presets.workshop(),
        "four arrays": presets.living_room_with_arrays(),
    }.items():
        settings = FeatureSettings(len(room.microphones), adjacent_pairs(len(room.microphones)), "adaptive")
        yield from _broken(name, list(_room_calls(Scene(room), data, rng)), settings)


def _array_calls(scene: RobotScene, data: Data, rng: np.random.Generator) -> Iterator[Audio]:
    """Every third one is beside a motor, which starts with the call."""
    for index, snr in enumerate(SNRS):
        pose = scene.pose(rng)
        audio = scene.hear(call(data.talker, 1.5, rng), scene.caller(pose, rng), pose, PAUSE, PAUSE)
        if index % 3 == 2:
            audio += scene.motor(pink_noise(len(audio), rng) * (np.arange(len(audio)) > samples(PAUSE)), pose, 0.0)
        yield audio + scene.noise(len(audio), snr, rng)


def _room_calls(scene: Scene, data: Data, rng: np.random.Generator) -> Iterator[Audio]:
    """The gains differ by up to 12 dB, and every third call has a fan somewhere."""
    for index, snr in enumerate(SNRS):
        audio = scene.say(call(data.talker, 1.5, rng), scene.person(rng), PAUSE, PAUSE)
        if index % 3 == 2:
            audio += 0.5 * scene.say(pink_noise(len(audio), rng), replace(scene.person(rng), heading=None))
        gains = 2 ** rng.uniform(-1, 1, audio.shape[1]).astype(np.float32)
        yield gains * (audio + scene.noise(len(audio), snr, rng))


def _broken(rig: str, calls: list[Audio], settings: FeatureSettings, array: Floats | None = None) -> Rows:
    def named(audio: Audio) -> list[set[int]]:
        monitor, stream = ChannelMonitor(settings, array), api.FeatureStream(settings, SAMPLE_RATE, audio.shape[1])
        return [set(monitor.screen(window, window.end).channels) for window in stream.push(audio)]

    rng = np.random.default_rng(1)
    yield from rows(f"{rig}: healthy", ({"others named": any(named(audio))} for audio in calls))
    for name, damage in (DAMAGES if array is None else ARRAY_DAMAGES).items():
        for audio in calls:
            column, broken = int(rng.integers(audio.shape[1])), audio.copy()
            broken[:, column] = damage(audio[:, column], rng)
            last, truth = named(broken)[-1], {settings.channels[column]}
            yield f"{rig}: {name}", {"named": last == truth, "others named": bool(last - truth)}
