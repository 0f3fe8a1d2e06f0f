"""What confirmed calls do to a box, on drawn errors; and their file."""

import json
import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from mmgp_cp_ros import api, limits
from mmgp_cp_ros.conformal.confirmed import KEPT, Confirmations, Confirmed, Heading, Miss, Verdict
from mmgp_cp_ros.conformal.intervals import Bounds, Interval
from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.model.confirmed_file import identity, load_confirmations, save_confirmations

FIXTURES = Path(__file__).parent / "fixtures"
SPREAD = 0.1  # m, of the errors that a box of REACH holds nine times in ten
REACH = 1.645 * SPREAD


def box(reach=REACH):
    return Bounds(np.zeros(2), np.full(2, -reach), np.full(2, reach), False, 20)


def drawn(rng, spread, count=30, label_error=0.0, strangers=0.0, reach=REACH):
    labels = rng.normal(0, np.hypot(spread, label_error), (count, 2))
    labels = np.where(rng.random((count, 1)) < strangers, rng.uniform(-3, 3, labels.shape), labels)
    own = Interval(box(reach).lower, box(reach).upper)
    return [Confirmed(Verdict(reach < 0.5, 1.0, Miss.of(label, own, 0.1, label_error))) for label in labels]


def reaches(make, reach=REACH, miss_rate=0.1, trials=100):
    """Of the next box, after each of many sets of confirmations."""
    rng = np.random.default_rng(0)
    return np.array([Confirmations(make(rng)).box(box(reach), miss_rate, 1.0, True).upper for _ in range(trials)])


def coverage(reaches, spread):
    return np.mean(np.abs(np.random.default_rng(1).normal(0, spread, (200, *reaches.shape))) <= reaches)


@pytest.mark.parametrize("strangers", [0.0, 0.05])
@pytest.mark.parametrize("factor", [0.3, 1.0, 1.5, 3.0])
def test_thirty_confirmations_bring_the_coverage_to_the_confidence_whatever_came_before(factor, strangers):
    after = reaches(lambda rng: drawn(rng, 5 * SPREAD, 100) + drawn(rng, factor * SPREAD, 30, 0.01, strangers))
    assert 0.85 <= coverage(after, factor * SPREAD) <= 0.96


@pytest.mark.parametrize(("label_error", "strangers"), [(0.05, 0.0), (0.15, 0.0), (0.05, 0.05)])
@pytest.mark.parametrize("spread", [0.04, SPREAD])
def test_a_good_rig_grows_no_more_than_a_fifth_wider(spread, label_error, strangers):
    reach = 1.645 * spread
    after = reaches(lambda rng: drawn(rng, spread, 30, label_error, strangers, reach), reach)
    assert 0.9 < after.mean() / reach < 1.2


def test_wide_boxes_that_held_do_not_narrow_those_that_are_ok_and_are_not_narrowed():
    def mostly_wide(rng):
        return drawn(rng, SPREAD, 5) + drawn(rng, SPREAD, 60, reach=2.0)

    assert (reaches(mostly_wide, trials=3) == REACH).all() and (reaches(mostly_wide, 2.0, trials=3) == 2.0).all()


def test_a_box_is_calibrated_once_there_are_enough_and_a_higher_confidence_needs_more():
    calls = drawn(np.random.default_rng(0), SPREAD)
    assert [Confirmations(calls[:count]).box(box(), 0.1, 1.0, True).calibrated for count in (14, 15)] == [False, True]
    strict = Confirmations(calls).box(box(0.4), 0.01, 1.0, True)
    assert not strict.calibrated and (strict.upper == 0.4).all()


def test_the_shares_are_of_the_latest_calls_and_warn_only_when_clearly_low():
    def shares(*verdicts):
        return Confirmations([Confirmed(Verdict(is_ok, held, None)) for is_ok, held in verdicts]).coverage

    mixed = shares(*[(True, 1.0)] * 6, *[(True, 0.0)] * 4, *[(False, 1.0)] * 30)
    assert (
        str(mixed)
        == "40 confirmed calls; OK positions held 0.60 [0.26, 0.88] of 10; all positions held 0.90 [0.76, 0.97] of 40"
    )
    assert mixed.warning(0.9).endswith("of 0.9: OK positions held 0.60 [0.26, 0.88] of 10") and not mixed.warning(0.8)
    mended = shares(*[(True, 0.0)] * 300, *[(True, 1.0)] * 100)
    assert (mended.count, mended.ok.held, mended.warning(0.9)) == (400, 1.0, "")


@pytest.fixture
def saved(tmp_path):
    bearing = Verdict(True, 1.0, Miss((1 / 3,), (4 / 3,), 0.1, 1 / 7, 1 / 49))
    calls = [
        replace(one, bearing=bearing, heading=Heading(1 / 3, -1 / 3, 1 / 49))
        for one in drawn(np.random.default_rng(0), 1, 400)
    ]
    save_confirmations(confirmations := Confirmations(calls), "id", tmp_path / "new" / "file")
    return confirmations, tmp_path / "new" / "file"


def test_the_file_gives_the_calls_back_and_is_bounded_private_and_of_one_model(saved):
    confirmations, path = saved
    loaded = load_confirmations("id", path)
    assert (loaded.calls, loaded.count, len(loaded.calls)) == (confirmations.calls, 400, KEPT)
    assert path.stat().st_size < limits.MAX_CONFIRMED_BYTES / 4 and path.stat().st_mode & 0o777 == 0o600
    assert os.listdir(path.parent) == ["file"]
    with pytest.raises(InputError, match="belongs to another model"):
        load_confirmations("other", path)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"version": 1', '"version": 2', "newer release"),
        ("}]}", "", "damaged"),
        ('"held": 1.0', '"held": NaN', "damaged"),
        ('"miss_rate": 0.1', '"miss_rate": 0', "damaged"),
        ('"distances": [', '"distances": [1, ', "damaged"),
        ("mmgp_cp_ros confirmed", "other", "no file of confirmed calls"),
    ],
)
def test_a_file_that_cannot_be_applied_is_refused_with_its_cause(saved, old, new, cause):
    saved[1].write_text(saved[1].read_text().replace(old, new))
    with pytest.raises(InputError, match=cause):
        load_confirmations("id", saved[1])


def test_a_models_identity_outlasts_saving_and_tells_it_from_others(living_room, tmp_path):
    array, old = api.fit(array="respeaker_usb"), api.load(FIXTURES / "version_2_survey.mmgp")
    for model in array, old, living_room.model:
        api.save(model, tmp_path / "copy")
        assert identity(api.load(tmp_path / "copy")) == identity(model)
    others = array, api.fit(array="minidsp_uma8"), replace(array, scores=(1.0,) * 9), old, living_room.model
    assert len({*map(identity, others), identity(array, [0, 0, 0.35, 0.1])}) == 6


def test_the_stored_file_of_version_1_still_belongs_to_its_model_and_corrects_it():
    path, tracker = FIXTURES / "confirmed_version_1.json", api.Tracker(api.fit(array="respeaker_usb"))
    tracker.confirmer.restore(confirmations := load_confirmations(identity(tracker.model), path))
    assert confirmations.count == len(confirmations.calls) == len(json.loads(path.read_text())["calls"]) == 20
    assert tracker.confirmed.ok_bearings.count >= 15
    assert tracker.confirmer.confirmations.quantile(np.array([4.4]), 0.3, 0.1, 0.6)[0] < 4.4
