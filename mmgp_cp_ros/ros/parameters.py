"""The nodes' parameters: names, defaults and checks. The comments in config/localize.yaml describe them."""

import difflib
from array import array
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar, TypeVar

from mmgp_cp_ros import defaults, limits
from mmgp_cp_ros.errors import InputError

MIN_RATE, MAX_RATE = 0.01, 100.0


@dataclass(frozen=True)
class Parameters:
    LIVE: ClassVar[tuple[str, ...]] = ()  # those that can change while the node runs


@dataclass(frozen=True)
class CaptureParameters(Parameters):
    file: str = ""
    topic: str = ""
    rate: float = 1.0
    loop: bool = False
    subscribers: int = 1
    device: str = ""
    channels: int = 0
    sample_rate: int = 0
    model: str = ""

    def __post_init__(self) -> None:
        if bool(self.file) == bool(self.device):
            raise InputError("set either file or device, and not both; `mmgp-cp devices` lists the inputs")
        _check_range("rate", self.rate, MIN_RATE, MAX_RATE, "times real time")
        _check_range("subscribers", self.subscribers, 0, 100, "(0 starts a file at once)")
        _check_range("channels", self.channels, 0, limits.MAX_CHANNELS, "(0 takes the model's, or all)")
        _check_range("sample_rate", self.sample_rate, 0, limits.MAX_SAMPLE_RATE, "Hz (0 chooses one)")


@dataclass(frozen=True)
class FeatureParameters(Parameters):
    LIVE = ("model",)

    model: str = ""
    hop: float = defaults.HOP
    pairs: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        _require_model(self.model)


@dataclass(frozen=True)
class LocalizerParameters(Parameters):
    LIVE = ("model", "confidence", "max_width", "joint")

    model: str = ""
    confidence: float = defaults.CONFIDENCE
    max_width: float = defaults.MAX_WIDTH
    joint: bool = False
    frame_id: str = defaults.FRAME_ID
    tolerance: float = 0.3

    def __post_init__(self) -> None:
        _require_model(self.model)
        _check_range("tolerance", self.tolerance, 0, limits.MAX_HOP, "seconds")
        if not self.frame_id:
            raise InputError("frame_id is empty; name the frame in which the calibration positions were measured")


KINDS = {"audio_capture": CaptureParameters, "rtf_features": FeatureParameters, "localizer": LocalizerParameters}

Chosen = TypeVar("Chosen", bound=Parameters)


def default_values(kind: type[Parameters]) -> dict[str, Any]:
    return {field.name: field.default for field in fields(kind)}


def from_values(kind: type[Chosen], values: Mapping[str, Any]) -> Chosen:
    return kind(**_converted(kind, values))


def with_changes(current: Chosen, values: Mapping[str, Any]) -> Chosen:
    """`current` with the `values` that someone has set on the running node."""
    changes = _converted(type(current), values)
    for name, value in changes.items():
        if name not in current.LIVE and value != getattr(current, name):
            raise InputError(f"{name} cannot change while the node runs; restart it with the new value")
    return replace(current, **changes)


def _converted(kind: type[Parameters], values: Mapping[str, Any]) -> dict[str, Any]:
    known = default_values(kind)
    for name in values:
        if name not in known:
            close = difflib.get_close_matches(name.lower(), [*known, "use_sim_time"], n=1)
            advice = f"did you mean {close[0]}?" if close else f"the parameters are {', '.join(known)}"
            raise InputError(f"unknown parameter {name}; {advice}")
    return {name: _like(known[name], name, value) for name, value in values.items()}


def _like(default: Any, name: str, value: Any) -> Any:
    """`value` as the type of `default`. YAML makes an integer of `max_width: 1` and of `device: 3`."""
    wanted, given = type(default), type(value)
    if wanted is tuple:
        if value is None:  # how ROS reads an empty list
            return ()
        items = value if isinstance(value, (list, tuple, array)) else [value]
        return tuple(_like(0, f"each of {name}", item) for item in items)
    if given is wanted or (given is int and wanted is not bool):
        return wanted(value)
    if given is float and wanted is int and value.is_integer():
        return int(value)
    expected = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}[wanted]
    raise InputError(f"{name} must be {expected}, not {value!r}")


def _check_range(name: str, value: float, low: float, high: float, unit: str) -> None:
    if not low <= value <= high:
        raise InputError(f"{name} must be from {low:g} to {high:g} {unit}, not {value:g}")


def _require_model(path: str) -> None:
    if not path:
        raise InputError("set model to a file that `mmgp-cp fit` wrote")
