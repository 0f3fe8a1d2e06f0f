"""The board as the JSON that the page draws.

Lengths are in metres and angles in radians. `null` stands for a number that is unknown or unbounded.
"""

import base64
import math
import re
import time
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mmgp_cp_ros.conformal.estimate import Bearing, Estimate, Status
from mmgp_cp_ros.rigs.array.poses import Pose
from mmgp_cp_ros.rigs.floor_grid import Heat
from mmgp_cp_ros.tracking.results import Talker
from mmgp_cp_ros.view.board import Board, FloorPlan, NodeReport, Said, on_floor

Json = dict[str, Any]

_LEVEL_LIFE = 1.0  # s
_VOICE_SPAN = 0.15  # s within which several hosts speak of the same sound
_LONGEST_TEXT = 2000  # characters
# What a user can do about the reasons and warnings that do not say so themselves, by a phrase of theirs.
_REMEDIES = {
    " dead": "Check the cables, power and gain of those channels. A dead one shows no level.",
    "deaf to": "Check the cables, power and gain of those channels. An unplugged input still hisses.",
    " clipped": "Lower the gain of those channels.",
    "lost or NaN samples": "Audio is being lost. Check the device's cable, and the load on its computer and network.",
    ") is left out": "A device that was unplugged rejoins by itself once it is back.",
    "sound from a known place": "To settle them at once, publish a point on known_place, stand there, and speak.",
    "NaN or out of range": "The samples are not usable. Check the driver's sample format.",
    "duplicate": "Two channels carry one signal. Turn off mono mixing in the device or the sound server.",
    "is not arriving": "Check that the computer of that pair runs its nodes, and is on the network.",
    "beyond the tolerance": "Synchronize the computers' clocks, as NTP does.",
    "`mmgp-cp refit`": "Record a minute or two of talk around the room, run `mmgp-cp refit`, and set the new model.",
    "recalibrate:": "If the room or the microphones have changed, run `mmgp-cp record` and `mmgp-cp fit` again.",
    "fall short of": "The widths follow the confirmed calls. If this stays, check their frame and label_error.",
    "no fresh audio": "Check that the device is plugged in and that audio_capture runs. A file may have ended.",
    "no delays are arriving": "Check that rtf_features has the same model as the localizer.",
    "who are seen fit": "Ask the talker to call again, once they or the robot stand elsewhere.",
    "max_width is": "Ask the talker to speak again: for longer, louder, or nearer.",
    "max_angle is": "Ask the talker to speak again: for longer, louder, or nearer.",
    "too faint": "Ask the talker to speak again, louder or for longer.",
    "outside the calibrated region": "Ask the talker to come inside the region, or calibrate there too.",
}
_NO_DISTANCE = "One array hears distance poorly. Drive along the bearing and a little aside, and ask for another call."
_RADIANS = re.compile(r"(\d+\.?\d*) rad wide; max_angle is (\d+\.?\d*)")


def remedies(text: str) -> list[str]:
    """A text with a second sentence has its own."""
    return [] if ". " in text else list(dict.fromkeys(one for phrase, one in _REMEDIES.items() if phrase in text))


def state_of(board: Board) -> Json:
    now = board.snapshot()
    source = _estimate(now.estimate) if now.estimate else {"status": now.status, "reason": _text(now.reason)}
    reports = now.reports
    warnings = _warnings(reports, source)
    given = {one for warning in warnings for one in warning["remedies"]}
    advice = [one for one in _advice(now.status, now.reason, now.bearing) if one not in given]
    return {
        "topic": board.topic,
        "frame": _text(board.frame),
        "live": now.estimate is not None,
        "source": {**source, "remedies": advice},
        "bearing": now.bearing and _bearing(now.bearing, now.array),
        "layout": now.plan and _plan(now.plan),
        "robot": _pose(now.array or board.robots.get(board.frame.lstrip("/"))),
        "heat": now.heat and _heat(now.heat),
        "talkers": [_talker(one, board) for one in now.talkers],
        "people": [_numbers(place) for place in now.people],
        "levels": [
            {"channel": channel, "level": _numbers(level.value) if level.within(_LEVEL_LIFE) else None}
            for channel, level in sorted(board.levels.items())
        ],
        "left_out": sorted({channel for report in reports.values() for channel in report.left_out}),
        "voice": _voice(board),
        "clocks": [
            {**vars(one), "channels": sorted(one.channels)} | ({} if node in reports else {"reading": None})
            for node, report in board.reports.items()
            for one in report.value.clocks
        ],
        "confirmed": [list(map(_text, row)) for own in reports.values() for row in own.confirmed.items()],
        "warnings": warnings,
        "utterances": [_utterance(one) for one in board.utterances],
    }


def _advice(status: str, reason: str, bearing: Bearing | None) -> list[str]:
    lacks_distance = status == "TOO_WIDE" and bearing is not None and bearing.status == Status.OK
    return [_NO_DISTANCE] if lacks_distance and "max_width is" in reason else remedies(reason)


def _estimate(estimate: Estimate) -> Json:
    about = {"status": estimate.status.name, "reason": _text(estimate.reason)}
    if not (estimate.has_position and np.isfinite(estimate.position).all()):
        return about
    numbers = {name: _numbers(getattr(estimate, name)) for name in ("position", "lower", "upper", "confidence")}
    return {**about, **numbers}


def _bearing(bearing: Bearing, array: Pose | None) -> Json | None:
    if array is None or not math.isfinite(bearing.azimuth):
        return None
    reason = _RADIANS.sub(_in_degrees, bearing.reason)
    angles = {name: _numbers(getattr(bearing, name)) for name in ("azimuth", "lower", "upper")}
    return {"status": bearing.status.name, "reason": _text(reason), "array": _pose(array), **angles}


def _in_degrees(widths: re.Match[str]) -> str:
    """As the page gives every other angle."""
    width, most = (f"{math.degrees(float(one)):.0f}°" for one in widths.groups())
    return f"{width} wide; max_angle allows {most}"


def _plan(plan: FloorPlan) -> Json:
    microphones = [{"channel": key, "position": _numbers(place)} for key, place in sorted(plan.microphones.items())]
    return {"region": _numbers(plan.region), "microphones": microphones, "is_array": plan.array is not None}


def _pose(pose: Pose | None) -> Any:
    return pose and _numbers([pose.x, pose.y, pose.yaw])


def _heat(heat: Heat) -> Json:
    """`cells` has a byte for each, row by row from the least y."""
    cells = base64.b64encode(np.rint(255 * heat.values).astype(np.uint8).tobytes()).decode()
    floor = heat.floor
    return {"corner": _numbers(floor.corner), "cell": _numbers(floor.cell, 6), "shape": floor.shape, "cells": cells}


def _talker(talker: Talker, board: Board) -> Json:
    trail = [_numbers(point.value) for point in board.trails.get(talker.id, ())]
    motion = {"velocity": _numbers(talker.velocity[:2]), "silent": _numbers(max(-talker.last_heard, 0)), "trail": trail}
    return {"id": talker.id, **_estimate(talker.estimate), **motion}


def _voice(board: Board) -> Any:
    voices = [one for one in board.voices if one.within(board.timeout)]
    return _numbers(max(one.value for one in voices if voices[-1].at - one.at < _VOICE_SPAN)) if voices else None


def _warnings(reports: Mapping[str, NodeReport], source: Json) -> list[Json]:
    """Without those that only repeat the fault that heads the page."""
    shown = source["reason"] if source["status"] == "FAULT" else ""
    return [
        {"node": _text(node), "text": _text(report.warning), "remedies": remedies(report.warning)}
        for node, report in sorted(reports.items())
        if report.warning not in shown
    ]


def _utterance(said: Said) -> Json:
    bearing = said.estimate.bearing
    return {
        **_estimate(said.estimate),
        "key": f"{said.stamps}-{said.arrived}",
        "remedies": _advice(said.estimate.status.name, said.estimate.reason, bearing),
        "frame": _text(said.frame),
        "age": _numbers(time.monotonic() - said.start),
        "seconds": _numbers(said.seconds),
        "talker": said.talker,
        "words": _text(said.words),
        "bearing": bearing and _bearing(on_floor(bearing, said.array), said.array),
    }


def _numbers(values: ArrayLike, decimals: int = 3) -> Any:
    with np.errstate(all="ignore"):
        rounded = np.round(np.asarray(values, float), decimals)
    return np.where(np.isfinite(rounded), rounded.astype(object), np.array(None)).tolist()


def _text(text: str) -> str:
    return text[:_LONGEST_TEXT]
