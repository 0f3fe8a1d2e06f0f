"""Four public sets of real recordings with known directions, read with git from the user's own clones.

Three have no licence, so nothing of them is kept here. Where a repository does not say how its channels lie, that was
fitted to its labels, so the set cannot show an offset that all its bearings share.
"""

import io
import math
import re
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile

from benchmarks.trials import level_array, ring
from mmgp_cp_ros import api
from mmgp_cp_ros.rigs.hardware.array import MicrophoneArray
from mmgp_cp_ros.simulation.mixing import Audio


@dataclass(frozen=True, eq=False)
class Take:
    name: str
    audio: Audio  # (samples, microphones)
    rate: int  # Hz
    azimuth: float  # rad


@dataclass(frozen=True)
class PublicSet:
    repository: str  # on GitHub. Its clone has the name that `git clone` gives it.
    array: MicrophoneArray
    paths: str  # a regular expression, with the group `degrees`; and `channel`, where each has a file of its own
    is_speech: bool
    band: tuple[float, float] = (300.0, 7500.0)  # Hz, in which the labelled sound lies at a rate of 16 kHz

    def takes(self, clones: Path) -> list[Take]:
        """Every version of each file that the history holds, since some were deleted or recorded again."""
        clone, files = clones / self.repository.partition("/")[2], {}
        if not clone.is_dir():
            raise api.InputError(f"{clone} does not exist; clone github.com/{self.repository} there, with its history")
        log = _git(clone, "log", "--all", "--raw", "--no-abbrev", "--no-renames", "--diff-filter=AM", "--format=")
        for line in log.decode(errors="replace").splitlines():
            change, _, path = line.partition("\t")
            if found := re.fullmatch(self.paths, path):
                blob, is_split = change.split()[3], "channel" in found.re.groupindex
                key = (path[: found.start("channel")] + path[found.end("channel") :], "") if is_split else (path, blob)
                files.setdefault((*key, int(found["degrees"])), {}).setdefault(path, blob)
        if not files:
            raise api.InputError(f"{clone} holds none of the recordings; it must be a clone with its whole history")
        return [
            _take(clone, name, [blobs[path] for path in sorted(blobs)], degrees)
            for (name, _, degrees), blobs in sorted(files.items())
        ]


def _take(clone: Path, name: str, blobs: Sequence[str], degrees: int) -> Take:
    files = (io.BytesIO(_git(clone, "cat-file", "blob", blob)) for blob in blobs)
    parts, rates = zip(*(soundfile.read(file, dtype="float32", always_2d=True) for file in files), strict=True)
    length = min(map(len, parts))
    return Take(name, np.hstack([part[:length] for part in parts]), rates[0], math.radians(degrees))


def _git(clone: Path, *arguments: str) -> bytes:
    try:
        return subprocess.run(["git", "-C", clone, *arguments], check=True, capture_output=True).stdout
    except FileNotFoundError:
        raise api.InputError("git reads the clones, and is not installed") from None
    except subprocess.CalledProcessError as error:
        raise api.InputError(f"git cannot read {clone}: {error.stderr.decode(errors='replace').strip()}") from None


SETS = {
    "speech, a square of 0.6 m": PublicSet(
        "JoeyYoung/sound_localization",
        level_array("square", ring(0.3, (270, 0, 180, 90))),
        r"src_2\.5_1/.*walker.*_(?P<degrees>\d+)_mic(?P<channel>\d)\.wav",
        is_speech=True,
    ),
    "speech, a line of 0.1 m": PublicSet(
        "Chevyyyy/RK_DOA",
        level_array("line", [(0.0, 0.0345 * (1.5 - index)) for index in range(4)], faces=(1, 0, 0)),
        # The small room's take at -20° is mislabelled.
        r"sound_data/48000Hz_report/(?!small_room/10s_-20)\w+/10s_(?P<degrees>-?\d+)deg_speech\w+\.wav",
        is_speech=True,
    ),
    "claps, a triangle of 0.09 m": PublicSet(
        "BolBoBul/RTSoundLocalisation",
        level_array("triangle", [(0.0, 0.0487), (0.0425, -0.025), (-0.0425, -0.025)]),
        r"resources/LocateClaps/M(?P<channel>\d)_(?P<degrees>\d+)\.wav",
        is_speech=False,
    ),
    "chirps, a ring of 0.09 m": PublicSet(
        "xrgman/ThesisResearch",
        level_array("ring", ring(0.0465, range(-30, 330, 60))),
        # One has no line of sight. Those that end in _10 or _100 are long runs of the same chirps.
        r"recordings/(?!.*nlos).*_(?P<degrees>\d+)deg(_\d+cm|_v2)?\.wav",
        is_speech=False,
        band=(4000.0, 7500.0),
    ),
}
