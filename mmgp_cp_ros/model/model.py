"""A calibrated room: features in, an estimate with intervals and a status out."""

from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Protocol

import numpy as np

from mmgp_cp_ros.conformal.estimate import Estimate, Requirements, Status, shortage, too_wide, without_position
from mmgp_cp_ros.conformal.full import Interval
from mmgp_cp_ros.features.settings import FeatureSettings
from mmgp_cp_ros.features.window import Spectra, WindowFeatures, check_features
from mmgp_cp_ros.locate.screening import Screening, screen
from mmgp_cp_ros.manifold.adaptive import AdaptiveRegressor
from mmgp_cp_ros.manifold.paper import PaperRegressor
from mmgp_cp_ros.manifold.regressor import Hyperparameters, Regressor
from mmgp_cp_ros.model.calibration import Calibration
from mmgp_cp_ros.model.fix import Fix
from mmgp_cp_ros.model.geometric import GeometricScores, Links, Locator, RigState, quantile
from mmgp_cp_ros.model.soundings import speech_in
from mmgp_cp_ros.numeric import Floats
from mmgp_cp_ros.survey.survey import Survey, survey

REGRESSORS: dict[str, type[Regressor]] = {"adaptive": AdaptiveRegressor, "paper": PaperRegressor}
KEPT_SUBSETS = 4  # regressors for different sets of pairs that stay in memory
SLACK = 1e-9  # m added to each end, so that rounding never excludes a label that ties
# The geometry serves where its intervals are the narrower in the median, and clearly so in a mean that counts every
# width beyond USELESS_WIDTH as that. Otherwise a few unsure windows would hide how narrow the rest are.
USELESS_WIDTH, CLEARLY = 1.0, 0.9
ONLY_RTF = "no delays are arriving, so the intervals are the wider ones of the RTFs alone"
FEW_DELAYS = "too few microphones are heard together for the survey, so the intervals are those of the RTFs alone"
_USUAL = Requirements()
_AS_CALIBRATED = RigState()


class Bounds(Protocol):
    """A position, and its interval at any miss rate."""

    @property
    def estimate(self) -> Floats: ...

    def interval(self, miss_rate: float) -> Interval: ...


@dataclass(frozen=True)
class Finding:
    """All that one window says, before any confidence is asked for."""

    scores: Bounds | None
    status: Status  # OK here means only that the widths are left to decide
    reason: str
    dropped: dict[int, str] = field(default_factory=dict)
    moving: bool = False
    scored: int | None = None  # labelled positions behind the scores, where that is not all of them


@dataclass(frozen=True)
class Hearing:
    """Which microphones a window can be located with."""

    screening: Screening
    links: Links  # for the geometry; none where the manifold process serves
    note: str
    dropped: dict[int, str]


class Model:
    """Without `hyperparameters` or `surveyed`, they are worked out from the calibration."""

    def __init__(
        self, calibration: Calibration, hyperparameters: Hyperparameters | None = None, surveyed: Survey | None = None
    ) -> None:
        self.calibration = calibration
        self.settings: FeatureSettings = calibration.settings
        self.positions = calibration.positions
        self.height = calibration.height
        self.axes = ("x", "y", "z")[: self.positions.shape[1]]
        self._method = REGRESSORS[self.settings.rtf_method]
        self.hyperparameters = hyperparameters or self._method.tune(
            calibration.references, self.positions, self.settings
        )
        self._all_pairs = tuple(range(len(self.settings.pairs)))
        self._subset = lru_cache(KEPT_SUBSETS)(self._regressor_for)
        self.regressor = self._regressor_for(self._all_pairs)

        self.survey = surveyed
        self.locator: Locator | None = None  # where the geometry serves the whole rig
        self._prefers_geometry = lru_cache(4 * KEPT_SUBSETS)(self._compare)
        if (soundings := calibration.soundings) is not None:
            labels = self.positions[list(soundings.rows)]
            self.survey = surveyed or survey(soundings.takes, labels, self.height, soundings.talk, self.settings)
            if self.survey is not None and self.survey.groups:
                self.locator = Locator(self.survey, soundings, self.positions, self.settings)
                if not self._prefers_geometry(tuple(self.survey.links.tolist()), self._all_pairs):
                    self.locator = None

    @property
    def region(self) -> Floats:
        """(axes, 2): the least and greatest calibrated coordinate, in metres."""
        positions = self.positions if self.locator is None else self.locator.labels
        return np.stack([positions.min(axis=0), positions.max(axis=0)], axis=1)

    def locate(self, features: WindowFeatures, requirements: Requirements | None = None) -> Estimate:
        """Pairs that are missing or broken are left out and named, and the intervals are valid for the rest."""
        return self.decide(self.examine(features), requirements or _USUAL)

    def examine(self, features: WindowFeatures) -> Finding:
        return self.examine_heard(features, self.hear(features))

    def hear(self, features: WindowFeatures, rig: RigState = _AS_CALIBRATED) -> Hearing:
        check_features(features, self.settings)
        screening = screen(features, self.settings)
        note = screening.describe(self.settings)
        if self.locator is None or screening.blind:
            return Hearing(screening, (), note, screening.dropped)
        if not features.slices:
            return Hearing(screening, (), join_reasons(ONLY_RTF, note), screening.dropped)
        sure = replace(screening, dropped={k: v for k, v in screening.dropped.items() if k not in screening.doubted})
        pairs = tuple(pair for pair in self._all_pairs if pair not in sure.dropped)
        working = {channel for pair in pairs for channel in self.settings.pairs[pair]}
        offered = features.slices[-1].correlations.links
        links = self.locator.usable(offered, rig.excluded.union(self.settings.channels) - (working - rig.excluded))
        # The manifold process cannot leave a changed channel out, since it does not notice one.
        if links and (rig.excluded or self._prefers_geometry(links, pairs)):
            return Hearing(screening, links, sure.describe(self.settings), sure.dropped)
        return Hearing(screening, (), join_reasons(FEW_DELAYS, note), screening.dropped)

    def examine_heard(self, features: WindowFeatures, hearing: Hearing) -> Finding:
        screening, dropped, note = hearing.screening, hearing.dropped, hearing.note
        if self.locator is not None and hearing.links:
            # After a hop longer than the window, it also carries the slices in between.
            own = [one for one in features.slices if one.end > -self.settings.window]
            if not any(one.syllable for one in own):
                return silence(hearing)
            return self.examine_fix(self.locator.fix(speech_in(own), hearing.links), hearing)
        if screening.blind or (screening.talking and not screening.rows):
            return Finding(None, Status.FAULT, join_reasons("no microphone pair is usable", note), dropped)
        if not screening.talking:
            return silence(hearing)
        pairs = tuple(features.pairs[row] for row in screening.rows)
        spectra = features if pairs == features.pairs else features.take(screening.rows)
        return self._examine(spectra, pairs, note, dropped)

    def examine_fix(self, fix: Fix, hearing: Hearing) -> Finding:
        assert self.locator is not None
        scores, oddity, scored = GeometricScores(self.locator, fix), self.locator.oddity(fix), len(self.locator.labels)
        if oddity is None:
            return Finding(scores, Status.OK, hearing.note, hearing.dropped, scored=scored)
        reason = join_reasons(oddity.what, hearing.note)
        return Finding(scores, Status.UNFAMILIAR, reason, hearing.dropped, oddity.moving, scored)

    def examine_spectra(self, spectra: Spectra) -> Finding:
        """For a window that is known to hold a talker, on pairs that are all known to work."""
        return self._examine(spectra, self._all_pairs, "", {})

    def _examine(self, spectra: Spectra, pairs: tuple[int, ...], note: str, dropped: dict[int, str]) -> Finding:
        regressor = self._regressor_of(pairs)
        with np.errstate(all="ignore"):
            scores, oddity = regressor.query(spectra)
            if not np.isfinite(scores.estimate.sum() + scores.offsets.sum() + scores.slopes.sum()):
                return Finding(None, Status.FAULT, join_reasons("the features are out of range", note), dropped)
        if oddity is None:
            return Finding(scores, Status.OK, note, dropped)
        where = "" if oddity.row is None else f", most of all at {self.settings.pair_name(pairs[oddity.row])}"
        return Finding(scores, Status.UNFAMILIAR, join_reasons(oddity.what + where, note), dropped, oddity.moving)

    def decide(self, finding: Finding, requirements: Requirements) -> Estimate:
        status, reason, scores = finding.status, finding.reason, finding.scores
        if scores is None:
            return without_position(status, reason, self.axes, requirements.confidence, finding.dropped)
        lower, upper = scores.interval(requirements.miss_rate(len(self.axes)))
        lower, upper = lower - SLACK, upper + SLACK
        if too_few := shortage(finding.scored or len(self.positions), len(self.axes), requirements):
            status, reason = Status.TOO_WIDE, join_reasons(too_few, reason)
        elif status is Status.OK and (wide := too_wide(upper - lower, self.axes, requirements.max_width)):
            status, reason = Status.TOO_WIDE, join_reasons(wide, reason)
        return Estimate(
            status,
            reason,
            requirements.confidence,
            self.axes,
            scores.estimate,
            lower,
            upper,
            finding.dropped,
            finding.moving,
        )

    def _compare(self, links: Links, pairs: tuple[int, ...]) -> bool:
        """Whether the calibration's held-out intervals are narrower by these links than by these pairs' RTFs."""
        assert self.locator is not None
        miss_rate = max(_USUAL.miss_rate(1), 1 / len(self.locator.labels))
        widths = np.ptp(self.locator.held_out_intervals(links, miss_rate), axis=1).mean(axis=1)
        rival = 2 * quantile(np.abs(self._regressor_of(pairs).leave_one_out()[0]), miss_rate).mean()
        capped = np.minimum(widths, USELESS_WIDTH).mean()
        return bool(np.median(widths) < rival and capped < CLEARLY * min(rival, USELESS_WIDTH))

    def _regressor_of(self, pairs: tuple[int, ...]) -> Regressor:
        return self.regressor if pairs == self._all_pairs else self._subset(pairs)

    def _regressor_for(self, pairs: tuple[int, ...]) -> Regressor:
        """The calibration as these pairs alone heard it, so that its scores match a window that has only them."""
        references = self.calibration.references.take((slice(None), list(pairs)))
        return self._method(references, self.positions, self.hyperparameters, self.settings)


def silence(hearing: Hearing, why: str = "nobody is talking") -> Finding:
    return Finding(None, Status.NO_SIGNAL, join_reasons(why, hearing.note), hearing.dropped)


def join_reasons(*parts: str) -> str:
    return "; ".join(part for part in parts if part)
