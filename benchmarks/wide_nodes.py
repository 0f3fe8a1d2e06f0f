"""Whether the three nodes keep up with 32 channels at 48 kHz. Linux only."""

import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from benchmarks.nodes import paper_sized
from benchmarks.processes import running_chain, tour
from benchmarks.rooms import conversation, fitted
from benchmarks.table import Row
from mmgp_cp_ros import api, defaults
from mmgp_cp_ros.simulation.mixing import Audio
from mmgp_cp_ros.simulation.presets import living_room
from mmgp_cp_ros.simulation.room import microphone_pair

SECONDS = 15.0


def rows(small: bool = False) -> Iterator[Row]:
    count, seconds = (6, 2.0) if small else (16, SECONDS)
    room = living_room(pairs=count)
    yield _row(fitted(room, "survey"), conversation(room, 4).sound, seconds)

    angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
    centres = [(2.6 + 2.1 * np.cos(angle), 3.1 + 2.6 * np.sin(angle), 1.5) for angle in angles]
    pairs = [microphone_pair(at, 0.2, np.degrees(angle) + 90) for at, angle in zip(centres, angles, strict=True)]
    room = replace(paper_sized(small), microphones=tuple(point for pair in pairs for point in pair))
    yield _row(fitted(room, "adaptive"), tour(room, 3, 5.0)[0], seconds)


def _row(model: api.Model, sound: Audio, seconds: float) -> Row:
    with running_chain(model, sound, 48000) as chain:
        total = sum(chain.cpu_percent(seconds).values())
        now = time.monotonic()
        missed, breaks = chain.missed(now), chain.breaks(now)
        # A file's stamps are the times at which its samples are due, on the system clock.
        lag = max(at + time.time() - time.monotonic() - stamp / 1e9 for at, stamp in chain.answers())
    return Row(
        f"{model.settings.method}: the three nodes, {sound.shape[1]} channels at 48 kHz",
        "real time, no frame lost",
        f"{breaks} gaps, {missed} estimates missed, at most {1e3 * lag:.0f} ms behind, {total:.0f} % of a core",
        not breaks and not missed and lag < defaults.HOP,
    )
