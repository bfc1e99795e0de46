"""A draw that is rounded onto an end of the support, or of a cell, still has a density."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import xsample as xs

from ..targets import Target, to_numpy

FAR = xs.Truncated(xs.Normal(), 1000.0)
MARGINALS = {
    "lower end": FAR,
    "upper end": xs.Truncated(xs.Normal(), high=-1000.0),
    "window": xs.Truncated(xs.Exponential(), 1.0, 1.0001),
    "shifted": xs.Affine(FAR, -1000.0),
    "mirrored": xs.Affine(FAR, 30.0, -0.1),
    "least": xs.OrderStatistic(FAR, rank=1, n=5),
    "two floats": xs.Uniform(1.0, 1 + 2**-23),
}
CASES = [
    *[(name, Target(backend, "float32")) for name in MARGINALS for backend in ("numpy", "torch")],
    pytest.param("shifted", Target("numpy", "float32", "fused"), marks=pytest.mark.slow),
    pytest.param("shifted", Target("jax", "float32"), marks=pytest.mark.slow),
]


def linked(marginal):
    return xs.GaussianCopula([marginal, xs.Normal()], [[1, 0.6], [0.6, 1]])


@pytest.mark.parametrize(("name", "target"), CASES, ids=str)
def test_a_copulas_draws_have_a_density(name, target):
    d = linked(MARGINALS[name])
    with target.active():
        assert np.isfinite(to_numpy(d.logpdf(d.sample(2000, rng=0, **target.options)))).all()


@pytest.mark.parametrize(("low", "dtype"), [(1e7, "float64"), (1e3, "float32"), (10.0, "float16")])
def test_only_a_draw_on_an_end_is_moved_and_by_one_float(low, dtype):
    marginal = xs.Truncated(xs.Normal(), low)
    x = linked(marginal).sample(2000, rng=0, dtype=dtype)
    alone = marginal.sample((2000, 2), rng=0, dtype=dtype)[:, 0]
    moved = alone == low
    assert moved.any() and np.isfinite(linked(marginal).logpdf(x)).all()
    assert_array_equal(x[moved, 0], np.nextafter(alone[moved], np.inf))


def test_an_atom_at_an_end_is_still_drawn():
    x = linked(xs.Censored(xs.Normal(), -0.5, 0.5)).sample(50, rng=0, dtype="float32")[:, 0]
    assert (x.min(), x.max()) == (-0.5, 0.5)


class Coarse(xs.Uniform):
    def _logpdf(self, xp, x):
        return 0 * x

    def _cdf(self, xp, x):
        return xs.Probability.from_p(xp, (x + 1) - (self.low + 1))


@pytest.mark.parametrize("sign", [1, -1])
def test_the_density_where_the_marginals_tail_rounds_to_zero(sign):
    """1 + 1e-30 is 1, but the tail there is 1e-30."""
    d, z = linked(Coarse(*sorted([0.0, sign]))), sign * special.ndtri(1e-30)
    assert_allclose(d.logpdf([sign * 1e-30, 0.5]), stats.norm(0.6 * z, 0.8).logpdf(0.5), 1e-13)
    assert d.logpdf([0.0, 0.5]) == -math.inf


@pytest.mark.parametrize(("start", "dtype"), [(1000, "float32"), (1, "float16")])
def test_a_histograms_draws_stay_in_their_cells(start, dtype):
    edges = start + np.linspace(0.0, 0.1, 7)
    d = xs.Histogram2D(edges, -edges[::-1], np.eye(6))
    assert_allclose(d.logpdf(d.sample(5000, rng=0, dtype=dtype)), math.log(600), 1e-9)


def test_edges_that_round_together_leave_the_density_finite():
    d = xs.Histogram2D([0, 1], [0, 1, 1 + 1e-9, 2], [[1, 1, 0]])
    assert np.isfinite(d.logpdf(d.sample(50, rng=0, dtype="float32"))).all()


def test_half_precision_draws_do_not_overflow():
    for d in xs.MultivariateNormal([6e4], covariance=[[1e8]]), xs.Joint([xs.Geometric(1e-5)]):
        x = d.sample(50, rng=0, dtype="float16")
        assert x.max() == 65504 and np.isfinite(d.logpdf(x)).all()
