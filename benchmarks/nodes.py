"""Latency, CPU and memory of the three nodes, as processes on the loopback profile. Linux only."""

import os
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from rclpy.qos import QoSProfile

from benchmarks.processes import running_chain, tour
from benchmarks.rooms import LIVING_ROOM, conversation, fitted
from benchmarks.table import Row, print_rows
from mmgp_cp_ros import api, defaults
from mmgp_cp_ros.msg import AudioFrame
from mmgp_cp_ros.ros.inlet import subscribe
from mmgp_cp_ros.ros.messages import from_audio
from mmgp_cp_ros.simulation.mixing import Audio
from mmgp_cp_ros.simulation.presets import paper_room
from mmgp_cp_ros.simulation.room import Room

SECONDS = 40.0


@dataclass(frozen=True)
class Targets:
    median: float  # ms
    p99: float  # ms
    cpu: float  # % of a core
    megabytes: float


def paper_sized(small: bool) -> Room:
    """225 labelled and 100 unlabelled recordings, unless `small`."""
    room = replace(paper_room(t60=0.25), duration=defaults.WINDOW)
    return replace(room, labelled=12, unlabelled=2) if small else room


def rows(small: bool = False) -> Iterator[Row]:
    seconds, room = 3.0 if small else SECONDS, paper_sized(small)
    talk = conversation(LIVING_ROOM, 2 if small else 10)
    yield from _measure(fitted(LIVING_ROOM, "survey"), talk.sound, seconds, Targets(12, 30, 11, 200))
    yield from _measure(fitted(room, "adaptive"), tour(room, 3, 5.0)[0], seconds, Targets(10, 25, 15, 150))


def _measure(model: api.Model, sound: Audio, seconds: float, targets: Targets) -> list[Row]:
    published: dict[int, float] = {}  # a frame's end stamp: when DDS took it, on `time.monotonic`

    def on_audio(message: Any, transit: float) -> None:
        sent = time.monotonic() - transit
        published[from_audio(message).end_stamp_ns] = sent

    with running_chain(model, sound) as chain:
        # Serving this second subscriber counts against the nodes, in CPU and in latency.
        subscribe(chain.rig.node, AudioFrame, defaults.AUDIO_TOPIC, on_audio, QoSProfile(depth=100))
        time.sleep(1.0)
        stolen = _stolen_seconds()
        shares = chain.cpu_percent(seconds)
        stolen = 100 * (_stolen_seconds() - stolen) / seconds
        memory = chain.megabytes("VmHWM")
        latencies = [1e3 * (at - published[stamp]) for at, stamp in chain.answers() if stamp in published]
        missed = chain.missed(time.monotonic())
    median, p99 = np.percentile(latencies, [50, 99]).tolist()
    total, method = sum(shares.values()), model.settings.method
    return [
        Row(
            f"{method}: last sample published to estimate received",
            f"median ≤ {targets.median:g} ms, p99 ≤ {targets.p99:g} ms",
            f"median {median:.1f} ms, p99 {p99:.1f} ms ({len(latencies)} estimates, {missed} missed; "
            f"a hypervisor took {stolen:.0f} % of a core)",
            median <= targets.median and p99 <= targets.p99 and not missed,
        ),
        Row(
            f"{method}: CPU of the three nodes, 10 channels",
            f"≤ {targets.cpu:g} % of a core",
            f"{total:.1f} % ({each(shares)})",
            total <= targets.cpu,
        ),
        Row(
            f"{method}: peak resident memory of each node",
            f"≤ {targets.megabytes:g} MB",
            f"{each(memory, 0)} MB",
            max(memory.values()) <= targets.megabytes,
        ),
    ]


def _stolen_seconds() -> float:
    """For which a virtual machine's cores had work and were not run. That delays the nodes."""
    return int(Path("/proc/stat").read_text().split()[8]) / os.sysconf("SC_CLK_TCK")


def each(values: dict[str, float], digits: int = 1) -> str:
    return ", ".join(f"{name} {value:.{digits}f}" for name, value in values.items())


if __name__ == "__main__":
    raise SystemExit(print_rows(rows()))
