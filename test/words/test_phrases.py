import pytest

from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.words.phrases import Phrases, edit_distance


@pytest.mark.parametrize(
    ("phrase", "text", "is_held"),
    [
        ("computer", " Computer!", True),
        ("computer", "Hey, komputer, over here.", True),
        ("computer", "com puter", True),
        ("computer", "a competitor", False),
        ("computer", "the minicomputer", False),
        ("robot", "Robbot?", True),
        ("robot", "the root of it", False),
        ("robot", "Robert", False),
        ("robot, come here", "ROBOT. Come her!", True),
        ("robot, come here", "robot, come home", False),
        ("robot, come here", "robot, do not come here", False),
        ("max", "wax", False),
        ("Küchenhilfe", "KUCHEN-HILFE", True),
        ("机器人", "机器人请过来", True),
        ("r.b.t (2)", "robot 2", False),
        ("robot", "", False),
    ],
)
def test_a_phrase_is_found_through_small_slips_only(phrase, text, is_held):
    assert Phrases(["never said", phrase]).find(text) == (phrase if is_held else None)


@pytest.mark.parametrize("phrases", [[], [""], ["robot", "?!"], [7]])
def test_a_phrase_that_would_match_anything_or_nothing_is_refused(phrases):
    with pytest.raises(InputError, match="phrases"):
        Phrases(phrases)


def test_the_distance_counts_words_as_well_as_letters():
    assert edit_distance("kitten", "sitting") == 3
    assert edit_distance(["come", "over", "here"], ["come", "hear"]) == 2
