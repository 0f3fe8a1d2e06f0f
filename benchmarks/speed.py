"""The speed of the core and of the commands, alone and beside other implementations. The talker is synthetic."""

import statistics
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from itertools import combinations

import numpy as np
import pyroomacoustics as pra
from scipy import fft, signal

from benchmarks.data import Data
from benchmarks.figures import Figures, Rows
from benchmarks.robot import heard
from benchmarks.stage import LIVING, WORKSHOP, Played, Stage, play, samples, utterances
from benchmarks.trials import BEFORE, SECONDS, Robot, said_in
from mmgp_cp_ros import api
from mmgp_cp_ros.defaults import FFT_SIZE, SAMPLE_RATE, SLICE
from mmgp_cp_ros.evaluation.baselines import BAND, OVERSAMPLING, STEP
from mmgp_cp_ros.features.covariances import OnsetCovariances
from mmgp_cp_ros.io.frames import frame_length
from mmgp_cp_ros.model.model import AnyModel
from mmgp_cp_ros.rigs.array.direction import likeliest
from mmgp_cp_ros.rigs.array.poses import wrapped
from mmgp_cp_ros.rigs.array.steering import AZIMUTHS
from mmgp_cp_ros.simulation.clocks import as_recorded
from mmgp_cp_ros.simulation.dataset import simulate_dataset
from mmgp_cp_ros.simulation.mixing import Audio
from mmgp_cp_ros.simulation.presets import living_room, whole_room
from mmgp_cp_ros.simulation.room import Room
from mmgp_cp_ros.simulation.scene import Scene
from mmgp_cp_ros.simulation.talker import call, synthetic_speech
from mmgp_cp_ros.support.numeric import Floats


def race(*contenders: Callable[[], object], rounds: int = 3) -> list[float]:
    """The median seconds of a call of each. They take turns, so that a slow spell of the machine hits them all."""
    calls = [max(int(0.05 / timed(contender)), 1) for contender in contenders]
    times = [[timed(each, count) for each, count in zip(contenders, calls, strict=True)] for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*times, strict=True)]


def timed(work: Callable[[], object], calls: int = 1) -> float:
    start = time.perf_counter()
    for _ in range(calls):
        work()
    return (time.perf_counter() - start) / calls


@cache
def fitted(room: Room, method: str = "survey") -> api.Model:
    with tempfile.TemporaryDirectory() as folder:
        simulate_dataset(room, folder)
        model = api.fit(folder, method=method)
    if method == "survey" and not model.microphones:
        raise api.InputError(f"the survey does not serve the room of {room.size} m, so the figures would be adaptive's")
    return model


def conversation(room: Room, count: int, walks: int = 0) -> tuple[Audio, dict[float, Floats]]:
    """So many turns, each by somebody new, and where they are at each turn's end in seconds. The first `walks` walk."""
    rng, scene, places = np.random.default_rng([2, 0, 1]), Scene(room), {}
    parts = [np.zeros((SAMPLE_RATE, len(room.microphones)), np.float32)]
    for index in range(count):
        person, seconds, pause = scene.person(rng), rng.uniform(2, 4), rng.uniform(0.6, 2)
        dry = call(synthetic_speech, seconds, rng)
        path = scene.stroll(person.mouth, 0.8, seconds, rng) if index < walks else None
        places[sum(map(len, parts)) / SAMPLE_RATE + seconds] = (path.at(seconds) if path else person.mouth)[:2]
        parts.append(scene.walk(dry, path, after=pause) if path else scene.say(dry, person, after=pause))
    sound = np.concatenate(parts)
    sound += scene.noise(len(sound), room.snr[0], rng)
    return as_recorded(sound, room.devices, scene.clocks(rng)) if room.devices else sound, places


def live(model: AnyModel, sound: Audio, sample_rate: int = SAMPLE_RATE) -> Played:
    """The sound comes in frames, as from the capture node."""
    form = sample_rate, sound.shape[1]
    stream, step = api.FeatureStream(model.settings, *form), frame_length(*form)
    windows = (window for start in range(0, len(sound), step) for window in stream.push(sound[start : start + step]))
    return play(api.Tracker(model), windows)


def large_rigs(_: Data) -> Rows:
    """The cost should grow no faster than the samples that come in, or than the floor that is searched."""
    yield "10 channels in 30 m²", _speed(living_room(), turns=6)
    yield "32 channels at 48 kHz", _speed(living_room(pairs=16), turns=6, sample_rate=48000)
    yield "10 channels in 300 m²", _speed(whole_room(300.0, 0.7, 5, np.random.default_rng(0)), turns=6)


def _speed(room: Room, turns: int, method: str = "survey", sample_rate: int = SAMPLE_RATE) -> Figures:
    model = fitted(room, method)
    sound = signal.resample_poly(conversation(room, turns)[0], sample_rate, SAMPLE_RATE).astype(np.float32)
    said = utterances(live(model, sound, sample_rate))
    (seconds,) = race(lambda: live(model, sound, sample_rate))
    return {
        "times real time": len(sound) / sample_rate / seconds,
        "OK": np.mean([not one.estimate.needs_help for one in said]),
    }


class VolumeSrp:
    """`evaluation.srp.SrpPhat` with `across_pairs`, for 14 million points, where its table would take 5 GB.

    This one keeps each microphone's arrival times, and goes through the grid in planes that fit the processor's cache.
    xsrp, the SRP-PHAT on PyPI, either loops over the points in Python or holds a complex number for every point, pair
    and frequency.
    """

    def __init__(self, microphones: Floats, volume: Floats, sound_speed: float) -> None:
        self._sides = [np.linspace(low, high, round((high - low) / STEP) + 1) for low, high in volume]
        self._pairs = np.array(list(combinations(range(len(microphones)), 2)))
        x, y, z = (np.square(side - microphones[:, [axis]]) for axis, side in enumerate(self._sides))
        plane = (y[:, :, None] + z[:, None]).reshape(len(microphones), -1)
        steps = SAMPLE_RATE * OVERSAMPLING / sound_speed  # to a metre
        self._arrivals = [np.rint(steps * np.sqrt(plane + along[:, None])).astype(np.int16) for along in x.T]

    def locate(self, audio: Audio) -> Floats:
        """(2,) from (samples, channels)."""
        frequencies, _, spectra = signal.stft(audio.T, SAMPLE_RATE, nperseg=FFT_SIZE, boundary=None, padded=False)
        phases = spectra / (np.abs(spectra) + np.float32(1e-20))
        cross = np.einsum("pft,pft->pf", phases[self._pairs[:, 1]], phases[self._pairs[:, 0]].conj())
        cross[:, (frequencies < BAND[0]) | (frequencies > BAND[1])] = 0
        correlations = fft.fftshift(fft.irfft(cross, OVERSAMPLING * FFT_SIZE), axes=1)
        peaks = []
        for plane in self._arrivals:
            arrivals, power = plane.astype(np.intp), np.zeros(plane.shape[1], np.float32)
            centred = arrivals + correlations.shape[1] // 2
            for (first, second), correlation in zip(self._pairs, correlations, strict=True):
                power += correlation.take(centred[second] - arrivals[first])
            peaks.append((power.max(), power.argmax()))
        x = int(np.argmax([height for height, _ in peaks]))
        return np.array([self._sides[0][x], self._sides[1][peaks[x][1] // len(self._sides[2])]])


def srp_peer(_: Data) -> Rows:
    """Both search the same volume, for the last window of each turn. All of our time counts, that of the pauses too."""
    room = living_room()
    model, (sound, places) = fitted(room), conversation(room, 10)
    updates = dict(live(model, sound))
    truth = {max(end for end in updates if end <= turn): place for turn, place in places.items()}
    (whole,) = race(lambda: live(model, sound))
    each = whole / sum(update.estimate.has_position for update in updates.values())
    yield "survey, taped", {"ms": 1e3 * each, "target": "a tenth of the time, and no larger errors"}
    # A tape measure places each pair as well as it does a label. A pair's own spacing is known exactly.
    slips = np.random.default_rng(0).standard_normal((len(room.microphones) // 2, 3)).repeat(2, axis=0)
    for name, tape in ("taped", room.label_error), ("exact", 0.0):
        ours = dict(live(fitted(replace(room, label_error=tape)), sound))
        srp = VolumeSrp(room.microphones + tape * slips, model.rig.region.volume, room.sound_speed)
        for end, place in truth.items():
            yield f"survey, {name}", {"mean error": np.linalg.norm(ours[end].estimate.position - place)}
            start = time.perf_counter()
            error = np.linalg.norm(srp.locate(sound[: samples(end)][-model.settings.window_samples :]) - place)
            yield f"SRP-PHAT, {name}", {"mean error": error, "ms": 1e3 * (time.perf_counter() - start)}


def array_peers(_: Data) -> Rows:
    """Each is handed a call that has been cut out, and searches our grid of directions."""
    robots = [Robot(Stage.of(kind, 100, Data(None)), 20) for kind in (LIVING, WORKSHOP)]
    model, trials = robots[0].model, []
    for robot in robots:
        for _ in range(20):
            pose, dry = robot.scene.pose(robot.rng), robot.speech()
            trials.append(robot.trial(pose, robot.scene.caller(pose, robot.rng), dry))
    calls = [one.audio[samples(BEFORE) :][: samples(SECONDS)] for one in trials]

    for trial, audio in zip(trials, calls, strict=True):
        start, onsets, maps = time.perf_counter(), OnsetCovariances(audio.shape[1]), []
        for piece in np.split(audio, round(SECONDS / SLICE)):
            onsets.add(piece)
            maps.append(model.steering(onsets.latest()[0]))
        likeliest(maps, model.steering, api.Pose())
        yield "ours", {"ms": 1e3 * (time.perf_counter() - start), "error": heard(trial).get("error", 180.0)}

    grid = {"dim": 3, "azimuth": AZIMUTHS, "colatitude": np.pi / 2 - model.steering.elevations[::-1]}
    for name in "SRP", "NormMUSIC":
        finder = pra.doa.algorithms[name](model.array.positions.T, SAMPLE_RATE, 256, **grid)
        for trial, audio in zip(trials, calls, strict=True):
            start, spectra = time.perf_counter(), pra.transform.stft.analysis(audio, 256, 128, win=pra.hann(256))
            finder.locate_sources(spectra.transpose(2, 1, 0), freq_range=(300.0, 7000.0))
            error = wrapped(float(finder.grid.azimuth[finder.grid.values.argmax()]) - trial.azimuth)
            yield (
                f"pyroomacoustics' {name}",
                {"ms": 1e3 * (time.perf_counter() - start), "error": abs(np.degrees(error))},
            )

    sound = np.concatenate([one.audio for one in trials[::4]])
    (whole,) = race(lambda: said_in(sound, model))
    figures = {"ms": 1e3 * whole / len(trials[::4]), "times real time": len(sound) / SAMPLE_RATE / whole}
    yield "our whole pipeline", figures | {"target": "≥ 100×"}


def gpyconform_peer(_: Data) -> Rows:
    from benchmarks.gpyconform_peer import compare  # it needs torch, which only `make bench` installs

    return compare()
