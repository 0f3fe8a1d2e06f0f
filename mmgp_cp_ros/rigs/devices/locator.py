"""Evidence from several devices: by their bearings, and by their arrivals as far as their clocks are known."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtr

from mmgp_cp_ros.conformal.intervals import Bounds
from mmgp_cp_ros.features.slices import Slice
from mmgp_cp_ros.rigs.devices.clocks import ClockBelief
from mmgp_cp_ros.rigs.devices.errors import Errors, choices
from mmgp_cp_ros.rigs.devices.floor import Floor
from mmgp_cp_ros.rigs.devices.observation import Observation, Observer
from mmgp_cp_ros.rigs.devices.posterior import posterior, with_drifts
from mmgp_cp_ros.rigs.evidence import NOWHERE, Evidence, Links, Locator, Outlier, Sound
from mmgp_cp_ros.rigs.region import MARGIN, Region
from mmgp_cp_ros.rigs.wired.search import CANDIDATES
from mmgp_cp_ros.support.mixture import Mixture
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
    """It cannot leave a place's sound out, so it passes over `without`."""

    observer: Observer
    floor: Floor
    region: Region
    errors: Errors
    links: Links
    clocks: ClockBelief
    calibrated: Calibrated
    needs = 0.6
    _latest: dict[object, DeviceEvidence] = field(default_factory=dict, init=False)

    def scan(self, piece: Slice, expected: Floats, without: Floats = NOWHERE) -> DeviceEvidence | None:
        return self.of((piece,), is_thorough=False) if piece.correlations.scales.any() else None

    def evidence(self, sound: Sound, without: Floats = NOWHERE) -> DeviceEvidence | None:
        """Through a pause, and at an utterance's end, the same slices are asked about again."""
        if not sound.slices:
            return None
        key = tuple(one.correlations for one in sound.slices)
        latest = self._latest.get(key) or self.of(sound.slices)
        self._latest.clear()
        self._latest[key] = latest
        return latest

    def observe(self, slices: Sequence[Slice]) -> Observation:
        rates, doubt = self.clocks.rates()
        return self.observer.observe(slices, self.links, rates[[one.device for one in self.observer.subarrays]], doubt)

    def of(self, slices: Sequence[Slice], is_thorough: bool = True) -> DeviceEvidence:
        """For one slice, `is_thorough` is off, and no single device is suspected of having slipped."""
        observation, placement = self.observe(slices), self.floor.placement
        own = choices(observation, placement, self.errors)
        places, is_clocked = self.floor.places(own), self.clocks.is_known and bool(own.has_arrival.any())
        clocks = self.clocks.hypotheses(observation.time, is_thorough)
        clocks = with_drifts(clocks, observation, placement, self.errors)
        found = posterior(clocks, places, own, self.floor, self.clocks.period).marginal(PLACE).normalized()
        found = found.take(found.weights > NEGLIGIBLE * found.weights.max()).normalized()

        # The tracker takes a few places. What is too vague to be one is "somewhere else".
        few = found.reduced(CANDIDATES, slice(2))
        few = few.take(np.argsort(-few.weights / np.linalg.det(few.covariances[:, :2, :2]) ** 0.25, kind="stable"))
        spreads = np.sqrt(few.covariances.diagonal(axis1=1, axis2=2))
        shares = few.weights / (1 + (spreads[:, :2].max(axis=1) / VAGUE) ** 4)
        odds = shares / max(1 - shares.sum(), NEGLIGIBLE if is_thorough else SLICE_DOUBT)
        outlier, span = self._outlier(found), slices[-1].centre - slices[0].centre
        details = self.links, found, is_clocked, observation, span, self.calibrated
        return DeviceEvidence(few.means, spreads, odds, outlier, *details)

    def _outlier(self, found: Mixture) -> Outlier | None:
        beyond = self.region.beyond(found.means)
        if found.weights[beyond > MARGIN].sum() <= 0.5:
            return None
        outside = f"the sound came from {beyond[found.weights.argmax()]:.1f} m outside the calibrated region"
        return Outlier(outside, moving=True)
