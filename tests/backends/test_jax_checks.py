"""JAX's tools for finding bugs blame bad input and reused keys, and nothing else."""

import jax
import jax.numpy as jnp
import pytest
from jax.errors import KeyReuseError
from jax.experimental import checkify
from numpyro.distributions import biject_to

import xsample as xs
from xsample.interop import to_numpyro

slow = pytest.mark.slow
LAWS = {
    "truncated": lambda t: xs.Truncated(xs.Normal(t), 0.0),
    "gamma": xs.Gamma,
    "poisson": xs.Poisson,
    "histogram": lambda t: xs.Histogram([0.0, 1.0, 2.0, 3.0], [t, 0.0, 1.0]),
    "function": lambda t: xs.Transformed(xs.Normal(t), jnp.exp, jnp.log),
}


def error_of(function, *args):
    return jax.jit(checkify.checkify(function, checkify.all_checks))(*args)[0].get()


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[] if name == "truncated" else slow) for name in LAWS]
)
def test_valid_input_passes_every_check(name):
    def loss(t):
        d = LAWS[name](t)
        x = d.sample(2, rng=jax.random.key(0))
        return (d.logpmf(x) if name == "poisson" else d.logpdf(x)).sum()

    assert error_of(jax.vmap(jax.value_and_grad(loss)), jnp.array([0.5, 2.0])) is None


@slow
@pytest.mark.parametrize(
    "function",
    [
        lambda t: xs.from_pdf(lambda x: jnp.exp(-t * x), (0.0, 1.0)).cdf(0.5),
        lambda t: xs.Joint([xs.Uniform(0.0, t), lambda x: xs.Uniform(0.0, x)]).logpdf([-1.0, 1.0]),
        lambda t: xs.Dirichlet([t, 1.0]).logpdf([-1.0, 2.0]),
        lambda t: xs.GaussianCopula([xs.Uniform(0.0, t)] * 2, jnp.eye(2)).logpdf([-1.0, 2.0]),
        lambda t: biject_to(to_numpyro(xs.GeneralizedPareto(xi=t - 1)).support)(0.0),
    ],
    ids=["builder", "joint", "dirichlet", "copula", "support"],
)
def test_so_does_the_work_around_a_formula(function):
    assert error_of(function, 1.0) is None


def test_a_bad_parameter_and_the_users_own_code_are_still_checked():
    assert "nan" in error_of(lambda scale: xs.Normal(0.0, scale).cdf(1.0), -1.0)
    assert "division" in error_of(jax.jit(lambda x: xs.Normal().cdf(x) / x), 0.0)

    def inverse(y):
        checkify.check(jnp.all(y < 5), "too large")
        return y / 2

    def cdf(y):
        return xs.Transformed(xs.Normal(), lambda x: 2 * x, inverse).cdf(y)

    assert error_of(cdf, 1.0) is None and "too large" in error_of(cdf, 9.0)


@slow
def test_debug_nans_looks_only_at_results():
    d = LAWS["function"](jnp.array(0.0))
    with jax.debug_nans(True):
        assert jax.grad(d.logpdf)(1.0) == pytest.approx(-1)
        with pytest.raises(FloatingPointError):
            d.logpdf(jnp.nan)


@pytest.mark.parametrize(
    ("d", "method"),
    [
        (xs.Uniform(), "random"),
        pytest.param(xs.Uniform(), "sobol", marks=slow),
        pytest.param(xs.Joint([xs.Bernoulli(0.5), xs.Uniform()]), "random", marks=slow),
    ],
)
def test_a_draw_consumes_its_key_once(d, method):
    def draw(key):
        return d.sample(2, rng=key, method=method)

    expected = draw(jax.random.key(0))
    with jax.debug_key_reuse(True):
        key = jax.random.key(0)
        assert (draw(key) == expected).all()
        for again in (draw, jax.random.normal):
            with pytest.raises(KeyReuseError):
                again(key)
        with pytest.raises(KeyReuseError):
            jax.jit(lambda key: draw(key) + draw(key))(jax.random.key(1))
        assert jax.jit(jax.vmap(draw))(jax.random.split(jax.random.key(1))).ndim > 1
