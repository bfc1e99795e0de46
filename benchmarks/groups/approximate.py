"""JAX's approximate gamma and Poisson samplers, in the releases that have them."""

import inspect

import jax
import numpy as np
import scipy.stats

import xsample as xs

from ..timing import DRAWS, Row


def cdf_error(draw, frozen):
    """The largest gap between the true CDF and that of 2**24 draws. Chance alone gives 0.0002."""
    cuts = np.unique(frozen.ppf(np.linspace(0.001, 0.999, 500)))
    runs = [np.sort(draw(jax.random.key(seed))).searchsorted(cuts, "right") for seed in range(4)]
    return np.abs(np.mean(runs, axis=0) / DRAWS - frozen.cdf(cuts)).max()


def row(name, family, value):
    ours = jax.jit(lambda key, value: family(value).sample(DRAWS, rng=key))
    sampler, key = getattr(jax.random, name), jax.random.key(0)
    peer = jax.jit(lambda key, value: sampler(key, value, (DRAWS,), method="approximate"))
    frozen = getattr(scipy.stats, name)(value)
    errors = [cdf_error(lambda key, f=f: f(key, value), frozen) for f in (peer, ours)]
    return Row(
        f"JAX {name}({value:g}), against approximate",
        "`method='approximate'`: CDF error {:.4f}, ours {:.4f}".format(*errors),
        lambda: ours(key, value),
        lambda: peer(key, value),
    )


def rows():
    if "method" in inspect.signature(jax.random.gamma).parameters:
        yield row("gamma", xs.Gamma, 0.5)
        yield row("gamma", xs.Gamma, 2.5)
        yield row("poisson", xs.Poisson, 12.0)
