"""Finds the published call that a confirmation is about, and learns from the two."""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass

from mmgp_cp_ros.conformal.confirmed import Confirmations
from mmgp_cp_ros.conformal.confirming import scored
from mmgp_cp_ros.conformal.estimate import Requirements
from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.rigs.rig import Rig, RigState
from mmgp_cp_ros.support.numeric import Floats
from mmgp_cp_ros.tracking.belief import Belief
from mmgp_cp_ros.tracking.results import Utterance

SLACK = 0.25  # s by which a time may lie outside its call
JUST_AFTER = 15.0  # s after a call, for which a time means that call
NOTICED, AHEAD = 1.0, 5.0  # s within which speech is noticed; and by which a time may be ahead of the audio
CALLS, WAITING = 20, 200  # that can still be confirmed; and confirmations that wait for their call


@dataclass(eq=False)
class _Call:
    said: Utterance
    belief: Belief
    wanted: Requirements
    frame: object  # equal for as long as the positions' frame stays put
    is_confirmed: bool = False


@dataclass(frozen=True, eq=False)
class _Label:
    place: Floats  # (2,), m
    time: float | None  # s; None for the latest call
    error: float  # m


class Confirmer:
    """Times are on the tracker's clock. `refusals` says why the confirmations that had to wait were not used."""

    def __init__(self, rig: Rig, state: RigState) -> None:
        self._rig, self._state, self.confirmations = rig, state, Confirmations()
        self.refusals: deque[str] = deque(maxlen=WAITING)
        self._calls: deque[_Call] = deque(maxlen=CALLS)
        self._waiting: list[_Label] = []
        self._now, self._known_until = -math.inf, math.inf  # the latter: before which every call has been published

    def restore(self, confirmations: Confirmations) -> None:
        self.confirmations = self._state.learn(confirmations)

    def confirm(self, place: Floats, time: float | None, error: float) -> None:
        """A call that has not ended yet is confirmed once it has been published."""
        if time is None or time + SLACK < self._known_until or any(_spans(one, time) for one in self._calls):
            self._learn(_Label(place, time, error))
        elif time > self._now + AHEAD:
            raise InputError(f"it matches no call: its time is {time - self._now:.1f} s ahead of the audio's")
        elif len(self._waiting) >= WAITING:
            raise InputError("too many wait for the end of one call")
        else:
            self._waiting.append(_Label(place, time, error))

    def follow(self, said: Iterable[tuple[Utterance, Belief]], wanted: Requirements, now: float | None) -> None:
        """Call this with the utterances of each window, and with None for `now` when the input has ended."""
        if now is not None and now <= self._now:  # time has started again
            self._calls.clear()
        self._now = self._now if now is None else now
        self._calls += (_Call(one, belief, wanted, self._frame(one.end)) for one, belief in said)
        self._known_until = math.inf if now is None else min(now - NOTICED, self._state.talkers.speaks_since)
        waiting, self._waiting = self._waiting, []
        for label in waiting:
            try:
                self.confirm(label.place, label.time, label.error)
            except InputError as error:
                self.refusals.append(str(error))

    def _learn(self, label: _Label) -> None:
        call = self._call_at(label)
        if call.is_confirmed:
            raise InputError("its call has been confirmed already")
        if call.frame != self._frame(self._now):
            raise InputError("the odometry has jumped since its call")
        if not call.said.estimate.has_position:
            raise InputError("its call had no position")
        confirmed = scored(call.said.estimate, call.belief, self._rig, call.wanted, label.place, label.error)
        call.is_confirmed, earlier = True, self.confirmations
        self.restore(Confirmations([*earlier.calls, confirmed], earlier.count + 1))

    def _call_at(self, label: _Label) -> _Call:
        """Of two who spoke at once, the nearer to the label."""
        time = math.inf if label.time is None else label.time
        if during := [one for one in self._calls if _spans(one, time)]:
            return min(during, key=lambda one: math.dist(one.said.estimate.position[:2], label.place))
        latest = max((one for one in self._calls if one.said.end < time), key=lambda one: one.said.end, default=None)
        if latest is None:
            raise InputError(f"it matches none of the last {CALLS} calls" if self._calls else "nobody has called yet")
        if label.time is not None and time - latest.said.end > JUST_AFTER:
            raise InputError(f"it matches no call: the last before it ended {time - latest.said.end:.1f} s earlier")
        return latest

    def _frame(self, time: float) -> object:
        odometry = self._state.odometry
        return odometry and (odometry, odometry.frame(time))


def _spans(call: _Call, time: float) -> bool:
    return call.said.start - SLACK <= time <= call.said.end + SLACK
