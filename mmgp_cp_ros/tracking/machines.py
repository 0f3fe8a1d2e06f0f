"""Machines that are running.

One whose pitch glides or whose level beats never becomes background. It fills the pauses, and its onsets can outweigh
a talker's. It gives itself away by sounding on while nobody speaks.
"""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from mmgp_cp_ros.features.background import ACTIVE
from mmgp_cp_ros.features.slices import Correlations, Slice
from mmgp_cp_ros.model.fix import Fix
from mmgp_cp_ros.model.soundings import speech_in
from mmgp_cp_ros.numeric import Floats
from mmgp_cp_ros.tracking.roster import apart

LEAD = 2  # slices that can come before speech's first syllable has ended
# Set in the tuning rooms, for the fewest calls that were placed at a machine.
MEMORY = 60  # slices without a syllable; speech hides a machine, and is no sign that it has stopped
ENOUGH, HEARD = 4, 16  # with a lasting sound and no speech: how many show a machine, and the most that place it
QUIET = 7  # slices without a syllable, to find a new one; speech in loud noise can lack one for a second
STOPPED = 6  # silent slices, after which it is forgotten, so that somebody who stands there is heard
SUSTAINED = 0.12  # of a slice's highest level, which half of it reaches; a clap's echo falls faster
SCORE, SAME = 6.0, 0.2  # which the earlier and the later of them both reach; and m within which they agree
SEEK_EVERY = 2  # such slices
LOUDER = 1.5  # times its usual highest level, from which a slice may hold something else

Fixer = Callable[[Correlations], Fix]


class Machines:
    def __init__(self) -> None:
        self._unspoken: deque[Slice] = deque(maxlen=QUIET)
        self._lasting: deque[Slice | None] = deque(maxlen=MEMORY)  # None for every other slice
        self._count = 0  # of all the lasting ones
        self._silent = 0  # the latest slices
        self._level = 0.0  # that the machines stay below; 0 while none is known
        self.places: Floats = np.zeros((0, 3))  # of the clearest, if any

    def listen(self, piece: Slice, fix: Fixer) -> Slice:
        """Take every slice. Returns it, or silence in its place if it holds no more than the machines."""
        if piece.syllable:
            self._unspoken.clear()
            self._silent = 0
            return piece
        self._unspoken.append(piece)
        self._silent = self._silent + 1 if piece.levels.max() <= ACTIVE else 0
        if self._silent >= STOPPED:
            self._lasting.clear()
        is_quiet = len(self._unspoken) > LEAD if self._level else len(self._unspoken) == QUIET
        is_heard = is_quiet and _lasts(self._unspoken[-1 - LEAD])
        self._lasting.append(self._unspoken[-1 - LEAD] if is_heard else None)
        heard = [one for one in self._lasting if one is not None][-HEARD:]
        self._count += is_heard
        if len(heard) < ENOUGH:
            self._level, self.places = 0.0, self.places[:0]
        elif is_heard:
            self._level = LOUDER * float(np.median([one.levels.max() for one in heard]))
            if self._count % SEEK_EVERY == 0:
                self._seek(heard, fix)
        return replace(piece, levels=np.ones_like(piece.levels)) if piece.levels.max() < self._level else piece

    def _seek(self, heard: Sequence[Slice], fix: Fixer) -> None:
        earlier, later = (fix(speech_in(half)) for half in (heard[: len(heard) // 2], heard[len(heard) // 2 :]))
        if min(earlier.score, later.score) > SCORE and apart(earlier.place, later.place) < SAME:
            self.places = max(earlier, later, key=lambda one: one.score).place[None]


def _lasts(piece: Slice) -> bool:
    return bool(piece.correlations.scales.any() and np.median(piece.levels) > SUSTAINED * piece.levels.max())
