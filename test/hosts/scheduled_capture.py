"""The `audio_capture` node, held back until the `time.monotonic` instant that appears in the file $START_FILE.

Microphones in one room hear a sound at the same time, so their recordings must be played in step.
"""

import os
import sys
import time
from pathlib import Path

from mmgp_cp_ros.nodes import audio_capture, start


class ScheduledCapture(audio_capture.AudioCapture):
    def _play(self):
        path = Path(os.environ["START_FILE"])
        print("held back", flush=True)
        self._wait(path.exists, "waiting for the start")
        if path.exists():
            self._stopping.wait(float(path.read_text()) - time.monotonic())
            super()._play()


if __name__ == "__main__":
    audio_capture.AudioCapture = ScheduledCapture
    sys.exit(start.main("audio_capture"))
