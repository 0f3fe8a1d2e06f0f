"""The nodes, the example planner and the simulated robot as processes. This process is their sound card."""

import math
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import yaml
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import Point, PointStamped, Pose, PoseArray, PoseWithCovarianceStamped
from std_msgs.msg import Header

from mmgp_cp_ros import defaults
from mmgp_cp_ros.api import Status, Utterance
from mmgp_cp_ros.bringup.installed import executable, shared_file
from mmgp_cp_ros.bringup.loopback import loopback_environment
from mmgp_cp_ros.defaults import SAMPLE_RATE
from mmgp_cp_ros.demo.report import Transcript
from mmgp_cp_ros.demo.story import Act, Performance, Story
from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.io.frames import NS_PER_SECOND, Frame, samples_to_ns
from mmgp_cp_ros.msg import AudioFrame, Call, SourceEstimate, Talkers
from mmgp_cp_ros.rigs.array.mounting import pose_of
from mmgp_cp_ros.ros.board_feed import BoardFeed
from mmgp_cp_ros.ros.client import client_node
from mmgp_cp_ros.ros.messages import from_stamp, to_audio, to_stamp
from mmgp_cp_ros.ros.rig_report import confirmed_in
from mmgp_cp_ros.ros.source_reader import from_call, from_source, from_talkers
from mmgp_cp_ros.simulation.robot import HEIGHT
from mmgp_cp_ros.support.interrupts import interrupts_held
from mmgp_cp_ros.view.board import Board

_PATIENCE = 30.0  # s of delay, after which the pipeline counts as broken
_STOP_TIMEOUT = 5.0  # s
_QUEUE = 100  # messages
_FRAME = round(defaults.TIMED_FRAME * SAMPLE_RATE)

Processes = dict[str, subprocess.Popen[bytes]]


class Pipeline:
    """Plays sound to the processes, whose logs are in `folder`, and keeps what they answer in `transcript`."""

    def __init__(self, story: Story, processes: Processes, folder: Path, board: Board | None, stack: ExitStack) -> None:
        self.processes, self.transcript = processes, Transcript([(-math.inf, story.robot)])
        self._folder, self._board = folder, board
        self._check_interrupt = stack.enter_context(interrupts_held())
        self._node, self._executor = stack.enter_context(client_node("demo"))
        self._planner = stack.enter_context((folder / "planner.log").open(errors="replace"))
        self._audio = self._node.create_publisher(AudioFrame, defaults.AUDIO_TOPIC, _QUEUE)
        self._people = self._node.create_publisher(PoseArray, "people", 1)
        self._found = self._node.create_publisher(PointStamped, "caller_found", 1)
        self._node.create_subscription(DiagnosticArray, "/diagnostics", self._on_report, _QUEUE)
        self._node.create_subscription(SourceEstimate, "source", self._on_source, _QUEUE)
        self._node.create_subscription(Call, "calls", self._on_call, _QUEUE)
        self._node.create_subscription(Talkers, "talkers", self._on_talkers, _QUEUE)
        self._node.create_subscription(PoseWithCovarianceStamped, "amcl_pose", self._on_pose, _QUEUE)
        self._start_ns, self._sent = time.time_ns(), 0  # the stamp of the first sample, and how many have gone out
        self._time = 0.0  # s into the story, of the newest window
        self._fault = ""  # the latest
        self._confirmed: dict[str, str] = {}

    def meet(self) -> None:
        """Wait until everybody listens, and the page is open if there is one. Then the story's time begins."""
        if (board := self._board) is not None:
            BoardFeed(self._node, board, "")
            if not board.is_watched:
                print("\nThe story begins when you open the page.", flush=True)
            self._wait(lambda: board.is_watched, math.inf, "")
        counts = {"source": 2 + (board is not None), "calls": 2 + (board is not None), "goal_pose": 1}  # with this one

        def have_met() -> bool:
            all_listen = all(self._node.count_subscribers(topic) >= count for topic, count in counts.items())
            return all_listen and bool(self._fault and self._audio.get_subscription_count())

        self._wait(have_met, _PATIENCE, "the nodes, the planner and the robot did not meet")
        self._start_ns = time.time_ns()

    def play(self, performance: Performance, act: Act) -> None:
        """Publish the sound in real time, until the localizer has come to the act's end."""

        def step() -> bool:
            self._publish_due_frames(performance, act)
            lines = self._planner.read().splitlines()
            if self._time:  # until then, the planner only says that it has no localizer
                self.transcript.decisions.extend((self._time, line) for line in lines if not line.startswith("wait"))
            return self._time > act.end - defaults.HOP / 2

        self._wait(step, act.end - self._time + _PATIENCE, "the estimates stopped")

    def confirm(self, performance: Performance, act: Act) -> dict[str, str]:
        """The robot has found its caller. Returns what the localizer then says of its confirmed calls."""
        (x, y), *_ = performance.detected(act.speeches[-1].places)
        before = self._confirmed
        self._found.publish(PointStamped(header=Header(frame_id="odom"), point=Point(x=x, y=y)))

        def step() -> bool:
            self._publish_due_frames(performance, act)
            return self._confirmed != before

        self._wait(step, _PATIENCE, "the confirmation was not taken")
        return self._confirmed

    def _publish_due_frames(self, performance: Performance, act: Act) -> None:
        while self._start_ns + samples_to_ns(self._sent + _FRAME, SAMPLE_RATE) <= time.time_ns():
            samples = performance.samples(self._sent, _FRAME, self.transcript.poses[-1][1])
            if len(samples):
                stamp_ns = self._start_ns + samples_to_ns(self._sent, SAMPLE_RATE)
                self._audio.publish(to_audio(Frame(samples, SAMPLE_RATE, self._sent, stamp_ns)))
                if act.seen:
                    poses = [Pose(position=Point(x=x, y=y)) for x, y in performance.detected(act.seen)]
                    self._people.publish(
                        PoseArray(header=Header(stamp=to_stamp(stamp_ns), frame_id="odom"), poses=poses)
                    )
            self._sent += _FRAME

    def _wait(self, is_done: Callable[[], bool], seconds: float, problem: str) -> None:
        deadline = time.monotonic() + seconds
        while not is_done():
            self._executor.spin_once(timeout_sec=defaults.TIMED_FRAME / 2)
            self._check_interrupt()
            for name, process in self.processes.items():
                if process.poll() is not None:
                    log = (self._folder / f"{name}.log").read_text(errors="replace").splitlines()[-5:]
                    raise InputError("\n  ".join([f"{name} ended with status {process.returncode}", *log]))
            if time.monotonic() > deadline:
                raise InputError(f"{problem}: {self._fault or 'nothing came from the localizer'}")

    def _on_source(self, message: Any) -> None:
        estimate = from_source(message)
        if estimate.status is Status.FAULT:
            self._fault = estimate.reason
            return
        self._time = self._seconds(message.header.stamp)
        self.transcript.windows.append((self._time, estimate))
        if self._board is not None:
            self._board.notice = ""

    def _on_call(self, message: Any) -> None:
        said, estimate = message.utterance, from_call(message)
        if estimate.has_position:
            start, end = self._seconds(said.start), self._seconds(said.end)
            self.transcript.utterances.append(Utterance(talker=said.talker, start=start, end=end, estimate=estimate))

    def _on_talkers(self, message: Any) -> None:
        speeds = (math.hypot(*talker.velocity) for talker in from_talkers(message))
        self.transcript.speeds.extend((self._seconds(message.header.stamp), speed) for speed in speeds if speed)

    def _on_report(self, message: Any) -> None:
        for status in message.status:
            self._confirmed = confirmed_in({one.key: one.value for one in status.values}) or self._confirmed

    def _on_pose(self, message: Any) -> None:
        self.transcript.poses.append((self._seconds(message.header.stamp), pose_of(message)))

    def _seconds(self, stamp: Any) -> float:
        return (from_stamp(stamp) - self._start_ns) / NS_PER_SECOND


@contextmanager
def running_pipeline(story: Story, model: Path, folder: Path, board: Board | None) -> Iterator[Pipeline]:
    """The processes run on the loopback profile, and end with the block."""
    parameters: dict[str, dict[str, Any]] = {
        "localizer": {"model": str(model), "max_width": story.max_width},
        "rtf_features": {"model": str(model)},
        "planner": {"max_width": story.max_width},
        "robot": {"x": story.robot.x, "y": story.robot.y, "speed": 1.0},
    }
    if story.array is not None:
        parameters["localizer"]["mount"] = [0.0, 0.0, HEIGHT, 0.0]
        parameters["robot"]["frame_id"] = "odom"
    file = folder / "parameters.yaml"
    file.write_text(yaml.safe_dump({name: {"ros__parameters": values} for name, values in parameters.items()}))
    commands: dict[str, list[Any]] = {
        "localizer": [executable("localizer")],
        "rtf_features": [executable("rtf_features")],
        "planner": [sys.executable, shared_file("examples/planner.py")],
        "robot": [sys.executable, "-m", "mmgp_cp_ros.demo.robot"],
    }
    processes: Processes = {}
    with ExitStack() as stack:
        stack.callback(_set_environment, dict(os.environ))
        _set_environment({**loopback_environment(), "ROS_HOME": str(folder), "ROS_LOG_DIR": str(folder)})
        stack.callback(_stop, processes)
        for name, command in commands.items():
            with open(folder / f"{name}.log", "wb") as log:
                arguments = [*command, "--ros-args", "--params-file", file]
                processes[name] = subprocess.Popen(arguments, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
        yield Pipeline(story, processes, folder, board, stack)
        if board is not None:
            board.notice = "the demo is over; choose an utterance to see its box"


def _set_environment(values: Mapping[str, str]) -> None:
    """DDS in this process reads the real environment, so that is replaced."""
    os.environ.clear()
    os.environ.update(values)


def _stop(processes: Processes) -> None:
    deadline = time.monotonic() + _STOP_TIMEOUT
    try:
        for process in processes.values():
            process.send_signal(signal.SIGINT)
        for process in processes.values():
            with suppress(subprocess.TimeoutExpired):
                process.wait(deadline - time.monotonic())
    finally:  # also after a second Ctrl-C
        for process in processes.values():
            process.kill()
            process.wait()
