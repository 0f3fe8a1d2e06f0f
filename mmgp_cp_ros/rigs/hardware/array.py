"""One compact array, and the files that describe one. The presets are such files."""

import difflib
import math
import operator
import os
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from pathlib import Path

import numpy as np

from mmgp_cp_ros import limits
from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.io.cards.inputs import SLIPS_UNSEEN, SLIPS_WITH_LOOPBACK
from mmgp_cp_ros.io.yaml_file import Node, read_yaml
from mmgp_cp_ros.support.numeric import Floats

PRESETS = Path(__file__).parent / "presets"
MAX_MICROPHONES = 16
MAX_APERTURE = 1.0  # m; a wider array is too nearly as large as its distance from a talker
WIDE = 0.5  # m, beyond which an array has other features. Stored ones depend on it.
MIN_SPACING = 0.004  # m
FLAT = 0.1  # of the array's greatest extent; along an axis with less, it resolves nothing


@dataclass(frozen=True)
class MicrophoneArray:
    """Lengths are in metres, in the array's frame: x forward, y left, z up."""

    name: str
    microphones: tuple[tuple[float, float, float], ...]
    channels: tuple[int, ...]  # of the device, one for each microphone
    channel_count: int  # of the device
    card: str = ""  # the name by which its sound card is found
    firmware: str = ""  # that which gives the raw channels, where the device has another that does not
    faces: tuple[float, float, float] | None = None  # the normal of a plane, behind which nobody is sought
    playback: int | None = None  # the channel with what the card plays

    def __post_init__(self) -> None:
        object.__setattr__(self, "microphones", tuple((float(x), float(y), float(z)) for x, y, z in self.microphones))
        object.__setattr__(self, "channels", tuple(map(operator.index, self.channels)))
        object.__setattr__(self, "channel_count", operator.index(self.channel_count))
        self._check_microphones()
        self._check_channels()
        if self.faces is not None:
            object.__setattr__(self, "faces", tuple(map(float, self.faces)))
            if len(self.faces) != 3 or not 0 < math.hypot(*self.faces) < math.inf:
                raise InputError(
                    f"faces must be a direction: x, y and z, not all 0, such as [1, 0, 0]; it is {list(self.faces)}"
                )

    @property
    def positions(self) -> Floats:
        """(microphones, 3)"""
        return np.array(self.microphones)

    @property
    def aperture(self) -> float:
        """The greatest distance between two microphones."""
        return float(np.linalg.norm(self.positions[:, None] - self.positions, axis=2).max())

    @property
    def is_wide(self) -> bool:
        return self.aperture > WIDE

    @cached_property
    def axes(self) -> Floats:
        """(1 to 3, 3) unit vectors along which the array extends: one for a line, and two for a flat array."""
        _, extents, axes = np.linalg.svd(self.positions - self.positions.mean(axis=0), full_matrices=False)
        return np.asarray(axes[extents > FLAT * extents[0]])

    @property
    def front(self) -> Floats:
        """(3,): `faces` as a unit vector, or zeros. Nobody is sought where the product with it is negative."""
        return np.zeros(3) if self.faces is None else np.array(self.faces) / math.hypot(*self.faces)

    @property
    def shape(self) -> str:
        return ("line", "flat", "solid")[len(self.axes) - 1]

    @cached_property
    def is_level(self) -> bool:
        """Whether all its microphones are at about one height."""
        return bool(np.linalg.norm(self.axes[:, 2]) < FLAT)

    @property
    def may_be_reversed(self) -> bool:
        """Whether its card may exchange opposite microphones, which no audio shows."""
        return self.card.casefold().startswith(SLIPS_UNSEEN)

    @property
    def slips(self) -> bool:
        """Whether its card may shift its channels, which the silence of the two after its six microphones shows."""
        is_whole = self.channel_count == 8 and sorted(self.channels) == list(range(6))
        return is_whole and self.card.casefold().startswith(SLIPS_WITH_LOOPBACK)

    def by_channel(self) -> "MicrophoneArray":
        """The same, with its microphones in the order of their channels."""
        channels, microphones = zip(*sorted(zip(self.channels, self.microphones, strict=True)), strict=True)
        return replace(self, microphones=microphones, channels=channels)

    def channel_problem(self, count: int, source: str = "the audio") -> str:
        """What to tell somebody whose `source` has this many channels, which are not the array's."""
        problem = f"{source} has {count} channel{'s' * (count != 1)}, and {self.name} has {self.channel_count}"
        if self.firmware and count <= 2:
            return f"{problem}. Its firmware gives only processed audio; install {self.firmware}"
        return problem

    def _check_microphones(self) -> None:
        count = len(self.microphones)
        if not 2 <= count <= MAX_MICROPHONES:
            raise InputError(f"an array has 2 to {MAX_MICROPHONES} microphones, not {count}")
        if not round(self.aperture, 3) <= MAX_APERTURE:
            advice = "write the positions in metres" if self.aperture > 5 else "fit a wider rig without --array"
            raise InputError(
                f"the microphones span {self.aperture:.4g} m, and the most is {MAX_APERTURE:g} m; {advice}"
            )
        for first, second in combinations(range(count), 2):
            if np.linalg.norm(self.positions[first] - self.positions[second]) < MIN_SPACING:
                raise InputError(f"microphones {first} and {second} are less than {1000 * MIN_SPACING:g} mm apart")
        if np.linalg.norm(self.axes[:, :2]) < FLAT:
            raise InputError("the microphones stand in an upright line, which hears no azimuth; z is up")

    def _check_channels(self) -> None:
        count = len(self.microphones)
        if len(self.channels) != count or len(set(self.channels)) != count:
            raise InputError(f"channels must name a different channel for each of the {count} microphones")
        if not count <= self.channel_count <= limits.MAX_CHANNELS:
            raise InputError(f"channel_count must be from {count} to {limits.MAX_CHANNELS}, not {self.channel_count}")
        if min(self.channels) < 0 or max(self.channels) >= self.channel_count:
            raise InputError(f"channels count from 0, so they must be from 0 to {self.channel_count - 1}")
        others = set(range(self.channel_count)) - set(self.channels)
        if self.playback is not None and operator.index(self.playback) not in others:
            raise InputError(f"playback must be a channel below {self.channel_count} that is no microphone's")


def preset_names() -> list[str]:
    return sorted(path.stem for path in PRESETS.glob("*.yaml"))


def read_array(name: str | Path) -> MicrophoneArray:
    """A preset by its name, or an array file by its path."""
    path = _path_of(str(name))
    values = read_yaml(path).fields(
        "microphones",
        microphones=lambda node: node.numbers(-1, 3),
        channels=lambda node: node.numbers(-1, read=Node.integer),
        channel_count=Node.integer,
        card=Node.text,
        firmware=Node.text,
        faces=lambda node: node.numbers(3),
        playback=Node.integer,
    )
    channels = values.setdefault("channels", range(len(values["microphones"])))
    values.setdefault("channel_count", max(max(channels) + 1, len(channels), values.get("playback", 0) + 1))
    try:
        return MicrophoneArray(path.stem, **values)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _path_of(name: str) -> Path:
    presets = preset_names()
    if name in presets:
        return PRESETS / f"{name}.yaml"
    if os.path.exists(path := os.path.expanduser(name)):
        return Path(path)
    close = difflib.get_close_matches(name[:80].lower(), presets, n=1)
    advice = f"did you mean {close[0]}?" if close else f"the presets are {', '.join(presets)}"
    raise InputError(f"the array {name!r} is neither a preset nor a file; {advice}")
