"""Which utterances the rig's monitor is shown, and when it works."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from mmgp_cp_ros.features.slices import are_faint, pooled
from mmgp_cp_ros.features.window import WindowFeatures
from mmgp_cp_ros.rigs.health import Health
from mmgp_cp_ros.rigs.region import MARGIN
from mmgp_cp_ros.rigs.rig import Inputs, RigState
from mmgp_cp_ros.rigs.wired.locator import GeometricEvidence
from mmgp_cp_ros.rigs.wired.monitor import PLACES, Monitor
from mmgp_cp_ros.tracking.belief import Belief

if TYPE_CHECKING:
    from mmgp_cp_ros.rigs.wired.rig import WiredRig


class WiredState(RigState):
    def __init__(self, rig: "WiredRig", places: int = PLACES) -> None:
        super().__init__(rig)
        self._region, self._is_due = rig.region, False
        search, rate = lambda: rig.on(rig.links, 1.0).search, rig.settings.sample_rate
        self.monitor = Monitor(rig.survey, rig.ends, search, rig.mouth_height, rate, places)

    @property
    def health(self) -> Health:
        return self.monitor.health

    def advance(self, features: WindowFeatures, now: float, is_broken: bool) -> Inputs:
        if is_broken:
            self.monitor.interrupt()
        return super().advance(features, now, is_broken)

    def observe(self, utterances: Iterable[Belief]) -> None:
        """Faint talk says nothing about the rig, and outside the region the survey is less exact."""
        self._is_due = True
        for belief in utterances:
            evidence = belief.evidence
            if not (isinstance(evidence, GeometricEvidence) and belief.is_voice and belief.stands):
                continue
            if self._region.beyond(evidence.place) <= MARGIN and not are_faint(belief.slices):
                if evidence.outlier is None or not evidence.outlier.moving:
                    self.monitor.count(evidence.fit)
                time = (belief.slices[0].centre + belief.slices[-1].centre) / 2
                self.monitor.add(pooled(belief.slices), evidence.place, evidence.is_sure, time)

    def work(self) -> None:
        """One short step for each window, so that the results do not depend on when it is called."""
        if self._is_due:
            self.monitor.work()
        self._is_due = False
