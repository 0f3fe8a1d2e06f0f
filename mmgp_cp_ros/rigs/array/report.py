"""What `fit` and `info` say of one array."""

from dataclasses import asdict
from typing import Any

import numpy as np

from mmgp_cp_ros.rigs.array.deviation import terms
from mmgp_cp_ros.rigs.array.model import ArrayModel
from mmgp_cp_ros.rigs.array.steering import AZIMUTHS
from mmgp_cp_ros.rigs.hardware.array import MicrophoneArray
from mmgp_cp_ros.rigs.reporting import Report, highest_confidence


class ArrayReport(Report):
    def __init__(self, model: ArrayModel) -> None:
        self.model = model

    def lines(self) -> dict[str, str]:
        model, height = self.model, self.model.above_floor
        array, count = model.array, len(model.scores)
        scored = count or len(model.error_model.bearing_scores)
        deviation = np.degrees(terms(AZIMUTHS) @ model.deviation)
        least, most = np.round([deviation.min(), deviation.max()], 1) + 0.0  # no negative zero
        correction = f"bearings are corrected by {least:.1f}° to {most:.1f}°" if least or most else "none was found"
        takes = f"{count} takes" if count else "none, so the widths are those that ship, and no guarantee"
        return {
            "array": f"{array.name}: {len(array.microphones)} microphones, {array.shape}, "
            f"{1000 * array.aperture:.0f} mm",
            "card": array.card,
            "audio": f"channels {', '.join(map(str, array.channels))} of {array.channel_count}, "
            f"{model.settings.sample_rate} Hz or more",
            "height": "not given, so one call gives no range" if height is None else f"{height:g} m",
            "calibration": takes,
            "deviation": correction * bool(count),
            "confidence": f"bearings can be bounded up to {highest_confidence(scored)}",
            "faces": "" if array.faces is None else "{:g}, {:g}, {:g}; nobody is sought behind it".format(*array.faces),
            "limit": _limit(array),
            "doubt": model.doubt,
            "window": f"{model.window:g} s",
        }

    def facts(self) -> dict[str, Any]:
        model = self.model
        return {
            **asdict(model.settings),
            "fingerprint": model.settings.fingerprint,
            "locates_by": "array",
            "array": asdict(model.array),
            "height": model.above_floor,
            "labelled": len(model.scores),
            "calibrated": bool(model.scores),
        }


def _limit(array: MicrophoneArray) -> str:
    if array.shape != "line":
        return ""
    if array.faces is None:
        return "a line cannot tell front from back, so its intervals span both, unless its file has `faces`"
    return "a line cannot tell above from aside, so its intervals widen towards its ends"
