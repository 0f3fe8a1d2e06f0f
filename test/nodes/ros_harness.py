"""Runs the nodes as processes on a private, loopback-only DDS domain, and talks to them from the test.

with Rig(tmp_path) as rig:
    source = rig.listen("source", SourceEstimate)
    rig.start("localizer", model=path)
    source.wait_for(lambda estimate: estimate.status == SourceEstimate.FAULT)
"""

import json
import os
import signal
import subprocess
import sys
import threading
import time
import weakref
from contextlib import suppress
from pathlib import Path

import pytest

rclpy = pytest.importorskip("rclpy", reason="needs ROS 2")

from diagnostic_msgs.msg import DiagnosticArray
from rcl_interfaces.srv import GetParameters, SetParameters
from rclpy.exceptions import InvalidHandle
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter, parameter_value_to_python
from rclpy.qos import QoSProfile

from mmgp_cp_ros.bringup.installed import executable, shared_file
from mmgp_cp_ros.bringup.loopback import loopback_environment

PATIENCE = 30.0  # s; only a failing test waits this long

_running = weakref.WeakSet()


def wait_until(condition, what, timeout=None):
    """Return the first true value of `condition()`. `what` is text, or a function that gives it.

    Without a `timeout`, the time in which a process waits for a core does not count: on a loaded computer, a dozen
    interpreters can take a minute to start.
    """
    began, before = time.monotonic(), {process: process.starved for process in _running}
    while not (value := condition()):
        waited = time.monotonic() - began
        if timeout is None and waited > PATIENCE:
            waited -= max((process.starved - seconds for process, seconds in before.items()), default=0)
        limit = PATIENCE if timeout is None else timeout
        assert waited < limit, f"waited {limit} s for {what() if callable(what) else what}"
        time.sleep(0.02)
    return value


class Process:
    def __init__(self, command, environment, log_path):
        self._log_path = log_path
        with open(log_path, "w") as log:
            self.popen = subprocess.Popen(command, env=environment, cwd=log_path.parent, stdout=log, stderr=log)
        self._starved = 0.0
        _running.add(self)

    @property
    def starved(self):
        """Seconds for which its main thread has been ready to run, and has had no core."""
        with suppress(OSError, IndexError):
            if self.is_running:
                self._starved = int(Path(f"/proc/{self.popen.pid}/schedstat").read_text().split()[1]) / 1e9
        return self._starved

    @property
    def log(self):
        return self._log_path.read_text(errors="replace")

    @property
    def is_running(self):
        return self.popen.poll() is None

    def wait_for_log(self, text, count=1):
        wait_until(lambda: self.log.count(text) >= count or not self.is_running, lambda: f"{text!r} in:\n{self.log}")
        assert self.log.count(text) >= count, self.log

    def exit_code(self):
        return self.popen.wait(PATIENCE)

    def interrupt(self):
        self.popen.send_signal(signal.SIGINT)
        return self.exit_code()

    def kill(self):
        self.popen.kill()
        self.popen.wait()

    def pause(self):
        self.popen.send_signal(signal.SIGSTOP)

    def resume(self):
        self.popen.send_signal(signal.SIGCONT)


class Inbox:
    """The messages of one topic, with their times of arrival on `time.monotonic`."""

    def __init__(self):
        self.arrivals = []

    def add(self, message):
        self.arrivals.append((time.monotonic(), message))

    def messages(self, since=0.0):
        return [message for at, message in self.arrivals if at >= since]

    def arrival(self, condition=lambda _: True, since=0.0, timeout=None):
        """Wait for the first message since `since` that meets `condition`, and return (time, message)."""
        return wait_until(
            lambda: next((entry for entry in self.arrivals if entry[0] >= since and condition(entry[1])), None),
            lambda: f"a fitting message; the last ones were {str(self.messages(since)[-2:])[-3000:]}",
            timeout,
        )

    def wait_for(self, condition=lambda _: True, since=0.0, timeout=None):
        return self.arrival(condition, since, timeout)[1]


class Rig:
    def __init__(self, folder):
        self.folder = Path(folder)
        self.environment = {**loopback_environment(), "ROS_PYTHON_CHECK_FIELDS": "1", "ROS_LOG_DIR": str(folder)}
        self.environment["ROS_HOME"] = str(self.folder / "ros_home")
        self.processes = []
        self._inherited = dict(os.environ)

    def __enter__(self):
        os.environ.clear()
        os.environ.update(self.environment)  # for this process's own node, and for what `launch` starts
        self._context = rclpy.Context()
        rclpy.init(args=[], context=self._context)
        self.node = rclpy.create_node(
            "probe", context=self._context, start_parameter_services=False, enable_rosout=False
        )
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)
        self._spinning = True
        self._thread = threading.Thread(target=self._spin, daemon=True)
        self._diagnostics = self.listen("/diagnostics", DiagnosticArray)
        self._thread.start()
        return self

    def __exit__(self, *_):
        for process in self.processes:
            state = f"exit code {process.popen.poll()}, {process.starved:.1f} s without a core"
            process.kill()
            print(f"--- {process.popen.args}: {state}\n{process.log}")  # pytest shows this when the test has failed
        self._spinning = False
        self._executor.wake()
        self._thread.join()
        self._executor.shutdown()
        self.node.destroy_node()
        self._context.shutdown()
        os.environ.clear()
        os.environ.update(self._inherited)
        assert not any("Traceback" in process.log for process in self.processes)

    def _spin(self):
        while self._spinning:
            with suppress(InvalidHandle):  # a test has destroyed a publisher, which Jazzy's executor still held
                self._executor.spin_once(timeout_sec=0.2)

    def run(self, command, env=None):
        log_path = self.folder / f"process_{len(self.processes)}.log"
        self.processes.append(Process(list(map(str, command)), {**self.environment, **(env or {})}, log_path))
        return self.processes[-1]

    def start(self, node, *, namespace="/", remap=None, env=None, arguments=(), **parameters):
        """Start one of the package's executables with the given parameters."""
        command = [executable(node), "--ros-args", *arguments, "-r", f"__ns:={namespace}"]
        for name, target in (remap or {}).items():
            command += ["-r", f"{name}:={target}"]
        for name, value in parameters.items():
            command += ["-p", f"{name}:={json.dumps(value, default=str, ensure_ascii=False)}"]
        return self.run(command, env)

    def start_planner(self):
        return self.run([sys.executable, shared_file("examples/planner.py")])

    def start_robot(self):
        robot = self.run([sys.executable, "-m", "mmgp_cp_ros.demo.robot"])
        robot.wait_for_log("standing")
        return robot

    def listen(self, topic, kind, qos=None):
        inbox = Inbox()
        self.node.create_subscription(kind, topic, inbox.add, qos or QoSProfile(depth=1000))
        return inbox

    def publisher(self, topic, kind, qos=None, subscribers=1):
        """A publisher, once it has that many subscribers and they have had time to find it too."""
        publisher = self.node.create_publisher(kind, topic, qos or QoSProfile(depth=1000))
        if subscribers:
            wait_until(lambda: publisher.get_subscription_count() >= subscribers, f"a subscriber to {topic}")
            time.sleep(0.4)
        return publisher

    def diagnosis(self, node, condition=lambda _: True, since=0.0):
        """Wait for a DiagnosticStatus of `node` (its full name) that meets `condition`."""
        fits = lambda report: report.status[0].name == node and condition(report.status[0])  # noqa: E731
        return self._diagnostics.wait_for(fits, since).status[0]

    def set_parameter(self, node, name, value):
        value = str(value) if isinstance(value, Path) else value
        request = SetParameters.Request(parameters=[Parameter(name, value=value).to_parameter_msg()])
        return self._call(SetParameters, f"{node}/set_parameters", request).results[0]

    def get_parameter(self, node, name):
        answer = self._call(GetParameters, f"{node}/get_parameters", GetParameters.Request(names=[name]))
        return parameter_value_to_python(answer.values[0])

    def _call(self, kind, service, request):
        client = next((client for client in self.node.clients if client.srv_name == service), None)
        client = client or self.node.create_client(kind, service)
        assert client.wait_for_service(PATIENCE), f"no service {service}"
        answer = client.call_async(request)
        wait_until(answer.done, f"an answer from {service}")
        return answer.result()
