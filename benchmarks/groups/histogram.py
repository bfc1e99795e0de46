"""NeRF's importance sampling: 4,096 rays of 64 bins, with 128 draws each, from new weights."""

import jax
import jax.numpy as jnp
import numpy as np
import torch

import xsample as xs

from ..timing import Row

RAYS, BINS, DRAWS = 4096, 64, 128
PEER = "cumsum and searchsorted"


def by_torch(edges, weights):
    cdf = torch.nn.functional.pad(torch.cumsum(weights / weights.sum(-1, keepdim=True), -1), (1, 0))
    u = torch.rand(RAYS, DRAWS)
    right = torch.searchsorted(cdf, u, right=True).clamp_(max=BINS)
    left = right - 1
    below, start = cdf.gather(-1, left), edges.gather(-1, left)
    share = (u - below) / (cdf.gather(-1, right) - below).clamp(min=1e-12)
    return start + share * (edges.gather(-1, right) - start)


def by_jax(key, edges, weights):
    def ray(edges, weights, u):
        cdf = jnp.cumulative_sum(weights / weights.sum(), include_initial=True)
        right = jnp.minimum(jnp.searchsorted(cdf, u, side="right"), BINS)
        left = right - 1
        share = (u - cdf[left]) / jnp.maximum(cdf[right] - cdf[left], 1e-12)
        return edges[left] + share * (edges[right] - edges[left])

    return jax.vmap(ray)(edges, weights, jax.random.uniform(key, (RAYS, DRAWS), jnp.float32))


def ours(key, edges, weights):
    return xs.Histogram(edges, weights).sample(DRAWS, rng=key)


def row(name, ours, peer):
    return Row(
        name.replace("Histogram", "Histogram, 4,096 rays of 128"), PEER, ours, peer, 1, RAYS * DRAWS
    )


def torch_rows(edges, weights):
    edges, weights = torch.from_numpy(edges), torch.from_numpy(weights)
    trained = weights.clone().requires_grad_()
    yield row(
        "torch Histogram", lambda: ours(None, edges, weights), lambda: by_torch(edges, weights)
    )
    yield row(
        "torch Histogram, with its gradient",
        lambda: torch.autograd.grad(ours(None, edges, trained).square().sum(), trained),
        lambda: torch.autograd.grad(by_torch(edges, trained).square().sum(), trained),
    )


def jax_rows(edges, weights):
    args = jax.random.key(0), jnp.asarray(edges), jnp.asarray(weights)

    def plain(function):
        function = jax.jit(function)
        return lambda: function(*args)

    def differentiated(function):
        return plain(jax.grad(lambda *args: jnp.square(function(*args)).sum(), 2))

    yield row("JAX Histogram", plain(ours), plain(by_jax))
    yield row("JAX Histogram, with its gradient", differentiated(ours), differentiated(by_jax))


def rows():
    rng = np.random.default_rng(0)
    edges = np.cumsum(rng.uniform(0.02, 0.1, (RAYS, BINS + 1)), -1).astype(np.float32) + 2
    weights = (rng.random((RAYS, BINS)) ** 4 + 1e-5).astype(np.float32)
    yield from torch_rows(edges, weights)
    yield from jax_rows(edges, weights)
