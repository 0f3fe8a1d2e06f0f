import numpy as np
import pytest

from mmgp_cp_ros.bringup.array_model import with_array_model
from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.io.cards.inputs import InputDevice
from mmgp_cp_ros.rigs.hardware.array import preset_names, read_array
from mmgp_cp_ros.rigs.hardware.card import find_card, preset_of

SQUARE = "microphones: [[-0.032, 0, 0], [0, -0.032, 0], [0.032, 0, 0], [0, 0.032, 0]]\n"


def written(folder, text):
    (folder / "own.yaml").write_text(text)
    return folder / "own.yaml"


def card(name, channels, index=0):
    return InputDevice(index, f"{name}: USB Audio (hw:{index},0)", channels, 16000)


def test_every_preset_is_a_level_array_about_its_own_centre():
    arrays = {name: read_array(name) for name in preset_names()}
    assert len(arrays) == 8
    assert {name for name, array in arrays.items() if array.shape != "flat"} == {"ps_eye"}
    for array in arrays.values():
        assert array.is_level and 0.05 < array.aperture < 0.11
        assert np.abs(array.positions.mean(axis=0)).max() < 1e-3
    assert (arrays["respeaker_usb"].channels, arrays["respeaker_usb"].channel_count) == ((1, 2, 3, 4), 6)


@pytest.mark.parametrize(
    ("rest", "channels", "count"),
    [("", (0, 1, 2, 3), 4), ("channels: [4, 3, 2, 1]", (4, 3, 2, 1), 5), ("channel_count: 8", (0, 1, 2, 3), 8)],
)
def test_a_file_needs_only_its_microphones(tmp_path, rest, channels, count):
    array = read_array(written(tmp_path, SQUARE + rest))
    assert (array.name, array.channels, array.channel_count) == ("own", channels, count)
    ordered = array.by_channel()
    assert ordered.microphones[ordered.channels.index(channels[0])] == (-0.032, 0, 0)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("microphones: [[-32, 0, 0], [32, 0, 0]]", "write the positions in metres"),
        ("microphones: [[0, 0, 0], [1.01, 0, 0]]", "without --array"),
        ("microphones: [[0, 0, 0]]", "2 to 16 microphones"),
        ("microphones: [[0, 0], [0.1, 0]]", "a list of 3 numbers"),
        ("microphones: [[0, 0, 0], [0.1, 0, 0], [0, 0, 0]]", "microphones 0 and 2"),
        ("microphones: [[0, 0, 0], [0, 0, 0.1]]", "upright line"),
        (SQUARE + "channels: [1, 2, 3]", "for each of the 4"),
        (SQUARE + "channels: [1, 2, 3, 3]", "different channel"),
        (SQUARE + "channels: [1, 2, 3, 4.5]", "must be a whole number"),
        (SQUARE + "channels: [1, 2, 3, 4]\nchannel_count: 4", "count from 0"),
        (SQUARE + "faces: [0, 0, 0]", "faces must be a direction"),
        (SQUARE + "faces: [1, 0]", "faces must be a list of 3 numbers"),
        (SQUARE + "faces: forward", "faces must be a list of 3 numbers"),
        (SQUARE + "faces: [.nan, 0, 0]", r"faces\[0\] must be a number"),
        (SQUARE + "chanels: [1, 2, 3, 4]", "did you mean 'channels'"),
    ],
)
def test_a_wrong_file_is_refused_with_its_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=f"own.yaml.*{cause}"):
        read_array(written(tmp_path, text))


def test_faces_is_a_direction_of_any_length_and_no_preset_has_it(tmp_path):
    array = read_array(written(tmp_path, SQUARE + "faces: [3, -4, 0]"))
    assert array.faces == (3, -4, 0) and array.by_channel().front == pytest.approx([0.6, -0.8, 0])
    assert {read_array(name).faces for name in preset_names()} == {None}


def test_a_misspelt_preset_gets_the_right_one():
    with pytest.raises(InputError, match="did you mean respeaker_usb"):
        read_array("respeaker-usb")


def test_the_card_is_found_by_its_name_and_the_wrong_firmware_is_named():
    array, other = read_array("respeaker_usb"), card("HDA Intel PCH", 2, 1)
    assert find_card(array, "", [other, card(array.card, 6)]) == f"{array.card}: USB Audio"
    assert find_card(array, array.card, [card(f"{array.card} v2", 6)]) == f"{array.card} v2: USB Audio"
    with pytest.raises(InputError, match=r"has 1 channel,.*install 6_channels_firmware\.bin"):
        find_card(array, "", [other, card(array.card, 1)])
    with pytest.raises(InputError, match=r"ReSpeaker.*absent or in use.*HDA Intel"):
        find_card(array, "", [other])
    with pytest.raises(InputError, match="names no card"):
        find_card(read_array("matrix_creator"), "", [other])


@pytest.mark.parametrize("name", ["USB Camera-B4.09.24.1", "USB Camera-B3.04.06.1"])
def test_the_ps_eye_is_found_under_either_of_its_names(name):
    array, webcam = read_array("ps_eye"), card("USB Camera-B1.00", 4, 1)
    for device in ("", array.card):
        assert find_card(array, device, [webcam, card(name, 4)]) == f"{name}: USB Audio"
    assert (preset_of(card(name, 4)), preset_of(webcam)) == (array, None)


def test_the_xvf3800_has_its_makers_90_degrees_on_the_right():
    """Its firmware puts the microphones at these angles, and its maker draws them clockwise on the side that hears."""
    x, y, _ = read_array("respeaker_xvf3800").positions.T
    assert np.degrees(np.arctan2(-y, x)) == pytest.approx([-45, 45, 135, -135])


@pytest.mark.parametrize(("file", "opens_card"), [("", True), ("call.wav", False)])
def test_a_copy_of_the_released_launch_file_still_gets_its_model(tmp_path, file, opens_card):
    given = {"array": "respeaker_usb", "model": "", "file": file, "device": "", "audio": ""}
    found = with_array_model(given, tmp_path)
    assert found["model"] and bool(found["device"]) == opens_card
