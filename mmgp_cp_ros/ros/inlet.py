"""Subscriptions that fit themselves to their publishers, and that tell how long a message was under way."""

import time
from collections.abc import Callable, Mapping
from functools import partial
from itertools import islice
from typing import Any

from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription

try:
    from rclpy.event_handler import SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import SubscriptionEventCallbacks  # type: ignore[attr-defined, no-redef, unused-ignore]

Receiver = Callable[[Any, float], None]  # a message, and its transit time in seconds

_HAS_INFO = hasattr(Subscription, "CallbackType")  # Humble gives a callback only the message


class Mailbox(MutuallyExclusiveCallbackGroup):
    """The messages of its subscriptions wait for `collect`. Waking the executor for each costs more than its work."""

    DEPTH = 400  # the most that Fast DDS keeps by default

    def __init__(self, node: Node) -> None:
        super().__init__()
        self._node = node

    def can_execute(self, entity: Any) -> bool:
        return False

    def collect(self) -> None:
        own: list[Any] = [one for one in self._node.subscriptions if one.callback_group is self]
        for one in own:
            with one.handle:
                waiting = list(islice(iter(partial(one.handle.take_message, one.msg_type, False), None), self.DEPTH))
            for message, info in waiting:
                one.callback(*(message, info)[: 1 + _HAS_INFO])


def subscribe(
    node: Node,
    kind: Any,
    topic: str,
    receiver: Receiver,
    qos: QoSProfile,
    since_receipt: bool = False,
    mailbox: Mailbox | None = None,
) -> Any:
    start = "received_timestamp" if since_receipt else "source_timestamp"

    def with_transit(message: Any, info: Any) -> None:
        receiver(message, (time.time_ns() - info[start]) / 1e9 if info[start] else 0.0)

    def without_transit(message: Any) -> None:
        receiver(message, 0.0)

    callback: Any = with_transit if _HAS_INFO else without_transit
    quiet = SubscriptionEventCallbacks(use_default_callbacks=False)  # an Inlet mends the mismatch that they log
    return node.create_subscription(kind, topic, callback, qos, callback_group=mailbox, event_callbacks=quiet)


def is_remapped(node: Node, topic: str) -> bool:
    return bool(node.resolve_topic_name(topic) != node.resolve_topic_name(topic, only_expand=True))


def type_name(kind: type) -> str:
    return f"{kind.__module__.partition('.')[0]}/msg/{kind.__name__}"


class Inlet:
    """Hears a topic whose publishers may have either reliability and any of the types in `receivers`.

    A reliable subscription hears nothing from a best-effort publisher, and a best-effort one loses messages that a
    reliable publisher would resend. So this one is reliable unless a publisher is not, and likewise for `latched`.
    With `since_receipt`, the transit time is only that for which the message has waited on this computer.
    """

    def __init__(
        self,
        node: Node,
        topic: str,
        receivers: Mapping[type, Receiver],
        depth: int,
        latched: bool = False,
        since_receipt: bool = False,
        mailbox: Mailbox | None = None,
    ) -> None:
        self._node, self._topic, self._receivers, self._depth, self._latched = node, topic, receivers, depth, latched
        self._since_receipt, self._mailbox = since_receipt, mailbox
        self._subscription: Any = None
        self._choice = (next(iter(receivers)), True, latched)
        self.unreadable_types: list[str] = []  # what is published on the topic, if none of it can be read
        self.is_published = False

    @property
    def mismatch(self) -> str:
        """What to tell the user about those types."""
        if not self.unreadable_types:
            return ""
        topic, wanted = self._node.resolve_topic_name(self._topic), " or ".join(map(type_name, self._receivers))
        return f"{topic} carries {', '.join(self.unreadable_types)}, and not {wanted}"

    def refresh(self) -> None:
        """Call this a few times a second."""
        publishers = self._node.get_publishers_info_by_topic(self._topic)
        offered = {publisher.topic_type for publisher in publishers}
        kind = next((kind for kind in self._receivers if type_name(kind) in offered), None)
        self.unreadable_types, self.is_published = sorted(offered) if kind is None else [], kind is not None
        previous = self._choice
        if kind is not None:
            profiles = [publisher.qos_profile for publisher in publishers if publisher.topic_type == type_name(kind)]
            self._choice = (
                kind,
                all(profile.reliability == ReliabilityPolicy.RELIABLE for profile in profiles),
                self._latched and all(profile.durability == DurabilityPolicy.TRANSIENT_LOCAL for profile in profiles),
            )
        if self._subscription is None:
            kind, reliable, latched = self._choice
            qos = QoSProfile(
                depth=self._depth,
                reliability=ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT,
                durability=DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE,
            )
            self._subscription = subscribe(
                self._node, kind, self._topic, self._receivers[kind], qos, self._since_receipt, self._mailbox
            )
        elif self._choice != previous:
            # The next call subscribes again: until the executor lets go of this one, DDS refuses another type.
            self.unsubscribe()

    def unsubscribe(self) -> None:
        """Until the next `refresh`."""
        if self._subscription is not None:
            self._node.destroy_subscription(self._subscription)
            self._subscription = None
