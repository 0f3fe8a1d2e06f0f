"""What the numerical code shares: array types, the speed of sound, the law of errors, and peaks between samples."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]

SOUND_SPEED = 343.0  # m/s, at which delays are written as lengths; a survey says how far its air differs
FREEDOM = 3  # degrees, of the Student's t distribution that errors of bearings and arrivals follow


def student(errors: Floats, scales: Floats | float) -> Floats:
    """The density of that distribution."""
    return np.asarray(2 / (np.pi * np.sqrt(FREEDOM)) / scales / np.square(1 + np.square(errors / scales) / FREEDOM))


def vertex(before: Any, at: Any, after: Any) -> Any:
    """Where the parabola through three equally spaced values is highest, in steps from the middle one."""
    return (after - before) / np.maximum(4 * at - 2 * (before + after), np.abs(after - before) + 1e-6)
