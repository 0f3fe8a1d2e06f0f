"""A run of samples with its place in time: what files, bags, devices and topics all deliver."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mmgp_cp_ros import defaults, limits
from mmgp_cp_ros.errors import InputError

Samples = NDArray[np.float32]

NS_PER_SECOND = 1_000_000_000
_FRAME_VALUES = 32000  # fit in two UDP datagrams
_MAX_LAG_NS = NS_PER_SECOND // 4  # between a stream's stamps and its count; more is a restart


@dataclass(frozen=True, eq=False)
class Frame:
    """The content of one AudioFrame message."""

    samples: Samples  # (n, channels); full scale is -1 to 1
    sample_rate: int  # Hz
    first_sample: int  # running index of samples[0]; a jump shows lost audio
    stamp_ns: int  # time of samples[0]

    @property
    def channel_count(self) -> int:
        return int(self.samples.shape[1])

    @property
    def end_stamp_ns(self) -> int:
        return self.stamp_ns + samples_to_ns(len(self.samples), self.sample_rate)


@dataclass(frozen=True, eq=False)
class ArrivedFrame(Frame):
    arrival_ns: int  # when the device delivered it, on the clock of the stamp


def from_stamp(stamp: Any) -> int:
    return int(stamp.sec * NS_PER_SECOND + stamp.nanosec)


def from_audio(message: Any) -> Frame:
    """Of an AudioFrame from rclpy or from a bag. Raises InputError for one that is malformed."""
    check_sample_rate(message.sample_rate)
    samples = unpack(message.data, message.channel_count)
    return Frame(samples, message.sample_rate, message.first_sample, from_stamp(message.header.stamp))


def keeps_count(earlier: Frame, frame: Frame) -> bool:
    """Whether the samples between the two are known exactly.

    Frames that were lost on their way leave a gap of whole frames. A device that overruns can only estimate its gap.
    """
    if (frame.sample_rate, frame.channel_count) != (earlier.sample_rate, earlier.channel_count):
        return False
    count, length = frame.first_sample - earlier.first_sample, max(len(earlier.samples), 1)
    lag_ns = frame.stamp_ns - earlier.stamp_ns - samples_to_ns(count, frame.sample_rate)
    return count > 0 and count % length == 0 and abs(lag_ns) < _MAX_LAG_NS


def frame_length(sample_rate: int, channel_count: int, longest: float = math.inf) -> int:
    """Samples in a published frame. Each message costs CPU time, but large ones overflow DDS's buffers."""
    lengths = [round(seconds * sample_rate) for seconds in defaults.FRAME_DURATIONS if seconds <= longest]
    return next((length for length in lengths if length * channel_count <= _FRAME_VALUES), lengths[-1])


def samples_to_ns(count: int, sample_rate: int) -> int:
    return count * NS_PER_SECOND // sample_rate


def ns_to_samples(duration_ns: int, sample_rate: int) -> int:
    return (duration_ns * sample_rate + NS_PER_SECOND // 2) // NS_PER_SECOND


def check_channel_count(channel_count: int) -> None:
    if not 1 <= channel_count <= limits.MAX_CHANNELS:
        raise InputError(f"the channel count is {channel_count}; it must be from 1 to {limits.MAX_CHANNELS}")


def check_sample_rate(sample_rate: int) -> None:
    if not limits.MIN_SAMPLE_RATE <= sample_rate <= limits.MAX_SAMPLE_RATE:
        raise InputError(
            f"the sample rate is {sample_rate} Hz; it must be from {limits.MIN_SAMPLE_RATE} to {limits.MAX_SAMPLE_RATE}"
        )


def check_payload(value_count: int, channel_count: int) -> None:
    check_channel_count(channel_count)
    if value_count > limits.MAX_FRAME_VALUES:
        raise InputError(f"the payload holds {value_count} values; the limit is {limits.MAX_FRAME_VALUES}")
    if value_count % channel_count:
        raise InputError(f"the payload length, {value_count} values, is not a multiple of {channel_count} channels")


def unpack(data: ArrayLike, channel_count: int) -> Samples:
    """Reshape an interleaved payload to (n, channels), without a copy if it is float32 already."""
    values = np.asarray(data, dtype=np.float32)
    check_payload(values.size, channel_count)
    return values.reshape(-1, channel_count)
