import numpy as np
import pytest

from mmgp_cp_ros import limits
from mmgp_cp_ros.rigs.array.evidence import SliceEvidence
from mmgp_cp_ros.rigs.array.poses import Pose
from mmgp_cp_ros.rigs.evidence import Evidence
from mmgp_cp_ros.tracking.settings import TrackerSettings
from mmgp_cp_ros.tracking.tracks import Tracks


def at(*xs, odds=1e4):
    places = np.array([[x, 0.0, 1.5] for x in xs])
    return Evidence(places, np.full(places.shape, 0.01), np.full(len(xs), odds), None)


def towards(place, pose):
    azimuths, nowhere = np.array([pose.azimuth_of(np.array(place))]), np.full((1, 3), np.inf)
    return SliceEvidence(np.zeros((1, 3)), nowhere, np.array([90.0]), None, pose, azimuths, np.array([0.03]))


def followed(slices):
    """Each slice's source, numbered as they first appear; and the last."""
    tracks = Tracks(TrackerSettings())
    won = [tracks.associate(evidence, step / 4) for step, evidence in enumerate(slices)]
    return [list(dict.fromkeys(won)).index(track) for track in won], won[-1]


def test_somebody_who_stands_has_one_track_that_stands():
    sources, track = followed(map(at, [2.0, 2.01, 1.99, 2.0]))
    assert sources == [0] * 4 and track.walking < 0.05 and track.existence > 0.99


def test_a_walk_takes_more_than_one_step_to_prove_and_then_has_its_velocity():
    assert 0.15 < followed(map(at, [0.0, 0.25]))[1].walking < 0.95
    sources, track = followed(map(at, np.arange(6) / 4))
    assert sources == [0] * 6 and track.walking > 0.95
    assert track.belief.weights @ track.belief.means[:, 3] == pytest.approx(1.0, abs=0.05)


def test_a_clear_place_elsewhere_is_somebody_else_and_a_faint_one_is_nobody():
    assert followed(map(at, [0.0, 0.0, 2.0, 0.0, 2.0]))[0] == [0, 0, 1, 0, 1]
    assert followed([at(0.0, odds=0.5)])[1] is None


def test_two_places_that_fit_are_both_kept_until_a_slice_tells_them_apart():
    def share_at_zero(slices):
        belief = followed(slices)[1].belief
        return belief.weights @ (np.abs(belief.means[:, 0]) < 1)

    assert share_at_zero([at(0.0, 3.0)] * 3) == pytest.approx(0.5, abs=0.01)
    assert share_at_zero([at(0.0, 3.0)] * 3 + [at(0.0)]) > 0.99


def test_noise_where_somebody_is_expected_does_not_show_that_they_stand():
    first = followed([at(0.0)])[1].walking
    tracks = Tracks(TrackerSettings())
    track = tracks.associate(at(0.0), 0.0)
    assert [tracks.associate(at(0.0, odds=0.02), step / 4) for step in (1, 2, 3)] == [None] * 3
    assert track.walking > 0.8 * first


def test_bearings_from_one_spot_tell_no_range_and_a_turn_of_the_array_is_no_walk():
    poses = [Pose(yaw=step / 4) for step in range(10)]
    sources, track = followed(towards((2.0, 1.0), pose) for pose in poses)
    belief = track.belief.merged()
    assert sources == [0] * 10 and track.walking < 0.1 and belief.covariances[0, 0, 0] > 1
    assert Pose().azimuth_of(belief.means[0]) == pytest.approx(np.arctan(0.5), abs=0.01)
    assert followed(towards(place, Pose()) for place in [(2, 1), (2, 1), (0, 2), (0, 2), (2, 1)])[0] == [0, 0, 1, 1, 0]


def test_the_number_of_tracks_is_bounded():
    tracks = Tracks(TrackerSettings())
    for place in range(100):
        tracks.name(track := tracks.pool(at(2 * place), (), 2 * place, 2 * place))
        tracks.forget(2 * place)
        assert track.id == place + 1
    assert len(list(tracks)) == limits.MAX_TALKERS


def test_a_long_walk_keeps_its_covariances_sound():
    rng, tracks = np.random.default_rng(0), Tracks(TrackerSettings())
    for step in range(120):
        place = np.array([[2 * np.cos(step / 6), 2 * np.sin(step / 6), 1.5]]) + rng.normal(0, 0.04, (1, 3))
        track = tracks.associate(Evidence(place, np.full((1, 3), 0.005), np.array([1e4]), None), step / 4)
        assert np.linalg.eigvals(track.belief.covariances).real.min() > 0
    assert len(list(tracks)) == 1 and np.linalg.norm(track.place - place) < 0.15
