"""How much quieter a voice is beside and behind the head."""

import numpy as np
from numpy.typing import NDArray

from mmgp_cp_ros.defaults import SAMPLE_RATE

# Approximate values after Monson, Hunter and Story, JASA 132, 2012.
OCTAVES = (125, 250, 500, 1000, 2000, 4000, 8000)  # Hz
SIDE = (2, 2, 2, 2, 7, 6, 9)  # dB below the front
BEHIND = (4, 5, 6, 6, 13, 19, 26)
ANGLES = 5  # filters, at equal steps from the front to the back


def angle_filters(size: int) -> NDArray[np.float32]:
    """(ANGLES, size // 2 + 1) gains for a real FFT of `size` samples."""
    octaves = np.log2(np.maximum(np.fft.rfftfreq(size, 1 / SAMPLE_RATE), OCTAVES[0]))
    side, behind = (np.interp(octaves, np.log2(OCTAVES), losses) for losses in (SIDE, BEHIND))
    turned = np.linspace(0, 2, ANGLES)[:, None]  # in right angles
    losses = np.where(turned <= 1, turned**2 * side, side + (turned - 1) * (behind - side))
    return np.asarray(10 ** (-losses / 20), np.float32)


def nearest_filter(cosines: NDArray[np.float64]) -> NDArray[np.intp]:
    """Which of those filters a ray takes, from the cosine of its angle to the front."""
    return np.asarray(np.arccos(np.clip(cosines, -1, 1)) * ((ANGLES - 1) / np.pi) + 0.5).astype(np.intp)
