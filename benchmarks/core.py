"""Speed of `paper`'s features and of `adaptive` beside scipy's spectra, in one process and the paper's room."""

from dataclasses import replace

import numpy as np
from scipy import signal

from benchmarks.rooms import fitted
from benchmarks.table import Row
from benchmarks.timing import race
from mmgp_cp_ros import defaults
from mmgp_cp_ros.features.settings import FeatureSettings
from mmgp_cp_ros.features.stream import FeatureStream
from mmgp_cp_ros.simulation.acoustics import Acoustics
from mmgp_cp_ros.simulation.mixing import add_noise, utterance
from mmgp_cp_ros.simulation.presets import paper_room
from mmgp_cp_ros.simulation.talker import synthetic_speech

SECONDS = 30.0
ROOM = replace(paper_room(), duration=defaults.WINDOW)


def rows(small: bool = False) -> list[Row]:
    model = fitted(replace(ROOM, labelled=12, unlabelled=2) if small else ROOM, "adaptive")
    settings = replace(model.settings, method="paper")
    rng = np.random.default_rng(0)
    responses = Acoustics(ROOM).responses(ROOM.scattered(1, rng)[0])
    audio = add_noise(utterance(synthetic_speech, responses, SECONDS, rng), ROOM.snr[0], rng)
    frames = np.array_split(audio, round(SECONDS / defaults.FRAME_DURATION))
    channels = np.ascontiguousarray(audio.T)
    spectrum = {"nperseg": settings.fft_size, "noverlap": settings.fft_size - settings.frame_step}

    def stream(settings: FeatureSettings, locate: bool) -> None:
        features = FeatureStream(settings, defaults.SAMPLE_RATE, audio.shape[1])
        for frame in frames:
            for window in features.push(frame):
                if locate:
                    model.locate(window)

    scipy, paper, whole = race(
        lambda: (signal.csd(channels[::2], channels[1::2], **spectrum), signal.welch(channels[::2], **spectrum)),
        lambda: stream(settings, False),
        lambda: stream(model.settings, True),
        rounds=1 if small else 9,
    )
    return [
        Row(
            "paper: streaming features, 10 channels, against scipy's csd and welch",
            "≥ 2× faster",
            f"{scipy / paper:.1f}× ({1e3 * paper / SECONDS:.1f} against {1e3 * scipy / SECONDS:.1f} ms a second)",
            scipy / paper >= 2,
        ),
        Row(
            "adaptive: streaming features and localization, against the same",
            "≤ 1.5× its time, ≥ 50× real time",
            f"{whole / scipy:.2f}× its time, {SECONDS / whole:.0f}× real time",
            whole <= 1.5 * scipy and SECONDS / whole >= 50,
        ),
    ]
