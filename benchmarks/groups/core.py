"""The normal, the exponential, a truncated normal and a table, against each backend's own."""

import jax
import numpy as np
import scipy.stats
import torch
from scipy.stats.sampling import NumericalInversePolynomial

import xsample as xs

from ..timing import DRAWS, Row

NORMAL, EXPONENTIAL = xs.Normal(), xs.Exponential()
TRUNCATED = xs.Truncated(NORMAL, -1.0, 2.0)


def numpy_rows(dtype, targets):
    rng = np.random.default_rng(0)

    def row(name, d, peer_name, peer, target):
        def ours():
            return d.sample(DRAWS, rng=rng, dtype=dtype)

        return Row(f"NumPy {dtype} {name}", peer_name, ours, peer, target)

    def native(name):
        return f"Generator.{name}", lambda: getattr(rng, name)(DRAWS, dtype=dtype)

    yield row("normal", NORMAL, *native("standard_normal"), targets[0])
    yield row("exponential", EXPONENTIAL, *native("standard_exponential"), targets[1])
    if dtype == "float64":
        frozen = scipy.stats.truncnorm(-1, 2)
        yield row(
            "normal on [-1, 2]", TRUNCATED, "truncnorm.rvs", lambda: frozen.rvs(DRAWS, rng), 30
        )
        grid = np.linspace(-4, 4, 1025)
        table = xs.Tabulated(grid, np.exp(-(grid**2) / 2))
        peer = NumericalInversePolynomial(scipy.stats.norm(), domain=(-4, 4), random_state=rng)
        name = "NumericalInversePolynomial.rvs"
        yield row("Tabulated, 1,025 points", table, name, lambda: peer.rvs(DRAWS), 3)


def jax_rows(dtype, targets):
    key, shape = jax.random.key(0), (DRAWS,)

    def row(name, ours, peer_name, peer, target):
        ours, peer = jax.jit(ours), jax.jit(peer)
        name = f"JAX {dtype} {name}"
        return Row(name, peer_name, lambda: ours(key, -1.0), lambda: peer(key, -1.0), target)

    def fixed(name, d, native, *bounds, target):
        return row(
            name,
            lambda key, _: d.sample(shape, rng=key),
            f"jax.random.{native}",
            lambda key, _: getattr(jax.random, native)(key, *bounds, shape),
            target,
        )

    def ours(key, low):
        return xs.Truncated(NORMAL, low, 2.0).sample(shape, rng=key)

    def peer(key, low):
        return jax.random.truncated_normal(key, low, 2.0, shape)

    def gradient(draw):
        return jax.grad(lambda key, low: draw(key, low).mean(), 1)

    with jax.enable_x64(dtype == "float64"):
        yield fixed("normal", NORMAL, "normal", target=targets[0])
        yield fixed("exponential", EXPONENTIAL, "exponential", target=targets[1])
        yield fixed("normal on [-1, 2]", TRUNCATED, "truncated_normal", -1, 2, target=targets[2])
        name = "jax.random.truncated_normal"
        yield row("normal on [low, 2], traced", ours, name, peer, None)
        yield row("normal on [low, 2], gradient", gradient(ours), name, gradient(peer), None)


def torch_rows(dtype, targets):
    def empty():
        return torch.empty(DRAWS, dtype=getattr(torch, dtype))

    for target, (name, d, peer_name, peer) in zip(
        targets,
        [
            ("normal", NORMAL, "randn", lambda: empty().normal_()),
            ("exponential", EXPONENTIAL, "exponential_", lambda: empty().exponential_()),
            (
                "normal on [-1, 2]",
                TRUNCATED,
                "trunc_normal_",
                lambda: torch.nn.init.trunc_normal_(empty(), a=-1, b=2),
            ),
        ],
        strict=True,
    ):

        def ours(d=d):
            return d.sample(DRAWS, backend="torch", dtype=dtype)

        yield Row(f"torch {dtype} {name}", peer_name, ours, peer, target)


def rows():
    yield from numpy_rows("float64", (3, 2.5))
    yield from jax_rows("float32", (3, 3, 2))
    yield from torch_rows("float32", (2, 8, 10))
    yield from numpy_rows("float32", (1, 1))
    yield from jax_rows("float64", (1, 1, 1))
    yield from torch_rows("float64", (1, 1, 1))
