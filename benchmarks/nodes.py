"""Latency, CPU and memory of the three nodes, as processes on the loopback profile. Linux only.

python -m benchmarks.nodes
"""

import time
from dataclasses import replace
from typing import Any

import numpy as np
from rclpy.qos import QoSProfile

from benchmarks.processes import Chain, running_chain
from benchmarks.table import Row
from mmgp_cp_ros import defaults
from mmgp_cp_ros.msg import AudioFrame
from mmgp_cp_ros.ros.inlet import subscribe
from mmgp_cp_ros.ros.messages import from_audio
from mmgp_cp_ros.simulation.presets import paper_room
from mmgp_cp_ros.simulation.room import microphone_pair

ROOM = replace(paper_room(t60=0.25), duration=defaults.WINDOW)  # 225 labelled and 100 unlabelled recordings
SECONDS = 40.0
WIDE_SECONDS = 15.0


def rows() -> list[Row]:
    return [*_ten_channels(), _thirty_two_channels()]


def _ten_channels() -> list[Row]:
    published: dict[int, float] = {}  # a frame's end stamp: when DDS took it, on `time.monotonic`

    def on_audio(message: Any, transit: float) -> None:
        sent = time.monotonic() - transit
        published[from_audio(message).end_stamp_ns] = sent

    with running_chain(ROOM) as chain:
        # Serving this second subscriber counts against the nodes, in CPU and in latency.
        subscribe(chain.rig.node, AudioFrame, defaults.AUDIO_TOPIC, on_audio, QoSProfile(depth=100))
        time.sleep(1.0)
        shares = _cpu_percent(chain, SECONDS)
        memory = chain.megabytes("VmHWM")
        latencies = [1e3 * (at - published[stamp]) for at, stamp in chain.answers() if stamp in published]
        missed = chain.missed(time.monotonic())
    median, p99 = np.percentile(latencies, [50, 99]).tolist()
    total = sum(shares.values())
    return [
        Row(
            "Last sample published to estimate received",
            "median ≤ 10 ms, p99 ≤ 25 ms",
            f"median {median:.1f} ms, p99 {p99:.1f} ms ({len(latencies)} estimates, {missed} missed)",
            median <= 10 and p99 <= 25 and not missed,
        ),
        Row("CPU of the three nodes, 10 channels", "≤ 15 % of a core", f"{total:.1f} % ({_each(shares)})", total <= 15),
        Row("Peak resident memory of each node", "≤ 150 MB", f"{_each(memory, 0)} MB", max(memory.values()) <= 150),
    ]


def _thirty_two_channels() -> Row:
    angles = np.linspace(0, 2 * np.pi, 16, endpoint=False)
    centres = [(2.6 + 2.1 * np.cos(angle), 3.1 + 2.6 * np.sin(angle), 1.5) for angle in angles]
    pairs = [microphone_pair(at, 0.2, np.degrees(angle) + 90) for at, angle in zip(centres, angles, strict=True)]
    room = replace(ROOM, microphones=tuple(point for pair in pairs for point in pair))
    with running_chain(room, 48000) as chain:
        total = sum(_cpu_percent(chain, WIDE_SECONDS).values())
        now = time.monotonic()
        missed, breaks = chain.missed(now), chain.breaks(now)
        # A file's stamps are the times at which its samples are due, on the system clock.
        lag = max(at + time.time() - time.monotonic() - stamp / 1e9 for at, stamp in chain.answers())
    return Row(
        "32 channels at 48 kHz",
        "real time, no frame lost",
        f"{breaks} gaps, {missed} estimates missed, at most {1e3 * lag:.0f} ms behind, {total:.0f} % of a core",
        not breaks and not missed and lag < defaults.HOP,
    )


def _cpu_percent(chain: Chain, seconds: float) -> dict[str, float]:
    before, began = chain.cpu_seconds(), time.monotonic()
    time.sleep(seconds)
    elapsed = time.monotonic() - began
    return {name: 100 * (used - before[name]) / elapsed for name, used in chain.cpu_seconds().items()}


def _each(values: dict[str, float], digits: int = 1) -> str:
    return ", ".join(f"{name} {value:.{digits}f}" for name, value in values.items())


if __name__ == "__main__":
    for row in rows():
        print(f"{row.what}: {row.measured}; target {row.target}: {'met' if row.met else 'MISSED'}")
