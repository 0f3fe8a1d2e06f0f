import os
import struct

import numpy as np
import pytest
import soundfile

from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.io import pcm
from mmgp_cp_ros.io.audio import AudioInfo, audio_info, read_audio, read_frames, write_wav
from mmgp_cp_ros.io.frames import unpack


def tones(rate, channels=2, seconds=0.5):
    times = np.arange(round(rate * seconds))[:, None] / rate
    return (0.5 * np.sin(2 * np.pi * times * (300 + 110 * np.arange(channels)))).astype(np.float32)


@pytest.mark.parametrize(
    ("name", "subtype", "rate", "tolerance"),
    [
        ("a.wav", "PCM_U8", 8000, 2**-7),
        ("a.wav", "PCM_16", 16000, 2**-15),
        ("a.WAV", "PCM_24", 44100, 2**-23),
        ("a.wav", "PCM_32", 48000, 2**-24),
        ("a.wav", "DOUBLE", 96000, 0),
        ("a.flac", "PCM_24", 22050, 2**-23),
        ("a.aiff", "PCM_16", 32000, 2**-15),
        ("a.w64", "FLOAT", 192000, 0),
        ("a.ogg", "VORBIS", 48000, 0.05),
    ],
)
def test_every_format_rate_and_depth_gives_the_samples(tmp_path, name, subtype, rate, tolerance):
    soundfile.write(tmp_path / name, tones(rate), rate, subtype)
    samples, read_rate = read_audio(tmp_path / name)
    assert audio_info(tmp_path / name) == AudioInfo(rate, 2, is_bag=False)
    assert (read_rate, samples.dtype) == (rate, np.float32)
    np.testing.assert_allclose(samples, tones(rate), rtol=0, atol=tolerance)


@pytest.mark.skipif("MP3" not in soundfile.available_formats(), reason="this libsndfile has no MP3")
def test_a_streamed_mp3_equals_one_read_whole(tmp_path):
    soundfile.write(tmp_path / "a.mp3", tones(48000, seconds=4), 48000)
    whole = soundfile.read(tmp_path / "a.mp3", dtype="float32")[0]
    np.testing.assert_allclose(read_audio(tmp_path / "a.mp3")[0], whole, atol=1e-6)


def test_frames_follow_each_other_with_exact_stamps(tmp_path):
    samples = tones(44100, channels=10, seconds=1.01)
    write_wav(tmp_path / "a.wav", samples, 44100)
    frames = list(read_frames(tmp_path / "a.wav", duration=0.02))
    assert [frame.first_sample for frame in frames] == list(range(0, len(samples), 882))
    assert [frame.stamp_ns for frame in frames] == [20_000_000 * index for index in range(51)]
    np.testing.assert_array_equal(np.concatenate([frame.samples for frame in frames]), samples)


def test_written_wav_keeps_holes_and_loud_samples_under_any_name(tmp_path):
    samples = np.array([[np.nan, 3.0], [1e-9, -1.0]], dtype=np.float32)
    path = tmp_path / os.fsdecode(b"k\xfcche.wav")
    write_wav(path, np.asfortranarray(samples), 16000)
    np.testing.assert_array_equal(read_audio(path)[0], samples)


def test_a_wav_cut_short_or_of_unknown_length_is_read_as_far_as_it_goes(tmp_path):
    path = tmp_path / "a.wav"
    write_wav(path, tones(16000), 16000)
    whole = path.read_bytes()
    path.write_bytes(whole[:-803])
    np.testing.assert_array_equal(read_audio(path)[0], tones(16000)[:-101])
    size_at = whole.index(b"data") + 4
    path.write_bytes(whole[:size_at] + b"\xff\xff\xff\xff" + whole[size_at + 4 :])
    np.testing.assert_array_equal(read_audio(path)[0], tones(16000))


def test_a_flac_of_unknown_length_is_read(tmp_path):
    soundfile.write(tmp_path / "a.flac", tones(16000), 16000)
    data = bytearray((tmp_path / "a.flac").read_bytes())
    data[22:26] = bytes(4)  # the sample count, which an encoder on a pipe cannot fill in
    (tmp_path / "a.flac").write_bytes(data)
    np.testing.assert_allclose(read_audio(tmp_path / "a.flac")[0], tones(16000), atol=2**-15)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda wav: b"", "is damaged, or is not audio"),
        (lambda wav: wav[:20], "is damaged, or is not audio"),
        (lambda wav: wav[:58], "holds no samples"),
        (lambda wav: wav[:22] + struct.pack("<H", 500) + wav[24:], "channel count is 500; it must be from 1 to 128"),
        (lambda wav: wav[:24] + struct.pack("<I", 1) + wav[28:], "sample rate is 1 Hz"),
        (lambda wav: wav[:24] + struct.pack("<I", 10**9) + wav[28:], "sample rate is 1000000000 Hz"),
    ],
)
def test_a_damaged_or_absurd_header_is_refused(tmp_path, damage, message):
    path = tmp_path / "a.wav"
    write_wav(path, tones(16000), 16000)
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(InputError, match=f"a.wav.*{message}"):
        audio_info(path)


def test_what_is_not_a_recording_is_refused_without_waiting(tmp_path):
    os.mkfifo(tmp_path / "pipe.wav")
    (tmp_path / "a.raw").write_bytes(bytes(100))
    for name, message in [("pipe.wav", "regular file"), ("a.raw", "no header"), ("b.wav", "not exist"), ("", "folder")]:
        with pytest.raises(InputError, match=message):
            audio_info(tmp_path / name)


@pytest.mark.parametrize(
    ("sample_format", "data"),
    [
        ("S8", "80 40"),
        ("U8", "00 c0"),
        ("S16LE", "0080 0040"),
        ("s16_be", "8000 4000"),
        ("U16LE", "0000 00c0"),
        ("S24LE", "000080 000040"),
        ("S24BE", "800000 400000"),
        ("S24_32LE", "000080ff 00004000"),
        ("S24_32BE", "ff800000 00400000"),
        ("S32LE", "00000080 00000040"),
        ("F32LE", "000080bf 0000003f"),
        ("F64BE", "bff0000000000000 3fe0000000000000"),
    ],
)
def test_pcm_decodes_to_full_scale(sample_format, data):
    samples = pcm.decode(bytes.fromhex(data) * 3, sample_format, 2)
    assert samples.dtype == np.float32
    assert samples.tolist() == [[-1.0, 0.5]] * 3


@pytest.mark.parametrize(
    ("size", "sample_format", "channels", "message"),
    [
        (4, "MP3", 2, "not a known PCM format"),
        (4, "S16", 2, "not a known PCM format"),
        (5, "S16LE", 1, "not a whole number of S16LE samples"),
        (6, "S16LE", 2, "not a multiple of 2 channels"),
        (4, "S16LE", 0, "channel count is 0"),
    ],
)
def test_pcm_that_does_not_fit_is_refused(size, sample_format, channels, message):
    with pytest.raises(InputError, match=message):
        pcm.decode(bytes(size), sample_format, channels)


def test_a_payload_is_interleaved():
    assert unpack([1, 2, 3, 4, 5, 6], 3).tolist() == [[1, 2, 3], [4, 5, 6]]
    assert unpack([], 3).shape == (0, 3)


@pytest.mark.parametrize("rate, channels, length", [(16000, 10, 2000), (44100, 8, 2205), (48000, 32, 1200)])
def test_frames_are_125_ms_long_unless_that_makes_a_large_message(tmp_path, rate, channels, length):
    write_wav(tmp_path / "a.wav", np.zeros((3 * length, channels)), rate)
    assert [len(frame.samples) for frame in read_frames(tmp_path / "a.wav")] == [length] * 3
