import json
import math
import time

import pytest
from ros_harness import wait_until

# isort: split
from geometry_msgs.msg import Point, PointStamped
from ros_scenarios import Feed, is_fault, values
from std_msgs.msg import Header

from mmgp_cp_ros import api
from mmgp_cp_ros.msg import Call, SourceEstimate


def counted(rig, count, containing=""):
    def fits(status):
        return values(status)["confirmed calls"] == str(count) and containing in status.message

    return rig.diagnosis("/localizer", fits, time.monotonic())


def confirm_a_call(rig, talk, points):
    """Each point is a frame and a place. They are published once the call is, with a zero stamp."""
    calls, source = rig.listen("calls", Call), rig.listen("source", SourceEstimate)
    features = rig.start("rtf_features", model=talk.model)
    source.wait_for(is_fault("no fresh audio"))
    confirmed = rig.publisher("confirmed", PointStamped)
    Feed(rig, source).play(talk.then_quiet(rig.folder, 2.5).samples)
    calls.wait_for()
    for frame, (x, y) in points:
        confirmed.publish(PointStamped(header=Header(frame_id=frame), point=Point(x=float(x), y=float(y))))
        time.sleep(1.1 * (len(points) > 1))  # its log takes one refusal a second
    features.kill()


@pytest.mark.once
def test_a_confirmation_is_reported_and_outlasts_a_kill_and_wrong_ones_are_named(rig, array_talk):
    model_bytes, localizer = array_talk.model.read_bytes(), rig.start("localizer", model=array_talk.model)
    wrong = ("nowhere", (1, 1)), ("", (math.nan, 1))
    confirm_a_call(rig, array_talk, [*wrong, ("microphone_array", array_talk.position), ("", (0, -2))])
    report = values(counted(rig, 1))
    for cause in "no transform from microphone_array to nowhere", "must be finite", "confirmed already":
        localizer.wait_for_log(cause)
    assert report["OK bearings held"] == report["all bearings held"] == "1.00 [0.03, 1.00] of 1"
    (path,) = (rig.folder / "ros_home").rglob("*.json")
    assert report["confirmed_file"] == str(path) and path.stat().st_mode & 0o777 == 0o600

    localizer.kill()
    rig.start("localizer", model=array_talk.model)
    assert values(counted(rig, 1, "waiting"))["OK bearings held"] == report["OK bearings held"]
    api.save(api.fit(array="minidsp_uma8"), other := rig.folder / "other.mmgp")
    for model, count in (other, 0), (array_talk.model, 1):
        assert rig.set_parameter("/localizer", "model", model).successful
        counted(rig, count)
    assert array_talk.model.read_bytes() == model_bytes


@pytest.mark.once
def test_a_file_of_another_model_is_neither_applied_nor_changed(rig, talk):
    path, head = rig.folder / "mine.json", {"format": "mmgp_cp_ros confirmed calls", "version": 1}
    path.write_text(text := json.dumps({**head, "model": "other", "count": 7, "calls": []}))
    rig.start("localizer", model=talk.model, confirmed_file=path)
    counted(rig, 0, "mine.json belongs to another model or mount, so confirmed calls are kept in")
    confirm_a_call(rig, talk, [("map", talk.position)])
    assert values(counted(rig, 1))["OK positions held"].startswith("1.00")
    wait_until(lambda: len(list(rig.folder.glob("mine.json.*"))) == 1, "the file beside it")
    assert path.read_text() == text
