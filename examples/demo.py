"""The same draws on three backends, their gradients, and their speed: `make demo`."""

import time

import jax
import numpy as np
import scipy.stats
import torch

import xsample as xs

GRID = np.linspace(-3, 3, 1025)
LAWS = {
    "exponential": xs.Exponential(),
    "normal": xs.Normal(),
    "normal above 6": xs.Truncated(xs.Normal(), low=6.0),
    "two tabulated humps": xs.Tabulated(GRID, GRID**2 * np.exp(-(GRID**2))),
}
COUNT = 2**22

print("Three draws from seed 42")
for name, d in LAWS.items():
    for backend in ("numpy", "jax", "torch"):
        x = np.asarray(d.sample(3, rng=42, backend=backend))
        np.testing.assert_allclose(x, d.sample(3, rng=42), rtol=1e-5)
        print(f"  {name:20} {backend:6}", *(f"{value:10.5f}" for value in x))


def mean_draw(loc):
    return xs.Truncated(xs.Normal(loc, 1.0), low=6.0).sample(1000, rng=42).mean()


loc = torch.tensor(0.0, requires_grad=True)
mean_draw(loc).backward()
in_jax = jax.grad(mean_draw)(0.0)
np.testing.assert_allclose(loc.grad, in_jax, rtol=1e-3)
print(f"\nd mean / d loc of the normal above 6: JAX {in_jax:.6f}, torch {loc.grad:.6f}")


def nanoseconds(call):
    times = []
    for _ in range(4):  # the first call compiles
        start = time.perf_counter()
        jax.block_until_ready(call())
        times.append(time.perf_counter() - start)
    return min(times) / COUNT * 1e9


def in_jit(draw):
    compiled = jax.jit(draw)
    return lambda: compiled(jax.random.key(0))


rng, normal, exponential = np.random.default_rng(0), LAWS["normal"], LAWS["exponential"]
window, frozen = xs.Truncated(normal, -1, 2), scipy.stats.truncnorm(-1, 2)
print(f"\nNanoseconds per draw, {COUNT:,} draws {'xsample':>11} {'native':>8}")
for name, ours, native in [
    ("NumPy normal", lambda: normal.sample(COUNT), lambda: rng.standard_normal(COUNT)),
    ("NumPy exponential", lambda: exponential.sample(COUNT), lambda: rng.exponential(1, COUNT)),
    ("SciPy normal on [-1, 2]", lambda: window.sample(COUNT), lambda: frozen.rvs(COUNT)),
    (
        "JAX normal",
        in_jit(lambda key: normal.sample(COUNT, rng=key)),
        in_jit(lambda key: jax.random.normal(key, (COUNT,))),
    ),
    ("torch normal", lambda: normal.sample(COUNT, backend="torch"), lambda: torch.randn(COUNT)),
]:
    print(f"  {name:38} {nanoseconds(ours):8.1f} {nanoseconds(native):8.1f}")
