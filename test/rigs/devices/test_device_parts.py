"""The numerical parts of a rig of several devices, each against a known answer."""

from dataclasses import fields, replace

import numpy as np
import pytest
from scipy import fft
from scipy.stats import binomtest
from stated_coverage import coverages

from mmgp_cp_ros.conformal.jackknife import Jackknife
from mmgp_cp_ros.features.gcc import Alignment
from mmgp_cp_ros.rigs.devices.arrivals import responses
from mmgp_cp_ros.rigs.devices.clocks import PPM, ClockBelief
from mmgp_cp_ros.rigs.devices.locator import DeviceEvidence
from mmgp_cp_ros.support.mixture import Mixture

PERIOD = 22.0


def measured(belief, offsets, time, doubt=0.01):
    """The belief after each offset against the first was measured."""
    state = belief.hypotheses(time)
    for device, offset in enumerate(offsets, 1):
        row = np.eye(2 * belief.count)[device] - np.eye(2 * belief.count)[0]
        crosses, misses = state.covariances @ row, offset - state.means @ row
        variances = crosses @ row + doubt**2
        weights = state.weights * np.exp(-(misses**2) / variances / 2) / np.sqrt(variances)
        state = state.corrected(weights / weights.sum(), crosses, variances, misses)
    return belief.after(state, time)


def followed(rates):
    belief = ClockBelief.unknown(3, PERIOD)
    for time in 0, 5, 10, 15:
        belief = measured(belief, np.array([1.0, -2.0]) + time * PPM * np.array(rates), time)
    return belief


def test_free_clocks_show_their_rates_and_are_lost_in_an_hour():
    belief = followed([40, -70])
    assert [1e6 * clock.rate for clock in belief.report(15)] == pytest.approx([0, 40, -70], abs=1)
    assert belief.doubt(20) < 0.03 and belief.doubt(3600) == np.inf


def test_held_clocks_outlast_an_hour():
    assert followed([0, 0]).doubt(3600) < 0.04


def test_clocks_that_only_seemed_held_are_followed_when_they_part():
    belief = followed([0, 0])
    for time in 300, 330, 360, 390:
        belief = measured(belief, [1 + time * PPM, -2 - time * PPM], time)
    assert [1e6 * clock.rate for clock in belief.report(390)] == pytest.approx([0, 1, -1], abs=0.3)


def test_a_reduced_mixture_keeps_its_moments_and_its_modes():
    rng = np.random.default_rng(0)
    means = np.repeat([[0.0, 0], [3, 0], [0, 3]], 20, axis=0) + 0.05 * rng.standard_normal((60, 2))
    mixture = Mixture(rng.random(60), means, np.tile(0.01 * np.eye(2), (60, 1, 1)))
    few = mixture.reduced(3, slice(2))
    assert sorted(few.means.round().tolist()) == [[0, 0], [0, 3], [3, 0]]
    for name in "weights", "means", "covariances":
        assert getattr(few.merged(), name) == pytest.approx(getattr(mixture.merged(), name))


def test_matching_all_of_a_partners_arrivals_weakens_the_ghosts_before_the_direct_sound(monkeypatch):
    true = np.zeros((3, 512))
    true[:, 100], true[[0, 1, 2], [130, 160, 200]] = 1, 0.7
    spectra, ends = fft.rfft(true).astype(np.complex64), np.array([[0, 1], [0, 2], [1, 2]])
    strongest = fft.rfft(true * (true == 1)).astype(np.complex64)
    links = spectra[ends[:, 1]] * spectra[ends[:, 0]].conj()

    def ghosts():
        found = fft.irfft(responses(links, ends, strongest, np.ones_like(strongest), [[0], [1], [2]]))
        return np.square(found[:, :100] / found[:, 100:101]).sum()

    refined = ghosts()
    monkeypatch.setattr("mmgp_cp_ros.rigs.devices.arrivals.ROUNDS", 0)
    assert refined < ghosts() / 2


@pytest.mark.parametrize("late", [0, 7, 50])
def test_the_onsets_of_a_late_device_are_lined_up_with_the_others(late):
    rng = np.random.default_rng(late)
    sound = rng.exponential(1, (440, 1, 8)).astype(np.float32) * (rng.random((440, 1, 1)) < 0.1)
    rises, alignment = np.hstack([sound, np.roll(sound, late, axis=0)]), Alignment([[0], [1]], 2, 8)
    for piece in np.split(rises, 11):
        aligned, held = alignment.aligned(piece.astype(np.complex64), piece)
    assert held.tolist() == [late, 0] and aligned.any() and (aligned[:, 0] == aligned[:, 1]).all()


@pytest.mark.parametrize("trust", [0.3, 3.0])
def test_a_posterior_that_is_too_sure_or_too_vague_covers_at_the_confidence(trust):
    """The errors are Gaussian. Each axis of each calibration is one trial; false alarms are 1 in 1,000."""
    rng, covered = np.random.default_rng(0), []
    nothing = DeviceEvidence(
        *(np.zeros((1, 3)) if one.name == "places" else None for one in fields(DeviceEvidence) if not one.kw_only)
    )
    for _ in range(150):
        spreads = rng.uniform(0.2, 0.4, 20)
        heard = [
            replace(nothing, posterior=Mixture(np.ones(1), np.zeros((1, 3)), (trust * spread) ** 2 * np.eye(3)[None]))
            for spread in spreads
        ]
        *labels, label = spreads[:, None] * rng.standard_normal((20, 2))
        intervals = Jackknife(np.array(labels), lambda _, takes=heard[:-1]: takes)
        box = intervals.bounds(heard[-1], (), 0.1)
        covered += ((box.lower <= label) & (label <= box.upper)).tolist()
    assert binomtest(sum(covered), len(covered), coverages(19, 0.1).mean()).pvalue > 0.001
