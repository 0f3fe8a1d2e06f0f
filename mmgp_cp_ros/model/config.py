"""The optional settings file of `fit` and `record`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mmgp_cp_ros import defaults
from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.features.settings import FeatureSettings, Pair, adjacent_pairs
from mmgp_cp_ros.io.dataset import DEVICES_NAME, Dataset
from mmgp_cp_ros.io.yaml_file import Node, read_yaml
from mmgp_cp_ros.rigs.calibration import Calibration
from mmgp_cp_ros.rigs.hardware.devices import (
    DeclaredDevice,
    card_settings,
    check_devices,
    microphone_channels,
    read_devices,
)
from mmgp_cp_ros.rigs.manifold.paper import PaperRegressor
from mmgp_cp_ros.rigs.manifold.regressor import GAMMA, Hyperparameters

_OF_PAPER = ("gamma", "kernel_widths")


@dataclass(frozen=True)
class Config:
    """Choices for `fit`. None leaves one to the recordings, or to its default."""

    method: str | None = None
    window: float | None = None
    pairs: tuple[Pair, ...] | None = None
    sample_rate: int | None = None
    band: tuple[float, float] | None = None
    fft_size: int | None = None
    overlap: float | None = None
    devices: tuple[DeclaredDevice, ...] | None = None  # where the audio is of several, each on its own clock
    gamma: float | None = None  # for the method `paper`: a residual is divided by its variance to the power 1 / gamma
    kernel_widths: float | Sequence[float] | None = None  # the same: of all pairs or of each, in squared RTF distance

    def __post_init__(self) -> None:
        _ = self._given(1)  # checks them

    def hyperparameters(self, calibration: Calibration) -> Hyperparameters | None:
        """With the paper's as they are given, and the rest tuned. None if none is given."""
        if (given := self._given(len(calibration.settings.pairs))) is None:
            return None
        if self.method != "paper":
            raise InputError(f"gamma and kernel_widths are for the method paper, not {calibration.settings.method}")
        trials = PaperRegressor.trials(calibration.references, calibration.positions, calibration.settings, given)
        return PaperRegressor.best_of(trials)

    def _given(self, pair_count: int) -> Hyperparameters | None:
        if self.gamma is None and self.kernel_widths is None:
            return None
        try:
            gamma = float(GAMMA if self.gamma is None else self.gamma)
            widths = np.array([] if self.kernel_widths is None else self.kernel_widths, float).ravel().tolist()
        except (TypeError, ValueError):
            raise InputError("gamma must be a number, and kernel_widths one number or one for each pair") from None
        return Hyperparameters(1.0, 1.0, gamma=gamma, kernel_widths=widths * (pair_count if len(widths) == 1 else 1))

    def settings(self, channel_count: int, lowest_rate: int) -> FeatureSettings:
        """The settings for recordings with this many channels, none of them below `lowest_rate`."""
        chosen = {name: value for name, value in vars(self).items() if value is not None and name not in _OF_PAPER}
        chosen.setdefault("sample_rate", min(defaults.SAMPLE_RATE, lowest_rate))
        if self.devices:
            chosen["devices"] = groups = _microphones_of(self.devices, channel_count)
            chosen |= card_settings(self.devices)
            chosen.setdefault("pairs", tuple(pair for group in groups for pair in _pairs_within(group)))
        chosen["pairs"] = chosen["pairs"] if "pairs" in chosen else self._usual_pairs(channel_count)
        return FeatureSettings(channel_count, **chosen)

    def _usual_pairs(self, channel_count: int) -> tuple[Pair, ...]:
        """A survey uses single microphones, so an odd one out shares a pair with its neighbour."""
        if (self.method or defaults.METHOD) == "survey" and channel_count > 1 and channel_count % 2:
            return (*adjacent_pairs(channel_count - 1), (channel_count - 2, channel_count - 1))
        return adjacent_pairs(channel_count)


def _microphones_of(devices: tuple[DeclaredDevice, ...], channel_count: int) -> tuple[tuple[int, ...], ...]:
    check_devices(devices)
    counts = [device.channel_count for device in devices]
    if sum(counts) != channel_count:
        raise InputError(
            f"the audio has {channel_count} channels, and the devices have {' + '.join(map(str, counts))} = "
            f"{sum(counts)}. It must hold all the channels of each device in turn"
        )
    if min(counts) < 2:
        raise InputError(f"device {counts.index(1)} has one channel, and a device needs two to hear a direction")
    return microphone_channels(devices)


def _pairs_within(channels: tuple[int, ...]) -> list[Pair]:
    """An odd one out shares a pair with its neighbour."""
    firsts = [min(first, len(channels) - 2) for first in range(0, len(channels), 2)]
    return [(channels[first], channels[first + 1]) for first in firsts]


def read_config(path: str | Path) -> Config:
    values = read_yaml(path).fields(
        method=_read_method,
        window=Node.number,
        pairs=lambda node: node.numbers(-1, 2, read=Node.integer),
        sample_rate=Node.integer,
        band=lambda node: node.numbers(2),
        fft_size=Node.integer,
        overlap=Node.number,
        devices=read_devices,
        gamma=Node.number,
        kernel_widths=lambda node: node.numbers(-1) if isinstance(node.value, list) else node.number(),
    )
    return Config(**values)


def _read_method(node: Node) -> str:
    if node.word() not in defaults.METHODS:
        raise node.error(f"must be {' or '.join(defaults.METHODS)}, not {node.text()[:40]!r}")
    return node.word()


def resolve_config(config: Config | str | Path | None, method: str | None, window: float | None) -> Config:
    """`config`, read if it is a path, with `method` and `window` over it where they are given."""
    base = read_config(config) if isinstance(config, (str, Path)) else config or Config()
    return replace(base, method=method or base.method, window=base.window if window is None else window)


def with_devices_of(dataset: Dataset, config: Config) -> Config:
    """With the devices that the dataset remembers, unless `config` declares its own."""
    path = dataset.folder / DEVICES_NAME
    return config if config.devices or not path.exists() else replace(config, devices=read_config(path).devices)
