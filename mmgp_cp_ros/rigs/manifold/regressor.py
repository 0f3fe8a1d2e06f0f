"""What the two methods have in common: what they provide, how they are tuned, and their distances between samples."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.features.settings import FeatureSettings
from mmgp_cp_ros.features.window import Spectra
from mmgp_cp_ros.support.numeric import Floats, Singles

GAMMA = 32.0  # as in the paper
MEDIAN_SAMPLE = 400  # references, evenly spread, from which a median is taken


@dataclass(frozen=True)
class Scores:
    """Nonconformity as a function of the candidate label, estimate + e, in units of the test sample's difficulty.

    The test sample scores |e|, and labelled sample i scores |offsets[axis, i] + slopes[i] * e|.
    """

    estimate: Floats  # (axes,)
    offsets: Floats  # (axes, n)
    slopes: Floats  # (n,)
    fit: float = 1.0  # the p-value of how well the test sample fits its place, where the method has one
    misfits: Floats | float = 1.0  # (n,) factors on the labelled scores: its difficulty from that, over theirs

    @property
    def are_finite(self) -> bool:
        with np.errstate(all="ignore"):
            return bool(np.isfinite(self.estimate.sum() + self.offsets.sum() + self.slopes.sum()))


class HeldOut(NamedTuple):
    errors: Floats  # (n, axes), m: label less prediction
    surprises: Floats  # (n,): how surprising a metre of that is


@dataclass(frozen=True)
class Hyperparameters:
    width: float  # of the Gaussian kernel, as a multiple of the median squared distance
    noise: float  # label noise, as a share of the mean prior variance
    sharpness: int = 0  # adaptive method: the power of the fingerprint similarity
    cross_checks: bool = False  # a key of the model file, which changes nothing: every place is checked
    gamma: float = GAMMA  # the paper's: a residual is divided by its variance to the power 1 / gamma
    kernel_widths: tuple[float, ...] = ()  # the paper's, for each pair, in place of `width`

    def __post_init__(self) -> None:
        object.__setattr__(self, "kernel_widths", tuple(map(float, self.kernel_widths)))
        if not 1 <= self.gamma <= 1e9:
            raise InputError(f"gamma must be from 1 to 1e9, not {self.gamma:g}")
        if not all(1e-9 <= width <= 1e12 for width in self.kernel_widths):
            raise InputError(f"each of kernel_widths must be above 0 and finite; they are {list(self.kernel_widths)}")
        if not (1e-3 <= self.width <= 1e3 and 1e-9 <= self.noise <= 1e3 and self.sharpness in range(17)):
            raise InputError(f"{self} is out of range")


@dataclass(frozen=True)
class Unfamiliarity:
    """Why a window is unfamiliar."""

    what: str
    row: int | None = None  # of the pair where it shows most
    moving: bool = False  # the cause lies with the talker, and says nothing about the calibration


class Regressor(ABC):
    """Positions from the spectra of a fixed set of pairs.

    The first len(positions) references are labelled, one for each position; the rest are unlabelled.
    """

    caution = 0.0

    @abstractmethod
    def __init__(
        self, references: Spectra, positions: Floats, hyperparameters: Hyperparameters, settings: FeatureSettings
    ) -> None: ...

    @classmethod
    @abstractmethod
    def trials(
        cls, references: Spectra, positions: Floats, settings: FeatureSettings
    ) -> Iterator[tuple[Hyperparameters, Floats]]:
        """Each candidate, with its (n, axes) leave-one-out errors in metres."""

    @abstractmethod
    def query(self, sample: Spectra) -> tuple[Scores, Unfamiliarity | None]:
        """The conformal scores with `sample` as the test sample, and what is unfamiliar about it, if anything."""

    @abstractmethod
    def leave_one_out(self) -> HeldOut:
        """Among the labelled samples: (n, axes) label less prediction, and (n,) how surprising a metre of that is."""

    @classmethod
    def tune(cls, references: Spectra, positions: Floats, settings: FeatureSettings) -> Hyperparameters:
        """The candidate with the least mean leave-one-out error.

        Choosing uses the labels that are later scored, which flatters their errors. So the candidates are few, and
        each must beat the first by `caution` standard errors of the difference.
        """
        return cls.best_of(cls.trials(references, positions, settings))

    @classmethod
    def best_of(cls, trials: Iterable[tuple[Hyperparameters, Floats]]) -> Hyperparameters:
        candidates, errors = zip(*trials, strict=True)
        losses = np.linalg.norm(errors, axis=2)
        excess = losses - losses[0]
        doubt = cls.caution * excess.std(axis=1) / np.sqrt(losses.shape[1])
        best: Hyperparameters = candidates[int(np.argmin(excess.mean(axis=1) + doubt))]
        return best


class PairDistances:
    """Per pair, squared distances to a fixed set of references, divided by the median among those references."""

    def __init__(self, references: Singles) -> None:
        """`references` is (references, pairs, features)."""
        self.pair_count = references.shape[1]
        self._mean = references.mean(axis=0)
        centred = (references - self._mean).transpose(1, 0, 2)
        self.medians = np.array(list(map(_median_distance, centred)))
        self._scale = (self.medians[:, None] ** -0.5).astype(np.float32)
        centred *= self._scale[:, None]
        self._norms = np.square(centred).sum(axis=2)
        self._vectors = np.ascontiguousarray(centred.transpose(0, 2, 1))  # (pairs, features, references)

    def among(self, pair: int, count: int) -> Singles:
        """(count, references): from the first `count` references, for one pair."""
        vectors, norms = self._vectors[pair], self._norms[pair]
        return np.asarray(np.maximum(norms[:count, None] + norms - 2 * (vectors[:, :count].T @ vectors), 0))

    def mean_among(self, count: int) -> Singles:
        """The mean of `among` over the pairs."""
        return np.asarray(sum(self.among(pair, count) for pair in range(self.pair_count)) / np.float32(self.pair_count))

    def to(self, sample: Singles) -> Singles:
        """(pairs, references): from one (pairs, features) sample."""
        vector = (sample - self._mean) * self._scale
        distances: Singles = (-2 * vector[:, None] @ self._vectors)[:, 0]
        distances += self._norms
        distances += np.square(vector).sum(axis=1, keepdims=True)
        return np.asarray(np.maximum(distances, 0, out=distances))


def _median_distance(vectors: Singles) -> float:
    some = vectors[:: -(-len(vectors) // MEDIAN_SAMPLE)].astype(float)
    norms = np.square(some).sum(axis=1)
    squared = (norms[:, None] + norms - 2 * some @ some.T)[np.triu_indices(len(some), 1)]
    return max(float(np.median(squared)), 1e-9)
