"""The time and the memory of each command, start-up included, on a small and a large input."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.data import Data
from benchmarks.figures import Figures, Rows
from benchmarks.nodes import from_tests
from benchmarks.speed import race
from benchmarks.stage import samples
from benchmarks.throughput import ARRAY, DEVICES, RIGS, WIRED
from mmgp_cp_ros import api
from mmgp_cp_ros.defaults import SAMPLE_RATE
from mmgp_cp_ros.io.audio import write_wav

# Peak memory is read by a small parent, because a forked child starts out with its parent's peak.
_MEASURE = (
    "import resource, subprocess, sys;"
    "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def commands(_: Data) -> Rows:
    yield from (("--help", command("--help")) for _ in range(9))
    yield "arrays", command("arrays")
    yield "importing the API", _measured(sys.executable, "-c", "import mmgp_cp_ros.api")
    yield from _fits("living_room.yaml", 20, 0, survey="≤ 20 s, ≤ 25 MB, loading ≤ 2 s")
    yield from _fits("room.yaml", 225, 100, adaptive="≤ 15 s")


def large_fit(_: Data) -> Rows:
    yield from _fits("room.yaml", 2250, 1000, survey="≤ 240 s, ≤ 2 GB", adaptive="≤ 240 s, ≤ 2 GB")


def _fits(room: str, labelled: int, unlabelled: int, **targets: str) -> Rows:
    """A fit by each method that has a target."""
    with tempfile.TemporaryDirectory() as folder:
        takes, model, file = (
            Path(folder, "takes"),
            Path(folder, "room.mmgp"),
            Path(__file__).parents[1] / "config" / room,
        )
        counts, size = ("--labelled", labelled, "--unlabelled", unlabelled), f"{labelled + unlabelled} recordings"
        yield f"simulate, {size}", command("simulate", file, "--out", takes, *counts)
        for method, target in targets.items():
            figures = command("fit", takes, "--method", method, "--out", model)
            figures |= {"model's MB": model.stat().st_size / 1e6, "loading": race(lambda: api.load(model))[0]}
            yield f"fit {method}, {size}", figures | {"target": target}
            yield f"info {method}, {size}", command("info", model)
            yield f"evaluate {method}, {size}", command("evaluate", model, takes)
            model.unlink()


def recordings(data: Data) -> Rows:
    """Somebody speaks half of the time. The long recordings repeat the short one."""
    for name, make in RIGS.items():
        model, sound = make(data)
        with tempfile.TemporaryDirectory() as folder:
            file, talk, bag = (Path(folder, one) for one in ("rig.mmgp", "talk.wav", "bag"))
            api.save(model, file)
            for minutes in 1, 10 if name == DEVICES else 60:
                size, long = f"{name}, {minutes} min", np.resize(sound, (samples(60 * minutes), sound.shape[1]))
                write_wav(talk, long, SAMPLE_RATE)
                yield f"locate, {size}", command("locate", file, talk, "--json")
                if name == ARRAY:
                    tables = _tables(Path(folder), 60 * minutes)
                    yield f"locate with poses, people and confirmed, {size}", command("locate", file, talk, *tables)
                    yield f"bag, {size}", command("bag", talk, "--out", f"{bag}{minutes}")
            write_wav(talk, sound, SAMPLE_RATE)
            yield f"locate --clips, {name}, 1 min", command("locate", file, talk, "--clips", Path(folder, "clips"))
            if name == ARRAY:
                from_tests("robot_messages").write_robot_bag(bag, sound, _tree)
                yield f"locate a bag with TF at 100 Hz, {name}, 1 min", command("locate", file, bag)
            if name == WIRED:
                yield f"refit, {name}, 1 min", command("refit", file, talk, "--out", Path(folder, "new.mmgp"))


def _tables(folder: Path, seconds: float) -> Iterator[object]:
    """The options for poses at 50 Hz, three people at 10 Hz, and a confirmation every 6 s."""
    for name, times, titles in (
        ("poses", np.arange(0, seconds, 0.02), "time,x,y,yaw"),
        ("people", np.arange(0, seconds, 0.1).repeat(3), "time,x,y"),
        ("confirmed", np.arange(3, seconds, 6), "time,x,y"),
    ):
        turns = 0.01 * np.sin(times) if name == "poses" else np.arange(len(times)) % 3
        rows = np.column_stack([times, np.cos(turns) * (1 + (name != "poses")), np.sin(turns), turns])
        np.savetxt(folder / f"{name}.csv", rows[:, : titles.count(",") + 1], "%.3f", ",", header=titles, comments="")
        yield from (f"--{name}", folder / f"{name}.csv")


def _tree(_: float, stamp: float) -> Iterator[tuple[str, Any]]:
    """What a robot with a head that pans publishes during a frame of 50 ms."""
    messages = from_tests("robot_messages")
    yield "/odom", messages.odometry(api.Pose(), stamp)
    for at in stamp + np.arange(5) / 100:
        head = messages.link("base_link", "microphone_array", api.Pose(yaw=0.2 * np.sin(at), z=1.2), at)
        yield "/tf", messages.tf(messages.link("odom", "base_link", api.Pose(), at), head)


def command(*arguments: object) -> Figures:
    return _measured(Path(sys.executable).with_name("mmgp-cp"), *arguments)


def _measured(*arguments: object) -> Figures:
    """In a process of its own. The memory is the peak of its largest process."""
    environment = {name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")}
    words = [sys.executable, "-S", "-c", _MEASURE, *map(str, arguments)]
    start = time.perf_counter()
    kilobytes = subprocess.run(words, check=True, stdout=subprocess.PIPE, env=environment).stdout
    return {"seconds": time.perf_counter() - start, "GB": int(kilobytes) * 1024 / 1e9}
