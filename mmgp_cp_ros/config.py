"""The optional settings file of `fit` and `record`."""

from dataclasses import asdict, dataclass, replace
from pathlib import Path

from mmgp_cp_ros import defaults
from mmgp_cp_ros.features.settings import FeatureSettings, Pair, adjacent_pairs
from mmgp_cp_ros.text.yaml_file import read_yaml


@dataclass(frozen=True)
class Config:
    """Choices of feature settings. None leaves one to the recordings, or to its default."""

    method: str | None = None
    window: float | None = None
    pairs: tuple[Pair, ...] | None = None
    sample_rate: int | None = None
    band: tuple[float, float] | None = None
    fft_size: int | None = None
    overlap: float | None = None

    def settings(self, channel_count: int, lowest_rate: int) -> FeatureSettings:
        """The settings for recordings with this many channels, none of them below `lowest_rate`."""
        chosen = {name: value for name, value in asdict(self).items() if value is not None}
        chosen.setdefault("sample_rate", min(defaults.SAMPLE_RATE, lowest_rate))
        chosen["pairs"] = self._usual_pairs(channel_count) if self.pairs is None else self.pairs
        return FeatureSettings(channel_count, **chosen)

    def _usual_pairs(self, channel_count: int) -> tuple[Pair, ...]:
        """A survey uses single microphones, so an odd one out shares a pair with its neighbour."""
        if (self.method or defaults.METHOD) == "survey" and channel_count > 1 and channel_count % 2:
            return (*adjacent_pairs(channel_count - 1), (channel_count - 2, channel_count - 1))
        return adjacent_pairs(channel_count)


def read_config(path: str | Path) -> Config:
    file = read_yaml(path)
    file.only(*asdict(Config()))
    pairs, band = file.array("pairs", (-1, 2), None), file.array("band", (2,), None)
    if pairs is not None and ((pairs % 1).any() or pairs.min() < 0):
        raise file.error("pairs", "must hold channel numbers, counted from 0")
    method = file.text("method", None)
    if method is not None and method.strip().lower() not in defaults.METHODS:
        raise file.error("method", f"must be {' or '.join(defaults.METHODS)}, not {method[:40]!r}")
    return Config(
        method=method and method.strip().lower(),
        window=file.number("window", None),
        pairs=None if pairs is None else tuple((int(first), int(second)) for first, second in pairs),
        sample_rate=file.integer("sample_rate", None),
        band=None if band is None else (float(band[0]), float(band[1])),
        fft_size=file.integer("fft_size", None),
        overlap=file.number("overlap", None),
    )


def resolve_config(config: Config | str | Path | None, method: str | None, window: float | None) -> Config:
    """`config`, read if it is a path, with `method` and `window` over it where they are given."""
    base = read_config(config) if isinstance(config, (str, Path)) else config or Config()
    return replace(base, method=method or base.method, window=base.window if window is None else window)
