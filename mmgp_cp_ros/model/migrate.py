"""Brings the header of an older model file to the present version. The arrays after it never had another layout."""

from typing import Any

import numpy as np

from mmgp_cp_ros.features.slices import LEVELS

VERSION = 4
# The presets that have a channel with their playback, by their card and their channels.
_PLAYBACK = {("ReSpeaker 4 Mic Array (UAC1.0)", 6, 1, 2, 3, 4): 5, ("seeed-8mic-voicecard", 8, 0, 1, 2, 3, 4, 5): 6}


def migrate(header: dict[str, Any], version: int) -> dict[str, Any]:
    if version < 2:
        header = {"frame_id": "", **header}
    if version < 3:
        header = _with_calls(header)
    if version < 4:
        header = _with_array_keys(header)
    return header


def _with_calls(header: dict[str, Any]) -> dict[str, Any]:
    """Version 2 surveyed only voices, and kept one window's pooled delays in place of each call's slices."""
    if "soundings" not in header:
        return {"sound": "other" * (header["settings"]["method"] == "survey"), **header}
    soundings, window = header["soundings"], header["settings"]["window"]
    speech = [-window, 0.0, -window / 2, True, *np.linspace(3, 10, LEVELS, dtype=np.float32).tolist()]
    return {"sound": "voice", **header, "soundings": {"calls": [[speech]] * len(soundings["rows"]), **soundings}}


def _with_array_keys(header: dict[str, Any]) -> dict[str, Any]:
    """Up to version 3, no array had `faces` or `playback`: neither one on its own, nor any among several devices."""
    if "devices" in header:
        return {**header, "devices": list(map(_with_array_keys, header["devices"]))}
    if not (array := header.get("array")):
        return header
    playback = _PLAYBACK.get((array["card"], array["channel_count"], *sorted(array["channels"])))
    return {**header, "array": {"faces": None, "playback": playback, **array}}
