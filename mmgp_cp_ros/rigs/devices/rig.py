"""A room with several surveyed devices: its locators for any links and clocks, and the scores of its takes."""

import threading
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import cast

import numpy as np

from mmgp_cp_ros.conformal.intervals import Bounds
from mmgp_cp_ros.conformal.jackknife import Jackknife
from mmgp_cp_ros.rigs.devices.clocks import ClockBelief
from mmgp_cp_ros.rigs.devices.floor import Floor
from mmgp_cp_ros.rigs.devices.locator import DeviceEvidence, DeviceLocator
from mmgp_cp_ros.rigs.devices.observation import Observer
from mmgp_cp_ros.rigs.devices.state import DeviceHealth, DevicesState
from mmgp_cp_ros.rigs.devices.subarrays import subarrays_of
from mmgp_cp_ros.rigs.devices.survey import DeviceSurvey, survey_devices
from mmgp_cp_ros.rigs.evidence import Evidence, Links, Locator, Sound
from mmgp_cp_ros.rigs.health import Health
from mmgp_cp_ros.rigs.manifold.rig import ManifoldRig
from mmgp_cp_ros.rigs.region import Region, typical_labels
from mmgp_cp_ros.rigs.screening import Screening
from mmgp_cp_ros.rigs.surveyed import SurveyedRig, call_in
from mmgp_cp_ros.rigs.wired.survey import why_not
from mmgp_cp_ros.support.numeric import Floats

KEPT = 12  # sets of scores that stay in memory
MIN_SUBARRAYS = 2


class DevicesRig(SurveyedRig):
    def __init__(self, manifold: ManifoldRig, survey: DeviceSurvey) -> None:
        takes, settings = manifold.calibration.takes, manifold.settings
        super().__init__(manifold, [take.row for take in takes])
        self.survey, self.subarrays, self._takes = survey, survey.placement.subarrays, takes
        self.region = Region(typical_labels(self.labels[:, :2]), survey.heights)
        self.floor = Floor(survey.placement, self.region, survey.heights)
        self.links, self._ends = tuple(range(len(settings.links))), settings.links
        owners = {channel: device for device, channels in enumerate(settings.devices) for channel in channels}
        self.across = frozenset(link for link, (one, other) in enumerate(self._ends) if owners[one] != owners[other])
        self._observer = Observer(settings, self.subarrays, survey.signs)
        self.unknown = ClockBelief.unknown(len(settings.devices), self._observer.period)
        self._usable, self._scored = lru_cache(KEPT)(self._usable_of), lru_cache(KEPT)(self._left_out)
        self._scoring = threading.Lock()
        self.on = lru_cache(1)(self._on)
        self._jackknife = Jackknife[tuple[Links, bool]](self.labels, lambda state: self.left_out(*state))

    @property
    def is_timed(self) -> bool:
        """Whether the takes tested the arrivals. Otherwise the bearings serve alone."""
        return self.survey.clocks is not None

    @property
    def microphones(self) -> dict[int, Floats]:
        placement = self.survey.placement
        return {
            channel: place
            for row, subarray in enumerate(placement.subarrays)
            for channel, place in zip(subarray.channels, placement.microphones(row), strict=True)
        }

    def start(self) -> "DevicesState":
        return DevicesState(self)

    def held_out(self) -> list[tuple[Evidence, Floats]]:
        """With the clocks as the other takes show them."""
        return list(zip(self.left_out(self.links, self.is_timed), self.labels, strict=True))

    def held_out_bounds(self, miss_rate: float) -> list[Bounds]:
        return self._jackknife.held_out((self.links, self.is_timed), miss_rate)

    def usable(self, offered: Links, excluded: frozenset[int]) -> Links:
        return self._usable(offered, excluded)

    def left_out(self, links: Links, is_clocked: bool) -> list[DeviceEvidence]:
        """This takes a while, so a thread waits for another's result, and does not work it out again."""
        with self._scoring:
            return self._scored(links, is_clocked)

    def _locator_for(self, links: Links, screening: Screening, health: Health) -> Locator:
        return self.on(links, health.belief if isinstance(health, DeviceHealth) else None)

    def _bounds(self, evidence: DeviceEvidence, miss_rate: float) -> Bounds:
        """The takes are scored with the clocks known, and with nothing known of them. A call may lie between."""
        unclocked, clocked = (evidence.links, False), (evidence.links, True)
        if evidence.is_clocked:
            return self._jackknife.bounds_between(evidence, unclocked, clocked, miss_rate)
        return self._jackknife.bounds(evidence, unclocked, miss_rate)

    def _misfits(self, links: Links) -> Floats:
        """With unknown clocks, which is the least that a sound's clocks should do for it."""
        return np.array([one.misfit for one in self.left_out(links, False)])

    def _usable_of(self, offered: Links, excluded: Collection[int]) -> Links:
        """Of the links that a sound has, those of the subarrays that lack none of their own."""
        have = {self._ends[link]: link for link in offered if not set(self._ends[link]) & set(excluded)}
        whole = [one.channels for one in self.subarrays if all(link in have for link in _among(one.channels))]
        channels = {channel for subarray in whole for channel in subarray}
        return tuple(link for ends, link in have.items() if set(ends) <= channels) * (len(whole) >= MIN_SUBARRAYS)

    def _on(self, links: Links, clocks: ClockBelief | None) -> DeviceLocator:
        survey = self._observer, self.floor, self.region, self.survey.errors
        return DeviceLocator(*survey, links, clocks or self.unknown, self._bounds, self._misfits)

    def _left_out(self, links: Links, is_clocked: bool) -> list[DeviceEvidence]:
        """Each labelled call as these links alone heard it, by the survey that did not see it."""
        locators = self._by_fold(links, is_clocked)
        return [cast(DeviceEvidence, own.evidence(*call)) for own, call in zip(locators, self._calls, strict=True)]

    @cached_property
    def _calls(self) -> list[tuple[Sound, Floats]]:
        takes = (take.slices[: take.scored] for take in self._takes)
        return list(map(call_in, takes, self._by_fold(self.links, is_clocked=False)))

    def _by_fold(self, links: Links, is_clocked: bool) -> list[DeviceLocator]:
        """For each take."""
        survey, locators = self.survey, []
        floors = [Floor(placement, self.region, survey.heights) for placement in survey.folds]
        for row, take in enumerate(self._takes):
            clocks = self.unknown
            if is_clocked and survey.clocks is not None:
                clocks = replace(clocks, mixture=survey.clocks.take([row]), time=take.slices[0].start)
            locators.append(replace(self._on(links, clocks), floor=floors[row % len(floors)], usual=None))
        return locators


def _among(channels: Sequence[int]) -> list[tuple[int, int]]:
    return [(first, second) for first in channels for second in channels if first < second]


def devices_rig(manifold: ManifoldRig, survey: DeviceSurvey | None) -> DevicesRig | None:
    """None if no survey is possible. Without a `survey`, one is made."""
    calibration, settings = manifold.calibration, manifold.settings
    takes, subarrays = calibration.takes, subarrays_of(calibration.devices, settings)
    labels = calibration.positions[[take.row for take in takes]]
    if len(subarrays) < MIN_SUBARRAYS or why_not(labels, settings):
        return None
    return DevicesRig(manifold, survey or survey_devices(takes, labels, calibration.height, subarrays, settings))
