"""An array that is mounted 10° off, and the confirmations that show it."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
import robot_messages as sent
from stated_coverage import allowed_hits

from mmgp_cp_ros import api
from mmgp_cp_ros.api import Pose
from mmgp_cp_ros.errors import InputError, InputWarning
from mmgp_cp_ros.io.audio import write_wav
from mmgp_cp_ros.io.dataset import write_table
from mmgp_cp_ros.rigs.array.poses import wrapped
from mmgp_cp_ros.simulation.robot import odometry_of

PERIOD = 3.5  # s from call to call; each lasts from 1 to 2.5 s of that


@pytest.fixture(scope="module")
def turned(robot):
    return replace(robot, scene=robot.scene.built_as(robot.scene.positions @ Pose(yaw=np.radians(10)).attitude.T))


def calls_around(robot, count):
    rng = np.random.default_rng(0)
    azimuths, distances = rng.uniform(-np.pi, np.pi, count), rng.uniform(1.0, 1.9, count)
    sounds = [robot.call(*one[:2], distance=one[2]) for one in zip(azimuths, range(count), distances, strict=True)]
    return sounds, np.column_stack([np.cos(azimuths), np.sin(azimuths)]) * distances[:, None]


@pytest.fixture(scope="module")
def two(robot):
    sounds, places = calls_around(robot, 2)
    return api.FeatureStream(robot.model.settings, 16000, 4).push(np.concatenate(sounds)), places, sounds


def after(robot, windows, until=99.0, **options):
    tracker = api.Tracker(robot.model, **options)
    for window in (one for one in windows if one.end <= until):
        tracker.update(window)
    return tracker


@pytest.mark.slow
def test_thirty_confirmations_show_the_fault_and_mend_it(turned):
    sounds, places = calls_around(turned, 60)
    labels = np.random.default_rng(1).normal(places, 0.05)[:30]
    confirmed = np.column_stack([2 + PERIOD * np.arange(30), labels])
    located = list(api.locate(turned.model, np.concatenate(sounds), sample_rate=16000, confirmed=confirmed))
    said = {int(one.start // PERIOD): one.estimate for window in located for one in window.utterances}
    errors = {at: abs(wrapped(one.bearing.azimuth - math.atan2(*places[at][::-1]))) for at, one in said.items()}
    assert math.degrees(errors[0]) > 7 and not said[0].calibrated
    assert any(window.confirmed.warning(0.9) for window in located) and located[-1].confirmed.count == 30

    later = [at for at in said if at >= 30]
    widths = {at: said[at].bearing.upper - said[at].bearing.lower for at in later}
    assert (
        np.degrees(np.median([errors[at] for at in later])) < 2.5 and np.degrees(np.median(list(widths.values()))) < 16
    )
    fewest, most = allowed_hits([(30, len(later))], 0.1, 0.002)
    assert fewest <= sum(errors[at] <= widths[at] / 2 for at in later) <= most
    assert all(said[at].calibrated for at in later if said[at].bearing.status is api.Status.OK)


@pytest.mark.parametrize(("time", "call"), [(None, 1), (1.5, 0), (3.9, 0), (5.0, 1), (19.0, 1)])
def test_a_confirmation_finds_its_call_by_a_time_in_it_or_just_after_it(robot, two, time, call):
    for label, held in (call, 1.0), (1 - call, 0.0):
        tracker = after(robot, two[0])
        tracker.finish()
        tracker.confirm(two[1][label], time)
        assert (tracker.confirmed.count, tracker.confirmed.ok_bearings.held) == (1, held)


def test_one_that_comes_during_its_call_waits_for_it(robot, two):
    tracker = after(robot, two[0], until=4.75)
    tracker.confirm(two[1][1], 4.7)
    tracker.confirm(two[1][1], 4.8)
    assert tracker.confirmed.count == 0
    for window in (one for one in two[0] if one.end > 4.75):
        tracker.update(window)
    assert (tracker.confirmed.count, tracker.confirmed.ok_bearings.held) == (1, 1.0)
    assert list(tracker.confirmer.refusals) == ["its call has been confirmed already"]


@pytest.mark.parametrize(
    ("place", "time", "cause"),
    [
        ((1, 1), 0.2, "matches none of the last"),
        ((1, 1), 60.0, "53.0 s ahead of the audio's"),
        ((1, math.nan), None, "must be finite"),
        ((1, 1), math.inf, "must be finite"),
        ((1,), None, "must be x and y"),
        ((), None, "must be x and y"),
    ],
)
def test_a_wrong_confirmation_is_refused_with_its_cause_and_changes_nothing(robot, two, place, time, cause):
    tracker = after(robot, two[0])
    before = tracker.confirmer.confirmations
    with pytest.raises(InputError, match=cause):
        tracker.confirm(place, time)
    assert tracker.confirmer.confirmations is before
    tracker.confirm(two[1][1])


def test_a_call_from_before_a_jump_of_the_odometry_cannot_be_confirmed(robot, two):
    tracker = after(robot, two[0], odometry=odometry_of(lambda time: Pose(2.0 * (time > 3.6)), 8))
    with pytest.raises(InputError, match="jumped since"):
        tracker.confirm(two[1][0], 2.0)


def test_people_never_confirm_a_call_and_their_box_is_the_one_that_counts(robot, two):
    people = api.People()
    for time in np.arange(0, 7, 0.1):
        people.add(time, two[1])
    tracker = after(robot, two[0], people=people)
    assert tracker.confirmed.count == 0
    tracker.confirm(1.5 * two[1][1])
    assert (tracker.confirmed.ok.count, tracker.confirmed.ok_bearings.held) == (1, 1.0)
    assert tracker.confirmed.ok.held < 1  # the label is further along the same bearing


def test_locate_takes_a_table_or_a_bags_topic_and_reports(robot, two, run, tmp_path):
    api.save(robot.model, "model")
    write_wav("calls.wav", audio := np.concatenate(two[2]), 16000)
    (tmp_path / "c.csv").write_text("time,x,y\n5,{},{}\n2,{},{}\n40,1,1\n".format(*two[1][::-1].ravel()))
    status, out, err = run("locate", "model", "calls.wav", "--confirmed", "c.csv", "--utterances")
    assert status == 0 and "2 confirmed calls;" in out and "OK bearings held 1.00 [0.16, 1.00] of 2" in out
    assert "refused: it matches no call" in err and "its time is 40 s" in err
    _, out, err = run("locate", "model", "calls.wav", "--confirmed", "c.csv", "--utterances", "--json")
    assert len(list(map(json.loads, out.splitlines()))) == 2 and "2 confirmed calls" in err

    def others(time, _):
        for at, frame, place in (3.5, "", two[1][0]), (3.7, "map", (1.0, 1.0)), (6.95, "", two[1][1]):
            point = sent.message("geometry_msgs/Point", *place, 0.0)
            yield from [("/confirmed", sent.message("geometry_msgs/PointStamped", sent.header(frame, 0), point))] * (
                time == at
            )

    with pytest.warns(InputWarning, match="refused: TF has no transform from microphone_array to map"):
        *_, last = api.locate(robot.model, sent.write_robot_bag(tmp_path / "bag", audio, others))
    assert (last.confirmed.count, last.confirmed.all_bearings.held) == (2, 1.0)


@pytest.mark.slow
def test_evaluate_gives_an_arrays_bearings_and_allows_for_the_labels(robot, turned, run, tmp_path):
    api.save(robot.model, "model")
    for name, rig, error in ("good", robot, 0.3), ("turned", turned, 0.0):
        sounds, places = calls_around(rig, 14)
        for index, sound in enumerate(sounds):
            write_wav(tmp_path / name / f"{index}.wav", sound, 16000)
        labels = np.random.default_rng(0).normal(places, error).tolist()
        write_table(tmp_path / name, [(f"{index}.wav", label) for index, label in enumerate(labels)])
    short = "coverage of the bearings is below 0.9"
    assert short in run("evaluate", "model", "turned")[2] and short in run("evaluate", "model", "good")[2]
    status, out, err = run("evaluate", "model", "good", "--label-error", "0.3", "--report", "report")
    assert status == 0 and short not in err and "bearings: median" in out
    assert "<td>bearings: coverage</td>" in (tmp_path / "report" / "report.html").read_text()
