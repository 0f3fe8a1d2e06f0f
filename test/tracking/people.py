"""Speech in the surveyed living room, and what a tracker makes of it."""

import numpy as np

from mmgp_cp_ros import api
from mmgp_cp_ros.simulation.talker import call, synthetic_speech

RATE = 16000
WANTED = api.Requirements(0.9, 0.5)


def inside(living_room, rng, count):
    """People within the labels' span."""
    low, high = living_room.model.region.T
    return [living_room.scene.person(rng, [*rng.uniform(low, high), 1.55]) for _ in range(count)]


def calls(scene, people, rng, seconds=1.2, pause=1.0):
    """Noiseless audio of one call after another, from 2 s on."""
    parts = [scene.say(call(synthetic_speech, seconds, rng, 0.3), person, after=pause) for person in people]
    return np.concatenate([np.zeros((2 * RATE, parts[0].shape[1]), np.float32), *parts])


def windows(living_room, clean, snr=15.0, change=np.asarray):
    audio = change(clean + living_room.scene.noise(len(clean), snr, np.random.default_rng(0)))
    return api.FeatureStream(living_room.model.settings, RATE, audio.shape[1]).push(audio)


def play(tracker, heard):
    """Each window's update by the time of its end, and all the utterances."""
    updates = {window.end: tracker.update(window) for window in heard}
    return updates, [one for update in updates.values() for one in update.utterances]


def miss(estimate, mouth):
    return float(np.hypot(*(estimate.position - mouth[:2])))


def is_ok(result):
    return result.estimate.status is api.Status.OK
