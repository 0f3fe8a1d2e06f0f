"""What `fit` and `info` say of any room. The manifold process can locate in each, so the surveyed rigs add to this."""

from dataclasses import asdict, replace
from functools import cached_property
from typing import Any

import numpy as np

from mmgp_cp_ros.conformal.estimate import Requirements, shortage
from mmgp_cp_ros.conformal.intervals import tolerance_limit
from mmgp_cp_ros.model.diagnosis.patterns import Suspect
from mmgp_cp_ros.model.diagnosis.table import Remark, unlike_standing
from mmgp_cp_ros.model.model import Model
from mmgp_cp_ros.rigs.reporting import Report, highest_confidence
from mmgp_cp_ros.rigs.wired.adjustment import MOUTH_HEIGHT
from mmgp_cp_ros.support.wording import name_channels

GOOD_WIDTH = 0.5  # m; within this, a robot can drive up to a person
MIN_POSITIONS = 10  # fewer cannot outvote a label
MIN_ERROR = 0.25  # m
TIMES_TYPICAL = 4.0  # the error and its surprise must both be this many times the 75th percentile
MAX_SUSPECTS = 20


class RoomReport(Report):
    def __init__(self, model: Model) -> None:
        self.model = model
        # In metres: what surveyed heights are relative to. None where z was labelled.
        self.mouth_height = None if len(model.axes) == 3 else model.height or MOUTH_HEIGHT

    @cached_property
    def usual_width(self) -> float:
        """In metres, on the wider floor axis, at the default confidence or the highest that the positions allow."""
        miss_rate = max(Requirements().miss_rate(1), 1 / len(self.model.labels))
        if boxes := self.model.rig.held_out_bounds(miss_rate):
            return float(np.median([(box.upper - box.lower)[:2].max() for box in boxes]))
        return float(2 * tolerance_limit(np.abs(self.model.regressor.leave_one_out()[0]), miss_rate)[:2].max())

    @property
    def is_wide(self) -> bool:
        return self.usual_width > GOOD_WIDTH

    @property
    def is_good_enough(self) -> bool:
        return not (self._is_unbounded or unlike_standing(self.model.calibration) or self.is_wide)

    @cached_property
    def causes(self) -> list[Remark]:
        """Mistakes in the labels or in the recordings, for which the rig is not to blame."""
        return []

    def mistakes(self) -> list[str]:
        """The warnings for what is still wrong in the dataset. A cause would make many takes suspect."""
        return [cause.text for cause in self.causes] or [f"check this label: {one}" for one in self.suspects()]

    def suspects(self) -> list[Suspect]:
        """A wrong label also spoils its neighbours' predictions, so each is set aside before the next is sought."""
        model, whole = self.model, replace(self.model.calibration, soundings=None, takes=())
        kept, found = np.arange(len(whole.positions)), list[int]()
        while len(kept) >= MIN_POSITIONS and len(found) < MAX_SUSPECTS:
            errors, weights = model.regressor.leave_one_out()
            sizes = np.linalg.norm(errors, axis=1)
            surprises = sizes * weights
            odd = sizes > max(MIN_ERROR, TIMES_TYPICAL * float(np.quantile(sizes, 0.75)))
            odd &= surprises > TIMES_TYPICAL * np.quantile(surprises, 0.75)
            if not odd.any():
                break
            worst = int(np.argmax(surprises * odd))
            found.append(int(kept[worst]))
            kept = np.delete(kept, worst)
            # A gross error also bends the hyperparameters; after the first few, they are left alone for speed.
            model = Model(whole.keeping(kept), model.hyperparameters if len(found) > 2 else None)
        heard = ((row, model.locate_spectra(whole.references.take(row))) for row in sorted(found))
        return [Suspect(whole.names[row], whole.positions[row], one.position) for row, one in heard if one.has_position]

    def lines(self) -> dict[str, str]:
        model, settings, chosen = self.model, self.model.settings, self.model.hyperparameters
        spans = (
            f"{axis} {low:.2f} to {high:.2f} m" for axis, (low, high) in zip(model.axes, model.region, strict=True)
        )
        sharpness = f", sharpness {chosen.sharpness}" if settings.rtf_method == "adaptive" else ""
        unused = set(range(settings.channel_count)) - set(settings.channels)
        is_passed_over = bool(settings.links and not model.microphones)
        locator = "the surveyed geometry" if model.microphones else "the manifold process"
        is_unlike, unlabelled = bool(unlike_standing(model.calibration)), model.calibration.unlabelled_count
        return {
            "locates by": locator + "; the geometry is not used" * is_passed_over,
            "intervals": self._verdict(),
            "heights": "not those of people who stand, most of whom are refused" * is_unlike,
            "method": settings.method + " was asked for" * is_passed_over,
            "calibration": f"{len(model.positions)} labelled positions, {unlabelled} unlabelled windows",
            "region": ", ".join(spans),
            "frame": model.calibration.frame_id,
            "confidence": f"intervals can be bounded up to {highest_confidence(len(model.labels))} on each axis",
            "audio": f"{settings.channel_count} channels, {settings.sample_rate} Hz or more",
            "pairs": " ".join(f"{index}:({first},{second})" for index, (first, second) in enumerate(settings.pairs)),
            "unused": name_channels(unused) if unused else "",
            "window": f"{settings.window:g} s",
            "RTF": "{:g}-{:g} Hz, {} points, {:.0%} overlap".format(
                *settings.band, settings.fft_size, settings.overlap
            ),
            "kernel": f"width {', '.join(f'{one:g}' for one in chosen.kernel_widths or [chosen.width])}, "
            f"noise {chosen.noise:g}{sharpness}" + f", gamma {chosen.gamma:g}" * (settings.method == "paper"),
            "fingerprint": settings.fingerprint,
        }

    def facts(self) -> dict[str, Any]:
        model = self.model
        return {
            **asdict(model.settings),
            "fingerprint": model.settings.fingerprint,
            "labelled": len(model.positions),
            "unlabelled": model.calibration.unlabelled_count,
            "frame_id": model.calibration.frame_id,
            "region": dict(zip(model.axes, model.region.tolist(), strict=True)),
            "locates_by": "geometry" if model.microphones else "manifold",
            "good_enough": self.is_good_enough,
            "refitted": model.rig.is_mended,
            "microphones": [],
            "clocks": [],
            "assumed_mouth_height": None,
            "remarks": [{"case": remark.case, "text": remark.text} for remark in self.remarks()],
        }

    @property
    def _is_unbounded(self) -> bool:
        return bool(shortage(len(self.model.labels), len(self.model.axes), Requirements()))

    def _verdict(self) -> str:
        if self._is_unbounded:
            return "unbounded at the default confidence: not good enough; record more positions"
        verdict = "good enough" if self.is_good_enough else "not good enough"
        return f"about {self.usual_width:.2f} m wide: {verdict} for a robot that needs {GOOD_WIDTH:g} m"

    def _height_note(self) -> str:
        if self.mouth_height is None:
            return ""
        return (
            f"Heights are relative to mouths taken as {self.mouth_height:g} m high, and up and down may be exchanged."
        )
