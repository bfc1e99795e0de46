"""Recover the parameters of a truncated normal in JAX, by matching sorted draws to sorted data."""

import jax
import jax.numpy as jnp

import xsample as xs

LOC, SCALE, LOW, HIGH = 1.0, 0.8, 0.0, 3.0
data = jnp.sort(xs.Truncated(xs.Normal(LOC, SCALE), LOW, HIGH).sample(4000, rng=0, backend="jax"))


def distance(parameters, key):
    """The squared Wasserstein distance between the model's draws and the data."""
    loc, log_scale = parameters
    model = xs.Truncated(xs.Normal(loc, jnp.exp(log_scale)), LOW, HIGH)
    return jnp.mean((jnp.sort(model.sample(data.size, rng=key)) - data) ** 2)


def descend(parameters, key):
    return parameters - jax.grad(distance)(parameters, key), None


keys = jax.random.split(jax.random.key(1), 200)
(loc, log_scale), _ = jax.lax.scan(descend, jnp.array([2.0, -1.0]), keys)
scale = jnp.exp(log_scale)
print(f"loc {loc:.3f} (true {LOC}), scale {scale:.3f} (true {SCALE})")
assert abs(loc - LOC) < 0.07 and abs(scale - SCALE) < 0.07
