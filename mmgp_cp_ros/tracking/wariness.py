"""After a call that fitted no likely place, the next ones need a cleaner fit.

A loudspeaker on the floor, or a rig that has just changed, makes most calls odd. The rest fit some wrong place nearly
well enough, and a test that caught them always would also refuse a tenth of ordinary calls.
"""

from collections import deque
from dataclasses import replace

from mmgp_cp_ros.conformal.estimate import Status
from mmgp_cp_ros.model.fix import Fix
from mmgp_cp_ros.model.geometric import Locator
from mmgp_cp_ros.model.model import Finding, join_reasons
from mmgp_cp_ros.survey.region import MARGIN

MEMORY = 3  # utterances
# Set in the tuning rooms, where this passes nine true places in ten, and one in eight of those wrong ones.
LIMIT, PER_METRE = 2.7, 6.0  # earliness; and what a place adds to it by lying above or below the calibration's mouths
DOUBT = "the place fits poorly, as did a recent call's: the sound is near the floor, or the microphones have changed"


class Wariness:
    def __init__(self, locator: Locator) -> None:
        self._locator = locator
        self._limit = max(LIMIT, locator.usual.earliness)  # slow the first time, so it must not wait for a call
        self._odd: deque[bool] = deque(maxlen=MEMORY)

    def add(self, fix: Fix) -> None:
        """Take in an utterance. Somebody outside the region says nothing about the next call."""
        is_inside = self._locator.region.beyond(fix.place) <= MARGIN
        self._odd.append(bool(is_inside and self._locator.oddity(fix) is not None))

    def judged(self, finding: Finding, fix: Fix) -> Finding:
        if finding.status is not Status.OK or not any(self._odd):
            return finding
        strain = fix.arrivals.earliness + PER_METRE * self._locator.region.off_height(fix.place)
        if strain <= self._limit:
            return finding
        return replace(finding, status=Status.UNFAMILIAR, reason=join_reasons(DOUBT, finding.reason), moving=True)
