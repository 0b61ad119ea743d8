from fractions import Fraction
from itertools import pairwise

import numpy as np
import ot
import pytest

from wvm import wasserstein_variance
from wvm.paper.distance import Distance
from wvm.paper.objective import Objective, Problem

seeds = pytest.mark.parametrize("seed", range(12))


def draw(seed):
    """Equal or unequal sizes, with ties for half of the seeds."""
    rng = np.random.default_rng(seed)
    count = rng.integers(2, 7)
    sizes = rng.integers(1, 40, count) if seed % 3 else [17] * count
    samples = [rng.normal(rng.normal(), rng.uniform(0.5, 2), size) for size in sizes]
    return rng, [np.round(sample) if seed % 2 else sample for sample in samples]


def shares(samples):
    return np.array([len(sample) for sample in samples]) / sum(map(len, samples))


def by_definition(samples, weights, trim=Fraction(0)):
    levels = {Fraction(i, len(sample)) for sample in samples for i in range(len(sample) + 1)}
    total = 0.0
    for low, high in pairwise(sorted({min(max(t, trim), 1 - trim) for t in levels})):
        quantiles = np.array([np.sort(sample)[int(low * len(sample))] for sample in samples])
        total += float(high - low) * weights @ (quantiles - weights @ quantiles) ** 2
    return total


@seeds
def test_agrees_with_the_definition(seed):
    rng, samples = draw(seed)
    weights = rng.dirichlet(np.ones(len(samples)))
    expected = by_definition(samples, shares(samples))
    assert wasserstein_variance(samples) == pytest.approx(expected, rel=1e-10)
    expected = by_definition(samples, weights)
    assert wasserstein_variance(samples, 3 * weights) == pytest.approx(expected, rel=1e-10)


@seeds
def test_trimmed_agrees_with_the_definition(seed):
    _, samples = draw(seed)
    value = Distance([len(sample) for sample in samples], 0.07).value(np.concatenate(samples))
    assert value == pytest.approx(
        by_definition(samples, shares(samples), Fraction(7, 100)), rel=1e-10
    )


@seeds
def test_agrees_with_pot(seed):
    _, samples = draw(seed)
    pairwise_distances = np.array(
        [[ot.wasserstein_1d(a, b, p=2) for a in samples] for b in samples]
    )
    expected = shares(samples) @ pairwise_distances @ shares(samples) / 2
    assert wasserstein_variance(samples) == pytest.approx(expected, rel=1e-9)


@seeds
def test_shift_scale_row_order_and_relabelling(seed):
    rng, samples = draw(seed)
    value = pytest.approx(wasserstein_variance(samples), rel=1e-8)
    assert wasserstein_variance([sample + 1e6 for sample in samples]) == value
    assert wasserstein_variance([-3 * sample for sample in samples]) / 9 == value
    assert wasserstein_variance([rng.permutation(sample) for sample in samples]) == value
    assert wasserstein_variance(samples[::-1]) == value


@pytest.mark.parametrize("trim", [0, 0.1])
@pytest.mark.parametrize("sizes", [[9, 9, 9], [5, 13, 8]])
def test_gradient_agrees_with_finite_differences(sizes, trim):
    distance = Distance(sizes, trim)
    point = np.random.default_rng(0).normal(size=sum(sizes))
    steps = 1e-6 * np.eye(len(point))
    slopes = [(distance.value(point + s) - distance.value(point - s)) / 2e-6 for s in steps]
    np.testing.assert_allclose(distance.gradient(point), slopes, atol=1e-8)


@pytest.mark.parametrize("sizes", [[200] * 3, [90, 333, 512], [700] * 3, [40, 2001, 900]])
def test_the_fast_objective_follows_the_exact_one_whatever_its_batch(sizes):
    rng, distance = np.random.default_rng(0), Distance(sizes, 0.02)
    bases = rng.normal(size=(3, 5, distance.rows)).astype(np.float32)
    offsets = rng.standard_t(3, (3, distance.rows)).astype(np.float32)
    points = rng.normal(size=(3, 5)) / 3
    problems = [Problem(*parts) for parts in zip(bases, offsets, points, strict=True)]
    values, gradients = Objective(distance, problems)(points)
    residuals = offsets[2] - points[2] @ bases[2]
    assert values[2] == pytest.approx(distance.value(residuals), rel=1e-3)
    np.testing.assert_allclose(gradients[2], -bases[2] @ distance.gradient(residuals), atol=2e-4)
    alone = Objective(distance, problems[2:])(points[2:])
    assert (alone[0][0], list(alone[1][0])) == (values[2], list(gradients[2]))


@seeds
def test_barycenter_residuals_keep_their_ranks_and_share_one_mean(seed):
    _, samples = draw(2 * seed)
    distance = Distance([len(sample) for sample in samples], 0.02)
    residuals = np.concatenate(samples)
    moved = distance.to_barycenter(residuals)
    for part in distance.slices:
        assert moved[part].mean() == pytest.approx(residuals.mean())
        assert (np.diff(moved[part][np.argsort(residuals[part])]) > -1e-9).all()


@pytest.mark.parametrize(
    "arguments",
    [
        ([],),
        ([[1], []],),
        ([[1], [np.nan]],),
        ([["a"], [1]],),
        ([[1], [2]], [1]),
        ([[1], [2]], [2, -1]),
    ],
)
def test_bad_samples_are_refused(arguments):
    with pytest.raises(ValueError, match=r"[Ss]ample"):
        wasserstein_variance(*arguments)
