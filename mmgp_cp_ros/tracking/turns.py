"""Share out a stretch of speech among those who spoke in it."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Collection, Sequence

from mmgp_cp_ros.tracking.settings import TrackerSettings
from mmgp_cp_ros.tracking.speech import Heard


def share_out(speech: Sequence[Heard], unwanted: Collection[int], settings: TrackerSettings) -> dict[int, list[Heard]]:
    """Each talker's slices by their id, the latest talker last. The id is 0 where no wanted source stands out.

    A slice that no talker won goes with the nearest in time that a talker or an unwanted source did. Among
    several talkers, it needs a voice for that.
    """
    voiced = [one.source for one in speech if one.slice.voiced]
    claims = Counter(number for number in voiced if number and number not in unwanted)
    # The detector's last decision outlasts the voice, so that slice may be any sound's.
    talkers = {number for number in claims if voiced[:-1].count(number) >= settings.own_turn}
    most = [number for number, claim in claims.items() if claim == max(claims.values())]
    talkers = talkers or set(most if len(most) == 1 else ())
    if not talkers:
        return {0: list(speech)} if speech else {}
    won = [one for one in speech if one.source in talkers or one.source in unwanted]
    latest_first = dict.fromkeys(one.source for one in reversed(won) if one.source in talkers)
    turns: dict[int, list[Heard]] = {number: [] for number in reversed(latest_first)}
    ends = [one.slice.end for one in won]
    for one in speech:
        after = bisect_left(ends, one.slice.end)
        beside = won[max(after - 1, 0) : after + 1]
        owner = min(beside, key=lambda own: (round(abs(own.slice.end - one.slice.end), 3), own.source in unwanted))
        if owner.source in talkers and (one.slice.voiced or one is owner or len(talkers) == 1):
            turns[owner.source].append(one)
    return turns
