"""Share out a stretch of speech among those who spoke in it."""

import math
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence

from mmgp_cp_ros.tracking.settings import TrackerSettings
from mmgp_cp_ros.tracking.speech import Heard
from mmgp_cp_ros.tracking.tracks import Track


def share_out(
    speech: Sequence[Heard], unwanted: Collection[Track], settings: TrackerSettings
) -> dict[Track | None, list[Heard]]:
    """Each talker's slices, the latest talker last. They are None's where no wanted source has won any.

    A slice that no talker won goes with the nearest in time that a talker or an unwanted source did.
    """
    owners = {one: min(one.sources, key=unwanted.__contains__) for one in speech if one.sources}
    claims = Counter(track for one, track in reversed(owners.items()) if one.slice.voiced and track not in unwanted)
    talkers = {track for rank, (track, n) in enumerate(claims.most_common()) if not rank or n >= settings.own_turn}
    if not talkers:
        return {None: list(speech)} if speech else {}
    won = [one for one, track in owners.items() if track in talkers or track in unwanted]
    ends, turns = [one.slice.end for one in won], dict[Track | None, list[Heard]]()
    for one in speech:
        after = bisect_left(ends, one.slice.end)
        nearest = min(won[max(after - 1, 0) : after + 1], key=lambda other: abs(other.slice.end - one.slice.end))
        if (track := owners[nearest]) in talkers:
            turns[track] = [*turns.pop(track, ()), one]
    return turns


def speakers(speech: Sequence[Heard], pooled: Track | None, settings: TrackerSettings) -> dict[Track, float]:
    """The odds of each source that it is the one who spoke, by the slices that it won, and the latest most of all.

    `pooled` is the source of all the slices together.
    """
    wins = defaultdict[Track, float](float)
    for one in speech:
        for track in one.sources:
            wins[track] += math.exp((one.last - speech[-1].last) / settings.memory)
    if pooled is not None:
        wins[pooled] = max(wins[pooled], settings.pooled)
    return {track: track.existence * track.voice * settings.stray**-count for track, count in wins.items()}
