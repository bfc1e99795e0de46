"""Densities at the ends of a support, and where a map's preimage has left the floats."""

import math

import mpmath as mp
import numpy as np
import pytest

import xsample as xs

from ..battery.case import namespace_of
from ..battery.cases.combinators import exp, log
from ..battery.tiers import tier
from ..targets import DIFFERENTIATING, EVALUATING, to_numpy

INF = math.inf


def on(targets, slowest=False):
    """Those that compile, or that compute every branch, are slow."""
    rows = []
    for t in targets:
        compiles = t.backend == "jax" or t.path == "fused"
        slow = t.dtype == "float32" and not (slowest and t.backend == "jax")
        marks = tier(quick=not (compiles or t.path or t.device), slow=slow)
        rows.append(pytest.param(t, marks=marks, id=str(t)))
    return pytest.mark.parametrize("target", rows, indirect=True)


def agree(found, true, target):
    tolerance = {"float64": 1e-7, "float32": 2e-3}[target.dtype]
    np.testing.assert_allclose(to_numpy(found), np.array(true, float), rtol=tolerance)


def squared(base):
    return xs.Transformed(base, lambda z: z * z, lambda x: namespace_of(x).sqrt(x))


def rooted(base):
    return xs.Transformed(base, lambda z: namespace_of(z).sqrt(z), lambda x: x * x)


def decayed(base):
    return xs.Transformed(base, lambda z: exp(-z), lambda x: -log(x), increasing=False)


def inverted(base):
    return xs.Transformed(base, lambda z: 1 / z, lambda x: 1 / x, increasing=False)


def squashed(base):
    return xs.Transformed(base, lambda z: 1 / (1 + exp(-z)), lambda x: log(x) - log(1 - x))


@on(EVALUATING)
def test_an_order_statistic_has_its_limit_at_a_pole(target):
    """If `F ~ c x**a`, then rank `r` has the density `a c**r x**(a r - 1) / B(r, n - r + 1)`."""
    shapes, ranks = [0.5, 0.25, 0.75, 0.25, 0.5], [2, 2, 2, 4, 2]
    d = xs.OrderStatistic(xs.Gamma(target.array(shapes)), rank=ranks, n=[3, 3, 3, 5, 1000])
    finite = [
        a / mp.gamma(1 + a) ** r / mp.beta(r, n - r + 1)
        for a, r, n in ((0.5, 2, 3), (0.25, 4, 5), (0.5, 2, 1000))
    ]
    agree(d.pdf(0.0), [finite[0], INF, 0, *finite[1:]], target)


@on([t for t in EVALUATING if t.backend != "jax"])
def test_it_has_at_an_upper_end_that_a_map_rounds(target):
    base = xs.Affine(xs.Beta(2.0, target.array([0.5, 0.4375, 0.5625])), 0.7, 3.0)
    d = xs.OrderStatistic(base, rank=2, n=3)
    agree(d.pdf(d.support()[1]), [12 / mp.beta(2, 0.5) ** 2 / 3, INF, 0], target)


@on(EVALUATING, slowest=True)
def test_a_map_has_its_limits_at_the_ends(target):
    for d, end, true in [
        (rooted(xs.Gamma(target.array([0.25, 0.5, 1]))), 0, [INF, 2 / mp.sqrt(mp.pi), 0]),
        (squared(xs.Weibull(concentration=target.array([1.5, 2, 3]))), 0, [INF, 1, 0]),
        (decayed(xs.Exponential(rate=target.array([0.5, 1, 2]))), 0, [INF, 1, 0]),
        (inverted(xs.Pareto(concentration=target.array([0.5, 1, 2]), scale=2.0)), 0, [INF, 2, 0]),
        (squashed(xs.Logistic(1.0, target.array([2, 1, 0.5]))), 1, [INF, math.e, 0]),
        # The last float is not yet past the turn of these densities.
        (squashed(xs.Normal(target.array([0, 0, 100]), [1, 100, 1])), 1, [0, 0, 0]),
        (xs.Transformed(xs.Normal(0.0, target.array([1, 10, 1000])), exp, log), 0, [0, 0, 0]),
    ]:
        agree(d.pdf(float(end)), true, target)


@on(EVALUATING)
def test_a_preimage_may_leave_the_floats(target):
    far, shapes = math.ceil(math.log(target.huge)) + 10, [2.0**-7, 2]
    d = xs.Transformed(xs.Gamma(target.array(shapes)), log, exp)
    agree(d.pdf(float(far)), [0, 0], target)
    agree(d.logpdf(-2.0 * far), [-2 * far * a - mp.loggamma(a) for a in shapes], target)
    for slope in (None, lambda z: -log(z)):
        d = xs.Transformed(xs.HalfCauchy(target.array(1)), log, exp, log_jacobian=slope)
        agree(d.logpdf(float(far)), mp.log(2 / mp.pi) - far, target)


@on(EVALUATING, slowest=True)
def test_a_derivative_may_leave_the_floats(target):
    x = target.huge**0.75
    d = inverted(xs.HalfCauchy(target.array(1)))
    agree(d.logpdf([1 / x, x]), [mp.log(2 / mp.pi), mp.log(2 / mp.pi) - 2 * mp.log(x)], target)
    d = inverted(xs.Gamma(target.array(2.0**-9)))
    assert np.isfinite(to_numpy(d.logpdf(d.sample(64, rng=0)))).all()


@on(DIFFERENTIATING, slowest=True)
def test_such_densities_have_derivatives(target):
    far = 2 * math.log(target.tiny)
    (found,) = target.gradients(
        lambda a: xs.Transformed(xs.Gamma(a), log, exp).logpdf([far, 0.5]), [2.0, 2.0]
    )
    agree(found, [far - mp.digamma(2), 0.5 - mp.digamma(2)], target)
    (found,) = target.gradients(
        lambda rate: xs.OrderStatistic(xs.Gamma(0.5, rate=rate), rank=2, n=3).pdf(0.0), 1.5
    )
    agree(found, 12 / mp.pi, target)


@on(DIFFERENTIATING)
def test_a_side_that_does_not_matter_leaves_no_nan(target):
    """Gumbel's lower tail is `exp(-exp(loc - x))`, and even its log overflows."""
    loc = math.ceil(math.log(target.huge)) + 10

    def slopes(build, method=lambda d: d.sample(4, rng=0).mean()):
        return target.gradients(lambda loc, x: method(build(xs.Gumbel(loc), x)), loc, 0.0)

    np.testing.assert_allclose(slopes(xs.Truncated), [1, 0], atol=1e-4)
    np.testing.assert_allclose(slopes(lambda d, x: xs.Truncated(d, high=x)), [0, 1], atol=1e-4)

    def mixed(d, x):
        doubled = xs.Transformed(d, lambda z: 2 * z, lambda x: x / 2)
        return xs.Mixture([doubled, xs.Normal(x)], [1, 1])

    np.testing.assert_allclose(slopes(mixed, lambda d: d.logpdf(0.5)), [0, 0.5], atol=1e-4)
