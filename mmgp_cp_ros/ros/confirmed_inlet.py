"""The topic `confirmed`, and the file that keeps what it has taught."""

import math
import os
import time
from pathlib import Path
from typing import Any

from geometry_msgs.msg import PointStamped
from rclpy.node import Node

from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.model.confirmed_file import identity, load_confirmations, save_confirmations
from mmgp_cp_ros.ros.inlet import Inlet, Mailbox
from mmgp_cp_ros.ros.parameters import LocalizerParameters
from mmgp_cp_ros.ros.stamped_tracker import StampedTracker
from mmgp_cp_ros.support.wording import join_reasons

TOPIC = "confirmed"
_WARNING_TIME = 10.0  # s


class ConfirmedInlet:
    def __init__(self, node: Node, tracks: StampedTracker, parameters: LocalizerParameters, robot: Mailbox) -> None:
        self._node, self._tracks, self._parameters, self._robot = node, tracks, parameters, robot
        self.inlet = Inlet(node, TOPIC, {PointStamped: self._on_point}, depth=20)
        self._refusal, self._refused_until = "", -math.inf
        self.open()

    @property
    def warning(self) -> str:
        tracker, refusal = self._tracks.tracker, self._refusal * (time.monotonic() < self._refused_until)
        short = tracker.confirmed.warning(tracker.requirements.confidence)
        return join_reasons(short, self.inlet.mismatch, refusal, self._unread, self._unwritten)

    def open(self) -> None:
        """Call this for each new model. A file that cannot be applied is left alone, and one beside it serves."""
        tracker, given = self._tracks.tracker, self._parameters.confirmed_file
        self._model_id = identity(tracker.model, self._parameters.mount if tracker.rig.is_mobile else ())
        home, name = os.environ.get("ROS_HOME") or "~/.ros", self._node.get_fully_qualified_name().replace("/", ".")
        first = Path(os.path.expanduser(given or f"{home}/mmgp_cp_ros/confirmed{name}.{self._model_id}.json"))
        self.path, problems = None, []
        for path in first, Path(f"{first}.{self._model_id}"):
            try:
                tracker.confirmer.restore(load_confirmations(self._model_id, path))
            except InputError as error:
                problems.append(str(error))
            else:
                self.path = path
                break
        where = f"confirmed calls are kept in {self.path}" if self.path else "confirmed calls are not kept"
        self._unread, self._unwritten = f"{'; '.join(problems)}, so {where}" * bool(problems), ""
        self._saved = tracker.confirmer.confirmations

    def keep(self) -> None:
        """Call this after each window, which may have ended a call that a confirmation waited for."""
        confirmer = self._tracks.tracker.confirmer
        while confirmer.refusals:
            self._refuse(confirmer.refusals.popleft())
        if self.path is not None and confirmer.confirmations is not self._saved:
            self._saved, self._unwritten = confirmer.confirmations, ""
            try:
                save_confirmations(self._saved, self._model_id, self.path)
            except InputError as error:
                self._unwritten = f"confirmed calls are not kept: {error}"

    def _on_point(self, message: Any, _transit: float) -> None:
        self._robot.collect()
        try:
            self._tracks.robot.confirm(self._tracks.tracker, message)
        except InputError as error:
            self._refuse(str(error))
        self.keep()

    def _refuse(self, why: str) -> None:
        self._refusal, self._refused_until = f"a confirmation was refused: {why}", time.monotonic() + _WARNING_TIME
        self._node.get_logger().warning(self._refusal, throttle_duration_sec=1.0)
