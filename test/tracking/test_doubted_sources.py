"""Who is believed to have spoken, where several sources are heard. The locator here follows a script."""

import numpy as np
import pytest

from mmgp_cp_ros.features.slices import LEVELS, Correlations, Slice
from mmgp_cp_ros.rigs.evidence import NOWHERE, Evidence, Locator
from mmgp_cp_ros.tracking.feed import Hop
from mmgp_cp_ros.tracking.ignored import IgnoredBoxes
from mmgp_cp_ros.tracking.talkers import TalkerTracker

NO_LINKS = Correlations.of((), np.zeros((0, 1), np.float32))
THING, PERSON = 0.0, 3.0  # x of the two sources
RISING, LOUD, STEADY = np.resize([1.0, 50.0], LEVELS), np.resize([10.0, 200.0], LEVELS), np.full(LEVELS, 10.0)
# For each letter: the slice's levels, whether a voice is detected, and its sources, the loudest first.
SLICES = {
    ".": (np.ones(LEVELS), False, ()),
    "k": (RISING, False, (THING,)),  # a knock
    "m": (STEADY, False, (THING,)),  # a machine, or a cry before the detector knows it
    "c": (STEADY, True, (THING,)),  # the rest of that cry
    "t": (LOUD, True, (THING,)),
    "b": (LOUD, True, (THING, PERSON)),
    "p": (LOUD, True, (PERSON,)),
}


class Scripted(Locator):
    def __init__(self, script, behind):
        self.script, self.behind = script, behind  # the odds of a source that is found without another

    def scan(self, piece, expected, without=NOWHERE):
        return self._loudest([piece], without)

    def evidence(self, sound, without=NOWHERE):
        return self._loudest(sound.slices, without)

    def _loudest(self, slices, without):
        heard = [SLICES[self.script[round(4 * one.start)]][2] for one in slices]
        left = [[x for x in own if not np.isclose(x, without[:, 0], atol=0.3).any()] for own in heard]
        if not (firsts := [own[0] for own in left if own]):
            return None
        place = max(firsts, key=firsts.count)
        return Evidence(
            np.array([[place, 0.0, 1.5]]), np.full((1, 3), 0.01), np.array([self.behind if len(without) else 1e6]), None
        )


def follow(script, behind=1e6, ignore=()):
    tracker, locator = TalkerTracker(), Scripted(script, behind)
    tracker.ignored = IgnoredBoxes(ignore)
    for step, letter in enumerate(script):
        piece = Slice(step / 4, (step + 1) / 4, (step + 0.5) / 4, *SLICES[letter][:2], NO_LINKS)
        yield tracker.follow(Hop(piece.end, 2.0, (piece,)), locator)


@pytest.mark.parametrize(
    ("script", "callers"),
    [
        pytest.param("kkk....tttttt", [THING], id="who knocks and then calls is a caller"),
        pytest.param("mmm....pttttt", [PERSON], id="a machine that drowns a caller does not become one"),
        pytest.param("mmmbbbbbbmmm", [PERSON], id="a voice is found behind a machine"),
        pytest.param("bbbbbmmm", [PERSON], id="and behind one that starts with the call"),
        pytest.param("mmcccc", [THING], id="a cry that the detector is late to know is no machine"),
        pytest.param("mmmttt", [], id="a louder voice that is not found does not make the machine a caller"),
    ],
)
def test_the_caller_is_the_source_that_explains_the_voice(script, callers):
    said = [one for beliefs in follow(f"..{script}....") for one in beliefs.utterances]
    assert [one.evidence.place[0] for one in said if one.is_voice] == callers


def test_while_either_of_two_sources_may_be_the_voice_the_belief_holds_both():
    *_, last = follow("..bbb")
    others = last.source.otherwise
    assert last.source.evidence.place[0] == THING and others.weights @ (others.means[:, 0] > 2) > 0.015


@pytest.mark.parametrize(("odds", "count"), [(20.0, 0), (1e3, 1)], ids=["its own sidelobe", "a caller"])
def test_only_a_clear_source_behind_an_ignored_television_is_a_caller(odds, count):
    heard = follow("..bbbbbbbb....", odds, ignore=[-0.4, 0.4, -0.4, 0.4, 1.0, 2.0])
    assert sum(len(beliefs.utterances) for beliefs in heard) == count
