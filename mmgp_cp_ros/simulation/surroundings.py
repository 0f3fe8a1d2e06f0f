"""What stands near an array or its caller: furniture in the way, a table below, and a robot's body.

Each changes the early part of the (microphones, samples) responses. The late echoes come from all around, and stay.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.legendre import legvander
from numpy.typing import NDArray
from scipy import fft
from scipy.special import spherical_jn, spherical_yn

from mmgp_cp_ros.defaults import SAMPLE_RATE
from mmgp_cp_ros.rigs.array.poses import Pose, wrapped
from mmgp_cp_ros.simulation.acoustics import TAPS, angle_filters, nearest_filter
from mmgp_cp_ros.simulation.mixing import Audio
from mmgp_cp_ros.simulation.robot import RobotScene
from mmgp_cp_ros.support.numeric import SOUND_SPEED, Floats

SIZE, ORDERS = 2048, 35  # of the ball's FFT and of its series
COARSE = 8  # bins between the frequencies at which the series is worked out
WAVENUMBERS = 2 * np.pi * np.maximum(fft.rfftfreq(SIZE, 1 / SAMPLE_RATE), 50) / SOUND_SPEED


@dataclass(frozen=True)
class Obstacle:
    """Between the array and whatever sounds. It takes the direct path, and the echoes from about the same azimuth."""

    loss: float  # dB at 1 kHz
    slope: float = 0.0  # dB more for each octave, since low sounds bend round it
    half_angle: float = 0.05  # rad that it hides to each side, as the array sees it
    is_tall: bool = False  # it takes the ceiling's echo too

    def added(self, scene: RobotScene, pose: Pose, source: Floats, heading: float | None) -> Audio:
        acoustics = scene.acoustics_at(pose)
        images = acoustics.early_images(source)[0]
        x, y = pose.to_own(images[:, :2]).T
        is_hidden = np.abs(wrapped(np.arctan2(y, x) - pose.azimuth_of(source))) < self.half_angle
        is_hidden |= np.linalg.norm(images[:, :2] - source[:2], axis=1) < 2.5 * scene.room.uneven_walls
        is_hidden &= self.is_tall | (np.abs(images[:, 2]) < scene.room.size[2])
        hidden = acoustics.early_responses(source, heading, is_hidden)
        size = fft.next_fast_len(hidden.shape[1], real=True)
        octaves = np.log2(np.maximum(fft.rfftfreq(size, 1 / SAMPLE_RATE), 125) / 1000)
        gains = 10 ** (-np.maximum(self.loss + self.slope * octaves, 0) / 20)
        return np.asarray(fft.irfft(fft.rfft(hidden, size) * (gains - 1), size), np.float32)


@dataclass(frozen=True)
class Table:
    """A level top below the array. It reflects what comes from above, and shades what comes from below."""

    depth: float  # m
    reflection: float = 0.8  # of the amplitude

    def added(self, scene: RobotScene, pose: Pose, source: Floats, heading: float | None) -> Audio:
        acoustics = scene.acoustics_at(pose)
        is_above = acoustics.early_images(source)[0][:, 2] > scene.height - self.depth
        own = scene.positions
        mirrored = np.column_stack([pose.from_own(own[:, :2]), scene.height - 2 * self.depth - own[:, 2]])
        reflected = acoustics.heard_at(mirrored).early_responses(source, heading, is_above)
        return self.reflection * (reflected - acoustics.early_responses(source, heading, ~is_above))


@dataclass(frozen=True)
class Ball:
    """A rigid one, as a robot's head or battery is, by the series for a plane wave on a sphere."""

    radius: float = 0.1  # m
    centre: tuple[float, float, float] = (-0.09, 0.0, -0.07)  # m, in the array's frame: the array is on its forehead

    def added(self, scene: RobotScene, pose: Pose, source: Floats, heading: float | None) -> Audio:
        images, mirrors, damping = scene.acoustics_at(pose).early_images(source)
        rays = images - np.append(pose.from_own(np.array(self.centre[:2])), scene.height + self.centre[2])
        distances = np.linalg.norm(rays, axis=1)
        rays /= distances[:, None]
        delays = (distances / scene.room.sound_speed + TAPS // 2 / SAMPLE_RATE) * SOUND_SPEED
        waves = (
            np.exp(-1j * np.outer(delays, WAVENUMBERS).astype(np.float32))
            * (damping / distances).astype(np.float32)[:, None]
        )
        if heading is not None:
            leaving = -np.einsum("ij,ij->i", mirrors * [np.cos(heading), np.sin(heading), 0], rays)
            waves *= angle_filters(SIZE)[nearest_filter(leaving)]
        own, spectra = np.column_stack([rays[:, :2] @ pose.rotation, rays[:, 2]]), []
        for arm in scene.positions - self.centre:
            angles = np.arccos(np.clip(own @ arm / np.linalg.norm(arm), -1, 1))
            spectra.append((waves * _scattered(self.radius, float(np.linalg.norm(arm)), angles)).sum(axis=0))
        return np.asarray(fft.irfft(spectra, SIZE), np.float32)


def _scattered(radius: float, distance: float, angles: Floats) -> NDArray[np.complex64]:
    """(angles, frequencies): the scattered pressure at that distance from the centre, by its angle to the source."""
    orders = np.arange(ORDERS)[:, None]
    surface, out = WAVENUMBERS[::COARSE] * radius, WAVENUMBERS[::COARSE] * distance
    slope = spherical_jn(orders, surface, True)
    outgoing = spherical_jn(orders, out) - 1j * spherical_yn(orders, out)
    terms = -(1j**orders) * (2 * orders + 1) * slope / (slope - 1j * spherical_yn(orders, surface, True)) * outgoing
    bins = np.arange(len(WAVENUMBERS))
    fine = np.array([np.interp(bins, bins[::COARSE], term) for term in terms * np.exp(1j * out)], np.complex64)
    fine *= np.exp(-1j * WAVENUMBERS * distance)
    return np.asarray(legvander(np.cos(angles), ORDERS - 1).astype(np.complex64) @ fine)
