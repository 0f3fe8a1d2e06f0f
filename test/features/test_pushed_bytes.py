import pytest

from mmgp_cp_ros import api


@pytest.mark.parametrize("samples", [bytes(range(256)) * 100, bytearray(6400), "audio" * 1000, [b"\x01\x02"] * 800, {}])
def test_what_is_no_array_of_samples_gets_a_short_error_with_the_shape(samples):
    stream = api.FeatureStream(api.Config().settings(4, 16000), input_rate=16000, channel_count=4)
    with pytest.raises(api.InputError, match=r"shape \(samples, 4\)") as refusal:
        stream.push(samples)
    assert len(str(refusal.value)) < 200
