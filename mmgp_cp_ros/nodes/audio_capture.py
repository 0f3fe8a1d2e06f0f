"""The `audio_capture` node: publishes a device, several devices as one, an audio file or a bag.

A thread of its own reads and publishes, which spares the executor a wake-up for every frame.
"""

import itertools
import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import partial

from mmgp_cp_ros import defaults
from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.io.audio import audio_info, is_bag_recording, read_frames
from mmgp_cp_ros.io.cards.device import DeviceInput
from mmgp_cp_ros.io.cards.group import DeviceGroup
from mmgp_cp_ros.io.cards.inputs import find_input, list_inputs
from mmgp_cp_ros.io.frames import NS_PER_SECOND, Frame, check_channel_count, check_sample_rate, samples_to_ns
from mmgp_cp_ros.io.input_warnings import input_warnings_to
from mmgp_cp_ros.io.joining.aligner import steady_time
from mmgp_cp_ros.io.recording import Recording
from mmgp_cp_ros.model.header import load_array, load_devices, load_settings
from mmgp_cp_ros.msg import AudioFrame
from mmgp_cp_ros.rigs.hardware.card import find_card, find_cards, renamed
from mmgp_cp_ros.rigs.hardware.devices import DeclaredDevice
from mmgp_cp_ros.ros import messages, timing
from mmgp_cp_ros.ros.base import ERROR, OK, WARN, NodeStatus, ReportingNode
from mmgp_cp_ros.ros.mute import MuteSwitch
from mmgp_cp_ros.ros.parameters import NO_SOURCE, CaptureParameters

_QUEUE = 100  # frames kept for resending
_MATCH_TIME = 0.4  # s for a subscriber that we have discovered to discover us
_REOPEN_PERIOD = 0.5  # s
_START_TIME = 5.0  # s for several devices to open, before one is said to be left out
_SIM_TIME_POLL = 0.005  # s
_LOSS_SHOWN = 5.0  # s for which lost audio is a warning
_LONGEST_PAUSE_NS = 60 * NS_PER_SECOND  # a longer step between a bag's stamps is a clock that was set
_OLDEST_FRAME = 2 * defaults.CAPTURE_BACKLOG  # s


class AudioCapture(ReportingNode[CaptureParameters]):
    _worker: threading.Thread | None = None  # rclpy also destroys a node whose __init__ has raised

    def __init__(self) -> None:
        super().__init__("audio_capture", CaptureParameters, own_topic=defaults.AUDIO_TOPIC)
        self._state = (WARN, "starting")
        self._frames = self._overflows = self._skipped = self._losses_seen = 0
        self._loss_shown_until = float("-inf")
        self._devices: dict[str, str] = {}  # the state of each of several
        self._stopping = threading.Event()
        self._logged_warnings = ExitStack()
        self._logged_warnings.enter_context(input_warnings_to(self.get_logger().warning))
        work: Callable[[], None]
        if self.parameters.file:
            audio_info(self.parameters.file, self.parameters.topic or None)  # refuses a bad file now
            work = self._play
        elif self.parameters.device or (not self.parameters.devices and load_array(self.parameters.model)):
            work = partial(self._capture, self._first_device())
        else:
            work = partial(self._capture_group, self._group())
        self._publisher = self.create_sound_publisher(AudioFrame, defaults.AUDIO_TOPIC, _QUEUE)
        self._mute = MuteSwitch(self, self.parameters.mute_file)
        self._worker = threading.Thread(target=self._run, args=(work,), daemon=True)
        self._worker.start()

    def destroy_node(self) -> None:
        if self._worker is not None:
            self._stopping.set()
            self._worker.join(timeout=3.0)
            self._logged_warnings.close()
        super().destroy_node()

    def tick(self, now: float) -> NodeStatus:
        if self._overflows + self._skipped > self._losses_seen:
            self._losses_seen, self._loss_shown_until = self._overflows + self._skipped, now + _LOSS_SHOWN
        level, message = self._state
        if level == OK and now < self._loss_shown_until:
            level, message = WARN, "audio was lost because it was not read in time"
        if self._mute.is_muted:
            self._mute.announce()
            message = "muted" if level == OK else f"muted; {message}"
        counts = {"frames": self._frames, "overflows": self._overflows, "skipped": self._skipped}
        return NodeStatus(level, message, {**counts, "muted": self._mute.is_muted, **self._devices})

    def _run(self, work: Callable[[], None]) -> None:
        try:
            work()
        except Exception as error:
            self._state = (ERROR, f"stopped: {error}")
            if not isinstance(error, InputError):
                raise

    def _publish(self, frame: Frame, age: float) -> None:
        """`age`: seconds since the frame's first sample was heard."""

        def send() -> None:
            self._publisher.publish(messages.to_audio(frame))
            self._frames += 1

        self._mute.let_through(send, age)

    def _ros_time_ns(self) -> int:
        return self.get_clock().now().nanoseconds

    def _first_device(self) -> DeviceInput:
        parameters = self.parameters
        channels, device = parameters.channels or None, parameters.device
        if (channels is None or not device) and parameters.model and (array := load_array(parameters.model)):
            device = find_card(array, device)
        if channels is None and parameters.model:
            channels = load_settings(parameters.model).channel_count
        return DeviceInput(device, channels, parameters.sample_rate or None, self._ros_time_ns)

    def _capture(self, first: DeviceInput) -> None:
        device: DeviceInput | None = first
        while not self._stopping.is_set():
            try:
                with device or first.reopened() as live:
                    self._stream(live)
            except InputError as error:
                self._state = (ERROR, str(error))
                self._stopping.wait(_REOPEN_PERIOD)
            device = None

    def _stream(self, device: DeviceInput) -> None:
        earlier_overflows = self._overflows
        state = (OK, f"capturing {device.channel_count} channels at {device.sample_rate} Hz from {device.name}")
        while not self._stopping.is_set():
            frame = device.read(timing.TICK)
            self._overflows = earlier_overflows + device.overflows
            if frame is not None:
                self._publish_live(frame)
                self._state = state

    def _publish_live(self, frame: Frame) -> None:
        age = (self._ros_time_ns() - frame.stamp_ns) / 1e9
        # Bounded, because ROS time can stand still or jump.
        self._publish(frame, min(max(age, len(frame.samples) / frame.sample_rate), _OLDEST_FRAME))

    def _group(self) -> DeviceGroup:
        """Without a model, a device that is absent has no known channel count, so it can be awaited only with one."""
        names, model, channels = self.parameters.devices, self.parameters.model, self.parameters.channels
        devices = load_devices(model) if model else ()
        if not (names or (devices and all(device.device for device in devices))):
            raise InputError(f"{model} remembers no devices, so {NO_SOURCE}")
        if model and not devices:
            raise InputError(f"{model} is the model of one card or array, so set device, and not devices")
        if devices and channels:
            raise InputError(f"{model} gives each device's channels, so leave out channels")
        inputs = list_inputs()
        if not devices:
            devices = tuple(DeclaredDevice(channels or find_input(name, inputs).channel_count) for name in names)
        devices = find_cards(renamed(devices, names, model) if names else devices, inputs, wait=True)
        check_channel_count(sum(device.channel_count for device in devices))
        rate = self.parameters.sample_rate or (load_settings(model).sample_rate if model else 0)
        if rate:
            check_sample_rate(rate)
        counts = [device.channel_count for device in devices]
        return DeviceGroup([device.device for device in devices], counts, rate, self._ros_time_ns)

    def _capture_group(self, group: DeviceGroup) -> None:
        aligner = group.aligner
        whole = (
            f"capturing {aligner.channel_count} channels at {aligner.sample_rate} Hz from {', '.join(aligner.names)}"
        )
        started = steady_time()
        with group:
            while not self._stopping.is_set():
                for frame in group.read():
                    self._publish_live(frame)
                now = steady_time()
                self._devices, self._overflows = aligner.report(now), sum(aligner.lost_frames)
                if not (left_out := aligner.left_out(now)):
                    self._state, started = (OK, whole), -math.inf
                elif now > started + _START_TIME:
                    self._state = (WARN if aligner.hears_any(now) else ERROR, left_out)

    def _play(self) -> None:
        parameters = self.parameters
        simulated = bool(self.get_parameter("use_sim_time").value)
        clock: Callable[[], float] = (lambda: self._ros_time_ns() / 1e9) if simulated else time.monotonic
        topic = self._publisher.topic_name
        self._wait(lambda: clock() > 0, "waiting for /clock")
        self._wait(
            lambda: self._publisher.get_subscription_count() >= parameters.subscribers,
            f"waiting for a subscriber to {topic}",
        )
        self._stopping.wait(_MATCH_TIME if parameters.subscribers else 0.0)

        self._state = (OK, f"playing {parameters.file}")
        start = now = clock()
        for heard_at, frame in _schedule(
            parameters.file, parameters.topic or None, parameters.loop, self._ros_time_ns()
        ):
            while True:
                before, now = now, clock()
                start += min(now - before, 0.0)  # simulated time can jump back
                early = start + heard_at / parameters.rate - now
                if self._stopping.is_set():
                    return
                if early <= 0:
                    break
                self._stopping.wait(_SIM_TIME_POLL if simulated else early)
            if early < -timing.AUDIO_MAX_DELAY:
                self._skipped += 1
            else:
                self._publish(frame, len(frame.samples) / frame.sample_rate / parameters.rate - early)
        self._state = (WARN, f"{parameters.file} has ended")

    def _wait(self, ready: Callable[[], bool], message: str) -> None:
        while not ready() and not self._stopping.wait(0.05):
            self._state = (WARN, message)


def _schedule(path: str, topic: str | None, loop: bool, start_ns: int) -> Iterator[tuple[float, Frame]]:
    """Yield each frame with the seconds from the start at which its last sample would have been heard.

    A bag keeps its indices and stamps, so a loop jumps back in time, as with `ros2 bag play --loop`. An audio file
    has none: it is stamped from `start_ns`, and a loop continues the stream.
    """
    recording = Recording.of(path)
    restamp = not is_bag_recording(recording)
    played = elapsed_ns = 0
    last_end_ns: int | None = None
    for _ in itertools.count() if loop else range(1):
        for frame in read_frames(recording, topic=topic):
            if restamp:
                frame = replace(
                    frame, first_sample=played, stamp_ns=start_ns + samples_to_ns(played, frame.sample_rate)
                )
                played += len(frame.samples)
            step_ns = 0 if last_end_ns is None else frame.end_stamp_ns - last_end_ns
            elapsed_ns += step_ns if 0 < step_ns <= _LONGEST_PAUSE_NS else frame.end_stamp_ns - frame.stamp_ns
            last_end_ns = frame.end_stamp_ns
            yield elapsed_ns / NS_PER_SECOND, frame
