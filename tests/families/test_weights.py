"""Float64 parameters in a call that computes in float32."""

import math

import numpy as np
import pytest
import torch

import xsample as xs

from ..targets import to_numpy

# With weights 1 and 3, each has its quantile of 5/8 at 1.5.
FAMILIES = {
    "histogram": lambda w: xs.Histogram([0, 1, 2], w),
    "mixture": lambda w: xs.Mixture([xs.Uniform(0, 1), xs.Uniform(1, 2)], w),
    "tabulated": lambda w: xs.Tabulated([0, 1, 1, 2], w[..., [0, 0, 1, 1]]),
    "truncated": lambda w: xs.Truncated(xs.Histogram([0, 1, 2], w), 0.0, 2.0),
    "categorical": lambda w: xs.Mixture([xs.Affine(xs.Categorical(w), 0.5), xs.Normal()], [1, 0]),
    "empirical": lambda w: xs.Mixture([xs.Empirical([0.5, 1.5], w), xs.Normal()], [1, 0]),
}
WEIGHTS = np.outer([1, 1e-60, 1e60, 1e-300, 1e300], [1, 3])


@pytest.mark.parametrize("backend", ["numpy", "torch", pytest.param("jax", marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", FAMILIES)
def test_weights_need_not_fit(name, backend):
    d = FAMILIES[name](WEIGHTS)
    u = xs.Uniform().sample((8, len(WEIGHTS)), rng=0)
    true = np.where(u < 0.25, 4 * u, 1 + (u - 0.25) / 0.75)
    true = np.floor(true) + 0.5 if name in ("categorical", "empirical") else true
    found = d.sample(8, rng=0, backend=backend, dtype="float32")
    np.testing.assert_allclose(to_numpy(found), true, rtol=1e-5)


@pytest.mark.parametrize("name", FAMILIES)
def test_nor_beside_a_tensor(name):
    d = xs.Affine(FAMILIES[name](WEIGHTS), torch.zeros(()))
    found = [d.icdf(0.625), d.mean(), d.pdf(1.5)]
    np.testing.assert_allclose(torch.stack(found).T, [[1.5, 1.25, 0.75]] * 5, rtol=1e-5)


def test_nor_need_a_tensor_of_them():
    weights = torch.tensor([1e-60, 3e-60], dtype=torch.float64, requires_grad=True)
    x = xs.Histogram([0, 1, 2], weights).sample(rng=0, dtype="float32")
    x.backward()
    u = xs.Uniform().sample(rng=0)  # past 1/4, so x = 1 + (u (a + b) - a) / b
    assert math.isclose(x.item(), 1 + (4 * u - 1) / 3, rel_tol=1e-5)
    np.testing.assert_allclose(weights.grad, np.array([-3, 1]) * (1 - u) / 9e-60, rtol=1e-4)


def test_nor_need_those_of_a_grid():
    d = xs.Histogram2D([0, 1, 2], [0, 1], [[1e-60], [3e-60]])
    np.testing.assert_allclose(d.inverse_rosenblatt(torch.tensor([0.625, 0.5])), [1.5, 0.5])


@pytest.mark.parametrize("array", [np.array, lambda x: torch.tensor(x, dtype=torch.float64)])
def test_a_draw_is_within_bounds_that_float32_rounds_outwards(array):
    for d in (
        xs.Truncated(xs.Normal(), array(100.1)),
        xs.Truncated(xs.Cauchy(), array(1000.1), array(1000.4)),
        xs.Histogram(array([1000.1, 1000.4]), [1]),
    ):
        assert np.isfinite(to_numpy(d.logpdf(d.sample(50_000, rng=0, dtype="float32")))).all()
