"""Summaries of random nestings, and their derivatives, with ordinary and extreme parameters."""

import functools
import math
import random
import types
import warnings
from typing import NamedTuple

import jax
import mpmath as mp
import numpy as np
import pytest
import torch
from array_api_compat import array_namespace
from hypothesis import given
from scipy import stats

import xsample as xs

from ..combinators import models as brute
from ..combinators.test_nesting import agree, seeded
from ..targets import Target, jit_in_haste

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
slow = pytest.mark.slow


def in_slow_tests(*seeds):
    return [pytest.param(seed, marks=slow) for seed in seeds]


# Against brute force


def mean_log(p, q):
    """The mean under the model `p` of the log mass or density of `q`."""

    def log_density(x):
        return np.log(np.maximum(q.density(x), 1e-300))

    smooth = p._replace(kinks=np.r_[p.kinks, q.kinks]).expect(log_density)
    on_atoms = np.log(np.maximum(q.mass(p.places), 1e-300)) - log_density(p.places)
    return smooth + p.masses @ on_atoms


def check_information(p, other):
    q = brute.mixed([other, p], (3, 1))
    own, d = mean_log(p, p), p.build()
    agree(d.entropy(), -own, 1e-5)
    if d.is_discrete == q.build().is_discrete:
        agree(xs.kl_divergence(d, q.build()), own - mean_log(p, q), 1e-5)


@seeded(4)
@given(brute.models(depth=2), brute.models(depth=1))
def test_entropy_and_divergence_agree_with_a_model(p, other):
    check_information(p, other)


@slow
@seeded(8)
@given(brute.models(depth=3), brute.models(depth=1))
def test_those_of_a_deeper_nesting_do_too(p, other):
    check_information(p, other)


class Moving(float):
    """A number in a model, which its code writes as a function of `t`."""

    def __new__(cls, start, t):
        number = super().__new__(cls, start + t)
        number.start = start
        return number

    def __repr__(self):
        return f"({self.start} + t)"


def moving_model(choose, t, depth):
    """Parameters tie with each other, but no bound meets an atom, where there is no derivative."""
    one, two, share = Moving(1, t), Moving(2, t), Moving(0.5, t)
    if depth == 0:
        k = np.arange(60)
        return choose(
            [
                brute.continuous(f"xs.Normal({one}, {one})", stats.norm(one, one)),
                brute.continuous(f"xs.Laplace({one}, {one})", stats.laplace(one, one), one),
                brute.continuous(f"xs.Gamma({two}, scale={two})", stats.gamma(two, 0, two), 0),
                brute.continuous(f"xs.Uniform(-1, {two})", stats.uniform(-1, two + 1), -1, two),
                brute.discrete(f"xs.Poisson({one})", k, stats.poisson(one).pmf(k)),
                brute.discrete(f"xs.Geometric({share})", k, stats.geom(share, -1).pmf(k)),
                brute.discrete(f"xs.PointMass({Moving(0.83, t)})", [0.83 + t], [1]),
            ]
        )
    base, kind = moving_model(choose, t, depth - 1), choose(range(7))
    low, high = choose([(Moving(0.37, t), math.inf), (-0.61, Moving(1.79, t))])
    if kind == 0:
        return brute.affine(base, Moving(0.113, t), choose([Moving(1.21, t), Moving(-1.21, t)]))
    if kind == 1:
        return brute.bent(base, choose([False, True]))
    if kind == 2:
        return brute.ranked(base, *choose([(1, 2), (2, 3)]))
    if kind == 3:
        return brute.censored(base, low, high)
    if kind == 4 and brute.window_mass(base, low, high) > 0.01:
        return brute.truncated(base, low, high)
    return brute.mixed([base, choose([base, moving_model(choose, t, 0)])], (one, 1))


# The models' maps, for any backend.
ANY = types.SimpleNamespace(
    arcsinh=lambda x: array_namespace(x).asinh(x),
    sinh=lambda x: array_namespace(x).sinh(x),
    log=lambda x: array_namespace(x).log(x),
    hypot=lambda a, x: (a * a + x * x) ** 0.5,
)


def built(code, t):
    return eval(code, {"xs": xs, "np": ANY, "inf": math.inf, "t": t})


def moving_summaries(seed):
    """For each, a function of `t`, and its true value and derivative at 0."""

    def models(t):
        p = moving_model(random.Random(seed).choice, t, 2)
        other = brute.BASES[9] if p.masses.sum() > 1 - 1e-9 else brute.BASES[5]
        return p, brute.mixed([other, p], (Moving(1, t), 1))

    def truths(t):
        p, q = models(t)
        mean, own = p.expect(lambda x: x), mean_log(p, p)
        return np.array([mean, p.expect(lambda x: (x - mean) ** 2), -own, own - mean_log(p, q)])

    (p, q), step = models(0.0), 1e-4
    calls = ["{p}.mean()", "{p}.variance()", "{p}.entropy()", "xs.kl_divergence({p}, {q})"]
    slopes = (truths(step) - truths(-step)) / (2 * step)
    return list(zip([call.format(p=p, q=q) for call in calls], truths(0.0), slopes, strict=True))


@pytest.mark.parametrize("seed", [0, *in_slow_tests(1, 2, 5, 16, 61)])
def test_derivatives_agree_with_a_model(seed):
    for code, *true in moving_summaries(seed):
        t = torch.zeros((), dtype=torch.float64, requires_grad=True)
        value = built(code, t)
        slope = torch.autograd.grad(value + 0 * t, t)[0]
        np.testing.assert_allclose([value.item(), slope], true, 1e-4, 1e-5, err_msg=code)


# Against identities, where the floats are too coarse for brute force


class Known(NamedTuple):
    """Two distributions in the parameter `t`, and what mpmath knows of them."""

    p: str
    q: str
    entropy: object  # of `p`, as a function of `t`
    divergence: object
    t: float
    end: float  # an edge or a spike of their mass, which a map carries along
    smooth: float = 1.0  # the share of `p` that is in no atom


def _gamma(a):
    def divergence(t):
        return (t - 2 * a) * mp.digamma(t) - mp.loggamma(t) + mp.loggamma(2 * a)

    def entropy(t):
        return t + mp.loggamma(t) + (1 - t) * mp.digamma(t)

    return Known("xs.Gamma(t)", f"xs.Gamma({2 * a})", entropy, divergence, a, 0.0)


def _beta(b):
    def entropy(t):
        return 1 - 1 / t - mp.log(t)

    def divergence(t):
        return mp.log(t / (2 * b)) + 2 * b / t - 1

    return Known("xs.Beta(1.0, t)", f"xs.Beta(1.0, {2 * b})", entropy, divergence, b, 1.0)


def _normal(scale):
    def entropy(t):
        return mp.log(2 * mp.pi * mp.e * t * t) / 2

    def divergence(t):
        return mp.log(2 * mp.pi) / 2 + (t * t + 1) / 2 - entropy(t)

    return Known("xs.Normal(1.0, t)", "xs.Normal()", entropy, divergence, scale, 1.0)


def _pareto(a):
    def divergence(t):
        return mp.log(t / a) + a / t - 1

    p, q = (f"xs.Pareto(concentration={shape})" for shape in ("t", a))
    return Known(p, q, lambda t: 1 + 1 / t - mp.log(t), divergence, 2 * a, 1.0)


def _log_normal(sigma):
    def entropy(t):
        return mp.log(2 * mp.pi * mp.e * t * t) / 2

    def divergence(t):
        return (t / (2 * sigma)) ** 2 / 2 - 0.5 - mp.log(t / (2 * sigma))

    p, q = (f"xs.LogNormal(0.0, {shape})" for shape in ("t", 2 * sigma))
    return Known(p, q, entropy, divergence, sigma, 1.0)


EXTREMES = [
    *map(_gamma, [2**-11, 2**-7, 0.5, 2**20]),
    *map(_beta, [2**-7, 0.25, 2**30]),
    *map(_normal, [2**-70, 2**-50, 2**-30, 2**40]),
    *map(_pareto, [2**-5, 0.25, 2**40]),
    *map(_log_normal, [2**-60, 32.0]),
]


def extreme(choose, depth):
    """The same combinators around both, each of which changes the summaries in a known way."""
    if depth == 0:
        return choose(EXTREMES)
    base, kind = extreme(choose, depth - 1), choose(range(4))
    smooth, end, kept, gain = base.smooth, base.end, 1.0, 0.0
    if kind == 0:
        loc, scale = choose([0.0, 1.0]), choose([-1.0, 2.0**-20, 3.0])
        code, end = f"xs.Affine({{0}}, {loc}, {scale})", loc + scale * end
        gain = smooth * math.log(abs(scale))
    elif kind == 1 and smooth == 1:
        atoms, own = choose([(f"xs.PointMass({end})", 0), ("xs.Geometric(0.5)", 2 * math.log(2))])
        code, kept, smooth = f"xs.Mixture([{{0}}, {atoms}], [1, 1])", 0.5, 0.5
        gain = math.log(2) + own / 2
    elif kind == 2:
        code = choose(["xs.Mixture([{0}, {0}], [1, 2])", "xs.Mixture([{0}, xs.Cauchy()], [1, 0])"])
    else:
        code = choose(
            ["xs.Truncated({0})", "xs.Censored({0})", "xs.OrderStatistic({0}, rank=1, n=1)"]
        )
    return Known(
        code.format(base.p),
        code.format(base.q),
        lambda t: kept * base.entropy(t) + gain,
        lambda t: kept * base.divergence(t),
        base.t,
        end,
        smooth,
    )


def extreme_summaries(seed):
    """For each, its code, where it is taken, and its true value and derivative in `log(t)`."""
    known = extreme(random.Random(seed).choice, 2)
    codes = f"{known.p}.entropy()", f"xs.kl_divergence({known.p}, {known.q})"
    with mp.workdps(60):
        for code, truth in zip(codes, (known.entropy, known.divergence), strict=True):
            t = mp.mpf(known.t)
            yield code, known.t, float(truth(t)), float(t * mp.diff(truth, t, h=t / 1e20))


def unless_reported(compute):
    """None if there is a warning."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = compute()
    assert all("did not converge" in str(warning.message) for warning in caught)
    return None if caught else result


def check_extreme(code, found, true):
    np.testing.assert_allclose(found[0], true[0], 1e-8, 1e-8, err_msg=code)
    np.testing.assert_allclose(found[1], true[1], 1e-6, 1e-6, err_msg=code)


@pytest.mark.parametrize("seed", [1, *in_slow_tests(2, 3, 4, 5)])
def test_extreme_summaries_are_right_or_reported(seed):
    answered = 0
    for code, at, *true in [row for i in range(4) for row in extreme_summaries(4 * seed + i)]:
        t = torch.tensor(at, dtype=torch.float64, requires_grad=True)
        if (value := unless_reported(functools.partial(built, code, t))) is not None:
            check_extreme(code, (value.item(), at * torch.autograd.grad(value, t)[0]), true)
            answered += 1
    assert answered >= 4


def under_jit(code, at):
    with Target("jax", "float64").active():
        found = jit_in_haste(jax.value_and_grad(functools.partial(built, code)))(float(at))
        return [float(x) for x in found]


@slow
def test_an_entropys_derivative_under_jit():
    code, *true = moving_summaries(11)[2]
    np.testing.assert_allclose(under_jit(code, 0), true, 1e-4, 1e-5, err_msg=code)


@slow
def test_an_extreme_divergence_under_jit():
    _, (code, at, *true) = extreme_summaries(8)
    value, slope = under_jit(code, at)
    check_extreme(code, (value, at * slope), true)
