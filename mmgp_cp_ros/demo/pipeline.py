"""The three nodes and the example planner as processes on the loopback profile, for `mmgp-cp demo`."""

import os
import signal
import subprocess
import sys
import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import yaml

from mmgp_cp_ros import defaults
from mmgp_cp_ros.bringup.installed import executable, shared_file
from mmgp_cp_ros.bringup.loopback import loopback_environment
from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.interrupts import interrupts_held
from mmgp_cp_ros.model.decision import Estimate, Status
from mmgp_cp_ros.msg import AudioFrame, SourceEstimate
from mmgp_cp_ros.recordings.frames import NS_PER_SECOND, samples_to_ns
from mmgp_cp_ros.ros.client import client_node
from mmgp_cp_ros.ros.messages import from_audio, from_stamp
from mmgp_cp_ros.ros.source_reader import from_source

_PATIENCE = 30.0  # s without progress, after which the pipeline counts as broken
_STOP_TIMEOUT = 5.0  # s
_POLL = 0.05  # s


class Pipeline:
    """A context manager. Its processes end with it, and `folder` takes their logs."""

    def __init__(self, model: Path, recording: Path, max_width: float, folder: Path) -> None:
        self._folder = folder
        self._parameters = {
            "localizer": {"model": str(model), "max_width": max_width},
            "rtf_features": {"model": str(model)},
            "audio_capture": {"file": str(recording), "subscribers": 2},  # the second is this process
        }
        self.processes: dict[str, subprocess.Popen[bytes]] = {}
        self._heard: deque[Any] = deque()
        self._start_ns: int | None = None
        self._last_fault = "nothing came from the localizer"

    def __enter__(self) -> "Pipeline":
        with ExitStack() as stack:
            stack.enter_context(_environment({**loopback_environment(), "ROS_LOG_DIR": str(self._folder)}))
            stack.callback(self._stop)
            parameters = self._folder / "parameters.yaml"
            parameters.write_text(
                yaml.safe_dump({name: {"ros__parameters": values} for name, values in self._parameters.items()})
            )
            for name in self._parameters:
                self._start(name, [executable(name), "--ros-args", "--params-file", parameters])
            self._start("planner", [sys.executable, shared_file("examples/planner.py")])
            self._check_interrupt = stack.enter_context(interrupts_held())
            self._node, self._executor = stack.enter_context(client_node("demo"))
            self._node.create_subscription(SourceEstimate, "source", self._on_estimate, 100)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def play(self, seconds: float) -> Iterator[tuple[float, Estimate] | str]:
        """Yield (seconds into the recording, estimate) and the planner's lines, until the window that ends it."""
        start_ns = self._start_playing()
        deadline, end = time.monotonic() + _PATIENCE, 0.0
        with open(self._log("planner"), errors="replace") as planner:
            while end < seconds - defaults.HOP / 2 or self._heard:
                self._spin(deadline, f"the estimates stopped at {end:g} s")
                if not self._heard:
                    lines = planner.read().splitlines()
                    yield from lines if end else ()
                    continue
                message = self._heard.popleft()
                estimate = from_source(message)
                at = (from_stamp(message.header.stamp) - start_ns) / NS_PER_SECOND
                if estimate.status != Status.FAULT:
                    deadline, end = time.monotonic() + _PATIENCE, at
                else:
                    self._last_fault = estimate.reason
                if end:  # before the first window, the localizer only says that it is waiting
                    yield at, estimate

    def _start_playing(self) -> int:
        """Let the recording start once the planner listens, and return the stamp of its first sample."""
        deadline = time.monotonic() + _PATIENCE
        while self._node.count_subscribers("source") < 2 or not self._heard:
            self._spin(deadline, "the localizer and the planner did not meet")
        subscription = self._node.create_subscription(AudioFrame, defaults.AUDIO_TOPIC, self._on_audio, 1)
        while self._start_ns is None:
            self._spin(deadline, "no audio was published")
        self._node.destroy_subscription(subscription)
        return self._start_ns

    def _on_estimate(self, message: Any) -> None:
        self._heard.append(message)

    def _on_audio(self, message: Any) -> None:
        frame = from_audio(message)
        self._start_ns = frame.stamp_ns - samples_to_ns(frame.first_sample, frame.sample_rate)

    def _spin(self, deadline: float, problem: str) -> None:
        self._executor.spin_once(timeout_sec=_POLL)
        self._check_interrupt()
        for name, process in self.processes.items():
            if process.poll() is not None:
                log = self._log(name).read_text(errors="replace").splitlines()[-5:]
                raise InputError("\n  ".join([f"{name} ended with status {process.returncode}", *log]))
        if time.monotonic() > deadline:
            raise InputError(f"{problem}: {self._last_fault}")

    def _log(self, name: str) -> Path:
        return self._folder / f"{name}.log"

    def _start(self, name: str, command: Sequence[str | Path]) -> None:
        with open(self._log(name), "wb") as log:
            self.processes[name] = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log)

    def _stop(self) -> None:
        deadline = time.monotonic() + _STOP_TIMEOUT
        try:
            for process in self.processes.values():
                process.send_signal(signal.SIGINT)
            for process in self.processes.values():
                with suppress(subprocess.TimeoutExpired):
                    process.wait(deadline - time.monotonic())
        finally:  # also after a second Ctrl-C
            for process in self.processes.values():
                process.kill()
                process.wait()


@contextmanager
def _environment(values: dict[str, str]) -> Iterator[None]:
    """DDS in this process reads the real environment, so that is replaced for a while."""
    before = dict(os.environ)
    os.environ.clear()
    os.environ.update(values)
    try:
        yield
    finally:
        os.environ.clear()
        os.environ.update(before)
