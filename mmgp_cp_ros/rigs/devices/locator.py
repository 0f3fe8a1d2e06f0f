"""Evidence from several devices: by their bearings, and by their arrivals as far as their clocks are known."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from mmgp_cp_ros.conformal.intervals import Bounds
from mmgp_cp_ros.features.slices import Correlations, Slice
from mmgp_cp_ros.rigs.devices.clocks import ClockBelief
from mmgp_cp_ros.rigs.devices.errors import Errors, choices
from mmgp_cp_ros.rigs.devices.floor import Floor
from mmgp_cp_ros.rigs.devices.observation import Observation, Observer
from mmgp_cp_ros.rigs.devices.posterior import posterior, with_drifts
from mmgp_cp_ros.rigs.evidence import NOWHERE, SAME_TALKER, Evidence, Links, Locator, Outlier, Sound
from mmgp_cp_ros.rigs.region import MARGIN, Region
from mmgp_cp_ros.rigs.wired.search import CANDIDATES
from mmgp_cp_ros.support.mixture import Mixture, joined
from mmgp_cp_ros.support.numeric import Floats

Calibrated = Callable[["DeviceEvidence", float], Bounds]  # gives the bounds of evidence at a miss rate

HALVINGS = 16  # of a quantile's bracket, down to a millimetre
PLACE = slice(-3, None)  # of the posterior's state
UNSTEADY, SURELY_STANDS = 5.0, 100.0  # steadiness that chance reaches; and the most that more is worth
ONE_WORD = 0.75  # s of sound, which may lack steadiness by chance
WALKS = 4.0  # the most that each further second without it is worth, as the logarithm of a likelihood ratio
VAGUE = 0.2  # m of spread
SLICE_DOUBT = 0.5  # one slice often lacks a subarray's direct sound, so it never rules out another place
NEGLIGIBLE = 1e-4  # probability


@dataclass(frozen=True, eq=False)
class DeviceEvidence(Evidence):
    links: Links
    posterior: Mixture  # over x, y and z
    is_clocked: bool  # something was known of the clocks
    observation: Observation
    span: float  # s from its first slice to its last
    calibrated: Calibrated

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

    @property
    def standing(self) -> float:
        """Peaks that last through a sound are centimetres wide, and a walker is soon out of them."""
        least = -WALKS * max(self.span - ONE_WORD, 0)
        return float(np.exp(np.clip(self.observation.steadiness - UNSTEADY, least, np.log(SURELY_STANDS))))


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
    needs = 0.6
    _latest: dict[object, DeviceEvidence] = field(default_factory=dict, init=False)
    _scans: WeakKeyDictionary[Correlations, DeviceEvidence] = field(default_factory=WeakKeyDictionary, init=False)

    def scan(self, piece: Slice, expected: Floats, without: Floats = NOWHERE) -> DeviceEvidence | None:
        if not piece.correlations.scales.any():
            return None
        if piece.correlations not in self._scans:
            self._scans[piece.correlations] = self.of((piece,), is_thorough=False)
        return self._apart_from(self._scans[piece.correlations], without, SLICE_DOUBT)

    def evidence(self, sound: Sound, without: Floats = NOWHERE) -> DeviceEvidence | None:
        """Through a pause, and at an utterance's end, the same slices are asked about again."""
        if not sound.slices:
            return None
        slices = [one for one in sound.slices if not self._is_from(one, without)] or sound.slices
        key = tuple(one.correlations for one in slices)
        latest = self._latest.get(key) or self.of(slices)
        self._latest.clear()
        self._latest[key] = latest
        return self._apart_from(latest, without, NEGLIGIBLE)

    def observe(self, slices: Sequence[Slice]) -> Observation:
        rates, doubt = self.clocks.rates()
        return self.observer.observe(slices, self.links, rates[[one.device for one in self.observer.subarrays]], doubt)

    def of(self, slices: Sequence[Slice], is_thorough: bool = True) -> DeviceEvidence:
        """For one slice, `is_thorough` is off, and no single device is suspected of having slipped."""
        observation, placement = self.observe(slices), self.floor.placement
        own = choices(observation, placement, self.errors)
        tiles, is_clocked = self.floor.places(own), self.clocks.is_known and bool(own.has_arrival.any())
        clocks = self.clocks.hypotheses(observation.time, is_thorough)
        clocks = with_drifts(clocks, observation, placement, self.errors)
        found = posterior(clocks, tiles, own, self.floor, self.clocks.period).marginal(PLACE).normalized()
        found = found.take(found.weights > NEGLIGIBLE * found.weights.max()).normalized()
        places, spreads, odds = _candidates(found, NEGLIGIBLE if is_thorough else SLICE_DOUBT)
        details = self.links, found, is_clocked, observation, slices[-1].centre - slices[0].centre, self.calibrated
        return DeviceEvidence(places, spreads, odds, self._outlier(found), *details)

    def _is_from(self, piece: Slice, sources: Floats) -> bool:
        if not len(sources) or (heard := self.scan(piece, NOWHERE)) is None:
            return False
        return bool(heard.posterior.weights[_are_at(heard.posterior, sources)].sum() > 0.5)

    def _apart_from(self, evidence: DeviceEvidence, sources: Floats, doubt: float) -> DeviceEvidence:
        """As far as the sound is one of the (n, 3) `sources`, it says nothing of where anybody else is."""
        found = evidence.posterior
        if not (is_known := _are_at(found, sources)).any():
            return evidence
        found = joined([found.take(~is_known), self.floor.anywhere(found.weights[is_known].sum())])
        places, spreads, odds = _candidates(found, doubt)
        outlier = self._outlier(found)
        return replace(evidence, places=places, spreads=spreads, odds=odds, outlier=outlier, posterior=found)

    def _outlier(self, found: Mixture) -> Outlier | None:
        beyond = self.region.beyond(found.means)
        if found.weights[beyond > MARGIN].sum() <= 0.5:
            return None
        outside = f"the sound came from {beyond[found.weights.argmax()]:.1f} m outside the calibrated region"
        return Outlier(outside, moving=True)


def _are_at(found: Mixture, sources: Floats) -> NDArray[np.bool_]:
    """Which components stand over one of the (n, 3) `sources`."""
    return np.asarray((np.linalg.norm(found.means[:, None, :2] - sources[:, :2], axis=2) < SAME_TALKER).any(axis=1))


def _candidates(found: Mixture, doubt: float) -> tuple[Floats, Floats, Floats]:
    """A few places, with their spreads and odds. What is too vague to be one is "somewhere else"."""
    few = found.reduced(CANDIDATES, slice(2))
    few = few.take(np.argsort(-few.weights / np.linalg.det(few.covariances[:, :2, :2]) ** 0.25, kind="stable"))
    spreads = np.sqrt(few.covariances.diagonal(axis1=1, axis2=2))
    shares = few.weights / (1 + (spreads[:, :2].max(axis=1) / VAGUE) ** 4)
    return few.means, spreads, shares / max(1 - shares.sum(), doubt)
