import json
import math

import numpy as np
import pytest
from stated_coverage import allowed_hits

from mmgp_cp_ros import api
from mmgp_cp_ros.api import Status
from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.io.audio import write_wav
from mmgp_cp_ros.tracking.people import read_people

CALLER = (1.5 * math.cos(1.0), 1.5 * math.sin(1.0))
BEHIND = tuple(1.9 * np.array(CALLER))
OTHERS = [(-1.0, 1.0), (2.0, -0.5)]


@pytest.fixture(scope="module")
def heard(robot):
    """heard(places, until): the utterance of one call, which ends at 2.5 s, with people seen until then."""
    windows = api.FeatureStream(robot.model.settings, 16000, 4).push(robot.call(1.0))

    def with_people(places, until=4.0, **options):
        people = api.People()
        for time in np.arange(0, until, 0.1):
            people.add(time, places)
        tracker = api.Tracker(robot.model, people=people, **options)
        (said,) = (one for window in windows for one in tracker.update(window).utterances)
        return said.estimate

    return with_people


def test_the_one_person_who_fits_gives_the_position(heard):
    estimate = heard([*OTHERS, CALLER])
    assert (estimate.status, estimate.reason, estimate.calibrated) == (Status.OK, "", False)
    assert estimate.position == pytest.approx(CALLER) and estimate.bearing == heard([]).bearing
    assert heard([*OTHERS, CALLER], label_error=0.4).status is Status.TOO_WIDE


def test_the_box_spans_two_who_fit_and_the_reason_says_so(heard):
    estimate = heard([*OTHERS, CALLER, BEHIND])
    assert estimate.status is Status.TOO_WIDE and "2 of the people who are seen fit the sound" in estimate.reason
    assert estimate.lower == pytest.approx(CALLER, abs=0.15) and estimate.upper == pytest.approx(BEHIND, abs=0.15)


@pytest.mark.parametrize(("places", "until"), [(OTHERS, 4.0), ([CALLER], 1.8)])
def test_if_nobody_fits_or_the_detection_is_stale_the_result_is_the_sounds_own(heard, places, until):
    estimate, alone = heard(places, until), heard([])
    assert (estimate.status, estimate.reason) == (Status.TOO_WIDE, alone.reason)
    np.testing.assert_array_equal([estimate.lower, estimate.upper], [alone.lower, alone.upper])


@pytest.mark.slow
def test_boxes_hold_people_who_are_seen_to_5_cm_and_no_more_often_than_their_error_allows(heard):
    rng, count = np.random.default_rng(0), 80
    boxes = [heard(np.array([CALLER, *OTHERS]) + rng.normal(0, 0.05, (3, 2))) for _ in range(count)]
    hits = sum(((one.lower <= CALLER) & (one.upper >= CALLER)).sum() for one in boxes)
    fewest, most = allowed_hits([(10000, 2 * count)], 0.05, 0.002)
    assert fewest <= hits <= most < 2 * count


def test_locate_takes_a_table_of_people(robot, run, tmp_path):
    api.save(robot.model, "model")
    write_wav("call.wav", robot.call(1.0), 16000)
    rows = (f"{step / 5};{x:.3f};{y:.3f}\n".replace(".", ",") for x, y in [*OTHERS, CALLER] for step in range(20))
    (tmp_path / "people.csv").write_text("Time (s);X;Y\n" + "".join(rows))
    result = json.loads(run("locate", "model", "call.wav", "--people", "people.csv", "--utterances", "--json")[1])
    assert result["status"] == "ok" and list(result["position"].values()) == pytest.approx(CALLER, abs=1e-3)
    assert "label_error must be from 0 to 2" in run("locate", "model", "call.wav", "--label-error", "5")[2]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,x\n0,1", "header row"),
        ("", "no people"),
        ("time,x,y\n0,1,nan", "line 2: y is"),
        ("time,x,y\n1.8e9,1,1", "recording's start"),
    ],
)
def test_a_wrong_table_of_people_is_refused(tmp_path, text, cause):
    (tmp_path / "people.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_people(tmp_path / "people.csv")


@pytest.mark.parametrize("places", [[1.0, 2.0], [(1.0, math.inf)], "here", np.zeros((201, 2))])
def test_a_wrong_detection_is_refused_and_changes_nothing(places):
    people = api.People()
    people.add(1.0, [CALLER])
    with pytest.raises(InputError):
        people.add(1.0, places)
    assert people.at(1.0, 0.05).places.tolist() == [list(CALLER)]


def test_a_detection_that_comes_late_takes_its_place_in_time_and_time_may_start_again():
    people = api.People()
    for time in 100.0, 100.4, 100.2:
        people.add(time, [(time, 0)])
    assert [people.at(time, 0.05).places[0, 0] for time in (100.0, 100.2, 100.4)] == [100.0, 100.2, 100.4]
    people.add(1.0, [(1.0, 0)])
    assert people.at(100.2, 0.05) is None and people.at(1.1, 0.05).places[0, 0] == 1
