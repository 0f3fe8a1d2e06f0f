"""Capture through real PortAudio, from an ALSA file device."""

import os
import time
from pathlib import Path

import numpy as np
import pytest
from alsa_device import AlsaDevice, needs_portaudio

from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.io.cards.device import DeviceInput
from mmgp_cp_ros.io.cards.inputs import InputDevice, find_again, find_input, list_inputs

NOISE = np.random.default_rng(0).uniform(-0.9, 0.9, (200_000, 6))


@pytest.fixture
def plug_in(tmp_path, monkeypatch):
    def plug_in(**options):
        card = AlsaDevice(tmp_path, NOISE, **options)
        monkeypatch.setenv("ALSA_CONFIG_PATH", card.env["ALSA_CONFIG_PATH"])
        return card

    return plug_in


@needs_portaudio
@pytest.mark.parametrize(
    ("rate", "sample_format", "tolerance"), [(None, "float32", 1e-7), (44100, "int32", 1e-7), (48000, "int16", 2**-15)]
)
def test_a_device_delivers_its_samples_at_its_own_rate_and_depth(plug_in, rate, sample_format, tolerance):
    if sample_format == "int16" and not any(Path("/usr/lib").glob("**/alsa-lib/libasound_module_pcm_upmix.so")):
        pytest.skip("a device with only 16 bits needs libasound2-plugins")
    with plug_in(rate=rate, sample_format=sample_format) as card, DeviceInput(card.name, 6, backlog=60) as device:
        frames = [device.read(5) for _ in range(10)]
    samples = np.concatenate([frame.samples for frame in frames])
    assert {frame.sample_rate for frame in frames} == {rate or 16000}
    assert [frame.first_sample for frame in frames] == [index * len(frames[0].samples) for index in range(10)]
    np.testing.assert_allclose(samples, NOISE[: len(samples)], rtol=0, atol=tolerance)
    assert device.overflows == 0


@needs_portaudio
def test_the_first_channels_of_a_larger_array_are_opened_by_index_and_stamped_by_the_given_clock(plug_in):
    with plug_in() as card:
        (index,) = (entry.index for entry in list_inputs() if entry.name == card.name)
        with DeviceInput(str(index), 5, clock=lambda: 7 * 10**9, backlog=60) as device:
            frame = device.read(5)
    assert (device.name, frame.end_stamp_ns) == (card.name, 7 * 10**9)
    np.testing.assert_allclose(frame.samples, NOISE[:2000, :5], atol=1e-7)


@needs_portaudio
def test_what_the_device_lacks_is_named_and_no_other_is_opened(plug_in):
    with plug_in(rate=48000) as card:
        with pytest.raises(InputError, match="10 channels wanted, but 'test_array' has 6 available"):
            DeviceInput(card.name, 10)
        with pytest.raises(InputError, match=r"does not offer 6 channels at 16000 Hz .* prefers 48000 Hz"):
            DeviceInput(card.name, 6, sample_rate=16000)
        for absent in ("test", "", 999, -1):
            with pytest.raises(InputError, match=r"is absent or in use; the inputs are .*'spare'"):
                DeviceInput(absent, 2)


@needs_portaudio
def test_a_slow_reader_loses_the_oldest_audio_as_a_counted_gap(plug_in):
    with plug_in() as card, DeviceInput(card.name, 6, backlog=0.5) as device:
        deadline = time.monotonic() + 10
        while device.overflows < 5 and time.monotonic() < deadline:
            time.sleep(0.02)
        device.close()
        frames = [device.read(0) for _ in range(4)]
        with pytest.raises(InputError):  # the backlog held no more
            device.read(0)
    assert frames[0].first_sample >= 2000 * device.overflows >= 10000
    np.testing.assert_allclose(frames[0].samples, NOISE[2000 * device.overflows :][:2000], atol=1e-7)


@needs_portaudio
@pytest.mark.parametrize("fault", ["stall", "unplug"])
def test_a_lost_device_is_reported_and_can_be_opened_again(plug_in, fault):
    with plug_in() as card:
        with DeviceInput(card.name, 6) as device:
            assert device.read(5) is not None
            getattr(card, fault)()
            with pytest.raises(InputError, match="'test_array' stopped delivering samples"):
                for _ in range(100):
                    device.read(0.1)
            card.unplug()
        with pytest.raises(InputError, match="'test_array' is absent"):
            DeviceInput(card.name, 6)
        card.plug_in()
        with DeviceInput(card.name, 6, backlog=60) as device:
            np.testing.assert_allclose(device.read(5).samples, NOISE[:2000], atol=1e-7)


def test_a_name_matches_whole_or_by_its_card_or_address():
    names = ["Array 2: USB Audio (hw:1,0)", "Twin: USB Audio (hw:2,0)", "Twin: USB Audio (hw:3,0)"]
    inputs = [InputDevice(index + 4, name, 2, 48000) for index, name in enumerate(names)]
    for spelling in (4, " 4", names[0], "array 2", "Array 2: USB Audio", "hw:1,0"):
        assert find_input(spelling, inputs) is inputs[0]
    with pytest.raises(InputError, match=r"'Array' is absent .* Did you mean 'Array 2"):
        find_input("Array", inputs)
    with pytest.raises(InputError, match=r"matches several inputs; choose from 5 .*hw:2,0.* 6 .*hw:3,0"):
        find_input("Twin", inputs)


@needs_portaudio
def test_the_search_for_a_rate_prints_nothing_and_leaves_stderr_working(plug_in, capfd):
    with plug_in(rate=48000) as card:
        assert DeviceInput(card.name, 6).sample_rate == 48000
    os.write(2, b"still heard")
    assert capfd.readouterr().err == "still heard"


@needs_portaudio
def test_time_that_passes_with_no_samples_and_no_flag_is_a_counted_gap(plug_in):
    lost_ns = [0]
    with (
        plug_in() as card,
        DeviceInput(card.name, 6, clock=lambda: time.time_ns() + lost_ns[0], backlog=60) as device,
    ):
        frames = [device.read(5) for _ in range(8)]
        lost_ns[0] = 180_000_000
        while not device.overflows:
            frames.append(device.read(5))
        frames += [device.read(5) for _ in range(10)]
    assert np.diff([frame.first_sample for frame in frames]).max() > 0.15 * 16000


@needs_portaudio
def test_an_index_is_reopened_as_the_same_input_in_the_same_format(plug_in):
    with plug_in(rate=48000) as card:
        (index,) = (entry.index for entry in list_inputs() if entry.name == card.name)
        first = DeviceInput(index, 4, backlog=60)
        card.unplug()
        with pytest.raises(InputError, match="'test_array' is absent"):
            first.reopened()
        card.plug_in()
        with first.reopened() as device:
            frame = device.read(5)
    assert (device.name, frame.sample_rate) == (card.name, 48000)
    np.testing.assert_allclose(frame.samples, NOISE[:6000, :4], atol=1e-7)


def test_a_card_is_found_again_at_another_address_and_no_other_card_at_its_old_one():
    lost = InputDevice(4, "Array: USB Audio (hw:1,0)", 8, 48000)
    webcam = InputDevice(4, "Webcam: USB Audio (hw:1,0)", 8, 48000)
    back = InputDevice(5, "Array: USB Audio (hw:2,0)", 8, 48000)
    for asked in ("Array", "array: usb audio", 4, "4"):
        assert find_again(asked, lost, False, [webcam, back]) is back
    for asked, had_twin in (("hw:1,0", False), (lost.name, False), (4, True)):
        with pytest.raises(InputError, match="is absent"):
            find_again(asked, lost, had_twin, [webcam, back])


@needs_portaudio
def test_the_6_microphone_hat_is_opened_at_a_rate_at_which_its_shift_can_be_undone(plug_in):
    with plug_in(name="seeed-8mic-voicecard") as card:
        assert DeviceInput(card.name, 6).sample_rate == 48000
        assert DeviceInput(card.name, 6, sample_rate=16000).sample_rate == 16000
