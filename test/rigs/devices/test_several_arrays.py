"""Four arrays on their own clocks, restarted since the calibration, through the tracker that the nodes run."""

import copy
from dataclasses import replace

import numpy as np
import pytest

from mmgp_cp_ros import api
from mmgp_cp_ros.defaults import SAMPLE_RATE
from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.rigs.evidence import NOWHERE, Sound
from mmgp_cp_ros.simulation import presets
from mmgp_cp_ros.simulation.clocks import as_recorded
from mmgp_cp_ros.simulation.talker import call, synthetic_speech

pytestmark = pytest.mark.slow
CHANNELS = np.arange(24).reshape(4, 6)


class Start:
    def __init__(self, room, seed):
        self.room, self.rng, self.time = room, np.random.default_rng(seed), 0.0
        self.clocks = room.scene.clocks(self.rng)
        self.tracker = api.Tracker(room.model, api.Requirements(0.9, 0.5))
        self.stream = api.FeatureStream(room.model.settings, SAMPLE_RATE, 24)

    def branch(self):
        return copy.deepcopy(self, {id(one): one for one in (self.room, self.room.model, self.room.model.rig)})

    def calls(self, count, change=np.asarray, is_known=False):
        """(calls, 4): whether each is OK, its share of the axes covered, its width, and its error."""
        scene, rows = self.room.scene, []
        for _ in range(count):
            person = scene.person(self.rng)
            if is_known:
                self.tracker.expect(person.label)
            clean = scene.say(call(synthetic_speech, 1.5, self.rng, 0.3), person, 1.0, 1.5)
            audio = as_recorded(
                clean + scene.noise(len(clean), 15.0, self.rng), scene.room.devices, self.clocks, self.time
            )
            self.time += len(audio) / SAMPLE_RATE
            said = [one for window in self.stream.push(change(audio)) for one in self.tracker.update(window).utterances]
            if not said:
                rows.append([False, np.nan, np.inf, np.inf])
                continue
            self.estimate = estimate = max(said, key=lambda one: one.end - one.start).estimate
            covered = (estimate.lower <= person.label) & (person.label <= estimate.upper)
            error = np.hypot(*(estimate.position - person.mouth[:2]))
            rows.append([not estimate.needs_help, covered.mean(), np.mean(estimate.upper - estimate.lower), error])
        return np.array(rows)


def gross(rows):
    return int(((rows[:, 0] > 0) & (rows[:, 3] > 0.3)).sum())


@pytest.fixture(scope="module")
def settled(devices_room):
    start = Start(devices_room, 0)
    start.first = start.calls(15)
    return start


def test_the_survey_finds_each_arrays_place_and_heading(devices_room):
    true, found = (
        (np.array(own)[:, :2] @ [1, 1j]).reshape(4, 4)
        for own in (devices_room.room.microphones, list(devices_room.model.microphones.values()))
    )
    assert np.abs(found.mean(axis=1) - true.mean(axis=1)).max() < 0.08
    turns = (found - found.mean(axis=1, keepdims=True)) / (true - true.mean(axis=1, keepdims=True))
    assert np.abs(np.angle(turns, deg=True)).max() < 3  # for every microphone, so upside down too


def test_the_clocks_are_found_from_calls_and_the_intervals_become_narrow_and_true(settled):
    rows, rates = settled.branch().calls(25), settled.clocks.rates
    assert np.nanmean(settled.first[:10, 1]) >= 0.75 and gross(settled.first) <= 1
    assert (
        rows[:, 0].mean() >= 0.7
        and np.nanmean(rows[:, 1]) >= 0.8
        and np.median(rows[:, 2]) <= 0.25
        and gross(rows) <= 1
    )
    assert [clock.rate for clock in settled.tracker.clocks] == pytest.approx(rates - rates[0], abs=3e-6)
    assert settled.tracker.warning == ""


def test_bearings_serve_alone_and_say_so_until_a_sound_from_a_known_place(devices_room):
    start = Start(devices_room, 1)
    start.calls(1, is_known=True)
    assert "clocks are not known" in start.estimate.reason
    assert np.median(start.calls(5)[:, 2]) <= 0.25


@pytest.mark.parametrize("seconds", [5 / SAMPLE_RATE, 0.013], ids=["slip", "restart"])
def test_a_device_that_jumps_gives_no_wrong_ok_and_is_found_again(settled, seconds):
    start = settled.branch()
    start.clocks = replace(start.clocks, offsets=start.clocks.offsets + seconds * np.eye(4)[2])
    rows = start.calls(8)
    assert gross(rows) == 0 and np.median(rows[3:, 3]) < 0.08


def test_an_unplugged_device_is_named_and_the_rest_carry_on(settled):
    start = settled.branch()
    rows = start.calls(5, lambda audio: np.where(np.isin(np.arange(24), CHANNELS[1]), np.float32("nan"), audio))
    assert "device 1" in start.estimate.reason and gross(rows) == 0 and np.median(rows[:, 3]) < 0.15
    start.calls(2)
    assert "device 1" not in start.estimate.reason


def test_the_places_of_single_slices_are_about_as_likely_as_their_odds_say(settled):
    start, figures = settled.branch(), []
    scene, rig, rng = start.room.scene, start.room.model.rig, start.rng
    locator = rig.on(rig.links, start.tracker.state.health.belief)
    for person in (scene.person(rng) for _ in range(10)):
        clean = scene.say(call(synthetic_speech, 1.5, rng, 0.3), person, 0.75, 0.25)
        audio = as_recorded(clean + scene.noise(len(clean), 15.0, rng), scene.room.devices, start.clocks, start.time)
        start.time += len(audio) / SAMPLE_RATE
        for window in start.stream.push(audio):
            if scan := locator.scan(window.slices[-1].shifted(window.end), NOWHERE):
                is_near = (np.abs(scan.places - person.mouth) < 3 * scan.spreads + 0.05)[:, :2].all(axis=1)
                figures.append((scan.probabilities.sum(), is_near[scan.probabilities > 0.01].any()))
    said, is_right = np.transpose(figures)
    assert (said > 0.9).sum() >= 15 and is_right[said > 0.9].mean() >= 0.9
    assert abs(said.mean() - is_right.mean()) < 0.15


def test_the_pairs_of_stereo_cards_are_surveyed_level(calibrated):
    microphones = calibrated("cards_room", presets.living_room_with_cards()).model.microphones
    heights = np.array(list(microphones.values()))[:, 2].reshape(5, 2)
    assert np.ptp(heights, axis=1).max() < 0.1


def test_two_exchanged_devices_are_named_and_nothing_is_then_ok(settled):
    start = settled.branch()
    rows = start.calls(6, lambda audio: audio[:, CHANNELS[[0, 3, 2, 1]].ravel()])
    assert all(word in start.tracker.warning for word in ("device 1", "device 3", "exchanged"))
    assert not rows[4:, 0].any()


def test_a_call_that_fits_exchanged_devices_is_unfamiliar_before_they_are_named(settled):
    for order in [0, 3, 2, 1], [1, 0, 2, 3], [0, 1, 3, 2]:
        start = settled.branch()
        start.calls(1, lambda audio, order=order: audio[:, CHANNELS[order].ravel()])
        assert start.estimate.status is api.Status.UNFAMILIAR and "the devices disagree" in start.estimate.reason
        assert "exchanged" not in start.tracker.warning


def test_a_turned_device_is_named_and_left_out(settled):
    start, order = settled.branch(), CHANNELS.copy()
    order[2] = order[2, [0, 2, 3, 4, 1, 5]]
    start.calls(8, lambda audio: audio[:, order.ravel()])
    assert "device 2" in start.tracker.warning and "turned or moved" in start.tracker.warning
    assert start.tracker.changed_channels == tuple(CHANNELS[2, 1:5])


@pytest.mark.parametrize("is_clocked", [True, False])
def test_a_known_source_is_left_out_of_a_sound_that_it_dominates(settled, is_clocked):
    start = settled.branch()
    scene, rig, rng = start.room.scene, start.room.model.rig, start.rng
    television, caller = (replace(scene.person(rng, [x, y, 1.5]), heading=None) for x, y in ((1.5, 1.5), (3.0, 3.5)))
    programme = scene.say(call(synthetic_speech, 2.5, rng, 0.3), television, 1.0, 1.5)
    clean = programme + 0.5 * scene.say(call(synthetic_speech, 1.0, rng, 0.3), caller, 3.5, 0.5)[: len(programme)]
    audio = as_recorded(clean + scene.noise(len(clean), 20.0, rng), scene.room.devices, start.clocks, start.time)
    slices = tuple(window.slices[-1].shifted(window.end) for window in start.stream.push(audio))
    locator = rig.on(rig.links, start.tracker.state.health.belief if is_clocked else None)
    known = television.mouth[None]

    def distance(evidence, person):
        return np.hypot(*(evidence.place - person.mouth)[:2])

    assert distance(locator.evidence(Sound(slices)), television) < 0.3
    assert distance(locator.evidence(Sound(slices), known), caller) < 0.3
    scans = {one: locator.scan(one, NOWHERE) for one in slices if one.voiced}
    own = tuple(one for one, scan in scans.items() if scan and scan.odds.sum() > 1 and distance(scan, television) < 0.2)
    assert own and all(locator.scan(one, NOWHERE, known).odds.sum() < 0.5 for one in own)
    assert np.ptp(locator.evidence(Sound(own), known).box(0.1, 2), axis=0).min() > 2


@pytest.mark.parametrize("place", [[1.0], [1, 2, 3, 4], [np.nan, 0], ["here", "there"]])
def test_a_known_place_that_is_no_place_is_refused(devices_room, place):
    with pytest.raises(InputError, match="a known place is x and y"):
        api.Tracker(devices_room.model).expect(place)


def test_a_walker_is_seldom_ok_and_wrong(settled):
    """The rig cannot follow a walker, so the interval must span the way that they may have gone."""
    start, figures = settled.branch(), []
    scene, rng = start.room.scene, start.rng
    for _ in range(4):
        path = scene.stroll(scene.person(rng).mouth, 0.8, 6, rng)
        clean = scene.walk(call(synthetic_speech, 4.0, rng, 0.3), path, 1.0, 1.5)
        audio = as_recorded(clean + scene.noise(len(clean), 15.0, rng), scene.room.devices, start.clocks, start.time)
        for window in start.stream.push(audio):
            estimate, mouth = start.tracker.update(window).estimate, path.at(window.end - start.time)[:2]
            if estimate.has_position and window.end - start.time <= 5:
                is_wrong = estimate.status is api.Status.OK and np.hypot(*(estimate.position - mouth)) > 0.3
                figures.append((is_wrong, ((estimate.lower <= mouth) & (mouth <= estimate.upper)).mean()))
        start.time += len(audio) / SAMPLE_RATE
    wrong, covered = np.mean(figures, axis=0)
    assert len(figures) >= 30 and wrong <= 0.1 and covered >= 0.7
