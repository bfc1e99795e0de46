"""A matrix that is singular to within rounding has draws, and no density."""

import math
import pickle

import jax
import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose

import xsample as xs

from ..targets import Target, to_numpy

TWINS = [[2.0, 2.0], [2.0, 2.0]]
TARGETS = [
    *[Target(name, dtype) for name in ("numpy", "torch") for dtype in ("float64", "float32")],
    Target("jax", "float32"),
    Target("strict", "float64", "", "CPU_DEVICE"),
    pytest.param(Target("jax", "float64"), marks=pytest.mark.slow),
]


def normal(matrix):
    return xs.MultivariateNormal([0.0] * np.shape(matrix)[-1], covariance=matrix)


def factor_of(d):
    """The columns of `L`, as the images of z-scores of 1."""
    return to_numpy(d.inverse_rosenblatt(xs.special.ndtr(np.eye(d.dimension)))).T


@pytest.mark.parametrize("target", TARGETS, ids=str)
def test_twins_are_drawn_equal_and_have_no_density(target):
    with target.active():
        d, regular, point = normal(target.array(TWINS)), normal(np.eye(2)), [0.0, 0.0]
        x, z = to_numpy(d.sample(9, rng=0)), xs.Normal().sample((9, 2), rng=0)
        assert_allclose(x, math.sqrt(2) * z[:, [0, 0]], 100 * target.eps)
        assert_allclose(to_numpy(d.covariance()), TWINS)
        calls = [d.entropy, lambda: d.logpdf(point), lambda: d.rosenblatt(point)]
        calls += [lambda: xs.kl_divergence(d, regular), lambda: xs.kl_divergence(regular, d)]
        for call in calls:
            with pytest.raises(ValueError, match="covariance is singular, with rank 1 of 2"):
                call()


@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_products_of_any_rank_and_in_any_units(dtype):
    rng = np.random.default_rng(0)
    for n, rank in [(2, 1), (3, 2), (5, 4), (5, 2), (30, 9), (30, 29)] * 15:
        root = (rng.normal(size=(n, rank)) * 10 ** rng.uniform(-8, 8, (n, 1))).astype(dtype)
        d, sizes = normal(root @ root.T), np.linalg.norm(root.astype(float), axis=1)[:, None]
        with pytest.raises(ValueError, match=f"rank {rank} of {n}"):
            d.entropy()
        found, given = factor_of(d) / sizes, root / sizes
        assert_allclose(found @ found.T, given @ given.T, atol=5 * np.finfo(dtype).eps ** 0.6)


@pytest.mark.parametrize(("dtype", "gap"), [("float64", 2.0**-46), ("float32", 2.0**-20)])
def test_the_stated_tolerance(dtype, gap):
    def pair(least):
        return normal(np.array([[2.0**-40, 1 - least], [1 - least, 2.0**40]], dtype))

    entropy = 1 + math.log(2 * math.pi) + 0.5 * math.log(gap * (2 - gap))
    assert_allclose(pair(gap).entropy(), entropy, 1e-6)
    for least in (gap / 4, 0.0, -gap / 2):
        with pytest.raises(ValueError, match="rank 1 of 2"):
            pair(least).entropy()
    with pytest.raises(ValueError, match="positive definite or semidefinite"):
        pair(-2 * gap)


def test_a_constant_or_repeated_coordinate_leaves_its_uniform_unused():
    d = normal([[0, 0, 0, 0], [0, 4, 4, 2], [0, 4, 4, 2], [0, 2, 2, 10]])
    expected = [[0, 0, 0, 0], [0, 2, 0, 0], [0, 2, 0, 0], [0, 1, 0, 3]]
    assert_allclose(factor_of(d), expected, 1e-12)


def test_a_singular_correlation():
    half = [[1, -0.5, -0.5], [-0.5, 1, -0.5], [-0.5, -0.5, 1]]
    d = xs.GaussianCopula([xs.Normal()] * 3, [np.eye(3), half])
    assert_allclose(d.sample(9, rng=0)[:, 1].sum(-1), 0, atol=1e-12)
    for call in (d.entropy, lambda: d.logpdf([0, 0, 0]), lambda: d.rosenblatt([0, 0, 0])):
        with pytest.raises(ValueError, match=r"singular at index \[1\], with rank 2 of 3"):
            call()


def test_where_there_can_be_no_error_only_the_singular_member_is_nan():
    batch, expected = np.array([np.eye(2), TWINS]), [1 + math.log(2 * math.pi), math.nan]
    with xs.validation(False):
        lenient = normal(batch)
    assert_allclose(pickle.loads(pickle.dumps(lenient)).entropy(), expected)
    assert_allclose(jax.jit(lambda m: normal(m).entropy())(batch), expected, 1e-6)
    assert_allclose(torch.func.vmap(lambda m: normal(m).entropy())(torch.tensor(batch)), expected)


@pytest.mark.parametrize("target", [Target("torch", "float64"), Target("jax", "float32")], ids=str)
def test_singular_draws_have_gradients(target):
    with target.active():
        twins = target.array(TWINS)
        (found,) = target.gradients(lambda s: normal(s * s * twins).sample(9, rng=0), 3.0)
    z = xs.Normal().sample((9, 2), rng=0)[:, 0]
    assert_allclose(found, 2 * math.sqrt(2) * z.sum(), 1000 * target.eps)
