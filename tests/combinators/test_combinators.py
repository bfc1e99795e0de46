"""Mixture, Affine and Transformed, alone and nested. The battery has them on every backend."""

import math
import pickle

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
import scipy.special
import scipy.stats
import torch

import xsample as xs

from ..battery import truth
from ..battery.cases import closed, core
from ..battery.cases.combinators import (
    DECREASING,
    EXPONENTIATED,
    FAR_MODES,
    HISTOGRAM,
    affine,
    exp,
    log,
    mixture,
)
from ..battery.tiers import tier
from ..targets import EVALUATING, Target, to_numpy

INF = math.inf
NORMAL = core.NORMAL


def mixed(name, first, *rest):
    """A mixture with fixed components, whose first weight is its parameter."""
    return mixture(name, {"weight": first[0]}, lambda weight: [(weight, *first[1:]), *rest])


def own(weight, case, **changes):
    return weight, case, case.parameters | changes


HEAVY = mixed("heavy", own(0.5, closed.CAUCHY), own(1, closed.LEVY), own(2, closed.GUMBEL))
NESTED = [
    HEAVY,
    DECREASING,
    HISTOGRAM.truncated("truncated-histogram", 0.25, 3.0),
    mixed("spike", own(0.25, NORMAL, loc=1.0, scale=2.0**-12), own(1, NORMAL, scale=64.0)),
    mixed("singular", own(0.25, closed.WEIBULL, concentration=0.125), own(1, NORMAL)),
    mixed("many", *[own(1.0 + i, NORMAL, loc=3.0 * i) for i in range(17)]),
    mixed("of-a-mixture", own(0.375, FAR_MODES), own(1, closed.LAPLACE)),
    mixed("of-a-function", own(0.375, EXPONENTIATED), own(1, HISTOGRAM)),
    mixed(
        "of-truncations",
        own(0.375, NORMAL.truncated("", 6.0)),
        own(1, NORMAL.truncated("", -1.0, 2.0)),
    ),
    mixed("of-affine", own(0.375, affine("", closed.PARETO, -1.0, -2.0)), own(1, closed.RAYLEIGH)),
    FAR_MODES.truncated("in-a-valley", 14.0, 53.0),
    HEAVY.truncated("truncated-heavy", -3.0, 0.0),
    affine("affine-mixture", FAR_MODES, 1.0, -0.5),
    affine("affine-histogram", HISTOGRAM, 0.0, -3.0),
    affine("", FAR_MODES, 1.0, -0.5).truncated("affine-valley", -25.5, -6.0),
    affine("", HISTOGRAM, 8.0, -3.0).truncated("truncated-affine-histogram", 0.5, 7.0),
    affine("", NORMAL, 1.0, -2.0).truncated("truncated-affine-far", 2000.0),
    affine("", NORMAL, 5.0, -2.0).truncated("truncated-affine-narrow", 0.0, 2.0**-70),
    EXPONENTIATED.truncated("truncated-transformed", -1.0, 0.375),
    closed.LAPLACE.truncated("truncated-laplace-far", None, -2000.0),
    closed.HALF_NORMAL.truncated("truncated-half-normal-far", 500.0),
    closed.CAUCHY.truncated("truncated-cauchy", -4.0, 2.0**40),
    closed.WEIBULL.truncated("truncated-weibull-far", 100.0),
    closed.LOG_NORMAL.truncated("truncated-log-normal", 0.0, 2.0**-30),
    closed.POWER_LAW.truncated("truncated-power-law", 1.0, 500.0),
]
LEVELS = [0.46875, 0.0546875, 3 * 2.0**-24, 3 * 2.0**-80]

SLOW_IN_MPMATH = ("many", "of-truncations", "valley", "truncated-heavy")


@pytest.mark.parametrize(
    "case",
    [
        pytest.param(x, marks=tier(quick=not x.name.endswith(SLOW_IN_MPMATH), slow=True))
        for x in NESTED
    ],
    ids=str,
)
def test_nestings_against_mpmath(case, monkeypatch):
    if "valley" in case.name:  # its mass is a difference in the 45th digit
        monkeypatch.setattr(truth, "_precision", lambda *_: mp.workdps(140))
    for method in ("icdf", "iccdf"):
        rows = [truth._quantile_row(case, method, level) for level in LEVELS]
        x, scale, slopes = (
            np.array([row[key] for row in rows]) for key in ("x", "scale", "gradient")
        )
        for dtype in (np.float64, np.float32):
            info = np.finfo(dtype)
            found = getattr(case.make(), method)(np.array(LEVELS, dtype))
            fits = np.abs(x) < info.max
            assert (np.abs(found - x) <= 64 * float(info.eps) * scale + info.tiny)[fits].all()
            assert np.isinf(found[~fits]).all()

        def quantile(*arrays, method=method):
            d = case.build(**dict(zip(case.parameters, arrays, strict=True)))
            return getattr(d, method)(LEVELS)

        values = [np.full(len(LEVELS), value) for value in case.parameters.values()]
        found, true = (
            np.array(Target("torch", "float64").gradients(quantile, *values)).T,
            slopes[:, :-1],
        )
        # A mixture's slopes are those at its rounded quantile, which shows next to a steep bound.
        floor = 1e-11 if "valley" in case.name else 1e-13
        allowed = 1e-9 * np.abs(true) + floor * np.abs(true).max(1, keepdims=True) + 1e-15
        assert (np.abs(found - true) <= allowed).all(), (method, found, true)
        with mp.workdps(80):
            parameters = {name: mp.mpf(value) for name, value in case.parameters.items()}
            density = float(case.pdf(mp.mpf(x[1]), **parameters))
        d = case.make()
        tail = d.cdf if method == "icdf" else d.ccdf
        np.testing.assert_allclose([tail(x[1]), d.pdf(x[1])], [LEVELS[1], density], rtol=1e-8)


@pytest.mark.parametrize("case", NESTED, ids=str)
def test_nestings_draw_inside_their_support(case):
    d = case.make()
    x = d.sample(500, rng=4, dtype="float32")
    assert np.isfinite(d.logpdf(x)).all()
    np.testing.assert_allclose(d.support(), np.array(case.support(**case.parameters), float))
    assert scipy.stats.kstest(d.sample(500, rng=4), d.cdf).pvalue > 0.01


# Mixture


@pytest.mark.parametrize("target", EVALUATING, indirect=True, ids=str)
def test_the_median_between_far_modes(target):
    """The CDF is 1/2 to a thousand digits there."""
    d = xs.Mixture([xs.Normal(target.array(-70.0), 1.0), xs.Normal(110.0, 2.0)], [1, 1])
    np.testing.assert_allclose(to_numpy(d.median()), -10, rtol=64 * target.eps)


def test_a_gap_belongs_to_the_component_before_it():
    d = xs.Mixture([xs.Uniform(2, 3), xs.Uniform(0, 1)], [3, 1])
    assert d.icdf(0.25) == 1 and d.iccdf(0.75) == 1 and d.pdf(1.5) == 0
    assert 2 <= d.icdf(np.nextafter(0.25, 1)) <= 2 + 1e-15


def test_a_weight_of_zero_leaves_its_component_out():
    d = xs.Mixture([xs.Cauchy(), xs.Uniform(1, 3)], [[0, 1], [1, 1]])
    np.testing.assert_array_equal(d.support(), [[1, -INF], [3, INF]])
    np.testing.assert_array_equal([d.mean(), d.variance()], [[2, math.nan], [1 / 3, math.nan]])
    weights = torch.tensor([0.0, 1.0], dtype=torch.float64, requires_grad=True)
    xs.Mixture([xs.Cauchy(), xs.Uniform(1, 3)], weights).median().backward()
    np.testing.assert_allclose(weights.grad, [-2 * (xs.Cauchy().cdf(2.0) - 0.5), 0], atol=1e-15)


def test_the_slope_in_a_dominant_weight_does_not_cancel():
    weights = torch.tensor([1, 1e-12], dtype=torch.float64, requires_grad=True)
    xs.Mixture([xs.Normal(), xs.Normal(50.0, 1.0)], weights).median().backward()
    slope = 0.5 * math.sqrt(2 * math.pi)
    np.testing.assert_allclose(weights.grad, [-1e-12 * slope, slope], rtol=1e-9)


def test_a_heavy_component_has_no_variance():
    d = xs.Mixture([xs.Levy(), xs.Normal()], [1, 1])
    assert d.mean() == INF and d.variance() == INF


def test_random_mixtures_round_trip():
    """Scales and weights over many orders of magnitude, in one batch."""
    rng, size = np.random.default_rng(8), 4000
    spread = 10 ** rng.uniform(-3, 3, (6, size))
    locs = rng.normal(size=(3, size)) * spread[3:]
    parts = [xs.Normal(locs[0], spread[0]), xs.Cauchy(locs[1], spread[1])]
    parts.append(xs.Uniform(locs[2], locs[2] + spread[2]))
    d = xs.Mixture(parts, 10 ** rng.uniform(-14, 0, (size, 3)))
    p = np.stack(
        [10 ** rng.uniform(-200, 0, size), 10 ** rng.uniform(-15, 0, size), rng.random(size)]
    )
    x = d.icdf(p)
    slack = 2**-50 * np.abs(x)
    assert (d.cdf(x - slack) <= p * (1 + 1e-12)).all() and (
        d.cdf(x + slack) >= p * (1 - 1e-12)
    ).all()


@pytest.mark.parametrize(
    ("components", "weights", "error", "message"),
    [
        (xs.Normal([0, 1]), [1, 1], TypeError, "a sequence of distributions"),
        ([], [], ValueError, "must not be empty"),
        ([scipy.stats.norm()], [1], TypeError, "must be xsample distributions"),
        ([xs.Normal()], [1, 1], ValueError, "2 entries .* 1 components"),
        ([xs.Normal()], 1.0, ValueError, "needs a last axis"),
        ([xs.Normal()] * 2, [0, 0], ValueError, "must not all be zero"),
        ([xs.Normal()] * 2, [2, -1], ValueError, "weights must be non-negative"),
        ([xs.Normal([0, 1]), xs.Normal([0, 1, 2])], [1, 1], ValueError, "do not broadcast"),
    ],
)
def test_bad_mixtures(components, weights, error, message):
    with pytest.raises(error, match=f"Mixture: .*{message}"):
        xs.Mixture(components, weights)


def test_bad_elements_of_a_mixture_are_nan_under_a_trace():
    def median(scale, weight):
        return xs.Mixture([xs.Laplace(1, scale), xs.Laplace(1, 1)], [weight, weight]).median()

    found = torch.func.vmap(median)(
        torch.tensor([1.0, -1, 1, 1]), torch.tensor([1, 1, 0, math.nan])
    )
    np.testing.assert_array_equal(found, [1, math.nan, math.nan, math.nan])


# Affine and Transformed


def test_affine_with_both_signs_in_one_batch():
    d = xs.Affine(xs.Affine(xs.Exponential(), 0.5), 1.0, [2.0, -2.0])
    np.testing.assert_array_equal(d.support(), [[2, -INF], [INF, 0]])
    np.testing.assert_allclose(d.icdf(0.25), [2 - 2 * math.log(0.75), 2 * math.log(0.25)])
    np.testing.assert_array_equal([d.mean(), d.variance()], [[4, -2], [4, 4]])
    with pytest.raises(ValueError, match="Affine: scale must not be 0"):
        xs.Affine(xs.Normal(), scale=0)


@pytest.mark.parametrize(
    "d",
    [
        xs.Affine(xs.Weibull(concentration=0.05), 1000.0, -0.3),
        xs.Affine(xs.Histogram([0, 0.1, 0.2, 0.3], [1, 0, 1]), 1e4, -0.7),
        xs.Affine(xs.Histogram([1e4, 1e4 + 0.1, 1e4 + 0.2, 1e4 + 0.3], [1, 0, 1]), -7e3, 0.7),
        xs.Transformed(xs.Normal(0, 10), np.tanh, np.arctanh),
        xs.Transformed(xs.Normal(0, 30), np.exp, np.log, log_jacobian=lambda z: z),
        xs.Mixture(
            [xs.Uniform(1e4, 1e4 + 0.1), xs.Triangular(low=9e3, mode=9e3, high=9e3 + 0.1)], [1, 1]
        ),
        xs.Mixture([xs.Kumaraswamy(0.02, 0.02), xs.Normal()], [1, 1]),
    ],
    ids=lambda d: type(d).__name__,
)
def test_rounding_takes_no_draw_out_of_the_support(d):
    x = d.sample(5000, rng=1, dtype="float32")
    assert np.isfinite(d.logpdf(x)).all()


def test_transformed_by_functions_that_cannot_be_differentiated():
    x, functions = np.array([0.1, 0.7]), (scipy.special.expit, scipy.special.logit)
    d = xs.Transformed(xs.Logistic(), *functions)
    np.testing.assert_allclose(d.sample(20_000, rng=1), xs.Uniform().sample(20_000, rng=1))
    np.testing.assert_allclose(xs.Truncated(d, 0.5).icdf(x), 0.5 + x / 2)
    with pytest.raises(TypeError, match="pass log_jacobian"):
        d.pdf(x)
    d = xs.Transformed(xs.Logistic(), *functions, log_jacobian=xs.Logistic().logpdf)
    np.testing.assert_allclose(d.pdf(x), 1)
    cubed = xs.Transformed(xs.Uniform(), lambda z: z**3, np.cbrt)
    np.testing.assert_allclose(cubed.pdf(x), x ** (-2 / 3) / 3)


def test_moments_of_a_transformed_law():
    rate = np.array([0.5, 1, 1.5, 2, 3])
    for dtype, tolerance in ((np.float64, 1e-12), (np.float32, 1e-5)):
        d = xs.Transformed(xs.Exponential(rate=dtype(rate)), exp, log)
        true = [[INF, INF, 3, 2, 1.5], [INF, INF, INF, INF, 0.75]]
        np.testing.assert_allclose([d.mean(), d.variance()], true, rtol=tolerance)
    assert math.isnan(xs.Transformed(xs.Cauchy(), np.positive, np.positive).mean())
    assert xs.Transformed(xs.Poisson(1), exp, log).mean() == pytest.approx(math.exp(math.e - 1))

    def mean(a, exp, log):
        return xs.Transformed(xs.Normal(0 * a), lambda z: exp(a * z), lambda x: log(x) / a).mean()

    a = torch.tensor(0.5, requires_grad=True)
    mean(a, torch.exp, torch.log).backward()
    found = jax.jit(jax.grad(lambda a: mean(a, jnp.exp, jnp.log)))(0.5)
    np.testing.assert_allclose([a.grad, found], 0.5 * math.exp(0.125), rtol=1e-5)


def test_the_ends_of_a_transformed_support():
    def soft_sign(z):
        return z / (1 + abs(z))

    assert xs.Transformed(xs.Normal(), soft_sign, lambda x: x / (1 - abs(x))).support() == (-1, 1)
    d = xs.Transformed(xs.Exponential(), np.reciprocal, np.reciprocal, increasing=False)
    assert d.support() == (0, INF) and d.cdf(-1.0) == 0
    assert pickle.loads(pickle.dumps(d)).median() == d.median()


def test_a_draw_maps_each_end_of_the_support_once():
    points = []

    def forward(z):
        points.append(z)
        return torch.tanh(z)

    d = xs.Transformed(xs.Normal(torch.zeros((), requires_grad=True)), forward, torch.atanh)
    d.sample(4, rng=0)
    points.clear()
    d.sample(4, rng=0)
    assert [z.item() for z in points if z.ndim == 0 and abs(z) > 1] == [-INF, INF]


def test_gradients_reach_what_a_function_closes_over():
    def results(a, sqrt, backend):
        d = xs.Transformed(xs.Exponential(), lambda z: sqrt(a * z), lambda x: x * x / a)
        draws = xs.Truncated(d, 0.0).sample(4, rng=1, backend=backend)
        return draws.sum() + d.pdf(a * 0 + 1)

    true = (results(2 + 1e-6, np.sqrt, "numpy") - results(2 - 1e-6, np.sqrt, "numpy")) / 2e-6
    a = torch.tensor(2.0, requires_grad=True)
    results(a, torch.sqrt, "torch").backward()
    found = jax.jit(jax.grad(lambda a: results(a, jnp.sqrt, "jax")))(2.0)
    np.testing.assert_allclose([a.grad, found], true, rtol=1e-5)


@pytest.mark.parametrize(
    ("functions", "options", "error", "message"),
    [
        ((np.exp, np.log), {"increasing": False}, ValueError, "forward increases"),
        ((np.negative, np.negative), {}, ValueError, "forward decreases"),
        ((np.exp, np.sqrt), {}, ValueError, "inverse must undo forward"),
        ((np.log, np.exp), {}, ValueError, "forward must not be NaN"),
        ((np.exp, None), {}, TypeError, "inverse must be a function"),
        ((jnp.exp, jnp.log), {}, TypeError, "forward turned a numpy array into a jax one"),
    ],
)
def test_bad_transformations(functions, options, error, message):
    with pytest.raises(error, match=f"Transformed: {message}"):
        xs.Transformed(xs.Normal(), *functions, **options).sample(3)


# Discrete laws

COUNTS = np.arange(80.0)
POISSON = scipy.stats.poisson(3.5).pmf(COUNTS)
DISCRETE = {
    "mixture": lambda: (
        xs.Mixture([xs.Poisson(3.5), xs.Binomial(40, 0.75), xs.DiscreteUniform(0, 0)], [2, 1, 1]),
        COUNTS,
        (2 * POISSON + scipy.stats.binom(40, 0.75).pmf(COUNTS) + (COUNTS == 0)) / 4,
    ),
    "affine": lambda: (xs.Affine(xs.Poisson(3.5), -1.0, 0.1), -1 + 0.1 * COUNTS, POISSON),
    "mirrored": lambda: (
        xs.Affine(xs.DiscreteUniform(0, 3), 0.5, -0.3),
        0.5 - 0.3 * COUNTS[:4],
        [0.25] * 4,
    ),
    "mirrored-twice": lambda: (
        xs.Affine(xs.Affine(xs.DiscreteUniform(0, 3), -0.75, 0.25), 0.0, -2.0),
        1.5 - 0.5 * COUNTS[:4],
        [0.25] * 4,
    ),
    "transformed": lambda: (xs.Transformed(xs.Poisson(3.5), exp, log), np.exp(COUNTS), POISSON),
    "of-data": lambda: (
        xs.Affine(xs.Empirical([0.7, 0.1, 0.1, 2.3]), 0.1, -3.0),
        0.1 - 3 * np.array([0.1, 0.7, 2.3]),
        [0.5, 0.25, 0.25],
    ),
    "mixture-of-affine": lambda: (
        xs.Mixture([xs.Affine(xs.Poisson(3.5), 0.25), xs.Bernoulli(0.25)], [1, 1]),
        np.append(COUNTS + 0.25, [0, 1]),
        np.append(POISSON, [0.75, 0.25]) / 2,
    ),
    "truncated-affine": lambda: (
        xs.Truncated(xs.Affine(xs.Poisson(3.5), 0.0, -0.5), -2.0, -0.7),
        -0.5 * COUNTS[2:5],
        POISSON[2:5] / POISSON[2:5].sum(),
    ),
    "truncated-mixture": lambda: (
        xs.Truncated(xs.Mixture([xs.Poisson(3.5), xs.DiscreteUniform(90, 99)], [1, 1]), 40, 79),
        COUNTS[40:],
        POISSON[40:] / POISSON[40:].sum(),
    ),
}


@pytest.mark.parametrize("name", DISCRETE)
def test_discrete_laws(name):
    d, values, masses = DISCRETE[name]()
    order = np.argsort(values)
    values, masses = values[order], np.asarray(masses)[order]
    below = np.cumsum(masses)
    assert d.is_discrete and d.support()[0] == values[0]
    np.testing.assert_allclose([d.pmf(values), d.cdf(values)], [masses, below], rtol=1e-10)
    between = (values[1:] + values[:-1]) / 2
    assert not d.pmf(between).any()
    np.testing.assert_allclose(d.cdf(between), below[:-1], rtol=1e-10)
    plain = (masses > 1e-9) & ((below < 1 - 1e-9) | (values == d.support()[1]))
    np.testing.assert_array_equal(d.icdf(d.cdf(values[plain])), values[plain])
    np.testing.assert_array_equal(d.icdf((below - masses / 2)[plain]), values[plain])
    drawn = values[np.searchsorted(below, xs.Uniform().sample(300, rng=2))]
    np.testing.assert_array_equal(d.sample(300, rng=2), drawn)
    assert (d.pmf(d.sample(300, rng=2, dtype="float32")) > 0).all()
    np.testing.assert_allclose(d.sample(300, rng=2, backend="torch"), drawn, rtol=1e-6)


def test_discrete_laws_on_jax():
    d = xs.Mixture([xs.Geometric(0.25), xs.DiscreteUniform(-5, 0)], [2, 1])
    for law, dtype in ((d, "int32"), (xs.Affine(d, 0.5, -0.1), "float32")):
        found = law.sample(50, rng=2, backend="jax")
        assert found.dtype == dtype
        np.testing.assert_allclose(found, law.sample(50, rng=2), rtol=1e-6, atol=1e-15)
