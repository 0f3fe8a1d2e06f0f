"""The topic `robot_speaking`, as spans on the clock of the audio's stamps."""

import time
from collections import deque
from dataclasses import dataclass
from typing import Any

from rclpy.node import Node
from std_msgs.msg import Bool

from mmgp_cp_ros import limits
from mmgp_cp_ros.defaults import SPEAKING_ECHO, SPEAKING_LEAD
from mmgp_cp_ros.io.frames import NS_PER_SECOND
from mmgp_cp_ros.ros import timing
from mmgp_cp_ros.ros.inlet import Inlet

STUCK = 60.0  # s of `true`, after which the node warns
_KEPT = 8  # spans
_LIVE_LAG = timing.AUDIO_MAX_DELAY + timing.FEATURE_MAX_DELAY  # s; a window that is older has a recording's own stamp

Span = tuple[int, int | None]  # stamps in ns; the end is None while the robot speaks


@dataclass
class _Sentence:
    began: float  # s, on the steady clock
    ended: float | None = None
    start_ns: int | None = None  # the same as stamps, once a window has come to tell them by
    end_ns: int | None = None


class RobotSpeaking:
    """A Bool has no stamp, so its arrival is placed by the next window's stamp and arrival."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._inlet = Inlet(node, "robot_speaking", {Bool: self._on_state}, depth=10, latched=True)
        self._topic = node.resolve_topic_name("robot_speaking")
        self._sentences: deque[_Sentence] = deque(maxlen=_KEPT)
        self._published_at = time.monotonic()

    def refresh(self, now: float) -> None:
        """Call this a few times a second. A publisher that has died cannot say that it has finished."""
        self._inlet.refresh()
        if self._node.count_publishers(self._topic):
            self._published_at = now
        elif now - self._published_at > timing.TICK:
            self._set(False, now)

    def warning(self, now: float) -> str:
        if self._is_speaking() and now - self._sentences[-1].began > STUCK:
            return f"nobody is heard: {self._topic} has been true for over {STUCK:g} s"
        return self._inlet.mismatch

    def spans(self, stamp_ns: int, now: float, is_new_clock: bool) -> list[Span]:
        """The latest spans, given that the window with this stamp has come `now`."""
        lag = (self._node.get_clock().now().nanoseconds - stamp_ns) / NS_PER_SECOND
        lag = lag if 0 < lag < _LIVE_LAG else 0.0  # by so much, the end would be placed too early
        lead = limits.MAX_WINDOW if is_new_clock else SPEAKING_LEAD  # a first window brings all that came before it
        spans: list[Span] = []
        for one in self._sentences:
            if is_new_clock or one.start_ns is None:
                one.start_ns = stamp_ns + round((one.began - lead - now) * NS_PER_SECOND)
            if one.ended is not None and (is_new_clock or one.end_ns is None):
                one.end_ns = stamp_ns + round((one.ended + lag + SPEAKING_ECHO - now) * NS_PER_SECOND)
            spans.append((one.start_ns, one.end_ns))
        return spans

    def _on_state(self, message: Any, _transit: float) -> None:
        self._published_at = time.monotonic()
        self._set(message.data, self._published_at)

    def _set(self, is_speaking: bool, now: float) -> None:
        if is_speaking and not self._is_speaking():
            self._sentences.append(_Sentence(now))
        elif self._is_speaking() and not is_speaking:
            self._sentences[-1].ended = now

    def _is_speaking(self) -> bool:
        return bool(self._sentences) and self._sentences[-1].ended is None
