from array import array
from pathlib import Path

import pytest
import yaml

from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.ros.parameters import (
    KINDS,
    CaptureParameters,
    FeatureParameters,
    LocalizerParameters,
    default_values,
    from_values,
    with_changes,
)


@pytest.mark.parametrize("node", KINDS)
def test_the_shipped_parameter_file_shows_the_nodes_defaults(node):
    shipped = yaml.safe_load((Path(__file__).parents[2] / "config/localize.yaml").read_text())
    defaults = {name: [] if value == () else value for name, value in default_values(KINDS[node]).items()}
    assert shipped[f"/**/{node}"]["ros__parameters"] == defaults


def test_values_are_taken_as_people_write_them():
    capture = from_values(CaptureParameters, {"device": 3, "rate": 2, "sample_rate": 48000.0})
    assert [repr(value) for value in (capture.device, capture.rate, capture.sample_rate)] == ["'3'", "2.0", "48000"]
    for pairs, expected in [(None, ()), (2, (2,)), ([1, 0], (1, 0)), (array("q", [3]), (3,))]:
        assert from_values(FeatureParameters, {"model": "m", "pairs": pairs}).pairs == expected


@pytest.mark.parametrize(
    ("kind", "values", "message"),
    [
        (CaptureParameters, {}, "either file or device"),
        (CaptureParameters, {"file": "a", "device": "b"}, "not both"),
        (CaptureParameters, {"file": "a", "rate": float("nan")}, "rate must be from"),
        (CaptureParameters, {"file": "a", "rate": True}, "rate must be a number"),
        (CaptureParameters, {"file": "a", "loop": "yes please"}, "true or false"),
        (CaptureParameters, {"device": "a", "channels": 2.5}, "whole number"),
        (CaptureParameters, {"device": "a", "Chanels": 2}, "did you mean channels"),
        (FeatureParameters, {}, "set model"),
        (FeatureParameters, {"model": "m", "pairs": "0,1"}, "each of pairs"),
        (FeatureParameters, {"model": "m", "confidence": 0.9}, "the parameters are model, hop, pairs"),
        (FeatureParameters, {"model": "m", "channel_map": [0, 0]}, "different channels"),
        (FeatureParameters, {"model": "m", "channel_map": [-1, 0]}, "different channels"),
        (LocalizerParameters, {"model": "m", "ignore": [0, 1, 0, 1]}, "six for each box"),
        (LocalizerParameters, {"model": "m", "ignore": [0, 1, 2, 1, 0, 1]}, r"box 1 of ignore, y min \(2\)"),
        (LocalizerParameters, {"model": "m", "ignore": [0, 1, 0, 1, 0, float("nan")]}, "z min"),
        (LocalizerParameters, {"model": "m", "ignore": "the sofa"}, "numbers such as"),
        (LocalizerParameters, {"model": "m", "frame_id": ""}, "frame_id is empty"),
        (LocalizerParameters, {"model": "m", "confidence": None}, "must be a number"),
    ],
)
def test_a_mistake_is_named(kind, values, message):
    with pytest.raises(InputError, match=message):
        from_values(kind, values)


def test_only_live_parameters_change_and_the_others_may_be_set_to_what_they_are():
    current = LocalizerParameters(model="m")
    assert with_changes(current, {"max_width": 2, "frame_id": "map"}) == LocalizerParameters(model="m", max_width=2.0)
    with pytest.raises(InputError, match="tolerance cannot change"):
        with_changes(current, {"tolerance": 1})


@pytest.mark.parametrize("boxes", [[0, 1, 2, 3, 4, 5], array("q", range(6)), "[0, 1.0, 2, 3, 4, 5]"])
def test_ignored_boxes_are_floats_however_they_are_written_and_can_be_cleared(boxes):
    changed = with_changes(LocalizerParameters(model="m"), {"ignore": boxes})
    assert repr(changed.ignore) == "(0.0, 1.0, 2.0, 3.0, 4.0, 5.0)"
    assert with_changes(changed, {"ignore": []}).ignore == ()


def test_the_home_folder_is_expanded_in_paths_only(monkeypatch):
    monkeypatch.setenv("HOME", "/home/ada")
    capture = from_values(CaptureParameters, {"file": "~/a", "model": "~/m", "mute_file": "~/x", "topic": "~/audio"})
    assert (capture.file, capture.model, capture.mute_file) == ("/home/ada/a", "/home/ada/m", "/home/ada/x")
    assert capture.topic == "~/audio"


@pytest.mark.parametrize(
    ("given", "names"),
    [
        ([3, 4], ("3", "4")),
        ("[hw:1,0, plughw:2,0,usb-0000:00:14.0-2.3]", ("hw:1,0", "plughw:2,0", "usb-0000:00:14.0-2.3")),
        ("""A: USB Audio (hw:1,0), "B, Inc" , 'C'""", ("A: USB Audio (hw:1,0)", "B, Inc", "C")),
    ],
)
def test_devices_are_listed_as_people_write_them(given, names):
    assert from_values(CaptureParameters, {"devices": given}).devices == names
