"""The three nodes as processes on the loopback profile, driven by the tests' own harness. The talker is synthetic."""

import io
import os
import re
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from importlib import import_module
from pathlib import Path
from typing import Any
from urllib.request import urlopen

import numpy as np
from geometry_msgs.msg import Point, PointStamped, Pose, PoseArray
from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile
from scipy.signal import resample_poly
from std_msgs.msg import Header

from benchmarks.data import Data
from benchmarks.figures import Figures, Rows
from benchmarks.speed import conversation, fitted
from benchmarks.stage import samples
from benchmarks.throughput import ARRAY, DEVICES, RIGS, WIRED
from mmgp_cp_ros import api
from mmgp_cp_ros.defaults import AUDIO_TOPIC, HOP, SAMPLE_RATE
from mmgp_cp_ros.io.audio import write_wav
from mmgp_cp_ros.io.frames import from_audio, from_stamp
from mmgp_cp_ros.msg import AudioFrame, SourceEstimate, Speech, Utterance
from mmgp_cp_ros.ros.inlet import subscribe
from mmgp_cp_ros.simulation.mixing import Audio
from mmgp_cp_ros.simulation.presets import living_room, living_room_with_arrays

SECONDS = 30.0  # for which the nodes are measured
SOAK_MINUTES, SOAK_RATE = 60, 3.0  # of audio, and how many times faster it is played


def from_tests(module: str) -> Any:
    tests = Path(__file__).parents[1] / "test"
    sys.path.extend(folder for name in ("nodes", "io") if (folder := str(tests / name)) not in sys.path)
    return import_module(module)


@contextmanager
def harness(model: api.Model) -> Iterator[tuple[Any, Path]]:
    """The tests' rig, and the model's file. The nodes' logs are shown only after a failure."""
    logs = io.StringIO()
    try:
        with (
            tempfile.TemporaryDirectory() as folder,
            redirect_stdout(logs),
            from_tests("ros_harness").Rig(Path(folder)) as rig,
        ):
            rig.environment["ROS_PYTHON_CHECK_FIELDS"] = "0"  # as in use
            api.save(model, rig.folder / "room.mmgp")
            yield rig, rig.folder / "room.mmgp"
    except Exception:
        print(logs.getvalue(), file=sys.stderr)
        raise


class Chain:
    """The nodes from their first estimate on. A node's CPU time and memory include those of its child processes."""

    def __init__(self, rig: Any, model: Path, **capture: Any) -> None:
        self.rig, self._rate = rig, capture.get("rate", 1.0)
        self._source = rig.listen("source", SourceEstimate)
        nodes = {"localizer": {}, "rtf_features": {}, "audio_capture": capture}
        self.pids = {name: rig.start(name, model=model, **own).popen.pid for name, own in nodes.items()}
        began = time.monotonic()
        self._start_up = self._source.arrival(lambda estimate: estimate.status != estimate.FAULT)[0] - began

    def measure(self, seconds: float) -> Figures:
        """Over the coming seconds. CPU is in percent of a core, and each node's MB are its peak."""
        time.sleep(1.0)
        before, began = sum(map(_cpu_seconds, self.pids.values())), time.monotonic()
        time.sleep(seconds)
        share = (sum(map(_cpu_seconds, self.pids.values())) - before) / (time.monotonic() - began)
        return {"first estimate": self._start_up, "CPU": 100 * share, **self.megabytes("VmHWM"), **self.losses()}

    def megabytes(self, field: str) -> dict[str, float]:
        """Each node's resident memory: now with VmRSS, or at its peak with VmHWM. Shared pages count in each."""
        return {name: _megabytes(pid, field) for name, pid in self.pids.items()}

    def answers(self) -> list[tuple[float, int]]:
        """(arrival on `time.monotonic`, stamp in ns) of the estimates that came from audio."""
        return [(at, from_stamp(one.header.stamp)) for at, one in self._source.arrivals if one.status != one.FAULT]

    def losses(self) -> Figures:
        """Estimates that were due by now and have not come, and the breaks in the audio that the feature node saw."""
        answers, now = self.answers(), time.monotonic()
        skipped = round((answers[-1][1] - answers[0][1]) / 1e9 / HOP) + 1 - len(answers)
        overdue = max(int((now - answers[-1][0] - HOP) * self._rate / HOP), 0)
        counts = {entry.key: entry.value for entry in self.rig.diagnosis("/rtf_features", since=now).values}
        return {"estimates missed": skipped + overdue, "gaps": int(counts["gaps"]) + int(counts["restarts"])}


def _cpu_seconds(pid: int) -> float:
    fields = [text.rpartition(")")[2].split() for text in _of_family(pid, "stat")]
    return sum(int(own[11]) + int(own[12]) for own in fields) / os.sysconf("SC_CLK_TCK")


def _megabytes(pid: int, field: str) -> float:
    return 1024e-6 * sum(int(text.split(f"{field}:")[1].split()[0]) for text in _of_family(pid, "status"))


def _of_family(pid: int | str, file: str) -> Iterator[str]:
    """That file in /proc, of a process and of all its descendants."""
    yield Path(f"/proc/{pid}/{file}").read_text()
    for children in Path(f"/proc/{pid}/task").glob("*/children"):
        for child in children.read_text().split():
            yield from _of_family(child, file)


@contextmanager
def _looping(model: api.Model, sound: Audio, sample_rate: int = SAMPLE_RATE, rate: float = 1.0) -> Iterator[Chain]:
    """`sound` is resampled to `sample_rate`, and played from a file at `rate` times real time."""
    with harness(model) as (rig, path):
        write_wav(rig.folder / "talk.wav", resample_poly(sound, sample_rate, SAMPLE_RATE), sample_rate)
        yield Chain(rig, path, file=rig.folder / "talk.wav", loop=True, rate=rate)


def rigs(data: Data) -> Rows:
    """Each plays a file: first with somebody speaking half of the time, and then the room's noise alone."""
    for (name, make), percent in zip(RIGS.items(), (3, 6, 15), strict=True):
        model, sound = make(data)
        quiet = np.resize(sound[: samples(0.9)], sound.shape)
        for state, own, share in ("speech", sound, 1), ("silence", quiet, 0.5):
            with _looping(model, own) as chain:
                yield f"{name}, {state}", chain.measure(SECONDS) | {"target": f"{share * percent:g} %, 100 MB"}


def latency(data: Data) -> Rows:
    for name, make in RIGS.items():
        model, sound = make(data)
        yield name, _with_latency(model, sound) | {"target": "8 ms and 15 ms" * (name == WIRED)}


def others(data: Data) -> Rows:
    """One process at a time, with one array: the localizer as a robot feeds it, the clips, and the live page."""
    with _looping(*RIGS[ARRAY](data)) as chain:
        rig, now = chain.rig, lambda: Header(frame_id="odom", stamp=chain.rig.node.get_clock().now().to_msg())
        people = [Pose(position=Point(x=2.0, y=float(y))) for y in range(3)]
        for topic, kind, period, fields in (
            ("odom", Odometry, 0.02, {}),
            ("people", PoseArray, 0.1, {"poses": people}),
            ("confirmed", PointStamped, 6.0, {"point": people[0].position}),
        ):
            send = rig.publisher(topic, kind).publish
            rig.node.create_timer(period, lambda send=send, kind=kind, own=fields: send(kind(header=now(), **own)))
        clips = rig.start("speech_clips", model=rig.folder / "room.mmgp")
        rig.listen("speech", Speech)
        page = rig.run([Path(sys.executable).with_name("mmgp-cp"), "watch", "--web", "0"])
        page.wait_for_log("http://")
        pids = {"localizer with odom, people and confirmed": chain.pids["localizer"]}
        pids |= {"speech_clips": clips.popen.pid, "watch --web": page.popen.pid}
        address, answers = re.findall(r"http://\S+", page.log)[0], []
        before, began = {name: _cpu_seconds(pid) for name, pid in pids.items()}, time.monotonic()
        while (start := time.monotonic()) < began + SECONDS:
            urlopen(f"{address}state").read()
            answers.append(time.monotonic() - start)
            time.sleep(0.2)
        for name, pid in pids.items():
            yield name, {"CPU": 100 * (_cpu_seconds(pid) - before[name]) / SECONDS, "MB": _megabytes(pid, "VmHWM")}
        yield "watch --web", {"ms to answer": 1e3 * np.median(answers)}


def large(_: Data) -> Rows:
    room = living_room(pairs=16)
    for method in "survey", "adaptive":
        figures = _with_latency(fitted(room, method), conversation(room, 4)[0], 48000)
        yield f"{method}, 32 channels at 48 kHz", figures | {"target": "nothing missed"}


def _with_latency(model: api.Model, sound: Audio, sample_rate: int = SAMPLE_RATE) -> Figures:
    """From the last sample's publication to the estimate's arrival."""
    published: dict[int, float] = {}  # a frame's end stamp: when DDS took it, on `time.monotonic`

    def on_audio(message: Any, transit: float) -> None:
        sent = time.monotonic() - transit
        published[from_audio(message).end_stamp_ns] = sent

    with _looping(model, sound, sample_rate) as chain:
        # Serving this second subscriber counts against the nodes, in CPU and in latency.
        subscribe(chain.rig.node, AudioFrame, AUDIO_TOPIC, on_audio, QoSProfile(depth=100))
        figures = chain.measure(SECONDS)
        latencies = [1e3 * (at - published[stamp]) for at, stamp in chain.answers() if stamp in published]
    return figures | {"median ms": np.median(latencies), "99th percentile": np.percentile(latencies, 99)}


def from_cards(data: Data) -> Rows:
    model, sound = RIGS[DEVICES](data)
    alsa = from_tests("alsa_device")
    if alsa.needs_portaudio.args[0]:
        yield "four arrays, from ALSA", {"not measured": "it needs PortAudio with ALSA"}
        return
    looped = np.resize(sound, (samples(SECONDS + 20), sound.shape[1]))  # the devices play while the nodes start
    cards = {f"array{index}": (part, {"rate": SAMPLE_RATE}) for index, part in enumerate(np.split(looped, 4, axis=1))}
    with harness(model) as (rig, path), alsa.several(rig.folder, **cards) as (_, environment):
        rig.environment.update(environment)
        figures = Chain(rig, path, devices=list(cards)).measure(SECONDS)
    yield "four arrays, from ALSA", figures | {"target": "15 %"}


def soak(_: Data) -> Rows:
    """Each node's MB with four arrays, and talkers who come and go. By the first reading, the queues have filled."""
    room, readings = living_room_with_arrays(), []
    with _looping(fitted(room), conversation(room, 30, walks=2)[0], rate=SOAK_RATE) as chain:
        said = chain.rig.listen("utterances", Utterance)
        for step in range(1, 11):
            time.sleep(6 * SOAK_MINUTES / SOAK_RATE)
            readings.append((f"minute {SOAK_MINUTES * step / 10:g}", chain.megabytes("VmRSS")))
        figures = {"utterances": len(said.messages()), **chain.losses()}
    yield from readings
    yield "in all", figures | {"target": "nothing missed, and no node grows by over 2 MB"}
