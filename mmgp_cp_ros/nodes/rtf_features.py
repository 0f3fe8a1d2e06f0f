"""The `rtf_features` node: audio in, the features of each window out, or why there are none."""

import time
from dataclasses import replace
from typing import Any

import numpy as np

from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.features.settings import FeatureSettings
from mmgp_cp_ros.features.timeline import Timeline
from mmgp_cp_ros.features.window import WindowFeatures
from mmgp_cp_ros.io.frames import Frame, keeps_count
from mmgp_cp_ros.io.joining.aligner import steady_time
from mmgp_cp_ros.io.receiving.decoding import ANEW, MUTED
from mmgp_cp_ros.io.receiving.history import Unsent
from mmgp_cp_ros.model.header import load_devices, load_settings
from mmgp_cp_ros.msg import Delays, RtfFeatures
from mmgp_cp_ros.rigs.hardware.devices import DeclaredDevice
from mmgp_cp_ros.ros import messages, timing
from mmgp_cp_ros.ros.audio_inlet import AudioInlet, JoinedInlet
from mmgp_cp_ros.ros.base import ERROR, OK, WARN, NodeStatus, ReportingNode
from mmgp_cp_ros.ros.channel_map import check_channel_map, device_map, in_model_order
from mmgp_cp_ros.ros.meters import Meters
from mmgp_cp_ros.ros.parameters import FeatureParameters
from mmgp_cp_ros.support.wording import join_reasons


class RtfFeaturesNode(ReportingNode[FeatureParameters]):
    _settings: FeatureSettings
    _devices: tuple[DeclaredDevice, ...]

    def __init__(self) -> None:
        super().__init__("rtf_features", FeatureParameters)
        callbacks, topics = (self._on_audio, self._on_refusal, self._on_mute), self.parameters.audio_topics
        self._joined = JoinedInlet(self, *callbacks, topics) if topics else None
        self._audio = self._joined or AudioInlet(self, *callbacks)
        self._use(load_settings(self.parameters.model), load_devices(self.parameters.model))
        # First, so that it is found no later than `rtf`.
        self._delays = self.create_publisher(Delays, self.delays_topic(), 100)
        self._publisher = self.create_publisher(RtfFeatures, "rtf", 10)
        self._meters = Meters(self)
        self._delay = timing.DelayMeter(timing.AUDIO_MAX_DELAY)
        self._started = self._was_muted = False  # the latter: since the last window or fault
        self._last_frame: Frame | None = None  # of several devices, without its sound
        self._is_anew = False  # they have lost count of their samples since the last window
        self._refusal = ""
        self._audio_due = self._window_due = self._refused_until = self._fault_sent = float("-inf")
        self._windows = self._stale = 0

    def apply(self, parameters: FeatureParameters, reload_model: bool) -> None:
        if reload_model:
            settings, devices = load_settings(parameters.model), load_devices(parameters.model)
            if (settings, devices) != (self._settings, self._devices):
                self._use(settings, devices)

    def tick(self, now: float) -> NodeStatus:
        values: dict[str, object] = {"windows": self._windows, "stale frames": self._stale}
        values.update({name.replace("_", " "): count for name, count in self._timeline.counts.items()})
        self._audio.refresh_format()
        if not self._started:
            # A file starts to play when this node subscribes, so its first windows need someone to hear them.
            if not self._publisher.get_subscription_count():
                return NodeStatus(WARN, f"waiting for a subscriber to {self._publisher.topic_name}", values)
            self._started = True
            self._audio_due = now + timing.AUDIO_TIMEOUT
        self._audio.refresh_audio()

        level, problem = self._problem(now)
        if problem.startswith(MUTED):
            self._publish_absence(problem)
        elif problem:
            self._publish_fault(problem, now)
        if self._joined:
            values.update(self._joined.aligner.report(steady_time()))
            if not problem and (problem := self._joined.aligner.left_out(steady_time())):
                level = WARN
        return NodeStatus(level, problem or "computing features", values)

    def _use(self, settings: FeatureSettings, devices: tuple[DeclaredDevice, ...]) -> None:
        """What may refuse a model comes first, so that a refusal leaves the old one whole."""
        pairs = self.parameters.pairs
        check_channel_map(self.parameters.channel_map, settings, pairs)
        timeline = Timeline(settings, self.parameters.hop, pairs or None)
        if self._joined:
            self._joined.start(devices, settings.sample_rate)
        self._settings, self._devices, self._timeline, self._unsent = settings, devices, timeline, Unsent()
        self._pairs, self._device_map = pairs or tuple(range(len(settings.pairs))), device_map(devices, settings, pairs)

    def _on_audio(self, frame: Frame, transit: float) -> None:
        now = time.monotonic()
        if transit > timing.AUDIO_MAX_DELAY if self._joined else self._delay.is_late(transit, now):
            self._stale += 1
        else:
            self._push(frame, now)

    def _on_refusal(self, error: InputError) -> None:
        now = time.monotonic()
        self._refusal, self._refused_until = f"audio refused: {error}", now + timing.AUDIO_TIMEOUT
        self._publish_fault(self._refusal, now)

    def _on_mute(self, now: float) -> None:
        """Start afresh, so that no window spans the mute."""
        self._start_afresh()
        self._was_muted = True
        self._audio_due = now + timing.TICK + timing.AUDIO_TIMEOUT
        self._refused_until = float("-inf")

    def _start_afresh(self) -> None:
        counts = self._timeline.counts
        self._timeline = Timeline(self._settings, self.parameters.hop, self.parameters.pairs or None)
        self._unsent = Unsent()
        self._timeline.counts, self._window_due = counts, float("-inf")

    def _follow_count(self, frame: Frame) -> None:
        """Tell the localizer of a restart. That is repeated until the next window, since a message can be lost."""
        last = self._last_frame
        is_repeat = last is not None and (last.first_sample, last.stamp_ns) == (frame.first_sample, frame.stamp_ns)
        if last is None or not (keeps_count(last, frame) or keeps_count(frame, last) or is_repeat):
            self._timeline.counts["restarts"] += last is not None
            self._start_afresh()
            self._is_anew = True
            self._publish_absence(self._waiting())
        self._last_frame = replace(frame, samples=np.broadcast_to(np.float32(0), frame.samples.shape))

    def _push(self, frame: Frame, now: float) -> None:
        if self._devices and len(frame.samples):
            self._follow_count(frame)
        count, picked = self._device_map
        frame = in_model_order(frame, self.parameters.channel_map or (picked if frame.channel_count == count else ()))
        windows = self._timeline.push(frame.samples, frame.sample_rate, frame.first_sample, frame.stamp_ns)
        self._audio_due = now + len(frame.samples) / frame.sample_rate + timing.AUDIO_TIMEOUT
        for stamp_ns, features in windows:
            self._publish_delays(features, stamp_ns)  # first, so that the localizer need not wait for them
            self._publish(messages.to_rtf(features, self._settings, self.parameters.hop, stamp_ns))
            self._window_due = self._audio_due + self.parameters.hop
            self._refused_until = float("-inf")
            self._was_muted = self._is_anew = False
            self._windows += 1
            self._meters.show_voice(features)
        self._meters.hear(frame, self._settings, self._pairs)

    def _publish_delays(self, features: WindowFeatures, stamp_ns: int) -> None:
        for message in messages.to_delays(features, self._unsent.of(features), self._settings, stamp_ns):
            message.header.frame_id = self._audio.frame_id
            self._delays.publish(message)
            if message.remaining:
                time.sleep(timing.PART_PAUSE)

    def _problem(self, now: float) -> tuple[bytes, str]:
        if self._audio.is_muted(now):
            return OK, f"{MUTED}the mute service has switched off {self._audio.topic}"
        if now < self._refused_until:
            return ERROR, self._refusal
        if self._audio.problem:
            return ERROR, self._audio.problem
        if now > self._audio_due:
            return ERROR, f"input stopped: no fresh audio on {self._audio.topic}"
        if now > self._window_due:
            return OK if self._was_muted else WARN, self._waiting()
        return OK, ""

    def _waiting(self) -> str:
        return join_reasons(
            f"{MUTED}until a moment ago" * self._was_muted,
            ANEW * self._is_anew,
            f"waiting for {self._settings.window:g} s of unbroken audio on {self._audio.topic}",
        )

    def _publish_fault(self, cause: str, now: float) -> None:
        self._was_muted = False
        if now - self._fault_sent >= timing.FAULT_PERIOD:
            self._fault_sent = now
            self._publish_absence(cause)

    def _publish_absence(self, cause: str) -> None:
        stamp_ns = self.get_clock().now().nanoseconds
        message = messages.empty_rtf(self._settings, self._pairs, self.parameters.hop, stamp_ns)
        message.fault = cause
        self._publish(message)

    def _publish(self, message: Any) -> None:
        message.header.frame_id = self._audio.frame_id
        self._publisher.publish(message)
