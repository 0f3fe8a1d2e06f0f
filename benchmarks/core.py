"""Speed of the features and of a query, in one process."""

import numpy as np
from scipy import signal

from benchmarks.table import Row
from benchmarks.timing import race
from mmgp_cp_ros import defaults
from mmgp_cp_ros.evaluation.pool import Pool, hear, settings_for
from mmgp_cp_ros.evaluation.srp import SrpPhat
from mmgp_cp_ros.features.stream import FeatureStream
from mmgp_cp_ros.model.model import Model
from mmgp_cp_ros.simulation.acoustics import Acoustics
from mmgp_cp_ros.simulation.mixing import Audio, add_noise, utterance
from mmgp_cp_ros.simulation.presets import paper_room
from mmgp_cp_ros.simulation.talker import synthetic_speech

SECONDS = 30.0
ROOM = paper_room()


def rows() -> list[Row]:
    rng, acoustics = np.random.default_rng(0), Acoustics(ROOM)

    def recording(position: np.ndarray, seconds: float) -> Audio:
        return add_noise(utterance(synthetic_speech, acoustics.responses(position), seconds, rng), ROOM.snr[0], rng)

    settings = settings_for(len(ROOM.microphones), defaults.WINDOW)
    positions = ROOM.scattered(ROOM.labelled + ROOM.unlabelled + 20, rng)
    pool = Pool(settings, positions[:, :2], [hear(recording(at, settings.window), settings) for at in positions])
    labelled, unlabelled, test = np.split(np.arange(len(positions)), [ROOM.labelled, len(positions) - 20])
    models = {method: Model(pool.calibration(method, labelled, unlabelled)) for method in defaults.METHODS}
    queries = race(
        *(lambda name=name: [models[name].locate(pool.windows[index][name]) for index in test] for name in models),
        rounds=31,
    )
    adaptive, paper = (1e3 * seconds / len(test) for seconds in queries)
    query = Row(
        "Whole query from features, two axes, 225 + 100 samples",
        "≤ 0.5 ms",
        f"{adaptive:.2f} ms; paper's method {paper:.2f} ms",
        max(adaptive, paper) <= 0.5,
    )
    return [query, *_streaming(models, recording(positions[-1], SECONDS))]


def _streaming(models: dict[str, Model], audio: Audio) -> list[Row]:
    frames = np.array_split(audio, round(SECONDS / defaults.FRAME_DURATION))
    channels = np.ascontiguousarray(audio.T)
    default, settings = models[defaults.METHOD], models["paper"].settings
    spectrum = {"nperseg": settings.fft_size, "noverlap": settings.fft_size - settings.frame_step}
    srp = SrpPhat(ROOM)

    def stream(model: Model, locate: bool) -> None:
        features = FeatureStream(model.settings, defaults.SAMPLE_RATE, audio.shape[1])
        for frame in frames:
            for window in features.push(frame):
                if locate:
                    model.locate(window)

    scipy, paper, whole, one_srp = race(
        lambda: (signal.csd(channels[::2], channels[1::2], **spectrum), signal.welch(channels[::2], **spectrum)),
        lambda: stream(models["paper"], False),
        lambda: stream(default, True),
        lambda: srp.locate(audio[: settings.window_samples]),
    )
    each = whole / (SECONDS / defaults.HOP)
    return [
        Row(
            "Streaming paper features, 10 channels, against scipy's csd and welch",
            "≥ 2× faster",
            f"{scipy / paper:.1f}× ({1e3 * paper / SECONDS:.1f} against {1e3 * scipy / SECONDS:.1f} ms a second)",
            scipy / paper >= 2,
        ),
        Row(
            "Streaming default features and localization, against the same",
            "≤ 1.5× its time, ≥ 50× real time",
            f"{whole / scipy:.2f}× its time, {SECONDS / whole:.0f}× real time",
            whole <= 1.5 * scipy and SECONDS / whole >= 50,
        ),
        Row(
            "Default method against SRP-PHAT on the same pairs, per estimate",
            "faster",
            f"{1e3 * each:.2f} against {1e3 * one_srp:.2f} ms",
            each < one_srp,
        ),
    ]
