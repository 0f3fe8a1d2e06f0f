"""What a node and the launch that started it agree on about its end. Imports no ROS."""

import os

REFUSED = 1  # exit code of a node that did not start; Python gives the same for an uncaught exception
CRASHED = 70  # exit code of a node that failed while it ran
LAUNCHER = "MMGP_CP_LAUNCHER_PID"  # environment variable: the parent process, which the node must not outlive


def is_orphan() -> bool:
    """`launch` forgets its processes when it is killed, or when any launch file fails while they are starting."""
    return os.environ.get(LAUNCHER, "") not in ("", str(os.getppid()))
