"""Notice that a node was started twice, so that two publish what only one should."""

import os
import socket
import time
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import Node

from mmgp_cp_ros.ros import timing

_SILENCE = 3 * timing.REPORT_PERIOD  # s after which a rival counts as gone


class Rivals:
    """The graph lists a killed node for many seconds, so a rival must also be heard on /diagnostics."""

    def __init__(self, node: Node, topic: str) -> None:
        self._node, self._topic = node, node.resolve_topic_name(topic)
        self.values = {"publishes": self._topic, "process": f"{os.getpid()} on {socket.gethostname()}"}
        self._subscription: Any = None
        self._rival, self._heard_at = "", float("-inf")

    def warning(self, now: float) -> str:
        """Call this a few times a second, and report `values` on /diagnostics."""
        is_shared = self._node.count_publishers(self._topic) > 1
        if is_shared and self._subscription is None:
            self._subscription = self._node.create_subscription(DiagnosticArray, "/diagnostics", self._on_report, 10)
        elif not is_shared and self._subscription is not None:
            self._node.destroy_subscription(self._subscription)
            self._subscription = None
        if not is_shared or now - self._heard_at > _SILENCE:
            return ""
        return (
            f"{self._rival} also publishes {self._topic}, so subscribers get the messages of both; "
            "stop one, or give each its own namespace"
        )

    def _on_report(self, report: Any) -> None:
        for status in report.status:
            values = {entry.key: entry.value for entry in status.values}
            if values.get("publishes") == self._topic and values.get("process") != self.values["process"]:
                self._rival = f"{status.name[:100]} (process {values.get('process', '')[:100]})"
                self._heard_at = time.monotonic()
