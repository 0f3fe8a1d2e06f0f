"""Subscribes to audio topics for `mmgp-cp record`."""

import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial

from rclpy.exceptions import InvalidTopicNameException
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.validate_topic_name import validate_topic_name

from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.msg import AudioFrame
from mmgp_cp_ros.recordings.frames import Frame, check_sample_rate
from mmgp_cp_ros.ros.client import client_node
from mmgp_cp_ros.ros.messages import from_audio
from mmgp_cp_ros.session.take import Read

_TYPE = "mmgp_cp_ros/msg/AudioFrame"
_DISCOVERY_TIMEOUT = 10.0  # s
_DEPTH = 400  # frames that may wait while a piece of a walk is saved


class TopicSource:
    """A context manager that owns a node of its own, and leaves Ctrl-C to its caller."""

    def __init__(self, topics: Sequence[str]) -> None:
        for topic in topics:
            try:
                validate_topic_name(topic)
            except (InvalidTopicNameException, ValueError, TypeError):
                raise InputError(f"{topic!r} is not a valid ROS topic name") from None
        self.names = [topic if topic.startswith("/") else f"/{topic}" for topic in topics]
        if any(character in name for name in self.names for character in "~{}"):
            raise InputError("give each topic's whole name, with no ~ or {}")
        if len(set(self.names)) < len(self.names):
            raise InputError("a topic is given twice")
        self._heard: deque[tuple[int, AudioFrame]] = deque()

    def __enter__(self) -> "TopicSource":
        with ExitStack() as stack:
            self._node, self._executor = stack.enter_context(client_node("record"))
            self._await_publishers()
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    @contextmanager
    def listen(self) -> Iterator[Read]:
        """Subscribe for one take only, so that nothing from before it is delivered."""
        with ExitStack() as stack:
            for stream, (name, reliability) in enumerate(zip(self.names, self._await_publishers(), strict=True)):
                qos = QoSProfile(depth=_DEPTH, reliability=reliability)
                subscription = self._node.create_subscription(AudioFrame, name, partial(self._keep, stream), qos)
                stack.callback(self._node.destroy_subscription, subscription)
            self._heard.clear()
            yield self._read

    def _keep(self, stream: int, message: AudioFrame) -> None:
        self._heard.append((stream, message))

    def _read(self, timeout: float) -> tuple[int, Frame] | None:
        if not self._heard:
            self._executor.spin_once(timeout_sec=timeout)
        if not self._heard:
            return None
        stream, message = self._heard.popleft()
        try:
            check_sample_rate(message.sample_rate)
            return stream, from_audio(message)
        except InputError as error:
            raise InputError(f"{self.names[stream]}: {error}") from None

    def _await_publishers(self) -> list[ReliabilityPolicy]:
        """Return each topic's reliability: lost frames are sent again where the publisher offers that."""
        deadline = time.monotonic() + _DISCOVERY_TIMEOUT
        while True:
            offers = [
                {
                    publisher.qos_profile.reliability
                    for publisher in self._node.get_publishers_info_by_topic(name)
                    if publisher.topic_type == _TYPE
                }
                for name in self.names
            ]
            if all(offers):
                reliable, best_effort = ReliabilityPolicy.RELIABLE, ReliabilityPolicy.BEST_EFFORT
                return [reliable if offer == {reliable} else best_effort for offer in offers]
            if time.monotonic() > deadline:
                missing = ", ".join(name for name, offer in zip(self.names, offers, strict=True) if not offer)
                found = ", ".join(name for name, types in self._node.get_topic_names_and_types() if _TYPE in types)
                advice = f"the audio topics are {found}" if found else "start audio_capture, or give --device"
                raise InputError(f"nothing publishes AudioFrame on {missing}; {advice}")
            time.sleep(0.05)
