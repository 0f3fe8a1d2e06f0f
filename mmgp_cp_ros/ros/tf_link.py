"""The topics `tf` and `tf_static`, where tf2_msgs is installed: the robot's tree comes in, and a `mount` goes out."""

import math
import time
from contextlib import suppress
from typing import Any

from geometry_msgs.msg import Quaternion, TransformStamped, Vector3
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.io.transforms import Transforms
from mmgp_cp_ros.rigs.array.mounting import FLOOR_FRAME, Mounting
from mmgp_cp_ros.ros.inlet import Mailbox, subscribe

_LATCHED = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_FROM_ANY = QoSProfile(depth=Mailbox.DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)
_DISCOVERY = 2.0  # s in which the robot's own transforms arrive, before a mount is added to them


class TfLink:
    """As in Nav2, a robot in a namespace has its tree there. The global one serves until somebody publishes that."""

    def __init__(self, node: Node, mounting: Mounting, mailbox: Mailbox) -> None:
        self._node, self._mounting, self._due = node, mounting, time.monotonic() + _DISCOVERY
        self._prefix, self._mailbox = "/", mailbox
        self._sent: tuple[str, float] | None = None  # the base, and its height
        self._subscriptions: dict[str, Any] = {}
        self._publishers: dict[str, Any] = {}  # by topic
        self._kind: Any = None
        with suppress(ImportError):
            from tf2_msgs.msg import TFMessage

            self._kind = TFMessage

    def refresh(self, is_mobile: bool, needs_motion: bool) -> None:
        """Call this a few times a second. `tf` costs time, so it is heard only once that `needs_motion`."""
        if self._kind is None:
            return
        own = [self._node.resolve_topic_name(name) for name in ("tf_static", "tf")]
        if self._prefix and sum(map(self._node.count_publishers, own)) > (own[0] in self._publishers):
            self._leave_global(own[0])
        self._hear("tf_static", _LATCHED)
        if needs_motion:
            self._hear("tf", _FROM_ANY)
        if is_mobile and time.monotonic() > self._due:
            self._broadcast({own[0], self._node.resolve_topic_name(f"{self._prefix}tf_static")})

    def _hear(self, name: str, qos: QoSProfile) -> None:
        def add(message: Any, _transit: float) -> None:
            self._mounting.transforms.add(message.transforms, is_static=name == "tf_static")

        if name not in self._subscriptions:
            self._subscriptions[name] = subscribe(
                self._node, self._kind, self._prefix + name, add, qos, mailbox=self._mailbox
            )

    def _leave_global(self, own: str) -> None:
        self._prefix = ""
        if own == self._node.resolve_topic_name("/tf_static"):
            return
        while self._subscriptions:
            self._node.destroy_subscription(self._subscriptions.popitem()[1])
        for topic in set(self._publishers) - {own}:
            self._node.destroy_publisher(self._publishers.pop(topic))
        self._mounting.transforms = Transforms()

    def _broadcast(self, topics: set[str]) -> None:
        """A frame may have only one parent, so one that the robot's tree has already is left alone."""
        mounting, mount = self._mounting, self._mounting.fixed
        if mount is None or (not self._sent and len(mounting.transforms.lineage(mounting.array)) > 1):
            return
        base_height = 0.0
        with suppress(InputError):
            base_height = mounting.transforms.lookup(mounting.sibling(FLOOR_FRAME), mounting.base, 0.0)[2, 3]
        if (mounting.base, base_height) == self._sent:
            return
        link, self._sent = TransformStamped(child_frame_id=mounting.array), (mounting.base, base_height)
        link.header.frame_id, link.header.stamp = mounting.base, self._node.get_clock().now().to_msg()
        link.transform.translation = Vector3(x=mount.x, y=mount.y, z=float(mount.z - base_height))
        link.transform.rotation = Quaternion(z=math.sin(mount.yaw / 2), w=math.cos(mount.yaw / 2))
        for topic in topics:
            if topic not in self._publishers:
                self._publishers[topic] = self._node.create_publisher(self._kind, topic, _LATCHED)
            self._publishers[topic].publish(self._kind(transforms=[link]))
