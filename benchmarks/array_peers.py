"""One array's speed, and its bearings beside those of pyroomacoustics' SRP and NormMUSIC."""

import time

import numpy as np
import pyroomacoustics as pra

from benchmarks.robot import trials
from benchmarks.robot.listening import bearing_figures, hear, model_for, play, windows_of
from benchmarks.robot.trials import BEFORE, SECONDS, Trial
from benchmarks.table import Row
from benchmarks.timing import race
from mmgp_cp_ros.arrays.poses import wrapped
from mmgp_cp_ros.defaults import SAMPLE_RATE
from mmgp_cp_ros.locate.steering import AZIMUTHS
from mmgp_cp_ros.simulation.talker import call, synthetic_speech

CALLS = 20  # in each of a living room and a workshop
FFT_SIZE, BAND = 256, (300.0, 7000.0)  # Hz


def _calls(count: int) -> list[Trial]:
    made = []
    for number, scene in trials.scenes(trials.REPORT_SEEDS[:1]):
        rng = np.random.default_rng([number, 20])
        for _ in range(count):
            pose, dry = scene.pose(rng), call(synthetic_speech, SECONDS, rng, trials.INNER_PAUSE)
            made.append(trials.simulated(scene, scene.caller(pose, rng), pose, dry, rng))
    return made


def _peer(name: str, calls: list[Trial]) -> tuple[float, float]:
    """The median error in degrees, and the seconds for a call. It is handed just the call, and searches our grid."""
    array = calls[0].array
    colatitudes = np.pi / 2 - model_for(array, None).steering.elevations
    finder = pra.doa.algorithms[name](
        array.positions.T, SAMPLE_RATE, FFT_SIZE, dim=3, azimuth=AZIMUTHS, colatitude=colatitudes[::-1].copy()
    )
    errors, start = [], time.perf_counter()
    for trial in calls:
        audio = trial.audio[round(BEFORE * SAMPLE_RATE) :][: round(SECONDS * SAMPLE_RATE)]
        spectra = pra.transform.stft.analysis(audio, FFT_SIZE, FFT_SIZE // 2, win=pra.hann(FFT_SIZE))
        finder.locate_sources(spectra.transpose(2, 1, 0), freq_range=BAND)
        errors.append(abs(wrapped(float(finder.grid.azimuth[finder.grid.values.argmax()]) - trial.azimuth)))
    return float(np.degrees(np.median(errors))), (time.perf_counter() - start) / len(calls)


def rows(small: bool = False) -> list[Row]:
    """All of our time counts: the silence around each call, the voice detector, every hop's bearing, and tracking."""
    calls = _calls(1 if small else CALLS)
    model, sound = model_for(calls[0].array, calls[0].height), np.concatenate([one.audio for one in calls[::4]])
    (whole,) = race(lambda: play(model, windows_of(model, sound)), rounds=3)
    speed, each = len(sound) / SAMPLE_RATE / whole, whole / len(calls[::4])
    error = float(np.median([bearing_figures(hear(one), one.azimuth).get("error", 180.0) for one in calls]))
    table = [
        Row("One array: audio to bearings and talkers, one core", "≥ 100× real time", f"{speed:.0f}×", speed >= 100)
    ]
    for name in "SRP", "NormMUSIC":
        their_error, their_time = _peer(name, calls)
        table += [
            Row(
                f"Median azimuth error against {name}",
                "smaller",
                f"{error:.1f}° against {their_error:.1f}°",
                error < their_error,
            ),
            Row(
                f"Time for a call against {name}",
                "shorter",
                f"{1e3 * each:.0f} against {1e3 * their_time:.0f} ms",
                each < their_time,
            ),
        ]
    return table
