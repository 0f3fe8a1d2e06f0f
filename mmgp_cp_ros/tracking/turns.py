"""Share out a stretch of speech among those who spoke in it."""

from collections import Counter
from collections.abc import Collection, Sequence

from mmgp_cp_ros.tracking.settings import TrackerSettings
from mmgp_cp_ros.tracking.speech import Heard


def share_out(speech: Sequence[Heard], unwanted: Collection[int], settings: TrackerSettings) -> dict[int, list[Heard]]:
    """Each talker's slices by their id, the latest talker last. The id is 0 where no wanted source stands out.

    A slice that no talker won goes with the nearest in time that a talker or an unwanted source did.
    """
    claims = Counter(one.source for one in speech if one.source and one.source not in unwanted)
    talkers = {number for number, claim in claims.items() if claim >= settings.own_turn}
    most = [number for number, claim in claims.items() if claim == max(claims.values())]
    talkers = talkers or set(most if len(most) == 1 else ())
    if not talkers:
        return {0: list(speech)} if speech else {}
    won = [one for one in speech if one.source in talkers or one.source in unwanted]
    latest_first = dict.fromkeys(one.source for one in reversed(won) if one.source in talkers)
    turns: dict[int, list[Heard]] = {number: [] for number in reversed(latest_first)}
    for one in speech:
        owner = min(won, key=lambda own: (round(abs(own.slice.end - one.slice.end), 3), own.source in unwanted))
        if owner.source in talkers:
            turns[owner.source].append(one)
    return turns
