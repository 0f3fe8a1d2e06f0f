"""Recorded speech at positions that were not calibrated on, through the adaptive method's nodes to the planner."""

import time
from dataclasses import replace

import numpy as np
import pytest
from ros_harness import wait_until

# isort: split
from geometry_msgs.msg import PoseStamped
from ros_scenarios import Feed, answers, assert_faces_a_call, is_fault, is_ok
from stated_coverage import allowed_hits

from mmgp_cp_ros import api, defaults
from mmgp_cp_ros.io.audio import write_wav
from mmgp_cp_ros.io.dataset import write_table
from mmgp_cp_ros.msg import SourceEstimate, Utterance
from mmgp_cp_ros.simulation.acoustics import Acoustics
from mmgp_cp_ros.simulation.mixing import add_noise, utterance
from mmgp_cp_ros.simulation.talker import RecordedSpeech

pytestmark = [pytest.mark.once, pytest.mark.filterwarnings("ignore:.*nobody is talking")]

WINDOW = 1.0
FALSE_ALARM = 0.001  # for each axis, both tails together, taking the splits as independent


class Pipeline:
    """Calibrates on some positions and plays the others, one window each, for one split after another."""

    def __init__(self, rig, speech):
        self.rig, self.talker, self.rng = rig, RecordedSpeech(speech), np.random.default_rng(0)
        self.source, self.goals = rig.listen("source", SourceEstimate), rig.listen("goal_pose", PoseStamped)
        self.utterances = rig.listen("utterances", Utterance)
        rig.start_robot()
        self.planner = rig.start_planner()
        self.trials = []  # of each calibration: its scores, and the calls that were heard
        self.estimates, self.truths = [], []

    def hear(self, responses):
        return add_noise(utterance(self.talker, responses, WINDOW, self.rng), 15.0, self.rng)

    def run_split(self, positions, responses, calibrated):
        folder = self.rig.folder / f"split_{len(self.truths)}"
        for index in range(calibrated):
            write_wav(folder / f"{index}.wav", self.hear(responses[index]), defaults.SAMPLE_RATE)
        write_table(folder, [(f"{index}.wav", tuple(positions[index])) for index in range(calibrated)])
        model = self.rig.folder / "room.mmgp"
        api.save(api.fit(folder, method="adaptive", window=WINDOW), model)
        samples = np.concatenate([self.hear(each) for each in responses[calibrated:]])

        since, count = time.monotonic(), len(positions) - calibrated
        if self.truths:
            assert self.rig.set_parameter("/localizer", "model", model).successful
        else:
            self.rig.start("localizer", model=model)
            self.rig.start("rtf_features", model=model, hop=WINDOW)
            self.source.wait_for(is_fault("no fresh audio"))
            self.feed = Feed(self.rig, self.source, window=WINDOW, hop=WINDOW)
        self.feed.index += 10 * defaults.SAMPLE_RATE  # a gap, so that no window holds a part of the last split
        self.feed.play(samples, top_speed=30)
        wait_until(lambda: len(answers(self.source, since)) == count, f"{count} estimates")
        # A pause in the speech has unbounded intervals, which must not count as hits.
        results = zip(answers(self.source, since), positions[calibrated:], strict=True)
        heard = [(estimate, truth) for estimate, truth in results if estimate.status != SourceEstimate.NO_SIGNAL]
        assert len(heard) > 0.7 * count
        self.estimates += [estimate for estimate, _ in heard]
        self.truths += [truth for _, truth in heard]
        self.trials.append((len(api.load(model).positions), len(heard)))

    def check(self, widest):
        lower = np.array([(estimate.x.lower, estimate.y.lower) for estimate in self.estimates])
        upper = np.array([(estimate.x.upper, estimate.y.upper) for estimate in self.estimates])
        hits = ((lower <= self.truths) & (self.truths <= upper)).sum(axis=0)
        fewest, most = allowed_hits(self.trials, 1 - defaults.CONFIDENCE, FALSE_ALARM)
        widths = np.median(upper - lower, axis=0)
        good = list(filter(is_ok, self.estimates))
        print(f"covered {hits} of {len(lower)} (allowed {fewest} to {most}); median widths {widths} m; {len(good)} OK")
        assert most < len(lower)
        assert all(fewest <= count <= most for count in hits)
        assert widths.max() < widest
        assert self.goals.messages()
        for goal in self.goals.messages():
            assert_faces_a_call(goal, self.utterances.messages())


def test_coverage_in_a_simulated_room_of_five_pairs(rig, shared_data, small_room):
    pipeline = Pipeline(rig, shared_data / "speech")
    room = replace(small_room.room, t60=0.3)
    acoustics, positions = Acoustics(room), room.scattered(330, pipeline.rng)
    pipeline.run_split(positions[:, :2], [acoustics.responses(position) for position in positions], calibrated=179)
    pipeline.check(widest=0.6)


def test_coverage_in_a_measured_room(rig, shared_data):
    pipeline = Pipeline(rig, shared_data / "speech")
    room = np.load(shared_data / "rooms/surrey_a.npz")
    for _ in range(14):  # with fewer, every interval could hold by chance
        order = pipeline.rng.permutation(len(room["positions"]))
        pipeline.run_split(room["positions"][order], room["rirs"][order], calibrated=19)
    pipeline.check(widest=1.5)
