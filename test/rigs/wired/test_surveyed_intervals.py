from dataclasses import replace

import numpy as np
import pytest
from people import WANTED, calls, inside, miss, windows
from stated_coverage import coverages

from mmgp_cp_ros import api
from mmgp_cp_ros.features.window import PairHealth

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def spoken(living_room):
    rng = np.random.default_rng(1)
    return [(person, calls(living_room.scene, [person], rng, 2.0, 0.0)) for person in inside(living_room, rng, 30)]


def located(living_room, spoken, snr=15.0, change=lambda window: window):
    return [living_room.model.locate(change(windows(living_room, clean, snr)[-1]), WANTED) for _, clean in spoken]


def widths(estimates):
    return np.array([(one.upper - one.lower).mean() for one in estimates])


def test_coverage_is_as_stated_over_many_calibrations(living_room, spoken):
    """The calibration's mouths are measured anew each time, and so are those of the test."""
    rng, model = np.random.default_rng(2), living_room.model
    heard = [windows(living_room, clean)[-1] for _, clean in spoken]
    mouths = np.array([person.mouth[:2] for person, _ in spoken])
    drawn = np.random.default_rng(0)  # as simulate_dataset drew them
    calibrated = living_room.room.scattered(20, drawn)[:, :2]
    assert np.abs(calibrated - model.positions).max() < 0.15
    held = []
    for _ in range(14):
        trial = api.Model(replace(model.calibration, positions=calibrated + rng.normal(0, 0.03, (20, 2))))
        estimates = [trial.locate(window, WANTED) for window in heard]
        labels = mouths + rng.normal(0, 0.03, (20, *mouths.shape))
        lower, upper = np.array([one.lower for one in estimates]), np.array([one.upper for one in estimates])
        held.append(((lower <= labels) & (labels <= upper)).mean())
        assert np.median(widths(estimates)) < 0.2
    # The errors are mostly the tape's, and so Gaussian. Three standard errors give 0.3 % false alarms.
    stated = coverages(20, 0.1)
    assert np.mean(held) == pytest.approx(stated.mean(), abs=3 * stated.std() / np.sqrt(2 * len(held)))


def test_noise_widens_the_interval_and_makes_no_confident_mistake(living_room, spoken):
    model = living_room.model  # in so much noise the detector hears few voices, so any sound is located
    any_sound = api.Model(replace(model.calibration, sound="other"), model.hyperparameters, model.survey)
    quiet, loud = located(living_room, spoken), located(replace(living_room, model=any_sound), spoken, snr=-7.0)
    assert np.median([miss(one, person.mouth) for one, (person, _) in zip(quiet, spoken, strict=True)]) < 0.03
    assert sum(one.status is api.Status.OK for one in quiet) >= 27
    assert sum(one.status is api.Status.TOO_WIDE for one in loud) >= 5
    heard = [(one, person.mouth[:2]) for one, (person, _) in zip(loud, spoken, strict=True) if one.has_position]
    assert np.mean([(one.lower <= mouth) & (mouth <= one.upper) for one, mouth in heard]) > 0.87
    assert sum(one.status is api.Status.OK and miss(one, mouth) > 0.3 for one, mouth in heard) <= 1


def test_a_dead_pair_is_named_and_the_rest_locate(living_room, spoken):
    def without_pair_1(window):
        return replace(window, health=np.where(np.arange(5) == 1, PairHealth.DEAD, window.health).astype(np.uint8))

    estimates = located(living_room, spoken[:12], change=without_pair_1)
    assert all(list(one.dropped) == [1] for one in estimates)
    assert np.median([miss(one, person.mouth) for one, (person, _) in zip(estimates, spoken, strict=False)]) < 0.05


def test_without_delays_the_intervals_are_wider_and_say_why(living_room, spoken):
    estimates = located(living_room, spoken[:5], change=lambda window: replace(window, slices=()))
    assert all("no delays are arriving" in one.reason for one in estimates)
    assert widths(estimates).min() > 0.3


@pytest.mark.parametrize(("beyond", "status"), [(0.4, api.Status.OK), (0.62, api.Status.UNFAMILIAR)])
def test_the_region_ends_half_a_metre_beyond_the_labels(living_room, beyond, status):
    rng, (sides, depths) = np.random.default_rng(3), living_room.model.region
    person = replace(living_room.scene.person(rng, [sides.mean(), depths[0] - beyond, 1.55]), heading=np.pi / 2)
    [estimate] = located(living_room, [(person, calls(living_room.scene, [person], rng, 2.0, 0.0))])
    assert estimate.status is status
