"""`mmgp-cp watch` as a process, beside real nodes."""

import os
import pty
import select
import signal
import subprocess
import sys

import pytest
from ros_harness import PATIENCE, wait_until

from mmgp_cp_ros.msg import SourceEstimate

pytestmark = pytest.mark.once

WATCH = [sys.executable, "-m", "mmgp_cp_ros", "watch"]


def test_a_terminal_gets_the_map_of_its_namespace_then_stale_and_is_restored(rig, talk):
    localizer = rig.start("localizer", namespace="/kitchen", model=talk.model)
    rig.start("rtf_features", namespace="/kitchen", model=talk.model)
    rig.start("audio_capture", namespace="/kitchen", file=talk.path, loop=True)
    elsewhere = rig.run(WATCH)
    terminal, slave = pty.openpty()
    environment = {**rig.environment, "TERM": "xterm", "NO_COLOR": "1", "COLUMNS": "80", "LINES": "24"}
    written = bytearray()

    def latest_screen():
        while select.select([terminal], [], [], 0)[0]:
            written.extend(os.read(terminal, 65536))
        return written.decode().rpartition("\x1b[J")[0].rpartition("\x1b[H")[2]

    def wait_for_screen(state, marks):
        def fits():
            screen = latest_screen()
            room = "".join(screen.split("|")[1::2])
            return screen.startswith(state) and "." in room and room.count("@") == marks

        wait_until(fits, latest_screen)

    with subprocess.Popen([*WATCH, "--namespace", "kitchen"], env=environment, stdout=slave, stderr=slave) as watch:
        try:
            wait_for_screen("OK", marks=1)
            elsewhere.wait_for_log("try --namespace /kitchen")
            localizer.kill()
            wait_for_screen("STALE", marks=0)
            watch.send_signal(signal.SIGINT)
            assert watch.wait(PATIENCE) == 0
            latest_screen()
        finally:
            watch.kill()
            os.close(terminal)
            os.close(slave)
    assert written.endswith(b"\x1b[?25h\x1b[?1049l")
    assert all(line.startswith("WAITING") for line in elsewhere.log.splitlines())


def test_a_pipe_gets_plain_lines_whatever_the_message_holds(rig):
    watch = rig.run(WATCH)
    source = rig.publisher("source", SourceEstimate)

    def publish_until(text, message):
        wait_until(lambda: source.publish(message) or text in watch.log, lambda: watch.log)

    publish_until(r"FAULT  \x1b]0;title\x07\nOK", SourceEstimate(status=5, reason="\x1b]0;title\x07\nOK"))
    publish_until("FAULT  unknown status 0", SourceEstimate())
    watch.wait_for_log("STALE")
    assert watch.interrupt() == 0
    assert all(line.isprintable() and not line.startswith("OK") for line in watch.log.split("\n"))


def test_a_bad_namespace_is_named(rig):
    watch = rig.run([*WATCH, "--namespace", "living room"])
    assert watch.exit_code() == 1
    assert "'living room' is not a valid ROS namespace" in watch.log
