"""Closed entropies, modes and divergences, against SciPy and mpmath."""

import copy
import json
import math
import pickle

import mpmath as mp
import numpy as np
import pytest
from scipy import stats

import xsample as xs
from xsample.interop import from_scipy

INF = math.inf

CONTINUOUS = [
    stats.norm(1, 2), stats.uniform(1, 3), stats.expon(0, 2), stats.laplace(1, 2),
    stats.logistic(1, 2), stats.cauchy(1, 2), stats.gumbel_r(1, 2), stats.gumbel_l(1, 2),
    stats.levy(1, 2), stats.halfnorm(0, 2), stats.halfcauchy(0, 2), stats.rayleigh(0, 2),
    stats.weibull_min(2.5, 0, 2), stats.invweibull(2.5, 0, 2), stats.pareto(2.5, 0, 2),
    stats.fisk(2.5, 0, 2), stats.genextreme(0.3, 1, 2), stats.genextreme(-0.3, 1, 2),
    stats.genpareto(0.3, 1, 2), stats.lognorm(0.5, 0, 2), stats.loguniform(2, 7),
    stats.triang(0.3, 1, 2), stats.powerlaw(2.5, 0, 2), stats.truncpareto(0.1, 3),
    stats.truncpareto(2, 30), stats.gamma(3.5, 0, 2), stats.invgamma(0.4, 0, 2), stats.chi2(5),
    stats.beta(2.5, 4), stats.t(3.5, 1, 2), stats.f(5, 7), stats.truncnorm(-1, 2, 1, 2),
    stats.truncnorm(-4, -3, 1, 2),
]  # fmt: skip


@pytest.mark.parametrize("peer", CONTINUOUS, ids=lambda peer: peer.dist.name)
def test_continuous_families(peer):
    d = from_scipy(peer)
    assert d._has_closed_form("entropy")
    assert d.entropy() == pytest.approx(peer.entropy(), rel=1e-9)
    np.testing.assert_allclose(d.standard_deviation(), peer.std(), 1e-9)
    ends = peer.ppf([1e-12, 0.95 if peer.dist.name in ("levy", "invgamma") else 1 - 1e-12])
    grid = np.clip(peer.ppf(np.linspace(0, 1, 10_001)), *ends)
    best = np.argmax(peer.logpdf(grid))
    assert grid[max(best - 1, 0)] - 1e-5 <= d.mode() <= grid[min(best + 1, 10_000)] + 1e-5


def gamma_entropy(a):
    return a + mp.loggamma(a) + (1 - a) * mp.psi(0, a)


def log_beta(a, b):
    return mp.loggamma(a) + mp.loggamma(b) - mp.loggamma(a + b)


def beta_entropy(a, b):
    slopes = (a - 1) * mp.psi(0, a) + (b - 1) * mp.psi(0, b) - (a + b - 2) * mp.psi(0, a + b)
    return log_beta(a, b) - slopes


def t_entropy(df):
    slope = mp.psi(0, (df + 1) / 2) - mp.psi(0, df / 2)
    return (df + 1) / 2 * slope + mp.log(df) / 2 + log_beta(df / 2, 0.5)


def window_entropy(low, high):
    mass = mp.ncdf(-low) - mp.ncdf(-high)
    excess = sum(s * x * mp.npdf(x) for s, x in ((1, low), (-1, high)) if mp.isfinite(x))
    return mp.log(mp.sqrt(2 * mp.pi * mp.e) * mass) + excess / mass / 2


def chance(logit):
    return 1 / (1 + mp.exp(-logit))


def masses(*logits):
    return [mp.exp(x) / sum(map(mp.exp, logits)) for x in logits]


def entropy_of(masses):
    return -sum(p * mp.log(p) for p in masses if p)


SHAPES = [1e-6, 0.02, 0.7, 3, 40, 1e4, 1e12]
ENTROPIES = {
    "Gamma": (xs.Gamma, gamma_entropy, [(a,) for a in SHAPES]),
    "Beta": (xs.Beta, beta_entropy, [(a, b) for a in SHAPES for b in SHAPES]),
    "StudentT": (xs.StudentT, t_entropy, [(a,) for a in SHAPES]),
    "Kumaraswamy": (
        xs.Kumaraswamy,
        lambda a, b: 1 - 1 / b + (1 - 1 / a) * mp.harmonic(b) - mp.log(a * b),
        [(a, b) for a in (0.02, 3, 1e4) for b in SHAPES],
    ),
    "window": (
        lambda low, high: xs.Truncated(xs.Normal(), low, high),
        window_entropy,
        [
            (low, low + width)
            for low in (-3, -0.4, 0, 1.49, 1.51, 5, 40, 1000)
            for width in (2**-10, 0.99, 1.01, 6, INF)
        ],
    ),
    "Bernoulli": (
        lambda x: xs.Bernoulli(logits=x),
        lambda x: entropy_of(masses(0, x)),
        [(-60,), (0,), (0.5,), (17,)],
    ),
    "Geometric": (xs.Geometric, lambda p: entropy_of([p, 1 - p]) / p, [(1e-12,), (0.3,), (1,)]),
    "Categorical": (
        lambda *x: xs.Categorical(logits=np.stack(x, -1)),
        lambda *x: entropy_of(masses(*x)),
        [(0, 0, 0), (1, 2, -INF), (1e4, 1e4 - 40, 1e4 - 41), (0, -2, -3)],
    ),
}


def exactly(function, *columns):
    with mp.workdps(90):
        return [
            float(function(*map(mp.mpf, map(float, row)))) for row in zip(*columns, strict=True)
        ]


@pytest.mark.parametrize("dtype", ["float64", "float32"])
@pytest.mark.parametrize("name", ENTROPIES)
def test_entropies_at_extreme_parameters(name, dtype):
    make, truth, rows = ENTROPIES[name]
    columns = np.array(rows, dtype).T
    found, tolerance = make(*columns).entropy(), 200 * np.finfo(dtype).eps
    assert found.dtype == dtype
    floor = 0 if make(*columns).is_discrete else tolerance
    np.testing.assert_allclose(found, exactly(truth, *columns), tolerance, floor)


def normal_kl(m, s, n, t):
    return mp.log(t / s) + (s**2 + (m - n) ** 2) / (2 * t**2) - 0.5


def gamma_kl(a, r, b, s):
    shapes = (a - b) * mp.psi(0, a) - mp.loggamma(a) + mp.loggamma(b)
    return shapes + b * mp.log(r / s) + a * (s - r) / r


def beta_kl(a, b, c, d):
    slopes = (a - c) * mp.psi(0, a) + (b - d) * mp.psi(0, b) + (c + d - a - b) * mp.psi(0, a + b)
    return log_beta(c, d) - log_beta(a, b) + slopes


def gumbel_kl(m, s, n, t):
    return (
        mp.log(t / s)
        + mp.euler * (s / t - 1)
        + mp.exp((n - m) / t) * mp.gamma(1 + s / t)
        - 1
        + (m - n) / t
    )


def sum_kl(p, q):
    return sum(a * mp.log(a / b) for a, b in zip(p, q, strict=True))


def coin_kl(p, q):
    return sum_kl([p, 1 - p], [q, 1 - q])


# For each family: how to make it, the textbook's formula, and some parameters.
DIVERGENCES = {
    "Normal": (xs.Normal, normal_kl, [(1, 2), (-300, 1e-3)]),
    "LogNormal": (xs.LogNormal, normal_kl, [(1, 2)]),
    "HalfNormal": (xs.HalfNormal, lambda s, t: normal_kl(0, s, 0, t), [(3,)]),
    "Rayleigh": (xs.Rayleigh, lambda s, t: gamma_kl(1, s**-2, 1, t**-2), [(3,)]),
    "Exponential": (lambda r: xs.Exponential(rate=r), lambda r, s: gamma_kl(1, r, 1, s), [(3,)]),
    "Gamma": (
        lambda a, r: xs.Gamma(a, rate=r), gamma_kl, [(1e-3, 2), (0.6, 2), (5, 0.1), (1e5, 7)]
    ),
    "InverseGamma": (lambda a, s: xs.InverseGamma(a, scale=s), gamma_kl, [(3, 2)]),
    "ChiSquared": (xs.ChiSquared, lambda a, b: gamma_kl(a / 2, 1, b / 2, 1), [(3,)]),
    "Beta": (xs.Beta, beta_kl, [(0.01, 0.3), (2, 3), (30, 0.7), (1e5, 2e5)]),
    "Laplace": (
        xs.Laplace,
        lambda m, s, n, t: mp.log(t / s) + (abs(m - n) + s * mp.exp(-abs(m - n) / s)) / t - 1,
        [(1, 2)],
    ),
    "Cauchy": (
        xs.Cauchy, lambda m, s, n, t: mp.log(((s + t) ** 2 + (m - n) ** 2) / (4 * s * t)), [(1, 2)]
    ),
    "HalfCauchy": (xs.HalfCauchy, lambda s, t: mp.log((s + t) ** 2 / (4 * s * t)), [(3,)]),
    "Gumbel": (xs.Gumbel, gumbel_kl, [(1, 2)]),
    "Weibull": (
        lambda k, s: xs.Weibull(concentration=k, scale=s),
        lambda k, s, j, t: gumbel_kl(-mp.log(s), 1 / k, -mp.log(t), 1 / j),
        [(0.3, 2)],
    ),
    "Frechet": (
        lambda k, s: xs.Frechet(concentration=k, scale=s),
        lambda k, s, j, t: gumbel_kl(mp.log(s), 1 / k, mp.log(t), 1 / j),
        [(0.3, 2)],
    ),
    "Pareto": (
        lambda k, s: xs.Pareto(concentration=k, scale=s),
        lambda k, s, j, t: j * mp.log(s / t) + gamma_kl(1, k, 1, j) if s >= t else mp.inf,
        [(3, 2)],
    ),
    "Uniform": (
        xs.Uniform,
        lambda a, b, c, d: mp.log((d - c) / (b - a)) if c <= a and b <= d else mp.inf,
        [(-1, 3)],
    ),
    "LogUniform": (
        xs.LogUniform,
        lambda a, b, c, d: mp.log(mp.log(d / c) / mp.log(b / a)) if c <= a and b <= d else mp.inf,
        [(1, 300)],
    ),
    "Poisson": (xs.Poisson, lambda a, b: a * mp.log(a / b) - a + b, [(1e-3,), (1e9,)]),
    "Bernoulli": (xs.Bernoulli, coin_kl, [(1e-9,), (0.125,)]),
    "logits": (
        lambda x: xs.Bernoulli(logits=x),
        lambda x, y: coin_kl(chance(x), chance(y)),
        [(0.3,), (-9,), (20,)],
    ),
    "Geometric": (xs.Geometric, lambda p, q: coin_kl(p, q) / p, [(1e-9,), (0.125,)]),
    "Binomial": (lambda p: xs.Binomial(40, p), lambda p, q: 40 * coin_kl(p, q), [(0.125,)]),
    "Categorical": (
        lambda *x: xs.Categorical(logits=np.stack(x, -1)),
        lambda *x: sum_kl(masses(*x[:3]), masses(*x[3:])),
        [(0.3, 1, -2)],
    ),
    "weights": (
        lambda *x: xs.Categorical(np.stack(x, -1)),
        lambda *x: sum_kl(*[masses(*map(mp.log, w)) for w in (x[:3], x[3:])]),
        [(0.3, 1, 7)],
    ),
}  # fmt: skip


@pytest.mark.parametrize("dtype", ["float64", "float32"])
@pytest.mark.parametrize("name", DIVERGENCES)
def test_divergences_keep_their_digits_when_the_two_nearly_agree(name, dtype):
    make, truth, rows = DIVERGENCES[name]
    rng, least = np.random.default_rng(0), 1e-9 if dtype == "float64" else 1e-4
    own = np.repeat(np.array(rows, dtype), 40, axis=0)
    sizes = np.resize(np.geomspace(least, 1.9, 20), len(own))[:, None]
    other = (own * np.exp(sizes * rng.uniform(-1, 1, own.shape))).astype(dtype)
    found = xs.kl_divergence(make(*own.T), make(*other.T))
    assert found.dtype == dtype
    tolerance = 1e-11 if dtype == "float64" else 1e-4
    np.testing.assert_allclose(found, exactly(truth, *own.T, *other.T), tolerance)
    assert not xs.kl_divergence(make(*own.T), make(*own.T)).any()


@pytest.mark.parametrize(
    ("p", "q", "true"),
    [
        (xs.Gamma(2.0, rate=3), xs.Gamma(4.0, scale=2), lambda: gamma_kl(2, 3, 4, 0.5)),
        (
            xs.Gamma(2.0, scale=0.1),
            xs.Gamma(2.0, rate=10),
            lambda: gamma_kl(2, 1 / mp.mpf(0.1), 2, 10),
        ),
        (xs.Gamma(1e6), xs.Gamma(1e-3), lambda: gamma_kl(mp.mpf(1e6), 1, mp.mpf(1e-3), 1)),
        (xs.Gamma(1e-3), xs.Gamma(1e6), lambda: gamma_kl(mp.mpf(1e-3), 1, mp.mpf(1e6), 1)),
        (xs.ChiSquared(3), xs.Gamma(2.0), lambda: gamma_kl(1.5, 0.5, 2, 1)),
        (xs.Normal(0, 1e-200), xs.Normal(0, 1e200), lambda: 400 * mp.log(10) - 0.5),
        (xs.Bernoulli(0), xs.Bernoulli(0.5), lambda: mp.log(2)),
        (xs.Bernoulli(1), xs.Bernoulli(1), lambda: 0),
        (xs.Bernoulli(0.5), xs.Bernoulli(1), lambda: INF),
        (xs.Bernoulli(logits=-900), xs.Bernoulli(0), lambda: INF),
        (xs.Bernoulli(logits=900), xs.Bernoulli(logits=-900), lambda: 900),
        (xs.Poisson(0), xs.Poisson(2), lambda: 2),
        (xs.Poisson(2), xs.Poisson(0), lambda: INF),
        (xs.DiscreteUniform(1, 2), xs.DiscreteUniform(0, 5), lambda: mp.log(3)),
        (xs.DiscreteUniform(1, 6), xs.DiscreteUniform(0, 5), lambda: INF),
        (xs.Categorical([1, 0]), xs.Categorical(logits=[0, -INF, 0]), lambda: mp.log(2)),
        (xs.Categorical([1, 1, 1]), xs.Categorical([1, 1]), lambda: INF),
        (
            xs.Transformed(xs.Normal(30), np.tanh, np.arctanh),
            xs.Transformed(xs.Normal(31), np.tanh, np.arctanh),
            lambda: 0.5,
        ),
    ],
)
def test_divergences_at_the_edges(p, q, true):
    with mp.workdps(60):
        assert xs.kl_divergence(p, q) == pytest.approx(float(true()), rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("d", "least", "greatest"),
    [
        (xs.Uniform(1, 3), 1, 3),
        (xs.Beta(0.5, 0.7), 0, 1),
        (xs.Beta(1, 1), 0, 1),
        (xs.Beta(3, 1), 1, 1),
        (xs.Kumaraswamy(2, 3), 0.2**0.5, 0.2**0.5),
        (xs.Gamma(0.5), 0, 0),
        (xs.Weibull(concentration=0.5), 0, 0),
        (xs.GeneralizedPareto(xi=-2), 0.5, 0.5),
        (xs.GeneralizedExtremeValue(xi=-1), 1, 1),
        (xs.PowerLaw(exponent=0, low=1, high=2), 1, 2),
        (xs.Bernoulli(0.5), 0, 1),
        (xs.Bernoulli(logits=1e-30), 1, 1),
        (xs.Poisson(3), 2, 3),
        (xs.Poisson(0), 0, 0),
        (xs.Binomial(9, 0.5), 4, 5),
        (xs.Binomial(9, 1), 9, 9),
        (xs.NegativeBinomial(3, 0.5), 1, 2),
        (xs.NegativeBinomial(0.5, mean=7), 0, 0),
        (xs.NegativeBinomial(2, mean=7), 3, 3),
        (xs.Geometric(0.1), 0, 0),
        (xs.DiscreteUniform(2, 5), 2, 5),
        (xs.PointMass(0.5), 0.5, 0.5),
        (xs.Categorical([1, 3, 2, 3]), 1, 3),
        (xs.Empirical([5, 1, 2, 5, 2, 7, 9]), 2, 5),
        (xs.Histogram([0, 1, 1.5, 3], [3, 2, 4]), 1, 1.5),
        (xs.Histogram(np.linspace(0.1, 0.7, 7), np.ones(6)), 0.1, 0.7),
        (xs.Histogram([0, 1e-9, 1, 1], [5, 1, 1]), 1, 1),
        (xs.Tabulated([0, 1, 2, 3], [0, 2, 1, 2]), 1, 3),
        (xs.Truncated(xs.Normal(), 1, 2), 1, 1),
        (xs.Truncated(xs.Normal(0, 1e9), -1, 2), 0, 0),
        (xs.Truncated(xs.Beta(0.5, 0.5), 0.2, 0.9), 0.9, 0.9),
        (xs.Truncated(xs.Affine(xs.Gamma(3.0), 1, -1), high=-4), -4, -4),
        (xs.Truncated(xs.Poisson(3), 2.5), 3, 3),
        (xs.Truncated(xs.Categorical([9, 1, 3, 2]), 1), 2, 2),
        (xs.Truncated(xs.Tabulated([0, 1, 2, 3], [0, 4, 1, 2]), 1.5), 1.5, 1.5),
        (from_scipy(stats.zipf(1.2, loc=3)), 4, 4),
    ],
    ids=lambda x: type(x).__name__,
)
def test_the_mode_is_the_least_of_several(d, least, greatest):
    assert d.mode() == pytest.approx(least) and d.mode().dtype == d.median().dtype
    assert xs.Affine(d, 1, -2).mode() == pytest.approx(1 - 2 * greatest)


@pytest.mark.parametrize(
    ("density", "support", "least", "greatest"),
    [
        (stats.norm.pdf, (-INF, INF), 0, 0),
        (stats.gamma(3.5).pdf, (0, INF), 2.5, 2.5),
        (stats.expon.pdf, (0, INF), 0, 0),
        (stats.beta(2, 0.5).pdf, (0, 1), 1, 1),
        (stats.laplace(0.3).pdf, (-INF, INF), 0.3, 0.3),
        (lambda x: np.exp(-((x * x - 4) ** 2)), (-INF, INF), -2, 2),
        (lambda x: np.minimum(1, 3 - abs(x)), (-3, 3), -2, 2),
    ],
)
def test_the_mode_of_a_built_table(density, support, least, greatest):
    d = xs.from_pdf(density, support)
    found = d.mode(), xs.Affine(d, 0, -1).mode()
    np.testing.assert_allclose(found, [least, -greatest], atol=2e-6)


def test_the_mode_of_a_built_table_in_a_window_or_with_atoms():
    gamma = xs.from_pdf(stats.gamma(3.5).pdf, (0, INF))
    windows = xs.Truncated(gamma, [0, 1, 3], [2, 9, 9])
    np.testing.assert_allclose(windows.mode(), [2, 2.5, 3], atol=2e-6)
    assert xs.from_cdf(stats.poisson(3).cdf, (0, INF)).mode() == 2
    assert xs.from_cdf(stats.gumbel_r(1).cdf).mode() == pytest.approx(1, abs=1e-5)


def test_entropies_of_tables():
    assert xs.Histogram([0, 2, 3, 7], [1, 0, 1]).entropy() == pytest.approx(2.5 * math.log(2))
    assert xs.Histogram([0, 0, 0, 1], [1, 1, 2]).entropy() == pytest.approx(math.log(2))
    x, pdf = [0, 1, 2, 3, 5, 6], [0, 0.125, 0.125, 0.375, 0, 0]
    density = lambda t: np.interp(float(t), x, pdf) / 0.8125  # noqa: E731
    true = mp.quad(lambda t: -density(t) * math.log(density(t) or 1), x)
    assert xs.Tabulated(x, pdf).entropy() == pytest.approx(float(true), rel=1e-12)


def test_a_standard_deviation_is_in_range_where_its_variance_is_not():
    for scale in np.float32([1e-30, 1e30]):
        families = (
            xs.Normal(0, scale),
            xs.Exponential(rate=1 / scale),
            xs.Affine(xs.Poisson(1), 0, -scale),
        )
        for d in (*families, xs.Uniform(0, scale * np.float32(12**0.5))):
            np.testing.assert_allclose(d.standard_deviation(), scale, 1e-6)


def test_a_subclass_that_changes_the_density_inherits_no_closed_form():
    class Wide(xs.Normal):
        def _quantile(self, xp, u):
            return 2 * super()._quantile(xp, u)

        def _logpdf(self, xp, x):
            return super()._logpdf(xp, x / 2) - math.log(2)

    assert Wide().entropy() == pytest.approx(stats.norm(0, 2).entropy())
    assert xs.kl_divergence(Wide(), xs.Normal(0, 2)) == pytest.approx(0, abs=1e-14)


@pytest.mark.parametrize("mode", [0.25, 1, np.float32(0.25), np.array([0.25, 0.5])], ids=repr)
def test_a_triangles_mode_is_a_value_and_a_method(mode):
    d = pickle.loads(pickle.dumps(xs.Triangular(low=0, mode=mode, high=2)))
    again = xs.Triangular(low=0, mode=d.mode, high=2)
    for found in (d.mode, d.mode(), again.mode(), copy.copy(d.mode), (d.mode + 1) - 1):
        np.testing.assert_array_equal(found, mode)
    assert type(d.mode * 2) is type(mode * 2) and repr(d) == repr(again) and "mode=" in repr(d)
    if type(mode) is float:
        assert json.dumps(d.mode) == f"{d.mode}" == "0.25"


@pytest.mark.parametrize(
    ("q", "true"),
    [(xs.NegativeBinomial(5, 0.5), stats.nbinom(5, 0.5)), (xs.Poisson(2.0), stats.poisson(2))],
    ids=["negative-binomial", "poisson"],
)
def test_a_binomials_closed_divergence_is_only_to_a_binomial(q, true):
    masses = stats.binom.pmf(k := np.arange(6), 5, 0.3)
    expected = np.sum(masses * (np.log(masses) - true.logpmf(k)))
    assert xs.kl_divergence(xs.Binomial(5, 0.3), q) == pytest.approx(expected, rel=1e-8)
