"""Says each text on `say` aloud, and holds `robot_speaking` true meanwhile, so that the robot does not hear itself.

    python3 speaker.py [--ros-args -r say:=help -p command:="[espeak-ng, -v, de]"]

`command` is any program that speaks its standard input, and ends when it has finished. The localizer allows for the
echo. With a loudspeaker that lags, as one on Bluetooth does, let the command wait for that too.
"""

import shutil
import subprocess
import tempfile

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import Bool, String

from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.nodes.start import serve


class Speaker(Node):
    def __init__(self) -> None:
        super().__init__("speaker")
        descriptor = ParameterDescriptor(description="A program and its arguments", dynamic_typing=True, read_only=True)
        command: object = self.declare_parameter("command", ["espeak-ng"], descriptor).value
        self._command = [str(part) for part in (command if isinstance(command, list) else [command])]
        if not shutil.which(self._command[0]):
            raise InputError(f"cannot find the program {self._command[0]!r}; install it, or set command")
        self._next: str | None = None  # only the newest text waits
        self._voice: subprocess.Popen[bytes] | None = None
        # Latched, for a localizer that starts in the middle of a sentence.
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._speaking = self.create_publisher(Bool, "robot_speaking", latched)
        self._speaking.publish(Bool(data=False))
        self.create_subscription(String, "say", self._on_text, 1)
        self.create_timer(0.05, self._step)

    def destroy_node(self) -> None:
        if self._voice:
            self._voice.kill()
            self._speaking.publish(Bool(data=False))
        super().destroy_node()

    def _on_text(self, text: String) -> None:
        self._next = text.data

    def _step(self) -> None:
        if self._voice and self._voice.poll() is not None:
            if self._voice.returncode:
                self.get_logger().error(f"{self._command[0]} ended with status {self._voice.returncode}")
            self._voice = None
            self._speaking.publish(Bool(data=False))  # after the last sound
        elif not self._voice and self._next is not None:
            self._speaking.publish(Bool(data=True))  # before the first sound
            with tempfile.TemporaryFile() as text:  # as input, it is never taken for an option or a shell's command
                text.write(f"{self._next}\n".encode())
                text.seek(0)
                self._voice, self._next = subprocess.Popen(self._command, stdin=text), None


if __name__ == "__main__":
    raise SystemExit(serve("speaker", Speaker))
