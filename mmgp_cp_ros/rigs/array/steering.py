"""How well each direction explains a slice that one array heard.

At each frequency, the onsets' covariance K is a plane wave d, plus interference N: a diffuse field, and whatever
sounded just before. After whitening by N, the share of the onsets' power that lies along d is

    q = dᴴ N⁻¹ K N⁻¹ d / (dᴴ N⁻¹ d · tr(N⁻¹ K)),

and -log(1 - q) is the log-likelihood of a complex angular Gaussian. Unlike steered power, which an echo pulls
towards itself, it favours the frequencies at which one wave dominates. For an array that is not small beside a
talker's distance, d is a spherical wave from the better of a near and a far range.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from mmgp_cp_ros.features.covariances import LONG, SHORT, TINY, Complexes, Covariances, as_reals
from mmgp_cp_ros.rigs.array.callers import MOUTH
from mmgp_cp_ros.rigs.array.poses import unit_vectors
from mmgp_cp_ros.rigs.hardware.array import MicrophoneArray
from mmgp_cp_ros.support.numeric import SOUND_SPEED, Floats, Singles

GRID_STEP = np.radians(4.0)
AZIMUTHS = GRID_STEP * np.arange(90)
BANDS = 4  # of equal width; how far they disagree shows how hard a call is
MAX_WAVELENGTHS = 5.0  # across the array; at higher frequencies, a peak would fall between the grid's directions
CURVED = 0.25  # m of aperture, beyond which a talker's wave is not plane
RANGES = (1.3, 3.0)  # m from the centre of such an array
STEEPEST = np.radians(40)  # a talker is taken to be no further above or below a line on a wall or a screen
NEAR = 0.8  # m: the range of a caller who is steeper than that from a low or a high line
# Tuned for the least error of a bearing.
INCOHERENT = 0.05  # of the diffuse field's power is unrelated between microphones
PAST_GAIN = 100.0
PAST_SPREAD = 0.01  # of the past's power is unrelated between microphones
MISMATCH = 0.04  # of a plane wave's power is not along d
MOTOR_CONTRAST = 0.04  # by which a source's mean q stands out; that of diffuse noise does so by less
MOTOR_ONSETS = 0.3  # the mean weight of its slice, at most. Speech in a hall is as level, but has more onsets.
MOTOR_LEAVES = 0.4  # of the contrast of a slice that is its own, at most
MOTOR_PEAKS = 20.0  # times its mean power, which a motor's onsets stay below


@dataclass(frozen=True, eq=False)
class Motor:
    """A steady source. The robot's own keep their place in the array's frame."""

    direction: int  # an index into the flattened grid
    powers: Singles  # (bins,)


@dataclass(frozen=True, eq=False)
class DirectionMap:
    values: Singles  # (BANDS, azimuths, elevations): weighted log-likelihoods
    weights: Singles  # (BANDS,): the sum of the weights in each
    is_motor: bool = False  # a motor explains most of what the slice shows

    @cached_property
    def total(self) -> Singles:
        """(azimuths, elevations)"""
        return np.asarray(self.values.sum(axis=0))

    @cached_property
    def means(self) -> Singles:
        """(BANDS,) over all directions."""
        return np.asarray(self.values.mean(axis=(1, 2)))


class Steering:
    def __init__(self, array: MicrophoneArray, above_floor: float | None = None) -> None:
        self.array = array
        self.steepest = float(max(STEEPEST, 0 if above_floor is None else np.arctan2(abs(MOUTH - above_floor), NEAR)))
        self.elevations = _elevations(array)
        positions = array.positions
        frequencies = (LONG if array.is_wide else SHORT).frequencies
        frequencies = frequencies[frequencies * array.aperture <= MAX_WAVELENGTHS * SOUND_SPEED]
        frequencies = frequencies[: len(frequencies) // BANDS * BANDS]
        wavenumbers = (2 * np.pi / SOUND_SPEED * frequencies)[:, None, None]
        directions = unit_vectors(AZIMUTHS[:, None], self.elevations).reshape(-1, 3)
        waves = np.exp(1j * wavenumbers * _leads(array, directions)).astype(np.complex64)
        self._is_behind = _are_behind(array, self.elevations).ravel()
        # (bins, M², ranges x directions): a Hermitian matrix A, as reals, times this gives dᴴ A d.
        self._forms = np.array([as_reals(wave[:, :, None] * wave[:, None].conj()).T for wave in waves], order="C")
        distances = np.linalg.norm(positions[:, None] - positions, axis=2)
        self._identity = np.eye(len(positions))
        self._diffuse = np.sinc(wavenumbers * distances / np.pi) + INCOHERENT * self._identity
        self._emphasis = np.sqrt(frequencies / 1000).astype(np.float32)

    def __call__(self, heard: Covariances, motors: Sequence[Motor] = ()) -> DirectionMap:
        """An onset that a motor could have made says nothing of the directions that explain it less well."""
        bins = len(self._emphasis)
        spread = PAST_SPREAD * heard.past_levels[:bins, None, None] * self._identity
        shares = self._shares(heard.onsets[:bins], PAST_GAIN * (heard.past[:bins] + spread))
        plain = self._map(heard, shares)
        if not motors:
            return plain
        for motor in motors:
            is_within = heard.powers[:bins] < MOTOR_PEAKS * motor.powers[:bins]
            shares = np.maximum(shares, (is_within * shares[:, self._around(motor.direction)].max(axis=1))[:, None])
        masked = self._map(heard, shares)
        return replace(masked, is_motor=bool(np.ptp(masked.total) < MOTOR_LEAVES * np.ptp(plain.total)))

    def _map(self, heard: Covariances, shares: Singles) -> DirectionMap:
        bins = len(self._emphasis)
        weights = (heard.weights[:bins] * self._emphasis).reshape(BANDS, 1, -1)
        values = -weights @ np.log(np.float32(1 + MISMATCH) - shares).reshape(BANDS, bins // BANDS, -1)
        if self.array.faces is not None:
            values[..., self._is_behind] = values[..., ~self._is_behind].mean(axis=-1, keepdims=True)
        return DirectionMap(values.reshape(BANDS, len(AZIMUTHS), -1), weights.sum(axis=(1, 2)))

    def motor(self, heard: Covariances) -> Motor | None:
        """What sounds steadily from one direction in a slice without speech, if anything does."""
        if heard.weights.mean() > MOTOR_ONSETS:
            return None
        shares = self._shares(heard.past[: len(self._emphasis)], 0 * self._identity).mean(axis=0)
        if shares.max() - shares.mean() < MOTOR_CONTRAST:
            return None
        powers = np.pad(heard.powers * heard.past_levels, 1)
        return Motor(int(shares.argmax()), np.max([powers[:-2], powers[1:-1], powers[2:]], axis=0))

    def _around(self, direction: int) -> NDArray[np.intp]:
        """A direction of the grid, and its neighbours."""
        row, column = divmod(direction, len(self.elevations))
        rows, columns = np.ix_(range(row - 1, row + 2), range(column - 1, column + 2))
        shape = len(AZIMUTHS), len(self.elevations)
        return np.asarray(np.ravel_multi_index((rows, columns), shape, ("wrap", "clip"))).ravel()

    def _shares(self, covariances: Complexes, interference: NDArray[np.inexact]) -> Singles:
        """(bins, directions): q."""
        inverse = np.linalg.inv(self._diffuse + interference)
        whitened = inverse @ covariances
        whitened /= np.maximum(np.einsum("fii->f", whitened).real, TINY)[:, None, None]
        forms = as_reals(np.stack([whitened @ inverse, inverse], axis=1).astype(np.complex64)) @ self._forms
        denominators = np.maximum(forms[:, 1], TINY)
        shares = np.asarray(np.clip(forms[:, 0], 0, denominators) / denominators)
        count = len(self._is_behind)
        return shares if shares.shape[1] == count else np.asarray(shares.reshape(len(shares), -1, count).max(axis=1))


def _leads(array: MicrophoneArray, directions: Floats) -> Floats:
    """(ranges x directions, microphones): by how many metres a wave reaches each microphone early."""
    if array.aperture <= CURVED:
        return directions @ array.positions.T
    places = np.concatenate([distance * directions for distance in RANGES]) + array.positions.mean(axis=0)
    return np.asarray(-np.linalg.norm(places[:, None] - array.positions, axis=2))


def _are_behind(array: MicrophoneArray, elevations: Floats) -> NDArray[np.bool_]:
    """(azimuths, elevations): where nobody is sought. A level array's cell stands for those above and below it too."""
    front = array.front
    if array.is_level:
        front[2], elevations = abs(front[2]), np.array([STEEPEST]) if array.shape == "line" else elevations
    return np.asarray(unit_vectors(AZIMUTHS[:, None], elevations) @ front < -1e-9)


def _elevations(array: MicrophoneArray) -> Floats:
    """A level line hears only the angle to itself, and a level plane cannot tell up from down."""
    lowest, highest = (0, 0 if array.shape == "line" else 14) if array.is_level else (-10, 14)
    return np.asarray(1.5 * GRID_STEP * np.arange(lowest, highest + 1))
