"""ODAS (Grondin and Michaud), as a peer in speed and in accuracy. The user builds it, and its own settings are read."""

import json
import re
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from mmgp_cp_ros import api
from mmgp_cp_ros.defaults import SAMPLE_RATE
from mmgp_cp_ros.rigs.hardware.array import MicrophoneArray
from mmgp_cp_ros.simulation.mixing import Audio
from mmgp_cp_ros.support.numeric import Floats

SETTINGS = "config/odaslive/respeaker_usb_4_mic_array.cfg"
HOP = 128  # samples between its results
KERNEL = np.radians(5)  # over which its directions are smoothed, before the commonest is taken


class Odas:
    """It runs on one thread, reads a file, and separates nothing."""

    def __init__(self, program: Path | None) -> None:
        if program is None or not program.is_file():
            raise api.InputError("this study needs --odas with the path of odaslive; see docs/results.md#speed")
        self._program = program.resolve()
        if not (found := [folder / SETTINGS for folder in self._program.parents if (folder / SETTINGS).is_file()]):
            raise api.InputError(f"no folder above {program} has {SETTINGS}; build ODAS within its own clone")
        self._settings = re.sub("#.*", "", found[0].read_text())

    def seconds(self, array: MicrophoneArray, audio: Audio) -> float:
        """To locate and track in the (samples, microphones). Its start, which builds its tables, does not count."""
        times = []
        for part in audio, audio[:HOP]:
            with self._prepared(array, part, "tracked") as folder:
                start = time.perf_counter()
                self._run(folder)
                times.append(time.perf_counter() - start)
        return times[0] - times[1]

    def azimuth(self, array: MicrophoneArray, audio: Audio, times: Floats) -> float:
        """The commonest of its strongest potential sources at those seconds, weighted by their energy."""
        with self._prepared(array, audio, "potential") as folder:
            self._run(folder)
            hops = json.loads("[" + re.sub(r"}\s*{", "},{", (folder / "potential").read_text()) + "]")
        rows = np.unique(np.rint(times * SAMPLE_RATE / HOP).astype(int)[:, None] + [0, 1]).clip(max=len(hops) - 1)
        x, y, energy = np.array([[hops[row]["src"][0][key] for key in "xyE"] for row in rows]).T
        # A line along y hears only the cosine to itself, and faces x.
        found = np.arcsin(y.clip(-1, 1)) if array.shape == "line" else np.arctan2(y, x)
        grid = np.radians(np.arange(0, 360, 0.1))
        return float(grid[(np.exp((np.cos(grid[:, None] - found) - 1) / KERNEL**2) @ energy).argmax()])

    def _run(self, folder: Path) -> None:
        subprocess.run([self._program, "-s", "-c", "settings"], cwd=folder, check=True, stdout=subprocess.DEVNULL)

    @contextmanager
    def _prepared(self, array: MicrophoneArray, audio: Audio, output: str) -> Iterator[Path]:
        count, usual = audio.shape[1], re.search(r"mics\s*=\s*\(\s*(\{.*?\})", self._settings, re.S)
        assert usual is not None
        microphones = (
            re.sub(r"mu\s*=.*?;", "mu = ({:f}, {:f}, {:f});".format(*place), usual[1]) for place in array.positions
        )
        to_file = f'type = "file"; path = "{output}";'
        changes = {
            r"nChannels\s*=.*?;": f"nChannels = {count};",
            r"\bmap\s*:.*?;": f"map: ({', '.join(str(at + 1) for at in range(count))});",
            r"mics\s*=\s*\(.*?\}\s*\);": f"mics = ({', '.join(microphones)});",
            r'type\s*=\s*"(socket|file)".*?\}': 'type = "blackhole"; }',
            r'format\s*=\s*"json"': 'format = "undefined"',
            r'type\s*=\s*"soundcard".*?\}': 'type = "file"; path = "audio"; }',
            rf"\b{output}\s*:.*?\}}": f'{output}: {{ format = "json"; interface: {{ {to_file} }}',
        }
        settings = self._settings
        for old, new in changes.items():
            settings = re.sub(old, new, settings, flags=re.S)
        with TemporaryDirectory() as folder:
            Path(folder, "settings").write_text(settings)
            np.rint(audio * (30000 / np.abs(audio).max())).astype("<i2").tofile(Path(folder, "audio"))
            yield Path(folder)
