"""The O(n^2) intervals against the definition: refit without each sample, for each candidate label."""

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from mmgp_cp_ros.conformal.full import full_conformal
from mmgp_cp_ros.conformal.intervals import positions_needed
from mmgp_cp_ros.features.settings import FeatureSettings
from mmgp_cp_ros.features.window import Spectra
from mmgp_cp_ros.rigs.manifold import adaptive
from mmgp_cp_ros.rigs.manifold.adaptive import AdaptiveRegressor
from mmgp_cp_ros.rigs.manifold.gp import GaussianProcess
from mmgp_cp_ros.rigs.manifold.paper import GAMMA, PaperRegressor, gamma_scores
from mmgp_cp_ros.rigs.manifold.regressor import Hyperparameters, Scores

SETTINGS = FeatureSettings(4, ((0, 1), (2, 3)))
FAR = 1e6


def refit_without(covariance, targets, index):
    others = np.arange(len(covariance)) != index
    weights = np.linalg.solve(covariance[others][:, others], covariance[others, index])
    return weights @ targets[others], covariance[index, index] - weights @ covariance[others, index]


def paper_scores(covariance, labels):
    fits = [refit_without(covariance, labels, index) for index in range(len(labels))]
    return np.array(
        [abs(label - mean) / variance ** (1 / GAMMA) for label, (mean, variance) in zip(labels, fits, strict=True)]
    )


def accepted(scores, miss_rate):
    return np.mean(scores >= scores[-1] * (1 - 1e-9)) > miss_rate + 1e-12


def check_hull(lower, upper, accepts, estimate):
    """Each end is accepted just inside and nowhere beyond. Returns what kind of set it is."""
    for end, way in (lower, -1), (upper, 1):
        if np.isinf(end):
            assert accepts(way * FAR)
        else:
            assert accepts(end - way * 1e-7 * (1 + abs(end))) or accepts(end)
            assert not any(accepts(end + way * step * (1 + abs(end))) for step in np.geomspace(1e-4, FAR, 30))
    inside = estimate + np.outer([-1, 1], np.geomspace(1e-2, 1e3, 30)).ravel()
    union = not all(accepts(label) for label in inside if lower < label < upper)
    return {"union" if union else "interval", "unbounded" if np.isinf([lower, upper]).any() else "bounded"}


def test_random_kernels_give_the_brute_force_set_with_ties_unions_and_unbounded_ends():
    seen = set()
    for seed in range(60):
        rng = np.random.default_rng(seed)
        count = int(rng.integers(4, 11))
        points = rng.standard_normal((count + 1, 3)) * rng.lognormal(0, 1, (count + 1, 1))
        labels = rng.standard_normal(count).round(1)
        if seed % 3 == 0:  # twins, whose scores tie
            points[1], labels[1], points[-1] = points[0], labels[0], points[2]
        covariance = points @ points.T + 10.0 ** rng.integers(-2, 1) * np.eye(count + 1)
        miss_rate = rng.choice([0.1, 0.2, 0.25, 0.4])
        bordered = GaussianProcess(covariance[:-1, :-1], labels[:, None]).border(
            covariance[-1, :-1], covariance[-1, -1]
        )
        scores = gamma_scores(bordered, np.zeros(1))
        (lower,), (upper,) = full_conformal(scores, miss_rate)

        def accepts(label, covariance=covariance, labels=labels, miss_rate=miss_rate):
            return accepted(paper_scores(covariance, np.append(labels, label)), miss_rate)

        seen.add(frozenset(check_hull(lower, upper, accepts, scores.estimate[0])))
    assert seen >= {frozenset(kind.split()) for kind in ("bounded interval", "unbounded interval", "unbounded union")}


@example([(1, -2), (3, 0), (0, 0)], 0.5)  # a bounded union: up to 1/3, and from 1 to 3
@given(
    st.lists(
        st.tuples(st.integers(-3, 3), st.sampled_from([-3, -2, -1, -0.5, 0, 0.5, 1, 2, 3])), min_size=1, max_size=8
    ),
    st.sampled_from([0.1, 0.25, 0.5, 0.75]),
)
def test_exact_ties_and_parallel_scores_give_the_hull_of_the_enumerated_set(lines, miss_rate):
    offsets, slopes = np.array(lines, float).T
    twelfths = np.concatenate([[-12 * FAR], np.arange(-96, 97), [12 * FAR]])  # every crossing is a multiple of 1/12
    counts = (np.abs(12 * offsets[:, None] + slopes[:, None] * twelfths) >= np.abs(twelfths)).sum(axis=0)
    members = twelfths[(counts + 1) / (len(lines) + 1) > miss_rate] / 12
    expected = [{-FAR: -np.inf, FAR: np.inf}.get(end, end) for end in members[[0, -1]]]
    assert np.concatenate(full_conformal(Scores(np.zeros(1), offsets[None], slopes), miss_rate)) == pytest.approx(
        expected
    )


def random_spectra(positions, rng):
    delays = positions @ [[1.0, 0.3], [-0.4, 1.0]]

    def phases(frequencies):
        wobble = rng.standard_normal((*delays.shape, len(frequencies), 2)) @ [0.2, 0.2j]
        return (np.exp(1j * delays[..., None] * frequencies) + wobble).astype(np.complex64)

    rtf = phases(np.linspace(0.5, 5, len(SETTINGS.frequencies)))
    coherence, power = rng.uniform(0.5, 1, (2, *rtf.shape)).astype(np.float32)
    return Spectra(rtf, coherence, power, 0.1 * rtf, phases(np.linspace(0.1, 3, SETTINGS.onset_bins)))


def problem(seed, count=12, unlabelled=5):
    rng = np.random.default_rng(seed)
    positions = rng.uniform(0, 2, (count + unlabelled + 1, 2))
    spectra = random_spectra(positions, rng)
    return positions[:count], spectra.take(slice(-1)), spectra.take(-1), spectra


@pytest.mark.parametrize("seed", range(3))
def test_paper_method_equals_a_refit_in_which_the_test_sample_is_a_reference(seed):
    labels, references, sample, everything = problem(seed)
    squared = np.square(np.abs(everything.rtf[:, None].astype(complex) - everything.rtf)).sum(axis=3)
    medians = np.median(squared[:-1, :-1][np.triu_indices(len(squared) - 1, 1)], axis=0)
    rows = np.exp(-squared / medians).mean(axis=2)[[*range(len(labels)), -1]]
    covariance = rows @ rows.T + 1e-2 * np.square(rows[:-1, :-1]).sum(axis=1).mean() * np.eye(len(rows))
    scores, _ = PaperRegressor(references, labels, Hyperparameters(1.0, 1e-2), SETTINGS).query(sample)
    centre = labels.mean(axis=0)
    for axis, (lower, upper) in enumerate(zip(*full_conformal(scores, 0.2), strict=True)):

        def accepts(label, axis=axis):
            return accepted(paper_scores(covariance, np.append(labels[:, axis], label) - centre[axis]), 0.2)

        assert np.isfinite([lower, upper]).all()
        assert accepts(lower + 1e-4) and accepts(upper - 1e-4)
        assert not accepts(lower - 1e-4) and not accepts(upper + 1e-4)


@pytest.mark.parametrize("sharpness", range(4))
def test_adaptive_method_equals_a_refit_in_which_the_test_sample_is_a_reference(sharpness):
    labels, references, sample, _ = problem(sharpness)
    count, chosen = len(labels), Hyperparameters(1.0, 0.03, sharpness)
    regressor = AdaptiveRegressor(references, labels, chosen, SETTINGS)
    manifold = regressor._manifold
    distances = regressor._profiles.distances.to(regressor._profiles.of(sample)).mean(axis=0)
    row = adaptive._affinity(regressor._fingerprints.to(sample).similarity, distances, chosen)
    rows = np.block([[manifold.affinities, row[:count, None]], [row, manifold.own_affinity]])
    covariance = rows @ rows.T + manifold.noise * np.eye(count + 1)
    degrees = rows.sum(axis=1)
    contacts = rows[:, [*range(count), -1]].sum(axis=1) - (1 - adaptive.CONTACT_FLOOR) * manifold.own_affinity
    widenings = regressor._widening(np.append(adaptive._noise(references)[:count], adaptive._noise(sample)))

    def score(values, index):
        (weighted, degree), variance = refit_without(covariance, np.stack([degrees * values, degrees], axis=1), index)
        error = values[index] - weighted / max(degree, adaptive.MIN_SUPPORT * degrees[index])
        isolation = variance**adaptive.VARIANCE_POWER / contacts[index] ** adaptive.CONTACT_POWER
        return abs(error) / (isolation * widenings[index])

    scores, _ = regressor.query(sample)
    for axis, (lower, upper) in enumerate(zip(*full_conformal(scores, 0.2), strict=True)):

        def accepts(label, axis=axis):
            values = np.append(labels[:, axis], label) - labels[:, axis].mean()
            return accepted(np.array([score(values, index) for index in range(count + 1)]), 0.2)

        assert "bounded" in check_hull(lower, upper, accepts, scores.estimate[axis])


@pytest.mark.parametrize(("confidence", "needed"), [(0.8, 4), (0.9, 9), (0.95, 19), (0.99, 99), (0.925, 13)])
def test_the_stated_number_of_positions_is_the_first_to_bound_an_interval(confidence, needed):
    def upper(count):
        return full_conformal(Scores(np.zeros(1), np.ones((1, count)), np.zeros(count)), 1 - confidence)[1][0]

    assert positions_needed(1 - confidence) == needed
    assert (upper(needed - 1), upper(needed)) == (np.inf, 1.0)
