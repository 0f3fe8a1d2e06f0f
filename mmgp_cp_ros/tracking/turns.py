"""Share out a stretch of speech among those who spoke in it."""

from collections.abc import Collection, Iterator

import numpy as np

from mmgp_cp_ros.tracking.speech import PAUSE, Heard, Speech

TURN = 1.0  # s for which only others were heard, after which a talker has finished
# A motor that starts wins one slice clearly, and may win another by chance.
OWN_TURN, CLEAR = 3, 1.5  # slices that a second talker must win to have an utterance; and what a clear one counts as
LEAD = 2  # slices before the first that they win, which somebody who follows another may claim


def finished_turns(speech: Speech, talkers: Collection[int], ended: bool) -> Iterator[tuple[int, list[Heard]]]:
    """The id, or 0, and the slices of each of `talkers` who has finished. The slices are taken out of `speech`."""
    won = [heard.talker for heard in speech.heard if heard.talker in talkers]
    claims = {number: claim(number, speech.heard) for number in reversed(won)}
    numbers = [number for number in claims if claims[number] >= OWN_TURN]
    numbers = numbers or [max(claims, key=claims.__getitem__, default=0)]
    lasts = {number: max((one.last for one in speech.heard if one.talker == number), default=0) for number in numbers}
    for number in sorted(numbers, key=lasts.__getitem__):
        is_last = lasts[number] == max(lasts.values())
        if not speech.heard or (not ended and (is_last or speech.end - lasts[number] < TURN)):
            return
        turn = [one for one in speech.heard if is_last or one.last <= lasts[number]]
        # Slices that nobody won go with a talker who is alone. Among rivals, only those before anybody's first do.
        firsts = {one.talker: one.first for one in reversed(turn) if one.talker in numbers}
        unclaimed_until = min(firsts.values()) if len(firsts) > 1 else np.inf
        own = [
            one for one in turn if one.talker == number or (one.talker not in numbers and one.first < unclaimed_until)
        ]
        speech.heard = [one for one in speech.heard if one not in own]
        yield number, _unbroken(number, own, after_others=own[0].first > speech.start)


def claim(number: int, heard: list[Heard]) -> float:
    """How many of the slices show that this talker spoke."""
    return sum(CLEAR if one.is_clear else 1 for one in heard if one.talker == number)


def _unbroken(number: int, own: list[Heard], after_others: bool) -> list[Heard]:
    """Without the unclaimed slices that are more likely another's: beyond a break, or long before the first won."""
    won = [index for index, one in enumerate(own) if one.talker == number]
    if not won:
        return own
    breaks = [index for index in range(1, len(own)) if own[index].slice.start - own[index - 1].slice.end > 2 * PAUSE]
    start = max((index for index in breaks if index <= won[0]), default=0)
    start = max(start, won[0] - LEAD) if after_others else start
    return own[start : min((index for index in breaks if index > won[-1]), default=len(own))]


def own_slices(number: int, heard: list[Heard], talkers: Collection[int]) -> list[Heard]:
    """Those that a talker won, and those that nobody did since any other of `talkers` was heard."""
    since = max((one.last for one in heard if one.talker != number and one.talker in talkers), default=-np.inf)
    return [one for one in heard if (number and one.talker == number) or one.last > since] or heard[-1:]
