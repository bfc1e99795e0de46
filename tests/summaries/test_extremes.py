"""Integrals whose draws the floats cannot hold, and tails that decide the result."""

import math

import jax
import mpmath as mp
import numpy as np
import pytest
import torch
from scipy import special, stats

import xsample as xs
from xsample import kl_divergence as kl

from ..targets import Target, jit_in_haste, to_numpy

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
INF, LOG_2, log = math.inf, math.log(2), np.log
OF_NORMAL, OF_LEVY = stats.norm.entropy(), stats.levy.entropy()
NORMAL_TO_LAPLACE = LOG_2 + math.sqrt(2 / math.pi) - OF_NORMAL


def hurdle(d, weight=0.25, at=0.0):
    return xs.Mixture([xs.PointMass(at), d], [weight, 1 - weight])


def halves(*components):
    return xs.Mixture(components, [1, 1])


def of_hurdle(entropy):
    return special.entr([0.25, 0.75]).sum() + 0.75 * entropy


def between_hurdles(divergence):
    """From a weight of 1/4 to one of 1/2."""
    return special.rel_entr([0.25, 0.75], 0.5).sum() + 0.75 * divergence


def of_gamma(a):
    return a + mp.loggamma(a) + (1 - a) * mp.digamma(a)


def between_gammas(a, b):
    return (a - b) * mp.digamma(a) - mp.loggamma(a) + mp.loggamma(b)


def of_beta(a, b):
    return stats.beta(a, b).entropy()


class Power(xs.Distribution):
    """The CDF `x**a`, with no formula for the density of a draw."""

    a = xs.Parameter(above=0)

    def __init__(self, a):
        super().__init__(a=a)

    def _support(self, xp):
        return 0.0, 1.0

    def _quantile(self, xp, u):
        return xp.exp(u.log_p / self.a)

    def _logpdf(self, xp, x):
        return xp.log(self.a) + (self.a - 1) * xp.log(x)


class Lomax(xs.Distribution):
    """The upper tail `(1 + k)**-a`, whose mean is `zeta(a)`."""

    is_discrete = True
    a = xs.Parameter(above=0)

    def __init__(self, a):
        super().__init__(a=a)

    def _support(self, xp):
        return 1.0, INF

    def _quantile(self, xp, u):
        return xp.maximum(xp.ceil(xp.expm1(-u.log_q / self.a)), 1.0)

    def _cdf(self, xp, k):
        return xs.Probability.from_log_q(xp, -self.a * xp.log1p(k))

    def _logpmf(self, xp, k):
        return -self.a * xp.log(k) + xp.log(-xp.expm1(-self.a * xp.log1p(1 / k)))


# Each is a function of one parameter, its true value in mpmath, and where it is taken.
CASES = {
    "hurdle": (lambda a: hurdle(xs.Gamma(a)).entropy(), lambda a: of_hurdle(of_gamma(a)), 2**-7),
    "two hurdles": (
        lambda a: kl(hurdle(xs.Gamma(a)), hurdle(xs.Gamma(2**-9), 0.5)),
        lambda a: between_hurdles(between_gammas(a, mp.mpf(2) ** -9)),
        2**-10,
    ),
    "spike": (
        lambda loc: kl(xs.Normal(loc, 2**-60), xs.Laplace()),
        lambda loc: loc + 61 * LOG_2 - OF_NORMAL,
        1,
    ),
    "twins": (
        lambda a: halves(xs.Gamma(a), xs.Gamma(a)).entropy(),
        of_gamma,
        2**-10,
    ),
    "mapped hurdle": (
        lambda a: xs.Affine(hurdle(xs.Gamma(a)), 1, -2).entropy(),
        lambda a: of_hurdle(of_gamma(a) + LOG_2),
        2**-7,
    ),
    "censored pole": (lambda a: xs.Censored(xs.Gamma(a), 0, 999).entropy(), of_gamma, 2**-10),
    "own pole": (lambda a: Power(a).entropy(), lambda a: 1 - 1 / a - mp.log(a), 2**-7),
    "counts beside a heavy tail": (
        lambda scale: halves(xs.Levy(0, scale), xs.Geometric(0.5)).entropy(),
        lambda scale: 2 * LOG_2 + (OF_LEVY + mp.log(scale)) / 2,
        1,
    ),
    "heavy tail to counts": (
        lambda scale: kl(xs.Levy(), halves(xs.Levy(0, scale), xs.Geometric(0.5))),
        lambda scale: LOG_2 + (scale - 1 - mp.log(scale)) / 2,
        2,
    ),
    "pole in a mixture": (
        lambda a: halves(xs.Affine(xs.Gamma(a), 0, 2**-20), xs.Geometric(0.5)).entropy(),
        lambda a: of_gamma(a) / 2 - 8 * LOG_2,
        2**-7,
    ),
    "moving atom": (
        lambda high: xs.OrderStatistic(
            xs.Censored(xs.Exponential(), high=high), rank=1, n=2
        ).entropy(),
        lambda high: (1 - LOG_2) * -mp.expm1(-2 * high),
        0.5,
    ),
    "heavy sum": (lambda a: Lomax(a).mean(), mp.zeta, 1.125),
    "truncated heavy sum": (
        lambda a: xs.Truncated(Lomax(a), 2).mean(),
        lambda a: 2 + 2**a * mp.zeta(a, 3),
        1.0625,
    ),
    "heavy variance": (
        lambda a: Lomax(a).variance(),
        lambda a: 2 * mp.zeta(a - 1) - mp.zeta(a) - mp.zeta(a) ** 2,
        2.125,
    ),
}


def check(name, dtype, value, slope=None):
    (_, truth, at), tolerance = CASES[name], 1e-8 if dtype == "float64" else 1e-4
    assert to_numpy(value).dtype == dtype
    assert float(to_numpy(value)) == pytest.approx(float(truth(mp.mpf(at))), rel=tolerance)
    if slope is not None:
        true = float(mp.diff(truth, mp.mpf(at)))
        assert float(slope) == pytest.approx(true, rel=max(tolerance * 10, 1e-6))


@pytest.mark.parametrize("dtype", ["float64", "float32"])
@pytest.mark.parametrize("name", CASES)
def test_numpy(name, dtype):
    summary, _, at = CASES[name]
    check(name, dtype, summary(np.array(at, dtype)))


@pytest.mark.parametrize("name", CASES)
def test_torch(name):
    summary, _, at = CASES[name]
    parameter = torch.tensor(at, dtype=torch.float64, requires_grad=True)
    value = summary(parameter)
    check(name, "float64", value, *torch.autograd.grad(value, parameter))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "dtype"),
    [
        ("counts beside a heavy tail", "float32"),
        ("heavy sum", "float32"),
    ],
)
def test_jax(name, dtype):
    (summary, _, at), target = CASES[name], Target("jax", dtype)
    with target.active():
        check(name, dtype, *jit_in_haste(jax.value_and_grad(summary))(target.array(at)))


def test_a_sums_tail_has_a_second_derivative():
    a = torch.tensor(1.125, dtype=torch.float64, requires_grad=True)
    (slope,) = torch.autograd.grad(Lomax(a).mean(), a, create_graph=True)
    true = float(mp.zeta(1.125, derivative=2))
    assert torch.autograd.grad(slope, a)[0].item() == pytest.approx(true, rel=1e-7)


@pytest.mark.parametrize(
    ("summary", "true"),
    [
        (hurdle(xs.Beta(2, 0.01), at=1.0).entropy, of_hurdle(of_beta(2, 0.01))),
        (hurdle(xs.Normal(1, 1e-17), at=1.0).entropy, of_hurdle(OF_NORMAL + log(1e-17))),
        (hurdle(xs.LogNormal(-1000)).entropy, of_hurdle(OF_NORMAL - 1000)),
        (hurdle(xs.Affine(xs.Gamma(0.01), 1), at=1.0).entropy, of_hurdle(of_gamma(0.01))),
        (halves(xs.Beta(2, 0.1), xs.Beta(2, 0.1)).entropy, of_beta(2, 0.1)),
        (halves(xs.Normal(1, 1e-20), xs.Normal()).entropy, OF_NORMAL + log(2e-10)),
        (xs.OrderStatistic(xs.Censored(xs.PointMass(0.7), 0), rank=1, n=2).mean, 0.7),
        (xs.Truncated(xs.Logistic(1, 1e-17), 1).entropy, 2 + log(0.5e-17)),
        (xs.OrderStatistic(xs.Gamma(1e-3), rank=1, n=1).entropy, of_gamma(1e-3)),
        (xs.Transformed(xs.Normal(30), np.tanh, np.arctanh).entropy, OF_NORMAL + log(4) - 60),
        (xs.Transformed(xs.Gamma(1e-3), np.log, np.exp).mean, special.digamma(1e-3)),
        (lambda: kl(xs.Gamma(1e40, rate=1e40), xs.Exponential()), 1 - OF_NORMAL - log(1e-20)),
        (
            lambda: kl(xs.Gamma(1e-3), xs.ChiSquared(4e-3)),
            between_gammas(1e-3, 2e-3) + 2e-3 * LOG_2 - 5e-4,
        ),
        (lambda: kl(xs.Normal(1e7), xs.Laplace(1e7)), NORMAL_TO_LAPLACE),
        (lambda: xs.Gamma(1e-3).expect(lambda x: x > 0), 1),
        (lambda: xs.Gamma(1e-3).expect(lambda x: x**1e-3), special.poch(1e-3, 1e-3)),
        (lambda: xs.Uniform().expect(lambda x: x > 1 - 2**-20), 2**-20),
    ],
)
def test_rounding_that_is_undone(summary, true):
    assert summary() == pytest.approx(float(true), rel=1e-8, abs=0)


@pytest.mark.parametrize(
    "summary",
    [
        lambda: kl(xs.Normal(1, 1e-17), xs.Laplace(1, 1e-17)),
        lambda: kl(xs.Affine(xs.Normal(), 1, 1e-15), xs.Laplace(1, 1e-15)),
        lambda: kl(hurdle(xs.Gamma(1e-6)), hurdle(xs.Gamma(2e-6))),
        lambda: kl(xs.LogNormal(40), halves(xs.LogNormal(41), xs.Geometric(0.5))),
        lambda: xs.Normal(1, 1e-17).expect(lambda x: x > 1),
        lambda: xs.Cauchy().expect(lambda x: 1 + 1e-12 * abs(x) / np.log(3 + abs(x))),
        xs.Truncated(xs.Logistic(1, 1e-17), 0).variance,
        xs.Censored(xs.Normal(1, 1e-17), 1).entropy,
        xs.OrderStatistic(hurdle(xs.Gamma(0.01)), rank=1, n=2).entropy,
    ],
)
def test_what_is_out_of_reach_is_reported(summary):
    with pytest.warns(UserWarning, match="did not converge"):
        summary()


@pytest.mark.parametrize("dtype", ["float64", "float32"])
@pytest.mark.parametrize(
    "summary",
    [
        lambda one: kl(xs.StudentT(2 * one), xs.Normal(0, 1000)),
        lambda one: kl(xs.StudentT(1.9 * one), xs.Normal(0, 1e30)),
        lambda one: kl(xs.StudentT(2 * one), xs.Normal(0, 1e100)),
        lambda one: kl(xs.StudentT(100 * one), xs.Gumbel(0, 10)),
        lambda one: kl(xs.Pareto(concentration=50 * one), xs.Weibull(concentration=50, scale=1e3)),
        lambda one: kl(xs.Cauchy(0, one), xs.Laplace(0, 1e20)),
        lambda one: kl(xs.StudentT(30 * one), xs.Gumbel(0, 1000)),
        lambda one: kl(xs.Exponential(rate=one), xs.InverseGamma(1, scale=1e-20)),
        lambda one: kl(Lomax(0.9 * one), xs.Geometric(1e-7)),
        lambda one: xs.Cauchy(0, one).expect(lambda x: 1 + 1e-12 * abs(x)),
        lambda one: xs.Geometric(one / 2).expect(lambda k: 1 + 1e-9 * 2**k),
    ],
)
def test_a_divergent_integral_is_infinite_however_slowly(summary, dtype):
    assert summary(np.ones((), dtype)) == INF


def test_a_bound_stands_for_an_atom_that_was_rounded_inside_it():
    """`0.1 * 3` is more than 0.3, and a fused multiply-add rounds in yet another way."""
    d = xs.Censored(xs.Affine(xs.DiscreteUniform(0, 9), 0.0, 0.1), 0.3, np.nextafter(0.1 * 6, 1))
    masses = np.array([0.4, 0.1, 0.1, 0.4])
    for each in (d, xs.Truncated(d, 0)):
        assert each.entropy() == pytest.approx(special.entr(masses).sum())
    values = np.unique(d.sample(200, rng=0))
    np.testing.assert_allclose(d.pmf(values), masses)
