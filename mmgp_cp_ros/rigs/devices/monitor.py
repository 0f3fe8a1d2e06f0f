"""What utterances show of the devices: their clocks, and whether they still stand where they were surveyed."""

from collections import deque
from dataclasses import replace

import numpy as np

from mmgp_cp_ros.rigs.devices.changes import Change, changes_of, supports
from mmgp_cp_ros.rigs.devices.clocks import ClockBelief
from mmgp_cp_ros.rigs.devices.errors import Choices, Errors, choices
from mmgp_cp_ros.rigs.devices.floor import Floor
from mmgp_cp_ros.rigs.devices.observation import Observation
from mmgp_cp_ros.rigs.devices.posterior import posterior, with_drifts
from mmgp_cp_ros.support.mixture import Mixture, joined
from mmgp_cp_ros.support.numeric import Floats

# Bearings have errors that calls share: the survey's, and from one place also the echoes'. So that these do not pass
# for evidence when they repeat, a call's bearings count with this power, and less where somebody has called before.
POWER = 0.7
SAME_SPOT, SPOT_MEMORY, SPOTS = 0.3, 900.0, 100  # m, s, and how many are remembered
KNOWN_SPREAD = 0.03  # m, of a mouth over a mark
KEEPS_TO_PLACE = 0.95  # the probability that the sound which was announced is the next one
STOPPED = 0.3  # the probability that the devices were opened anew, when the input breaks off
UNSETTLED = 3.0  # times the earlier doubt, at which the clocks count as lost

MOST_FROM_ONE = 4.0  # log odds that one utterance can give or take
ALARM, CEILING = 7.0, 11.0  # log odds


class ClockFollower:
    """Learns the clocks, from each utterance's joint posterior of place and clocks."""

    def __init__(self, floor: Floor, errors: Errors, unknown: ClockBelief) -> None:
        self._floor, self._errors, self._unknown = floor, errors, unknown
        self.belief = unknown
        self._spots: deque[tuple[Floats, float]] = deque(maxlen=SPOTS)

    def forget(self) -> None:
        self.belief = self._unknown
        self._spots.clear()

    def interrupt(self) -> None:
        self.belief = replace(self.belief, all_restart=STOPPED)

    def novelty(self, place: Floats, time: float) -> float:
        """1 where nobody has called lately. Over any number of calls from one place, it adds up to less than 2."""
        earlier = sum(
            np.exp(-np.square((spot - place)[:2] / SAME_SPOT).sum() / 2 - (time - then) / SPOT_MEMORY)
            for spot, then in self._spots
        )
        return float((1 + earlier) ** -2)

    def learn(self, observation: Observation, place: Floats, known: Floats | None = None) -> None:
        """From somebody who stood at about `place`, or who is said to have stood at the (2 or 3,) `known` one."""
        floor, before, time = self._floor, self.belief, observation.time
        own = choices(observation, floor.placement, self._errors)
        if not own.has_arrival.any():
            return
        if known is None:
            places = floor.places(own, POWER * self.novelty(place, time))
        else:
            marked = self._marked(known)
            fit = floor.fits(own, marked).sum(axis=2).prod(axis=1) * KEEPS_TO_PLACE / (1 - KEEPS_TO_PLACE)
            places = joined([replace(marked, weights=marked.weights * fit), floor.places(own)])
        clocks = with_drifts(before.hypotheses(time), observation, floor.placement, self._errors)
        self.belief = before.after(posterior(clocks, places, own, floor, before.period).marginal(slice(-3)), time)
        if self.belief.doubt(time) > UNSETTLED * before.doubt(time):
            self._spots.clear()
        self._spots.append((place, time))

    def _marked(self, known: Floats) -> Mixture:
        if len(known) == 3:
            return Mixture(np.ones(1), known[None], KNOWN_SPREAD**2 * np.eye(3)[None])
        return self._floor.upright(Mixture(np.ones(1), known[None], KNOWN_SPREAD**2 * np.eye(2)[None]))


class DeviceMonitor:
    """Notices from the bearings that two devices have been exchanged, or that one has been turned or moved.

    Each such change is a hypothesis with a CUSUM test of its own, against the rig as it was surveyed.
    """

    def __init__(self, floor: Floor) -> None:
        self._floor, self._changes = floor, changes_of(floor.placement.subarrays)
        self._sums = np.zeros(len(self._changes))

    @property
    def changed(self) -> Change:
        """One device that no longer fits, or two that fit each other's places, or none."""
        return self._changes[self._sums.argmax()] if self._sums.max() > ALARM else ()

    def add(self, choices: Choices, weight: float) -> None:
        """`weight` is below 1 for a sound whose errors may repeat an earlier one's."""
        own = supports(self._floor, choices)
        gains = own - own[0]
        gains -= max(gains.max() - MOST_FROM_ONE, 0)
        self._sums = (self._sums + weight * gains.clip(min=-MOST_FROM_ONE)).clip(0, CEILING)
