"""What the two rigs with a survey share: the choice of links, the fall-back on RTFs, and the hearing of takes."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace

from mmgp_cp_ros.features.slices import Slice
from mmgp_cp_ros.features.window import WindowFeatures
from mmgp_cp_ros.rigs.evidence import NOWHERE, Links, Locator, Sound
from mmgp_cp_ros.rigs.health import Health
from mmgp_cp_ros.rigs.manifold.rig import ManifoldRig, RoomRig
from mmgp_cp_ros.rigs.rig import Inputs
from mmgp_cp_ros.rigs.screening import Screening
from mmgp_cp_ros.support.numeric import Floats
from mmgp_cp_ros.support.wording import join_reasons
from mmgp_cp_ros.tracking.belief import longest
from mmgp_cp_ros.tracking.feed import Hop
from mmgp_cp_ros.tracking.talkers import TalkerTracker

ONLY_RTF = "no delays are arriving, so the intervals are the wider ones of the RTFs alone"
FEW_DELAYS = "too few microphones are heard together for the survey, so the intervals are those of the RTFs alone"
MENDED = "microphones have changed since the RTFs were calibrated, and `refit` mends only the survey"


class SurveyedRig(RoomRig):
    """`rows` are the positions whose takes it uses."""

    def __init__(self, manifold: ManifoldRig, rows: Sequence[int]) -> None:
        super().__init__(manifold.calibration)
        self.manifold, self.rows = manifold, list(rows)
        self.labels = manifold.labels[self.rows]

    @abstractmethod
    def usable(self, offered: Links, excluded: frozenset[int]) -> Links:
        """Of the links that a sound has, those that the survey can use without the `excluded` channels."""

    @abstractmethod
    def _locator_for(self, links: Links, screening: Screening, health: Health) -> Locator | None:
        """None where the manifold process does better."""

    def inputs(self, features: WindowFeatures, screening: Screening, health: Health) -> Inputs:
        if features.slices and not screening.blind:
            sure = screening.sure
            links = self.usable(features.slices[-1].correlations.links, sure.left_out(self.settings) | health.excluded)
            if links and (locator := self._locator_for(links, sure, health)):
                return Inputs(sure, locator, health, links, self.describe(sure), sure.dropped)
        inputs = self.manifold.inputs(features, screening, health, MENDED * self.is_mended)
        why = "" if screening.blind else FEW_DELAYS if features.slices else ONLY_RTF
        return replace(inputs, note=join_reasons(why, inputs.note))


def call_in(take: tuple[Slice, ...], locator: Locator) -> tuple[Sound, Floats]:
    """What the tracker that serves the nodes would locate of a take, and without which sources; or else all of it.

    This is most of the work of scoring a take, so a rig does it once, with all its microphones.
    """
    hop = Hop(take[-1].end, take[-1].end - take[0].start, take, is_last=True)
    call = longest(TalkerTracker().follow(hop, locator).utterances) if len(take) > 1 else None
    return (Sound(call.slices), call.without) if call else (Sound(take), NOWHERE)
