"""The motors that one array has heard lately, and each slice's map of directions in spite of them."""

from collections import deque
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from mmgp_cp_ros.defaults import SLICE
from mmgp_cp_ros.features.covariances import Covariances, equalized, unpacked
from mmgp_cp_ros.features.slices import Slice
from mmgp_cp_ros.rigs.array.steering import DirectionMap, Motor, Steering

MEMORY = 10.0  # s. One that starts in a call is heard again in the pause after it, before the call is located.
MOST = 3
STEADY = 2.0  # ratio within which a motor's level stays from one slice to the next
BELOW_SPEECH, SPEECH = 0.3, 3.0  # of the loudest level in the last so many seconds
RUNS = 1.0  # s for which a motor keeps its level once it is found. A flat stretch of speech soon falls silent.


class _Heard(NamedTuple):
    motor: Motor
    level: float
    first: float  # s
    last: float

    def outlasts(self, piece: Slice) -> bool:
        has_stopped = piece.start - self.first < RUNS and piece.levels.min() < self.level / STEADY**2
        return 0 <= piece.end - self.last < MEMORY and not has_stopped


class Motors:
    def __init__(self, steering: Steering) -> None:
        self.equalizes = False  # the microphones' gains differ
        self._steering = steering
        self._heard: dict[int, _Heard] = {}  # by direction
        self._flat = (0.0, 0.0)  # the end and the level of the last slice that was flat
        self._peaks: deque[tuple[float, float]] = deque(maxlen=round(SPEECH / SLICE))  # the same, of the highest levels
        self._maps: WeakKeyDictionary[Slice, dict[bool, DirectionMap]] = WeakKeyDictionary()

    def take(self, piece: Slice) -> None:
        """Call it for each slice that has sound."""
        if len(kept := {key: one for key, one in self._heard.items() if one.outlasts(piece)}) < len(self._heard):
            self._heard = kept
            self._maps.clear()
        self._peaks.append((piece.end, peak := float(piece.levels.max())))
        loudest = max(level for end, level in self._peaks if piece.end - end < SPEECH)
        # The voice detector can linger on a motor after speech. A held vowel is flat too, but it is not so quiet.
        if not piece.is_steady or (piece.voiced and peak > BELOW_SPEECH * loudest):
            return
        (end, before), level = self._flat, float(np.median(piece.levels))
        self._flat = piece.end, level
        is_steady = abs(piece.start - end) < SLICE / 2 and before / STEADY < level < before * STEADY
        if is_steady and (motor := self._steering.motor(self._covariances(piece))) is not None:
            known = self._heard.pop(motor.direction, None)
            heard = _Heard(motor, level, known.first if known else piece.end, piece.end)
            self._heard = dict([*self._heard.items(), (motor.direction, heard)][-MOST:])
            self._maps.clear()

    def map_of(self, piece: Slice, is_masked: bool = True) -> DirectionMap:
        """With the motors left out, if it `is_masked`."""
        motors, own = [one.motor for one in self._heard.values() if is_masked], self._maps.setdefault(piece, {})
        if bool(motors) not in own:
            own[bool(motors)] = self._steering(self._covariances(piece), motors)
        return own[bool(motors)]

    def _covariances(self, piece: Slice) -> Covariances:
        heard = unpacked(piece.correlations)
        return equalized(heard) if self.equalizes else heard
