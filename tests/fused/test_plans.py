"""A call that follows a plan gives what the first call of its kind gave, whatever came between."""

import copy
import gc
import pickle
import weakref
from unittest import mock

import jax
import numpy as np
import pytest
import torch
from scipy import special, stats

import xsample as xs
from xsample._call import flat, pipeline
from xsample._call.default_quantile import CountTable

from ..battery.specimens import SPECIMENS
from ..targets import forbidden, forget_plans, never_fused, to_numpy

QUICK = ("normal", "truncated-normal", "chi-squared", "zero-truncated", "categorical", "censored")
EVERY = [
    pytest.param(s, id=s.name, marks=() if s.name in QUICK else pytest.mark.slow) for s in SPECIMENS
]


def without_planning():
    return mock.patch.object(pipeline, "Program", side_effect=AssertionError("it was not replayed"))


def methods(d):
    score = d.logpmf if d.is_discrete else d.logpdf
    return [d.sample(5, rng=1), d.icdf(0.75), score(d.sample(5, rng=2))]


@pytest.mark.parametrize("specimen", EVERY)
def test_a_small_call_is_repeated_to_the_bit(specimen):
    forget_plans()
    first, second = methods(specimen.make()), methods(specimen.make())
    with never_fused():
        plain = methods(specimen.make())
    for a, b, true in zip(first, second, plain, strict=True):
        np.testing.assert_array_equal(a, b, strict=True)
        np.testing.assert_allclose(a, true, rtol=1e-9)


@pytest.mark.parametrize("specimen", EVERY)
def test_so_are_its_gradients(specimen):
    def gradients():
        leaves = []

        def leaf(x):
            leaves.append(torch.tensor(x, dtype=torch.float64, requires_grad=True))
            return leaves[-1]

        d = specimen.make(leaf)
        x = d.sample(5, rng=2)
        total = d.logpmf(x).sum() if d.is_discrete else x.sum()
        if not total.requires_grad:
            return x
        return torch.stack(torch.autograd.grad(total, leaves, materialize_grads=True))

    forget_plans()
    first, second = gradients(), gradients()
    with never_fused():
        torch.testing.assert_close(first, gradients())
    assert torch.equal(first, second)


@pytest.mark.parametrize("convert", [np.array, torch.tensor], ids=["numpy", "torch"])
def test_other_values_and_sizes_go_straight_to_the_kernel(convert):
    xs.Normal(convert([0.0, 1.0]), 2.0).sample(4, rng=1)
    with without_planning():
        x = xs.Normal(convert([5.0, 6.0, 7.0]), 1e300).sample(5, rng=2)
        y = xs.Normal(convert([5.0, 6.0, 7.0]), 3.0).sample(5, rng=2)
    with never_fused():
        z = xs.Normal().sample((5, 3), rng=2)
    np.testing.assert_allclose(to_numpy(y), [5, 6, 7] + 3 * z, rtol=0, atol=3e-6)
    assert np.array_equal(np.sign(to_numpy(x)), np.sign(z))


def test_a_plan_follows_its_arrays_and_the_switches():
    loc = torch.zeros(3)
    d = xs.Normal(loc, 2.0)
    assert [d.sample(rng=0).dtype for _ in range(2)] == [torch.float32] * 2
    loc.data = loc.data.double()
    assert d.sample(rng=0).dtype == torch.float64
    assert not d.sample(rng=0).requires_grad
    loc.requires_grad_()
    for _ in range(2):
        assert d.sample(rng=0).requires_grad
        with torch.no_grad():
            assert not d.sample(rng=0).requires_grad
    for _ in range(2):
        assert xs.Normal().sample(rng=0, backend="torch").is_cpu
        with torch.device("meta"):
            assert xs.Normal().sample(rng=0, backend="torch").is_meta
    try:
        torch.set_default_dtype(torch.float64)
        assert xs.Normal().sample(rng=0, backend="torch").dtype == torch.float64
    finally:
        torch.set_default_dtype(torch.float32)


def test_a_list_has_no_say_in_the_type_and_an_array_has():
    x = np.float32([0.5, 1.0])
    for _ in range(2):
        assert xs.Normal([0.0, 1.0]).cdf(x).dtype == np.float32
        assert xs.Normal(np.array([0.0, 1.0])).cdf(x).dtype == np.float64
        assert xs.Normal().cdf(np.arange(4)[::2]) == pytest.approx(special.ndtr([0, 2]))


def test_a_replayed_call_has_higher_derivatives_and_a_second_backward_pass():
    for _ in range(2):
        mu = torch.tensor(0.5, dtype=torch.float64, requires_grad=True)
        x = xs.LogNormal(mu, 2.0).sample(rng=3)
        for _ in range(2):
            torch.testing.assert_close(torch.autograd.grad(x, mu, retain_graph=True)[0], x.detach())
        (slope,) = torch.autograd.grad(x, mu, create_graph=True)
        torch.testing.assert_close(torch.autograd.grad(slope, mu)[0], x.detach())


@pytest.mark.parametrize(
    ("good", "bad", "message"),
    [
        (lambda: xs.Normal(0.0, 1.0), lambda: xs.Normal(0.0, 0.0), "positive"),
        (lambda: xs.Normal(1, 1), lambda: xs.Normal(10**400, 1), "too large"),
        (lambda: xs.Normal([0.0, 1.0]), lambda: xs.Normal([0.0, np.nan]), "finite"),
        (lambda: xs.Normal([0.0], [1.0]), lambda: xs.Normal([0.0] * 2, [1.0] * 3), "broadcast"),
        (lambda: xs.Uniform(0.0, 1.0), lambda: xs.Uniform(1.0, 1.0), "less than"),
        (lambda: xs.Binomial(3.0, 0.5), lambda: xs.Binomial(3.5, 0.5), "whole"),
        (lambda: xs.Categorical([1.0]), lambda: xs.Categorical([[1.0], [0.0]]), "not all be zero"),
        (lambda: xs.Categorical([1.0]), lambda: xs.Categorical([]), "not empty"),
        (lambda: xs.Categorical(np.ones(1)), lambda: xs.Categorical(np.ones(())), "vector"),
        (lambda: xs.Normal(torch.ones(1)), lambda: xs.Normal(torch.ones(1) * 1j), "real"),
    ],
)
def test_a_precedent_lets_no_bad_parameter_through(good, bad, message):
    good()
    with pytest.raises((ValueError, TypeError), match=message):
        bad()


@pytest.mark.parametrize("cells", [1, 5, 64])
@pytest.mark.parametrize("name", ["weights", "logits"])
def test_short_rows_need_no_table(name, cells):
    rng = np.random.default_rng(cells)
    logits = np.where(rng.random((40, cells)) < 0.3, -np.inf, 5 * rng.normal(size=(40, cells)))
    logits[:, 0] = 0
    table = torch.tensor(logits if name == "logits" else np.exp(logits))
    d, true = xs.Categorical(**{name: table}), special.log_softmax(logits, axis=1)
    u = xs.Uniform().sample(40, rng=7)
    for _ in range(2):
        with forbidden():
            k = d.sample(rng=7)
            log_mass = d.logpmf(k)
        assert k.tolist() == (np.exp(true).cumsum(1) < u[:, None]).sum(1).tolist()
        np.testing.assert_allclose(log_mass, true[np.arange(40), k], atol=1e-14)
    table[1], table[2, -1] = -np.inf if name == "logits" else 0, np.nan
    with without_planning():
        assert (d.sample(rng=7) < 0).nonzero().flatten().tolist() == [1, 2]
        assert d.logpmf(k).isnan().nonzero().flatten().tolist() == [1, 2]


def test_a_table_of_counts_is_built_once_it_has_been_missed_enough():
    d, u = xs.Poisson(400.25), xs.Uniform().sample(600, rng=0)
    with mock.patch.object(CountTable, "_assemble", wraps=CountTable._assemble) as made:
        d.sample(600, rng=0)
        assert not made.called
        for _ in range(1000):
            x = d.sample(600, rng=0)
        assert 0 < made.call_count < 6
    np.testing.assert_array_equal(x, stats.poisson.ppf(u, 400.25))


@pytest.mark.parametrize(
    "d",
    [
        xs.Categorical(np.arange(200.0)),
        xs.Histogram(np.arange(51.0), np.ones(50)),
        xs.MultivariateNormal(np.zeros(2), covariance=np.eye(2)),
    ],
    ids=lambda d: type(d).__name__,
)
def test_use_changes_nothing_that_is_stored(d):
    before = pickle.dumps(d)
    with never_fused():
        (d.logpmf if getattr(d, "is_discrete", False) else d.logpdf)(d.sample(600, rng=0))
    assert pickle.dumps(d) == before
    for own in (d, copy.deepcopy(d), pickle.loads(before)):
        for name in own._fields:
            with pytest.raises(ValueError, match="read-only"):
                getattr(own, name)[...] *= 10


def test_no_plan_keeps_a_users_function_alive():
    def forward(x):
        return 2 * x

    alive, before = weakref.ref(forward), len(flat.outlines)
    d = xs.Transformed(xs.Normal(), forward, lambda x: x / 2)
    d.sample(3, rng=0), xs.kl_divergence(xs.Normal(), d)
    del d, forward
    gc.collect()
    assert alive() is None and len(flat.outlines) <= before + 1


def test_a_pytree_of_a_users_arrays_follows_them_and_spoils_no_other():
    def make():
        return xs.Histogram([0.0, 1.5, 2.0], [1.0, 3.0])

    d = jax.tree.map(np.array, make())
    with never_fused():
        assert d.icdf(0.25) == 1.5
        d.edges[...] *= 10
        assert d.icdf(0.25) == 15 and jax.tree.map(np.array, make()).icdf(0.25) == 1.5


def test_a_vector_may_have_a_scalar_parameter():
    class Pair(xs.Multivariate):
        scale, dimension = xs.Parameter(above=0), 2

        def _sample(self, run, shape, source):
            return run(stretched, source.shape, self.scale, source.draws(xs.Normal()))

    def stretched(xp, scale, z):
        return scale[..., None] * z

    z = xs.Normal().sample((3, 2), rng=0)
    assert Pair(scale=2.0).sample(3, rng=0) == pytest.approx(2 * z)
    with pytest.raises(ValueError, match="scale must be positive"):
        Pair(scale=-1.0)
    x = jax.jit(lambda scale: Pair(scale=scale).sample(rng=0))(np.float32([1, -1, 3]))
    np.testing.assert_allclose(x, z * [[1], [np.nan], [3]], rtol=1e-5)
