"""Which pairs of a window can be used, and whether anybody is talking."""

import cmath
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from mmgp_cp_ros.features.settings import FeatureSettings
from mmgp_cp_ros.features.window import PairHealth, WindowFeatures

MIN_ACTIVITY = 0.1  # share of a window
CHANCE_COHERENCE = 1.8  # times that of two unrelated channels
CLEAR_COHERENCE = 10.0  # likewise; close microphones have this while anybody talks
SAME = 1e-4  # coherences closer than this come from the same samples
SAME_PHASE = 1e-3  # rad

_PROBLEMS = {
    PairHealth.DEAD.value: "has a dead channel",
    PairHealth.INCOMPLETE.value: "has too many lost or NaN samples",
    PairHealth.CLIPPED.value: "is clipped",
}
_GOOD = PairHealth.GOOD.value
_HEARD = (_GOOD, PairHealth.DEAD.value)  # digital silence is dead, and is silence


@dataclass(frozen=True)
class Screening:
    rows: list[int]  # of the window's arrays that are usable, in the order of the settings' pairs
    dropped: dict[int, str]  # pair index: why it is left out
    talking: bool
    blind: bool  # no pair can tell whether anybody is talking
    doubted: tuple[int, ...] = ()  # dropped pairs that may be only far apart, or in noise

    def describe(self, settings: FeatureSettings) -> str:
        return "; ".join(f"{settings.pair_name(pair)} {why}" for pair, why in sorted(self.dropped.items()))


def screen(features: WindowFeatures, settings: FeatureSettings) -> Screening:
    pairs, health, activity = features.pairs, features.health.tolist(), features.activity.tolist()
    coherence = (features.coherence.sum(axis=1) / features.coherence.shape[1]).tolist()
    dropped = {pair: "is not arriving" for pair in range(len(settings.pairs)) if pair not in pairs}
    finite, in_phase = _survey(features, coherence)
    for row, pair in enumerate(pairs):
        if health[row] != _GOOD:
            dropped[pair] = _PROBLEMS.get(health[row], "has no valid health value")
        elif not finite[row]:
            dropped[pair] = "has features that are NaN or out of range"
        elif in_phase[row]:
            dropped[pair] = "has one signal duplicated on both channels"
    rows = sorted((row for row, pair in enumerate(pairs) if pair not in dropped), key=pairs.__getitem__)
    for one, other in combinations(rows, 2):
        if abs(coherence[one] - coherence[other]) < SAME and _same(features, one, other):
            # Nothing in the signals says which is the copy.
            dropped[pairs[one]] = f"duplicates pair {pairs[other]}"
            dropped[pairs[other]] = f"duplicates pair {pairs[one]}"
    rows = [row for row in rows if pairs[row] not in dropped]

    # An unplugged microphone still hisses. It shows only while somebody talks, as a pair that shares nothing.
    # Hann frames are independent about half a frame apart.
    chance = max(settings.fft_size / settings.frame_step / 2, 1) / settings.frame_count
    related = [row for row in rows if coherence[row] > CHANCE_COHERENCE * chance]
    heard = [row for row in range(len(pairs)) if health[row] in _HEARD and 0 <= activity[row] <= 1]
    judges = related or heard
    talking = bool(judges) and sum(activity[row] for row in judges) >= MIN_ACTIVITY * len(judges)
    unrelated = [pairs[row] for row in rows if talking and row not in related]
    dropped.update(dict.fromkeys(unrelated, "has a dead channel, or two unrelated ones"))
    stands_out = 2 * sum(coherence[row] > CLEAR_COHERENCE * chance for row in related) >= len(rows)
    return Screening(related, dropped, talking, blind=not judges, doubted=() if stands_out else tuple(unrelated))


def _survey(features: WindowFeatures, coherence: list[float]) -> tuple[list[bool], list[bool]]:
    """Per row: whether its values are in range, and whether its RTF is real, as that of a signal and its copy is."""
    with np.errstate(all="ignore"):
        real, imaginary = np.abs([features.rtf.real, features.rtf.imag]).sum(axis=2).tolist()
        rest = np.concatenate([features.power, features.onset, features.change], axis=1).sum(axis=1).tolist()
    weakest = features.power.min(axis=1).tolist()
    totals = map(sum, zip(real, imaginary, rest, coherence, features.activity.tolist(), strict=True))
    finite = [cmath.isfinite(total) and power > 0 for total, power in zip(totals, weakest, strict=True)]
    return finite, [across < SAME_PHASE * along for along, across in zip(real, imaginary, strict=True)]


def _same(features: WindowFeatures, one: int, other: int) -> bool:
    close = np.abs(features.coherence[one] - features.coherence[other]).max() < 10 * SAME
    return bool(close and np.abs(np.sin(np.angle(features.rtf[one] * features.rtf[other].conj()))).mean() < SAME_PHASE)
