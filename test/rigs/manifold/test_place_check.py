import numpy as np
import pytest

from mmgp_cp_ros.rigs.manifold.familiarity import Familiarity, PlaceCheck

TAKES = 60
PAIRS = np.array([(-1.0, -1.0), (3.0, -1.0), (3.0, 3.0), (-1.0, 3.0)])


def similarities(rng, places, bins=400):
    """Of fingerprints that change smoothly over the floor: sums of plane waves."""
    prints = np.cos(places @ rng.standard_t(2, (2, bins)) * 4 + rng.uniform(0, 2 * np.pi, bins))
    prints += 0.2 * rng.standard_normal(prints.shape)
    prints /= np.linalg.norm(prints, axis=1, keepdims=True)
    return (prints @ prints.T).astype(np.float32)


def profiles(rng, places):
    """(places, pairs, 2): the direction from each pair."""
    offsets = places[:, None] - PAIRS
    return offsets / np.linalg.norm(offsets, axis=2, keepdims=True) + 0.01 * rng.standard_normal(offsets.shape)


def checked(echoes_off=(0.0, 0.0), late=0.0, informative=True):
    """The p-value and the worst pair of 50 windows, whose echoes are from elsewhere, or whose pair 2 is off."""
    rng = np.random.default_rng(0)
    labels, estimates = rng.uniform(0, 2, (TAKES, 2)), rng.uniform(0.4, 1.6, (50, 2))
    echoing = np.vstack([labels, estimates + echoes_off])
    similarity = similarities(rng, echoing if informative else rng.uniform(0, 2, echoing.shape))[:, :TAKES]
    check = PlaceCheck(labels, labels, profiles(rng, labels), similarity[:TAKES])
    heard = profiles(rng, estimates) + late * (np.arange(4) == 2)[:, None]
    results = np.array(list(map(check, estimates, heard, similarity[TAKES:])))
    familiarity = Familiarity(check.of_takes)
    return np.array([familiarity.p_values(one[:2]).min() for one in results]), results[:, 2]


@pytest.mark.parametrize("informative", [True, False])
def test_the_true_place_fits_whether_or_not_fingerprints_tell_places_apart(informative):
    fits, _ = checked(informative=informative)
    assert np.mean(fits < 0.05) <= 0.1 and np.median(fits) > 0.3


def test_echoes_from_another_place_do_not_fit():
    assert np.mean(checked(echoes_off=(0.3, 0.1))[0] < 0.05) >= 0.9


def test_a_pair_whose_delays_belong_to_another_place_does_not_fit_and_is_named():
    fits, pairs = checked(late=0.1)
    assert fits.max() < 0.01 and set(pairs) == {2}
