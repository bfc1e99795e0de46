"""Gamma, beta and Student t draws and their gradients, against each backend's own."""

import jax
import numpy as np
import scipy.special
import torch

import xsample as xs

from ..timing import Row

DRAWS = 2**20
# The peers that take a microsecond an element are timed on fewer.
SOME = 2**17
FEW = 256


def shapes(size, seed=0):
    """A shape for each element, as an encoder might give them."""
    return 10 ** np.random.default_rng(seed).uniform(-1, 1.5, size)


def numpy_rows():
    rng = np.random.default_rng(0)
    for size in (DRAWS, 4 * DRAWS):
        for d, native, args, target in [
            (xs.Gamma(2.5), "standard_gamma", (2.5,), 2),
            (xs.Gamma(0.3), "standard_gamma", (0.3,), 2),
            (xs.Beta(2.0, 5.0), "beta", (2.0, 5.0), 4),
            (xs.StudentT(4.0), "standard_t", (4.0,), None),
        ]:
            yield Row(
                f"NumPy {type(d).__name__}({', '.join(map(str, args))}), {size:,} draws",
                f"Generator.{native}",
                lambda d=d, size=size: d.sample(size, rng=rng),
                lambda f=getattr(rng, native), args=args, size=size: f(*args, size),  # noqa: B008
                target,
                size,
            )
    a, b, p = shapes(SOME), shapes(SOME, 1), rng.random(SOME)
    for name, args, target in [
        ("gammaincinv", (a, p), 3),
        ("betaincinv", (a, b, p), 3),
        ("gammainc", (a, 2 * a * p), None),
        ("betainc", (a, b, p), None),
    ]:
        ours, peer = (
            lambda module=module, name=name, args=args: getattr(module, name)(*args)
            for module in (xs.special, scipy.special)
        )
        yield Row(f"NumPy {name}, 2¹⁷ shapes", f"scipy.special.{name}", ours, peer, target, SOME)


def jax_draws(family, size):
    """Our sampler and JAX's, as functions of a key and a tuple of shapes."""
    return (
        lambda key, args: getattr(xs, family)(*args).sample(() if args[0].ndim else size, rng=key),
        lambda key, args: getattr(jax.random, family.lower())(key, *args, (size,)),
    )


def gradient(draw):
    return jax.grad(lambda key, args: draw(key, args).mean(), 1)


def jax_rows():
    key = jax.random.key(0)
    for family, layout, values, size, targets in [
        ("Gamma", "2²⁰ of one shape", (2.5,), DRAWS, (10, 50)),
        ("Gamma", "2¹⁷ shapes", (shapes(SOME),), SOME, (1, 10)),
        ("Beta", "2¹⁷ shapes", (shapes(SOME), shapes(SOME, 1)), SOME, (None, None)),
    ]:
        args, draws = tuple(map(jax.numpy.float32, values)), jax_draws(family, size)
        for name, pair, target in zip(
            ("draws", "gradient"), (draws, map(gradient, draws)), targets, strict=True
        ):
            ours, peer = (lambda f=f, args=args: f(key, args) for f in map(jax.jit, pair))
            peer_name = f"jax.random.{family.lower()}"
            yield Row(f"JAX {family} {name}, {layout}", peer_name, ours, peer, target, size)


def torch_rows():
    for layout, value, size, target in [
        ("2²⁰ of one shape", 2.5, DRAWS, 3),
        ("2²⁰ shapes", shapes(DRAWS), DRAWS, None),
        ("256 shapes", shapes(FEW), FEW, None),
    ]:
        a = torch.tensor(value, dtype=torch.float32, requires_grad=True)
        shape = () if a.ndim else (size,)
        yield Row(
            f"torch Gamma with backward, {layout}",
            "Gamma.rsample",
            lambda a=a, shape=shape: xs.Gamma(a).sample(shape).mean().backward(),
            lambda a=a, shape=shape: (
                torch.distributions.Gamma(a, 1.0).rsample(shape).mean().backward()
            ),
            target,
            size,
        )


def rows():
    for group in (numpy_rows, jax_rows, torch_rows):
        yield from group()
