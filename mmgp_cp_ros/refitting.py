"""Recordings of ordinary talk to a model whose changed microphones are surveyed again."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from mmgp_cp_ros import defaults, limits
from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.features.slices import Correlations
from mmgp_cp_ros.model.model import Model
from mmgp_cp_ros.model.soundings import speech_in
from mmgp_cp_ros.progress import Progress, quietly
from mmgp_cp_ros.survey.mending import MIN_SOUNDS, Change, changes, mend
from mmgp_cp_ros.tracking.rig_monitor import ENOUGH_PLACES, RigMonitor
from mmgp_cp_ros.tracking.speech import Speech, SpeechDetector
from mmgp_cp_ros.windows import read_windows

PIECE = 8  # slices; longer speech is cut up, since its talker may walk
SHORTEST = 2
HEARINGS = 2  # of all the talk; the second is located without the channels that the first found changed


@dataclass(frozen=True)
class Refitted:
    model: Model
    changes: list[Change]  # none if the rig is as the model has it


def refit(
    model: Model, recordings: Sequence[str | Path], topic: str | None = None, progress: Progress = quietly
) -> Refitted:
    locator = model.locator
    if locator is None:
        raise InputError("this model does not locate by a survey, so it cannot be mended without labels; fit a new one")
    talk = [
        sound
        for recording in progress(recordings, "features", len(recordings))
        for sound in _talk_in(recording, model, topic)
    ]
    talk = talk[:: -(-len(talk) // limits.MAX_REFIT_SOUNDS) or 1]
    if len(talk) < MIN_SOUNDS:
        raise InputError(
            f"the recordings hold {len(talk)} pieces of speech, and refit needs {MIN_SOUNDS}; record a minute or two"
        )

    monitor = RigMonitor(locator, model.settings, places=len(talk))
    for sound in talk * HEARINGS:
        if links := locator.usable(sound.links, monitor.state.excluded):
            fix = locator.fix(sound, links, monitor.state.slowness)
            monitor.add(sound, fix)
        while monitor.work():
            pass
    if monitor.several or (monitor.is_lost and not monitor.faults):
        raise InputError(f"too little stayed put to hold the frame: {monitor.warning}; undo that, or calibrate again")
    if not monitor.has_verdict:
        raise InputError(
            f"the talk has a clear place at fewer than {ENOUGH_PLACES} spots; record it from all over the room. "
            "If it is, too little stayed put to hold the frame: record a new calibration"
        )
    if not monitor.faults:
        return Refitted(model, [])
    survey, rate = locator.survey, model.settings.sample_rate
    mended = mend(survey, locator.region, locator.ends, talk, sorted(monitor.faults), monitor.state.slowness, rate)
    result = Model(model.calibration, model.hyperparameters, replace(survey, mended=mended))
    return Refitted(result, changes(survey.current, mended, rate))


def _talk_in(recording: str | Path, model: Model, topic: str | None) -> list[Correlations]:
    detector, until = SpeechDetector(), -float("inf")
    talk: list[Correlations] = []

    def keep(speech: Speech | None) -> None:
        slices = [heard.slice for heard in speech.heard] if speech else []
        pieces = (slices[start : start + PIECE] for start in range(0, len(slices), PIECE))
        talk.extend(speech_in(piece) for piece in pieces if len(piece) >= SHORTEST)

    for end, _, window in read_windows(recording, model.settings, defaults.HOP, topic):
        for piece in (one.shifted(end) for one in window.slices):
            if piece.centre > until or end < until:
                until = piece.end
                keep(detector.add(piece))
    keep(detector.close())
    return talk
