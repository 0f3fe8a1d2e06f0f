"""Reads a localizer's estimates back into the core's values."""

from dataclasses import replace
from typing import Any

import numpy as np

from mmgp_cp_ros import limits
from mmgp_cp_ros.conformal.estimate import Bearing, Estimate, Status, without_position
from mmgp_cp_ros.io.frames import from_stamp
from mmgp_cp_ros.rigs.array.mounting import pose_of
from mmgp_cp_ros.rigs.array.poses import Pose
from mmgp_cp_ros.support.numeric import Floats
from mmgp_cp_ros.tracking.results import Talker


def from_source(message: Any) -> Estimate:
    """A status that this version does not know reads as a fault."""
    axes = ("x", "y") if np.isnan(message.z.lower) else ("x", "y", "z")
    try:
        status = Status(message.status)
    except ValueError:
        return without_position(Status.FAULT, f"unknown status {message.status}", axes, message.confidence)
    position = np.array([getattr(message.pose.position, axis) for axis in axes])
    lower, upper = np.array([(getattr(message, axis).lower, getattr(message, axis).upper) for axis in axes]).T
    return Estimate(status, message.reason, message.confidence, axes, position, lower, upper)


def from_bearing(message: Any) -> Bearing:
    if message.status not in set(Status):
        return Bearing(Status.FAULT, f"unknown status {message.status}", message.confidence)
    angles = message.azimuth, message.interval.lower, message.interval.upper, message.elevation
    return Bearing(Status(message.status), message.reason, message.confidence, *angles)


def from_call(message: Any) -> Estimate:
    estimate = from_source(message.utterance.estimate)
    return replace(estimate, calibrated=message.calibrated, bearing=from_bearing(message.bearing))


def array_pose_of(markers: Any) -> Pose | None:
    """Where the MarkerArray shows an array, if it does."""
    poses = (pose_of(marker) for marker in markers.markers if marker.ns == "array" and marker.action == marker.ADD)
    return next((pose for pose in poses if np.isfinite([pose.x, pose.y, pose.yaw]).all()), None)


def places_of(markers: Any, kind: str) -> dict[int, Floats]:
    """The (2,) place of each of the "microphones" or "people" that the MarkerArray shows, by its id."""
    shown = (marker for marker in markers.markers if marker.ns == kind and marker.action == marker.ADD)
    return {marker.id: np.array([marker.pose.position.x, marker.pose.position.y]) for marker in shown}


def from_talkers(message: Any) -> tuple[Talker, ...]:
    """Their `last_heard` is in seconds from the message's stamp."""
    talkers = []
    for entry in message.talkers[: limits.MAX_TALKERS]:
        estimate = from_source(entry.estimate)
        velocity = np.array([getattr(entry.velocity, axis) for axis in estimate.axes])
        last_heard = (from_stamp(entry.last_heard) - from_stamp(message.header.stamp)) / 1e9
        talkers.append(Talker(entry.id, estimate, velocity, last_heard))
    return tuple(talkers)


def region_of(markers: Any) -> Floats | None:
    """(2, 2): the least and greatest calibrated x and y, if the MarkerArray shows them."""
    for marker in markers.markers:
        centre = np.array([marker.pose.position.x, marker.pose.position.y])
        size = np.array([marker.scale.x, marker.scale.y])
        if marker.ns == "region" and (np.abs([centre, size]) < limits.MAX_COORDINATE * 2).all() and (size > 1e-3).all():
            return np.stack([centre - size / 2, centre + size / 2], axis=1)
    return None
