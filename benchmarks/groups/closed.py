"""Closed forms and a mixture, against the samplers that NumPy and JAX have for them."""

import jax
import numpy as np

import xsample as xs

from ..timing import DRAWS, Row

# Each law, and the name and arguments of its sampler in NumPy and in JAX
LAWS = [
    (xs.Laplace(), ("laplace",), ("laplace",)),
    (xs.Logistic(), ("logistic",), ("logistic",)),
    (xs.Cauchy(), ("standard_cauchy",), ("cauchy",)),
    (xs.Gumbel(), ("gumbel",), ("gumbel",)),
    (xs.LogNormal(), ("lognormal",), ("lognormal",)),
    (xs.Weibull(concentration=1.5), ("weibull", 1.5), ("weibull_min", 1.0, 1.5)),
    (xs.Pareto(concentration=1.5), ("pareto", 1.5), ("pareto", 1.5)),
    (xs.Triangular(low=0, mode=1, high=3), ("triangular", 0, 1, 3), ("triangular", 0.0, 1.0, 3.0)),
]


def rows_for(d, in_numpy, in_jax):
    rng, key, family = np.random.default_rng(0), jax.random.key(0), type(d).__name__
    yield Row(
        f"NumPy float64 {family}",
        f"Generator.{in_numpy[0]}",
        lambda: d.sample(DRAWS, rng=rng),
        lambda: getattr(rng, in_numpy[0])(*in_numpy[1:], size=DRAWS),
    )
    ours = jax.jit(lambda key: d.sample(DRAWS, rng=key, dtype="float32"))
    sampler = getattr(jax.random, in_jax[0])
    peer = jax.jit(lambda key: sampler(key, *in_jax[1:], shape=(DRAWS,), dtype="float32"))
    yield Row(f"JAX float32 {family}", f"random.{in_jax[0]}", lambda: ours(key), lambda: peer(key))


def mixture_row():
    """The peer picks a component and then draws from it, which gives no slope in the weights."""
    rng, size = np.random.default_rng(0), DRAWS // 16
    locs, scales, weights = np.array([-3.0, 0.0, 8.0]), np.array([1.0, 0.5, 2.0]), [0.2, 0.5, 0.3]
    d = xs.Mixture(list(map(xs.Normal, locs, scales)), weights)

    def peer():
        chosen = rng.choice(3, size, p=weights)
        return rng.normal(locs[chosen], scales[chosen])

    name = "NumPy float64 Mixture of 3 normals, 2¹⁸ draws"
    return Row(
        name, "Generator.choice and normal", lambda: d.sample(size, rng=rng), peer, size=size
    )


def rows():
    for law in LAWS:
        yield from rows_for(*law)
    yield mixture_row()
