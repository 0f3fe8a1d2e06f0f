"""What has changed in a rig since its survey, and how its clocks stand."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from mmgp_cp_ros.support.wording import join_reasons, name_channels

SECOND_CLOCK = "on a second clock"
DECLARE_DEVICES = (
    "declare each sound card or USB array under `devices:` in a file given with --config, "
    "or record with a --device for each"
)


@dataclass(frozen=True)
class Clock:
    offset: float = 0.0  # s by which a sound comes later in this device's samples, at time 0
    rate: float = 0.0  # by which that grows each second
    doubt: float = 0.0  # s: the offset's standard deviation; infinite while it is unknown


@dataclass(frozen=True)
class Health:
    """What the monitor has found."""

    faults: Mapping[int, str] = field(default_factory=dict)  # what has changed, by channel
    lost: str = ""  # why no place can be trusted, if that is so
    air: float = 1.0  # its slowness, over that in the calibration
    fits_rate: bool = False  # the sound has borne out the sample rate's label
    is_doubted: bool = False  # the latest sounds suggest a change that cannot be named yet
    clocks: tuple[Clock, ...] = ()  # of each declared device against the first, with time 0 at the latest window

    @property
    def excluded(self) -> frozenset[int]:
        return frozenset(() if self.lost else self.faults)

    @property
    def warning(self) -> str:
        by_fault: dict[str, list[int]] = {}
        for channel, fault in sorted(self.faults.items()):
            by_fault.setdefault(fault, []).append(channel)
        named = "; ".join(f"{name_channels(channels)}: {fault}" for fault, channels in by_fault.items())
        if self.lost:
            return join_reasons(self.lost, named and f"most likely {named}")
        if SECOND_CLOCK in by_fault:
            return f"{named}; left out. To use them, {DECLARE_DEVICES}, and calibrate again"
        return named and f"{named}; left out until `mmgp-cp refit` has surveyed the change"
