"""What the localizer says of its rig on /diagnostics, and how `watch` reads that back."""

import math
from collections.abc import Collection, Mapping, Sequence

from mmgp_cp_ros.conformal.coverage import Coverage
from mmgp_cp_ros.rigs.hardware.devices import name_device
from mmgp_cp_ros.rigs.health import Clock
from mmgp_cp_ros.support.wording import name_channels
from mmgp_cp_ros.tracking.tracker import Tracker
from mmgp_cp_ros.view.board import DeviceClock

_LEFT_OUT, _CLOCK, _CHANNELS, _UNKNOWN = "left_out_channels", "clock of ", "microphones of ", "unknown"
_UNUSED, _CONFIRMED, _HELD = "not used", "confirmed calls", " held"


def left_out_value(channels: Collection[int]) -> dict[str, object]:
    return {_LEFT_OUT: ", ".join(map(str, sorted(channels)))}


def confirmed_values(coverage: Coverage) -> dict[str, object]:
    shares = {name + _HELD: share for name, share in coverage.shares.items() if coverage.count}
    return {_CONFIRMED: coverage.count, **shares}


def confirmed_in(values: Mapping[str, str]) -> dict[str, str]:
    """The number of confirmed calls and the shares, as text by their names. Nothing until there is one."""
    own = {name: value for name, value in values.items() if name == _CONFIRMED or name.endswith(_HELD)}
    return own if len(own) > 1 else {}


def clock_values(tracker: Tracker) -> dict[str, object]:
    """Two for each device of a rig of several; none for one card."""
    model, values = tracker.model, dict[str, object]()
    for index, channels in enumerate(model.settings.devices):
        name = name_device(index, model.rig.devices)
        values[_CLOCK + name] = describe_clock(index, tracker.clocks) if tracker.clocks else _UNUSED
        values[_CHANNELS + name] = name_channels(channels)
    return values


def describe_clock(index: int, clocks: Sequence[Clock]) -> str:
    if index == 0:
        return "the reference"
    if index >= len(clocks) or not math.isfinite(clocks[index].doubt):
        return _UNKNOWN
    clock = clocks[index]
    return f"{1e3 * clock.offset:+.2f} ± {1e3 * clock.doubt:.2f} ms, {1e6 * clock.rate:+.0f} ppm"


def left_out_in(values: Mapping[str, str]) -> frozenset[int]:
    return _numbers_in(values.get(_LEFT_OUT, ""))


def clocks_in(values: Mapping[str, str]) -> tuple[DeviceClock, ...]:
    readings = {key.removeprefix(_CLOCK): value for key, value in values.items() if key.startswith(_CLOCK)}
    return tuple(
        DeviceClock(name, _numbers_in(values.get(_CHANNELS + name, "")), reading, reading != _UNKNOWN)
        for name, reading in readings.items()
    )


def _numbers_in(text: str) -> frozenset[int]:
    return frozenset(int(one) for one in text.replace(",", " ").split() if one.isdecimal() and len(one) < 6)
