"""Evidence from several devices: by their bearings, and by their arrivals as far as their clocks are known."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
from scipy.special import ndtr

from mmgp_cp_ros.conformal.intervals import Bounds
from mmgp_cp_ros.conformal.p_values import p_value
from mmgp_cp_ros.features.slices import Correlations, Slice
from mmgp_cp_ros.rigs.devices.changes import misfit
from mmgp_cp_ros.rigs.devices.clocks import ClockBelief
from mmgp_cp_ros.rigs.devices.errors import ANYWHERE, NEAR, Errors, astray, choices
from mmgp_cp_ros.rigs.devices.floor import Floor
from mmgp_cp_ros.rigs.devices.observation import Observation, Observer
from mmgp_cp_ros.rigs.devices.posterior import posterior, with_drifts
from mmgp_cp_ros.rigs.evidence import NOWHERE, SAME_TALKER, Evidence, Links, Locator, Outlier, Sound
from mmgp_cp_ros.rigs.region import MARGIN, Region
from mmgp_cp_ros.rigs.wired.search import CANDIDATES
from mmgp_cp_ros.support.memo import remembered
from mmgp_cp_ros.support.mixture import Mixture, joined
from mmgp_cp_ros.support.numeric import Floats

Calibrated = Callable[["DeviceEvidence", float], Bounds]  # gives the bounds of evidence at a miss rate

HALVINGS = 16  # of a quantile's bracket, down to a millimetre
PLACE = slice(-3, None)  # of the posterior's state
# The steadiness that is as common for somebody who stands as for a walker, in the tuning rooms; what each unit more
# adds to the log likelihood ratio of standing; and the most that this may be, either way.
UNSTEADY, STEADIER, SURELY = 6.0, 0.75, 4.0
NEGLIGIBLE = 1e-4  # probability
SOURCE_ERROR = 0.1  # m on each axis, of a known source's place
RARE = 0.1  # p-value. The ordinary sounds that reach it are weak ones, whose boxes are nearly all too wide anyway.
DISAGREE = (
    "the devices disagree about where the sound came from; "
    "if that goes on, check that none has been exchanged, turned or moved"
)


@dataclass(frozen=True, eq=False)
class DeviceEvidence(Evidence):
    covariances: Floats  # (k, 3, 3) of the places
    links: Links
    posterior: Mixture  # over x, y and z
    support: float  # the logarithm of the Bayes factor of one place, against chance
    is_clocked: bool  # something was known of the clocks
    observation: Observation
    span: float  # s from its first slice to its last
    calibrated: Calibrated
    misfit: float = 0.0  # see changes.py; a single slice is not tested

    @remembered
    def box(self, miss_rate: float, axis_count: int) -> Floats:
        """The posterior's quantiles, by bisection."""
        found = self.posterior.marginal(slice(axis_count))
        spreads = np.sqrt(found.covariances.diagonal(axis1=1, axis2=2))
        low, high = (found.means - 6 * spreads).min(axis=0), (found.means + 6 * spreads).max(axis=0)
        wanted, ends, step = np.array([[miss_rate / 2], [1 - miss_rate / 2]]), np.tile(low, (2, 1)), high - low
        for _ in range(HALVINGS):
            step = step / 2
            ends += step * (found.weights @ ndtr((ends[:, None] + step - found.means) / spreads) < wanted)
        return ends

    def bounds(self, miss_rate: float) -> Bounds:
        return self.calibrated(self, miss_rate)

    @cached_property
    def mixture(self) -> Mixture:
        return Mixture(self.odds, self.places, self.covariances)

    @property
    def standing(self) -> float:
        """Peaks that last through a sound are centimetres wide, and a walker is soon out of them."""
        log_ratio = STEADIER * (self.observation.steadiness - UNSTEADY) if self.span else 0.0
        return float(np.exp(np.clip(log_ratio, -SURELY, SURELY)))


@dataclass(frozen=True, eq=False)
class DeviceLocator(Locator):
    """Known sources are left out in time: a sound is pooled from the slices that they do not win.

    Their delays are not masked, as on a wired rig. Those are unknown while the clocks are, and a small array hears
    much the same from a talker who stands some way from them.
    """

    observer: Observer
    floor: Floor
    region: Region
    errors: Errors
    links: Links
    clocks: ClockBelief
    calibrated: Calibrated
    usual: Callable[[Links], Floats] | None  # gives the takes' misfits; None while those are worked out
    needs = 0.6
    _latest: dict[object, DeviceEvidence] = field(default_factory=dict, init=False)
    _scans: WeakKeyDictionary[Correlations, DeviceEvidence] = field(default_factory=WeakKeyDictionary, init=False)

    def scan(self, piece: Slice, expected: Floats, without: Floats = NOWHERE) -> DeviceEvidence | None:
        if not piece.correlations.scales.any():
            return None
        if piece.correlations not in self._scans:
            self._scans[piece.correlations] = self.of((piece,), is_thorough=False)
        return self._apart_from(self._scans[piece.correlations], without)

    def evidence(self, sound: Sound, without: Floats = NOWHERE) -> DeviceEvidence | None:
        """Through a pause, and at an utterance's end, the same slices are asked about again."""
        if not sound.slices:
            return None
        slices = [one for one in sound.slices if not self._is_from(one, without)] or sound.slices
        key = tuple(one.correlations for one in slices)
        latest = self._latest.get(key) or self._tested(self.of(slices))
        self._latest.clear()
        self._latest[key] = latest
        return self._apart_from(latest, without)

    def observe(self, slices: Sequence[Slice]) -> Observation:
        rates, doubt = self.clocks.rates()
        return self.observer.observe(slices, self.links, rates[[one.device for one in self.observer.subarrays]], doubt)

    def found(self, observation: Observation, is_thorough: bool) -> tuple[Mixture, float]:
        """The posterior over x, y and z, were the subarrays' errors independent; and its `support`.

        For one slice, `is_thorough` is off, and no single device is suspected of having slipped.
        """
        own = choices(observation, self.floor.placement, self.errors)
        clocks = self.clocks.hypotheses(observation.time, is_thorough)
        clocks = with_drifts(clocks, observation, self.floor.placement, self.errors)
        found = posterior(clocks, self.floor.places(own), own, self.floor, self.clocks.period).marginal(PLACE)
        likely = found.take(found.weights > NEGLIGIBLE * found.weights.max())
        return likely.normalized(), float(np.log(found.weights.sum()))

    def of(self, slices: Sequence[Slice], is_thorough: bool = True) -> DeviceEvidence:
        observation = self.observe(slices)
        found, support = self.found(observation, is_thorough)
        few, doubt = found.reduced(CANDIDATES, slice(2)), astray(observation, support)
        near = few.scaled(doubt * (1 - ANYWHERE)).widened(np.diag([NEAR, NEAR, 0]) ** 2)

        # The tracker takes a few places. What is astray, or too vague to be one, is "somewhere else".
        few = few.take(np.argsort(-few.weights / np.linalg.det(few.covariances[:, :2, :2]) ** 0.25, kind="stable"))
        spreads = np.sqrt(few.covariances.diagonal(axis1=1, axis2=2))
        shares = (1 - doubt) * few.weights / (1 + (spreads[:, :2].max(axis=1) / SAME_TALKER) ** 4)
        return DeviceEvidence(
            places=few.means,
            spreads=spreads,
            covariances=few.covariances,
            odds=shares / max(1 - shares.sum(), NEGLIGIBLE),
            outlier=self._outlier(found),
            links=self.links,
            posterior=joined([found.scaled(1 - doubt), near, self.floor.anywhere(doubt * ANYWHERE)]),
            support=support,
            is_clocked=self.clocks.is_known and bool(observation.heights[:, 0].any()),
            observation=observation,
            span=slices[-1].centre - slices[0].centre,
            calibrated=self.calibrated,
        )

    def _tested(self, evidence: DeviceEvidence) -> DeviceEvidence:
        """Until the monitor has heard enough to name a change, each sound must show that it fits the survey."""
        own = misfit(self.floor, choices(evidence.observation, self.floor.placement, self.errors), evidence.support)
        is_rare = own > 0 and self.usual is not None and p_value(own, self.usual(self.links)) <= RARE
        outlier = Outlier(DISAGREE, moving=evidence.standing < 1) if is_rare else evidence.outlier
        return replace(evidence, misfit=own, outlier=outlier)

    def _is_from(self, piece: Slice, sources: Floats) -> bool:
        heard = self.scan(piece, NOWHERE) if len(sources) else None
        return heard is not None and self._share_of(sources, heard) > 0.5

    def _share_of(self, sources: Floats, evidence: DeviceEvidence) -> float:
        """The probability that a sound is one of the (n, 3) `sources`. Each was as likely as all other places."""
        covariances = evidence.covariances[:, :2, :2] + SOURCE_ERROR**2 * np.eye(2)
        off = sources[:, None, :2] - evidence.places[:, :2]
        distances = np.einsum("nki,kij,nkj->nk", off, np.linalg.inv(covariances), off)
        densities = np.exp(-distances / 2) / np.sqrt(np.linalg.det(2 * np.pi * covariances))
        odds = float(self.floor.area * densities.sum(axis=0) @ evidence.probabilities)
        return odds / (1 + odds)

    def _apart_from(self, evidence: DeviceEvidence, sources: Floats) -> DeviceEvidence:
        """As far as the sound is one of the `sources`, it says nothing of where anybody else is."""
        if not len(sources) or (share := self._share_of(sources, evidence)) < NEGLIGIBLE:
            return evidence
        found, left = evidence.posterior, (1 - share) * evidence.probabilities
        found = joined([found.scaled(1 - share), self.floor.anywhere(share)])
        outlier = evidence.outlier if share < 0.5 else None
        return replace(evidence, odds=left / (1 - left.sum()), posterior=found, outlier=outlier)

    def _outlier(self, found: Mixture) -> Outlier | None:
        beyond = self.region.beyond(found.means)
        if found.weights[beyond > MARGIN].sum() <= 0.5:
            return None
        outside = f"the sound came from {beyond[found.weights.argmax()]:.1f} m outside the calibrated region"
        return Outlier(outside, moving=True)
