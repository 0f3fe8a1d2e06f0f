"""Room impulse responses by the image-source method.

pyroomacoustics supplies the images and their damping. In a shoebox they form a lattice that does not depend
on where the source is, so it is computed once and rendered here for each position, which is many times quicker
than a new pyroomacoustics room each time.
"""

import copy
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft
from scipy.signal import butter, sosfiltfilt

from mmgp_cp_ros import defaults
from mmgp_cp_ros.defaults import SAMPLE_RATE
from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.simulation.room import Room
from mmgp_cp_ros.support.numeric import Floats, Singles

LENGTH = 0.8  # of T60: a response ends 48 dB down
PHASES = 32  # arrival times are resolved to 1/32 of a sample
TAPS = 81  # of the fractional delay filter
MAX_ORDER = 200  # about 10 million images
EARLY = 20.0  # m of path, about 60 ms, within which an image belongs to the early part

# How much quieter a voice is beside and behind the head, roughly after Monson, Hunter and Story, JASA 132, 2012.
OCTAVES = (125, 250, 500, 1000, 2000, 4000, 8000)  # Hz
SIDE = (2, 2, 2, 2, 7, 6, 9)  # dB below the front
BEHIND = (4, 5, 6, 6, 13, 19, 26)
ANGLES = 5  # filters, at equal steps from the front to the back

Part = Literal["all", "early", "late"]


class Acoustics:
    """The responses from any point of a room to its microphones, at the default sample rate."""

    def __init__(self, room: Room) -> None:
        import pyroomacoustics as pra

        size = np.array(room.size)
        try:
            absorption, order = pra.inverse_sabine(room.t60, size)
        except ValueError as error:
            raise InputError(f"t60 {room.t60:g} s is too short for a room of this size; raise it") from error
        if order > MAX_ORDER:
            raise InputError(f"t60 {room.t60:g} s is too long to simulate in a room this small; lower it")
        shoebox = pra.ShoeBox(size, fs=defaults.SAMPLE_RATE, materials=pra.Material(absorption), max_order=order)
        shoebox.add_microphone(np.array(room.microphones[0]))
        shoebox.add_source(size / 2)
        shoebox.image_source_model()
        source = shoebox.sources[0]
        cells = np.rint(source.images / size[:, None] - 0.5)
        reach = max(LENGTH * room.t60 * 343.0, 2 * float(np.linalg.norm(size)))
        heard = np.linalg.norm(cells * size[:, None], axis=0) < reach

        self._size = size
        self._centres = (cells[:, heard] + 0.5) * size[:, None]
        self._mirrors = 1 - 2 * (cells[:, heard] % 2)
        reflected = cells[:, heard].any(axis=0)
        self._centres += reflected * room.uneven_walls * np.random.default_rng(0).uniform(-1, 1, self._centres.shape)
        self._early = np.linalg.norm(cells[:, heard] * size[:, None], axis=0) < EARLY
        self._damping = source.damping[0, heard].astype(float)
        self._microphones = np.array(room.microphones)
        self._samples_per_metre = defaults.SAMPLE_RATE / room.sound_speed
        slack = np.linalg.norm(size) + 2 * room.uneven_walls
        self._length = int((reach + slack) * self._samples_per_metre) + 2
        self._early_length = min(int((EARLY + slack) * self._samples_per_metre) + 2, self._length)
        offsets = np.arange(TAPS)[:, None] - TAPS // 2 - np.arange(PHASES) / PHASES
        self._delay_filters = (np.sinc(offsets) * np.cos(np.pi * offsets / (TAPS + 1)) ** 2).astype(np.float32)
        self._high_pass = butter(2, 10.0, "highpass", fs=defaults.SAMPLE_RATE, output="sos")

    def heard_at(self, microphones: Floats) -> "Acoustics":
        """The same room with other (microphones, 3)."""
        moved = copy.copy(self)
        moved._microphones = microphones
        return moved

    def early_images(self, source: Floats) -> tuple[Floats, ...]:
        """The (images, 3) places of the early images of a source, their (images, 3) signs, and their damping."""
        mirrors = self._mirrors[:, self._early].T
        return (
            self._centres[:, self._early].T + mirrors * (source - self._size / 2),
            mirrors,
            self._damping[self._early],
        )

    def responses(self, position: ArrayLike, heading: float | None = None, part: Part = "all") -> Singles:
        """(microphones, samples) responses to an impulse at `position` (x, y, z in metres).

        With a `heading`, in radians from the x axis, the source is a voice that faces that way.
        The "early" and "late" parts add up to the whole; the early one is short, and quick to render.
        """
        chosen = {"all": slice(None), "early": self._early, "late": ~self._early}[part]
        length = self._early_length if part == "early" else self._length
        return self._rendered(position, heading, chosen, length)

    def early_responses(self, position: Floats, heading: float | None, among: NDArray[np.bool_]) -> Singles:
        """The same by only some of the `early_images`, such as those that something blocks or reflects."""
        return self._rendered(position, heading, np.flatnonzero(self._early)[among], self._early_length)

    def _rendered(self, position: ArrayLike, heading: float | None, chosen: Any, length: int) -> Singles:
        """`chosen` indexes the images."""
        mirrors, damping = self._mirrors[:, chosen], self._damping[chosen]
        images = self._centres[:, chosen] + mirrors * (np.asarray(position) - self._size / 2)[:, None]
        squared_norms = np.einsum("ij,ij->j", images, images)
        groups = 1 if heading is None else ANGLES
        responses = np.zeros((len(self._microphones), groups, length + TAPS), np.float32)
        if heading is not None:
            fronts = mirrors * np.array([[np.cos(heading)], [np.sin(heading)], [0.0]])
            along_fronts = np.einsum("ij,ij->j", fronts, images)
        for response, microphone in zip(responses, self._microphones, strict=True):
            distances = np.sqrt(np.maximum(squared_norms - 2 * microphone @ images + microphone @ microphone, 1e-4))
            ticks = (distances * (self._samples_per_metre * PHASES) + 0.5).astype(np.intp)
            if heading is not None:
                ticks += nearest_filter((microphone @ fronts - along_fronts) / distances) * (length * PHASES)
            arrivals = np.bincount(ticks, damping / distances, groups * length * PHASES).astype(np.float32)
            taps = self._delay_filters @ arrivals.reshape(-1, PHASES).T
            for tap, values in enumerate(taps.reshape(TAPS, groups, length)):
                response[:, tap : tap + length] += values
        summed = responses[:, 0] if heading is None else _through_head(responses)
        # Every image is positive, which piles up a constant term that no real room has.
        return np.asarray(sosfiltfilt(self._high_pass, summed), np.float32)


def _through_head(responses: Singles) -> Singles:
    """(microphones, angles, samples) to (microphones, samples), each angle through its filter."""
    size = fft.next_fast_len(responses.shape[2] + 256, real=True)
    spectra = (fft.rfft(responses, size) * angle_filters(size)).sum(axis=1)
    return np.asarray(fft.irfft(spectra, size)[:, : responses.shape[2]])


def angle_filters(size: int) -> Singles:
    """(ANGLES, size // 2 + 1) gains for a real FFT of `size` samples."""
    octaves = np.log2(np.maximum(np.fft.rfftfreq(size, 1 / SAMPLE_RATE), OCTAVES[0]))
    side, behind = (np.interp(octaves, np.log2(OCTAVES), losses) for losses in (SIDE, BEHIND))
    turned = np.linspace(0, 2, ANGLES)[:, None]  # in right angles
    losses = np.where(turned <= 1, turned**2 * side, side + (turned - 1) * (behind - side))
    return np.asarray(10 ** (-losses / 20), np.float32)


def nearest_filter(cosines: Floats) -> NDArray[np.intp]:
    """Which of those filters a ray takes, from the cosine of its angle to the front."""
    return np.asarray(np.arccos(np.clip(cosines, -1, 1)) * ((ANGLES - 1) / np.pi) + 0.5).astype(np.intp)
