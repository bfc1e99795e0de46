"""Discrete draws, with one parameter set and with a parameter per element."""

import jax
import jax.numpy as jnp
import numpy as np
from scipy import stats
from scipy.stats import sampling

import xsample as xs

from ..timing import DRAWS, Row

FEWER = 2**20  # for peers that take about a microsecond for each value
FEWEST = 2**17


def _one_parameter_set(rng):
    def row(d, name, peer, target=None):
        return Row(
            f"NumPy {d!r}", f"Generator.{name}", lambda: d.sample(DRAWS, rng=1), peer, target
        )

    for rate in (0.5, 4.0, 30.0, 1e3, 1e9):
        yield row(xs.Poisson(rate), "poisson", lambda r=rate: rng.poisson(r, DRAWS), 5)
    for n, p in ((10, 0.3), (100, 0.3), (10**6, 0.5)):
        yield row(xs.Binomial(n, p), "binomial", lambda n=n, p=p: rng.binomial(n, p, DRAWS), 5)
    d = xs.NegativeBinomial(2.5, 0.1)
    yield row(d, "negative_binomial", lambda: rng.negative_binomial(2.5, 0.1, DRAWS))
    yield row(xs.Geometric(0.1), "geometric", lambda: rng.geometric(0.1, DRAWS))
    yield row(xs.DiscreteUniform(0, 999), "integers", lambda: rng.integers(0, 1000, DRAWS))
    yield row(xs.Truncated(xs.Poisson(4.0), 1), "poisson", lambda: rng.poisson(4.0, DRAWS))

    weights = rng.random(1000)
    ours, peer = xs.Categorical(weights), sampling.DiscreteGuideTable(weights, random_state=rng)
    yield Row(
        "NumPy Categorical, 1,000 categories",
        "DiscreteGuideTable.rvs",
        lambda: ours.sample(DRAWS, rng=1),
        lambda: peer.rvs(DRAWS),
        3,
    )


def _parameters(rng, size):
    rates = np.exp(rng.uniform(np.log(0.1), np.log(1000), size))
    return rates, rng.integers(1, 1000, size).astype(float), rng.uniform(0.01, 0.99, size)


def _against_jax(rng):
    rates, n, p = (jnp.asarray(x, jnp.float32) for x in _parameters(rng, FEWER))
    key = jax.random.key(0)
    for family, name, args in (
        (xs.Poisson, "poisson", (rates,)),
        (xs.Binomial, "binomial", (n, p)),
    ):
        ours = jax.jit(lambda key, *args, family=family: family(*args).sample(rng=key))
        peer = jax.jit(getattr(jax.random, name))
        yield Row(
            f"JAX {family.__name__}, 2²⁰ parameters",
            f"jax.random.{name}",
            lambda ours=ours, args=args: ours(key, *args),
            lambda peer=peer, args=args: peer(key, *args),
            3,
            FEWER,
        )


def _against_scipy(rng):
    (rates, n, p), u = _parameters(rng, FEWEST), rng.random(FEWEST)
    for family, peer, args, target in (
        (xs.Poisson, stats.poisson, (rates,), 20),
        (xs.Binomial, stats.binom, (n, p), 20),
        (xs.NegativeBinomial, stats.nbinom, (n / 50, p), None),
    ):
        yield Row(
            f"NumPy {family.__name__}.icdf, 2¹⁷ parameters",
            f"{peer.name}.ppf",
            lambda family=family, args=args: family(*args).icdf(u),
            lambda peer=peer, args=args: peer.ppf(u, *args),
            target,
            FEWEST,
        )


def rows():
    rng = np.random.default_rng(0)
    yield from _one_parameter_set(rng)
    yield from _against_jax(rng)
    yield from _against_scipy(rng)
