"""The simulated rooms: those that the adaptive method's constants were chosen on, and those kept for reporting."""

from dataclasses import replace

from mmgp_cp_ros.simulation.room import Point, Room, Span, microphone_pair

PairLayout = tuple[Point, float, float]  # centre, spacing, angle


def _room(size: Point, t60: float, snr: float, x: Span, y: Span, z: float, pairs: list[PairLayout]) -> Room:
    microphones = tuple(point for pair in pairs for point in microphone_pair(*pair))
    return Room(size, microphones, (x, y, (z, z)), t60, (snr, snr))


def with_snr(room: Room, low: float, high: float | None = None) -> Room:
    return replace(room, snr=(low, low if high is None else high))


# fmt: off
TUNING = {
    "3 pairs": _room((4.3, 5.6, 2.7), 0.45, 10, (1.2, 3.0), (1.9, 4.2), 1.6, [
        ((0.4, 1.0, 1.1), 0.04, 120), ((3.8, 0.7, 2.0), 0.3, 30), ((2.5, 5.2, 0.9), 1.0, 5)]),
    "6 pairs": _room((7.1, 5.0, 3.0), 0.6, 5, (2.4, 5.0), (1.5, 3.5), 1.4, [
        ((0.6, 0.8, 1.8), 0.1, 130), ((3.3, 0.3, 1.0), 0.6, 0), ((6.6, 1.4, 2.2), 0.15, 70),
        ((5.8, 4.6, 1.3), 0.08, 160), ((1.9, 4.5, 2.4), 0.9, 15), ((0.3, 3.0, 0.8), 0.25, 90)]),
    "2 pairs": _room((3.8, 4.6, 2.5), 0.35, 15, (1.2, 2.9), (1.4, 3.3), 1.2, [
        ((1.7, 0.3, 1.7), 0.12, 10), ((0.3, 2.6, 0.9), 0.5, 80)]),
}

UNSEEN = {
    "office": _room((4.9, 3.7, 2.6), 0.4, 15, (1.5, 3.7), (1.1, 2.7), 1.25, [
        ((0.35, 1.4, 0.95), 0.06, 100), ((3.1, 3.4, 1.9), 0.8, 170)]),
    "lab": _room((6.4, 5.3, 2.9), 0.5, 10, (2.0, 4.4), (1.7, 3.7), 1.55, [
        ((0.7, 0.6, 1.2), 0.2, 135), ((4.1, 0.35, 2.3), 0.04, 10), ((6.0, 3.3, 0.8), 1.0, 85),
        ((2.3, 4.9, 1.7), 0.35, 25)]),
    "hall": _room((9.2, 6.8, 4.1), 0.8, 5, (3.0, 6.0), (2.1, 4.5), 1.65, [
        ((0.5, 1.7, 2.6), 0.5, 95), ((2.9, 0.4, 1.0), 0.05, 5), ((6.7, 0.6, 1.9), 0.95, 20),
        ((8.7, 2.4, 1.4), 0.16, 75), ((8.2, 6.1, 2.9), 0.3, 140), ((5.0, 6.4, 0.7), 0.09, 175),
        ((1.9, 6.0, 2.1), 0.7, 35), ((0.4, 4.4, 1.2), 0.12, 80)]),
}
# fmt: on
