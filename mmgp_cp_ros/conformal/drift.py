"""Notice that the room has stopped sounding like its calibration."""

from collections import deque

from mmgp_cp_ros.conformal.estimate import Estimate, Status

MEMORY = 240  # windows with a talker: a minute of speech at the default hop
RAISE_AT = 0.3  # share of them that are unfamiliar; an unchanged room gives about 0.02
CLEAR_AT = 0.15


class DriftMonitor:
    """`recalibrate` is set while a lasting share of the windows with a talker who stands still is unfamiliar."""

    def __init__(self) -> None:
        self._unfamiliar: deque[bool] = deque(maxlen=MEMORY)
        self.recalibrate = False

    @property
    def unfamiliar_share(self) -> float:
        return sum(self._unfamiliar) / max(len(self._unfamiliar), 1)

    def update(self, estimate: Estimate) -> None:
        if estimate.has_position and not estimate.moving:
            self._unfamiliar.append(estimate.status is Status.UNFAMILIAR)
            # Counted against the whole memory, so that a few odd windows after start-up raise nothing.
            count = sum(self._unfamiliar)
            self.recalibrate = count >= MEMORY * (CLEAR_AT if self.recalibrate else RAISE_AT)
