"""How often intervals have held labels, which have errors of their own."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray
from scipy.special import betaincinv

from mmgp_cp_ros.support.numeric import Floats


@dataclass(frozen=True)
class Share:
    """The share of some calls that was held, with its 95 % binomial interval."""

    count: int = 0
    held: float = math.nan
    lower: float = 0.0
    upper: float = 1.0

    @classmethod
    def of(cls, held: Sequence[float]) -> "Share":
        share = sum(held) / max(len(held), 1)
        return cls(len(held), share, *coverage_interval(share, len(held))) if held else cls()

    def __str__(self) -> str:
        return f"{self.held:.2f} [{self.lower:.2f}, {self.upper:.2f}] of {self.count}" if self.count else "none yet"


@dataclass(frozen=True)
class Coverage:
    """Of the confirmed calls, each as it was published. Only one array has bearings."""

    count: int = 0
    ok: Share = Share()
    all: Share = Share()
    ok_bearings: Share = Share()
    all_bearings: Share = Share()

    @property
    def shares(self) -> dict[str, Share]:
        named = {"OK positions": self.ok, "all positions": self.all}
        return named | (
            {"OK bearings": self.ok_bearings, "all bearings": self.all_bearings} if self.all_bearings.count else {}
        )

    def warning(self, confidence: float) -> str:
        """Names a share that is clearly below the confidence, if one is."""
        low = [f"{name} held {share}" for name, share in self.shares.items() if share.upper < confidence]
        return f"the confirmed calls fall short of the confidence of {confidence:g}: {', '.join(low)}" if low else ""

    def __str__(self) -> str:
        shares = (f"{name} held {share}" for name, share in self.shares.items() if share.count)
        return "; ".join([f"{self.count} confirmed call{'s' * (self.count != 1)}", *shares])


def coverage_interval(coverage: float, position_count: int, level: float = 0.95) -> tuple[float, float]:
    """Clopper-Pearson interval with the position as the unit, since windows of one position err together."""
    hits = coverage * position_count
    misses, tail = position_count - hits, (1 - level) / 2
    low = betaincinv(hits, misses + 1, tail) if hits > 1e-9 else 0.0
    high = betaincinv(hits + 1, misses, 1 - tail) if misses > 1e-9 else 1.0
    return float(low), float(high)


def with_label_error(reaches: Floats, errors: Floats | float, miss_rate: float) -> Floats:
    """The half-widths that hold a label as often as `reaches` hold the truth, if both errors are Gaussian."""
    return np.asarray(np.hypot(reaches, NormalDist().inv_cdf(miss_rate / 2) * errors))


def slack_of(lower: Floats, upper: Floats, errors: Floats | float, miss_rate: float) -> Floats:
    """By how much each end moves out, to hold a label that has that standard deviation."""
    with np.errstate(invalid="ignore"):
        reaches = (upper - lower) / 2
        return np.nan_to_num(with_label_error(reaches, errors, miss_rate) - reaches)


def holds(lower: Floats, upper: Floats, labels: Floats, slack: Floats | float) -> NDArray[np.bool_]:
    return np.asarray((lower - slack <= labels) & (labels <= upper + slack))
