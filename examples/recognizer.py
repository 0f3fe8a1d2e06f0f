"""Passes on the calls that hold one of your phrases, so that a conversation does not move the robot.

    pip install '.[whisper]'
    python3 recognizer.py --ros-args -p phrases:="[robot, come here]" [-p whisper:=FOLDER -p language:=de]

It reads `speech`, which the launch argument clips:=true supplies, and publishes `commands`. The text is whatever
anybody in earshot chose to say: never run it. Other speech is logged only with `--log-level recognizer:=debug`.
"""

import time
from typing import Any

import numpy as np
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node
from rclpy.qos import QoSProfile

from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.msg import Call, Speech
from mmgp_cp_ros.nodes.start import serve
from mmgp_cp_ros.ros.inlet import subscribe
from mmgp_cp_ros.ros.timing import DelayMeter
from mmgp_cp_ros.words.phrases import Phrases
from mmgp_cp_ros.words.whisper import MODEL, Whisper

QUEUE = 5  # clips; a call is kept although somebody else speaks after it


class Recognizer(Node):
    def __init__(self) -> None:
        super().__init__("recognizer")
        phrases = self._parameter("phrases", "robot", "What calls the robot: one phrase, or a list")
        self._phrases = Phrases(phrases if isinstance(phrases, list) else [phrases])
        max_wait = self._parameter("max_wait", 5.0, "Seconds behind earlier clips, after which a clip is dropped")
        if not isinstance(max_wait, (int, float)) or not max_wait > 0:
            raise InputError(f"max_wait must be a number of seconds above 0, not {max_wait!r}")
        self._waits = DelayMeter(max_wait)
        self._whisper = Whisper(
            str(self._parameter("whisper", MODEL, "A model on the Hugging Face hub, or a folder with one")),
            str(self._parameter("language", "en", "The code of the language that is spoken")),
        )
        self._commands = self.create_publisher(Call, "commands", 10)
        topic = subscribe(self, Speech, "speech", self._on_speech, QoSProfile(depth=QUEUE)).topic_name
        self.get_logger().info(f"listening on {topic} for {phrases!r}")

    def _on_speech(self, speech: Speech, transit: float) -> None:
        began = time.monotonic()
        if self._waits.is_late(transit, began):
            self.get_logger().warning(f"dropped a clip that had waited for over {self._waits.max_delay:g} s")
            return
        try:
            text = self._whisper(np.frombuffer(speech.samples, np.float32), speech.sample_rate)
        except InputError as error:
            self.get_logger().warning(f"dropped a clip: {error}")
            return
        if self._phrases.find(text):
            speech.call.text = text
            self._commands.publish(speech.call)
            self.get_logger().info(f"command, recognized in {time.monotonic() - began:.1f} s: {text!r}")
        else:
            self.get_logger().debug(f"no command: {text!r}")

    def _parameter(self, name: str, default: str | float, meaning: str) -> Any:
        descriptor = ParameterDescriptor(description=meaning, dynamic_typing=True, read_only=True)
        return self.declare_parameter(name, default, descriptor).value


if __name__ == "__main__":
    raise SystemExit(serve("recognizer", Recognizer))
