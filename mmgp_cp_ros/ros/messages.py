"""The core's values to and from the package's messages."""

import math
from array import array
from statistics import NormalDist
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import PoseWithCovarianceStamped
from numpy.typing import ArrayLike, NDArray

from mmgp_cp_ros import limits
from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.features.settings import FeatureSettings
from mmgp_cp_ros.features.window import WindowFeatures, check_features, spectra_bins
from mmgp_cp_ros.model.decision import Estimate
from mmgp_cp_ros.msg import AudioFrame, AxisInterval, RtfFeatures, SourceEstimate
from mmgp_cp_ros.recordings.frames import NS_PER_SECOND, Frame, unpack

UNKNOWN_VARIANCE = 1e6  # for what is not estimated, in m² or rad²
MUTED = "muted: "  # begins an RtfFeatures.fault that is the user's wish, and no failure


class Muted(InputError):
    """There are no features because the microphones are muted, or were until a moment ago."""


def to_stamp(stamp_ns: int) -> Any:
    seconds, nanoseconds = divmod(int(stamp_ns), NS_PER_SECOND)
    if not -(2**31) <= seconds < 2**31:
        raise InputError(f"the stamp {seconds} s is outside the range of ROS time")
    return Time(sec=seconds, nanosec=nanoseconds)


def from_stamp(stamp: Any) -> int:
    return int(stamp.sec * NS_PER_SECOND + stamp.nanosec)


def to_audio(frame: Frame) -> Any:
    message = AudioFrame()
    message.header.stamp = to_stamp(frame.stamp_ns)
    message.sample_rate = int(frame.sample_rate)
    message.channel_count = frame.channel_count
    message.first_sample = int(frame.first_sample)
    message.data = _floats(frame.samples)
    return message


def from_audio(message: Any) -> Frame:
    samples = unpack(np.frombuffer(message.data, np.float32), message.channel_count)
    return Frame(samples, message.sample_rate, message.first_sample, from_stamp(message.header.stamp))


def empty_rtf(settings: FeatureSettings, pairs: tuple[int, ...], hop: float, stamp_ns: int) -> Any:
    """The fields that both features and faults fill."""
    message = RtfFeatures(window=float(settings.window), hop=float(hop), fingerprint=settings.fingerprint)
    message.header.stamp = to_stamp(stamp_ns)
    message.pairs = array("H", pairs)
    return message


def to_rtf(features: WindowFeatures, settings: FeatureSettings, hop: float, stamp_ns: int) -> Any:
    message = empty_rtf(settings, tuple(features.pairs), hop, stamp_ns)
    message.health = array("B", map(int, features.health))
    message.activity = _floats(features.activity)
    message.frequencies = _floats(settings.frequencies)
    message.rtf_real, message.rtf_imag = _floats(features.rtf.real), _floats(features.rtf.imag)
    message.coherence, message.power = _floats(features.coherence), _floats(features.power)
    message.change_real, message.change_imag = _floats(features.change.real), _floats(features.change.imag)
    message.onset_real, message.onset_imag = _floats(features.onset.real), _floats(features.onset.imag)
    return message


def from_rtf(message: Any, settings: FeatureSettings) -> WindowFeatures:
    """Raises InputError for a message that reports a fault or does not fit `settings`, and Muted for a mute."""
    if message.fault:
        raise (Muted if message.fault.startswith(MUTED) else InputError)(message.fault[:400])
    if message.fingerprint != settings.fingerprint:
        raise InputError(
            f"the features' fingerprint is {message.fingerprint[:40]!r} and the model's is {settings.fingerprint!r}; "
            "give rtf_features and the localizer the same model"
        )
    if not limits.MIN_HOP <= message.hop <= limits.MAX_HOP:
        raise InputError(f"the features' hop is {message.hop:g} s, outside {limits.MIN_HOP:g} to {limits.MAX_HOP:g}")
    count, bins = len(message.pairs), spectra_bins(settings)

    def rows(name: str, *width: int) -> NDArray[Any]:
        values, shape = np.array(getattr(message, name)), (count, *width)
        if values.size != math.prod(shape):
            raise InputError(f"the features' {name} holds {values.size} values, and {math.prod(shape)} are expected")
        return values.reshape(shape)

    def complex_rows(name: str, width: int) -> NDArray[np.complex64]:
        values = rows(f"{name}_real", width).astype(np.complex64)
        values.imag = rows(f"{name}_imag", width)
        return values

    features = WindowFeatures(
        start=0.0,
        end=settings.window,
        pairs=tuple(message.pairs),
        health=rows("health"),
        activity=rows("activity"),
        rtf=complex_rows("rtf", bins["rtf"]),
        coherence=rows("coherence", bins["coherence"]),
        power=rows("power", bins["power"]),
        change=complex_rows("change", bins["change"]),
        onset=complex_rows("onset", bins["onset"]),
    )
    check_features(features, settings)
    return features


def to_source(estimate: Estimate, height: float, stamp_ns: int, frame_id: str) -> Any:
    message = SourceEstimate(
        confidence=float(estimate.confidence),
        status=int(estimate.status),
        needs_help=bool(estimate.needs_help),
        reason=estimate.reason,
    )
    message.header.stamp, message.header.frame_id = to_stamp(stamp_ns), frame_id
    point = message.pose.position
    fixed_z = math.nan if math.isnan(estimate.position[0]) else height
    point.x, point.y, point.z = map(float, [*estimate.position, fixed_z][:3])
    ends = [*zip(estimate.lower, estimate.upper, strict=True), (math.nan, math.nan)][:3]
    message.x, message.y, message.z = (AxisInterval(lower=float(low), upper=float(high)) for low, high in ends)
    return message


def to_pose(source: Any) -> Any:
    """Each variance is that of a Gaussian whose central interval, at the same confidence, is as wide."""
    message = PoseWithCovarianceStamped(header=source.header)
    message.pose.pose = source.pose
    sigmas_wide = 2 * max(-NormalDist().inv_cdf((1 - source.confidence) / 2), 1e-9)
    widths = np.array([axis.upper - axis.lower for axis in (source.x, source.y, source.z)] + [math.nan] * 3)
    variances = np.where(np.isfinite(widths), (widths / sigmas_wide) ** 2, UNKNOWN_VARIANCE)
    message.pose.covariance = np.diag(variances).ravel()
    return message


def _floats(values: ArrayLike) -> "array[float]":
    return array("f", np.asarray(values, np.float32).tobytes())
