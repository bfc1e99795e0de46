"""Gradients through random nestings, with tied and extreme parameters, against mpmath."""

import functools
import math
import random
from collections.abc import Callable
from typing import NamedTuple

import jax
import mpmath as mp
import numpy as np
import pytest

import xsample as xs

from ..battery.case import namespace_of
from ..battery.cases import all_cases
from ..battery.cases.combinators import table, tails
from ..battery.tiers import tier
from ..targets import Target, jit_in_haste

CASES = {case.name: case for case in all_cases()}
# Few values, so that they often tie.
PLACES, SCALES, SHAPES = [0, 0, 1, 1, -1, 100], [1, 1, 2, 2.0**-6, 64], [0.5, 1, 1, 2, 32]
WEIGHTS = [1, 1, 3, 2.0**-30]
POOLS = {"loc": PLACES, "mu": [0, 1], "scale": SCALES, "rate": SCALES, "xi": [-0.5, 0, 1]}
CLOSED = [
    *("normal", "exponential", "logistic", "cauchy", "gumbel", "levy", "half-normal", "weibull"),
    *("frechet", "pareto", "extreme-value", "generalized-pareto", "log-normal", "kumaraswamy"),
]
FAMILIES = [*CLOSED, "gamma", "student-t"]
LEVELS = [2.0**-10, 0.3125, 0.875]
# Seeds that once gave a wrong gradient.
HARD = (100, 108, 169, 180)


class Law(NamedTuple):
    """The functions take the list `v` of all the parameters in the tree."""

    code: str
    build: Callable
    tails: Callable  # (x, v) -> the probabilities below and above x, and the density


def grow(rng, depth, values, families):
    """A random law. Its parameters are appended to `values`."""

    def new(pool):
        values.append(rng.choice(pool))
        return len(values) - 1

    if not depth:
        case = CASES[rng.choice(families)]
        places = {name: new(POOLS.get(name, SHAPES)) for name in case.parameters}

        def own(v):
            return {name: v[place] for name, place in places.items()}

        code = f"{case}({own(values)})"
        return Law(code, lambda v: case.build(**own(v)), lambda x, v: tails(case, x, **own(v)))
    base = grow(rng, depth - 1, values, families)
    kind = rng.choice([affine, cubed, ranked, mixed, mixed, truncated, truncated])
    if kind is mixed:
        other = grow(rng, rng.randrange(depth), values, families)
        law = mixed(base, other, new(WEIGHTS), new(WEIGHTS))
    elif kind is affine:
        law = affine(base, new(PLACES), new([*SCALES, -1, -1]))
    elif kind is truncated:
        low, high = rng.choice([(0, math.inf), (-math.inf, 1), (0, 1), (-1, 100), (0.5, 2)])
        law = truncated(base, new([low]), new([high]))
    else:
        law = kind(base)
    return law._replace(code=f"{law.code}{values[-2:]}")


def affine(base, loc, scale):
    def mapped(x, v):
        p, q, density = base.tails((x - v[loc]) / v[scale], v)
        return *((p, q) if v[scale] > 0 else (q, p)), density / abs(v[scale])

    return Law(f"affine({base.code})", lambda v: xs.Affine(base.build(v), v[loc], v[scale]), mapped)


def cubed(base):
    """By a function of the user's, `z + z**3`, so that the framework differentiates."""

    def inverse(x, xp):
        return 2 / 3**0.5 * xp.sinh(xp.asinh(27**0.5 / 2 * x) / 3)

    def mapped(x, v):
        z = inverse(x, mp)
        p, q, density = base.tails(z, v)
        return p, q, density / (1 + 3 * z * z)

    def build(v):
        return xs.Transformed(
            base.build(v), lambda z: z + z * z * z, lambda x: inverse(x, namespace_of(x))
        )

    return Law(f"cubed({base.code})", build, mapped)


def ranked(base):
    def median(x, v):
        p, q, density = base.tails(x, v)
        return p * p * (1 + 2 * q), q * q * (1 + 2 * p), 6 * p * q * density

    return Law(
        f"ranked({base.code})", lambda v: xs.OrderStatistic(base.build(v), rank=2, n=3), median
    )


def mixed(first, second, a, b):
    def average(x, v):
        pairs = zip(first.tails(x, v), second.tails(x, v), strict=True)
        return [(v[a] * one + v[b] * other) / (v[a] + v[b]) for one, other in pairs]

    def build(v):
        return xs.Mixture([first.build(v), second.build(v)], table(v[a], v[b]))

    return Law(f"mixed({first.code}, {second.code})", build, average)


def truncated(base, low, high):
    def mass(a, b):
        return a[1] - b[1] if a[0] > 0.5 else b[0] - a[0]

    def given(x, v):
        if not v[low] < x < v[high]:
            return (0, 1, 0) if x <= v[low] else (1, 0, 0)
        start = base.tails(v[low], v) if v[low] > -math.inf else (0, 1)
        stop = base.tails(v[high], v) if v[high] < math.inf else (1, 0)
        at = base.tails(x, v)
        return [part / mass(start, stop) for part in (mass(start, at), mass(at, stop), at[2])]

    def build(v):
        return xs.Truncated(base.build(v), v[low], v[high])

    return Law(f"truncated({base.code})", build, given)


def is_remote(law, values):
    """Whether it has a window that is empty, or so far out that rounding a bound moves it."""
    try:
        d = law.build(values)
    except ValueError:
        return True
    pending, windows = [d], []
    while pending:
        windows += [d] if isinstance(d := pending.pop(), xs.Truncated) else []
        pending += d._children()
    return any(min(w.base.logccdf(w.low), w.base.logcdf(w.high)) < -200 for w in windows)


def slopes(law, x, values):
    """By parameter, those of the CDF and of the log density at `x`. NaN at a kink."""
    x, values, step = mp.mpf(x), [mp.mpf(v) for v in values], mp.mpf(10) ** -25
    here, rows = law.tails(x, values), []
    for moved in range(len(values)):
        sides = []
        for h in (step, -step):
            p, _, density = law.tails(x, [v + h * (k == moved) for k, v in enumerate(values)])
            sides.append([float((p - here[0]) / h), float((density / here[2] - 1) / h)])
        rows.append(np.where(np.isclose(*sides, rtol=1e-9, atol=1e-15), sides[0], math.nan))
    return *np.transpose(rows), *map(float, here)


@functools.cache
def specimen(seed, families):
    rng = random.Random(seed)
    while is_remote(law := grow(rng, 2, values := [], families), values):
        pass
    return law, [float(v) for v in values]


def gradients(target, function, values):
    """Of each of the three elements, which have their own copies of the parameters."""
    columns = [[value] * len(LEVELS) for value in values]
    if target.backend == "jax":
        gradient = jit_in_haste(jax.grad(lambda v: function(v).sum()))
        return np.array(gradient([target.array(column) for column in columns]), float).T
    return np.array(target.gradients(lambda *v: function(v), *columns), float).T


def check(target, law, values):
    d, tolerance = law.build(values), {"float64": 1e-7, "float32": 3e-3}[target.dtype]
    quantiles = d.icdf(LEVELS)
    points = quantiles.astype(np.float32).astype(float)
    uniforms = xs.Uniform().sample(len(LEVELS), rng=3)
    for name, at, levels, function in [
        ("icdf", quantiles, LEVELS, lambda v: law.build(v).icdf(LEVELS)),
        ("sample", d.icdf(uniforms), uniforms, lambda v: law.build(v).sample(rng=3)),
        ("logpdf", points, None, lambda v: law.build(v).logpdf(points)),
    ]:
        for k, (x, found) in enumerate(zip(at, gradients(target, function, values), strict=True)):
            what = f"{name} of {law.code} at {x}"
            with mp.workdps(80):
                if not target.tiny**0.5 < abs(x) < target.huge**0.25:
                    continue
                if not law.tails(mp.mpf(x), [mp.mpf(v) for v in values])[2]:
                    continue  # rounded onto an end
                of_cdf, of_log_density, p, q, density = slopes(law, x, values)
            true = of_log_density if levels is None else -of_cdf / density
            smooth = np.isfinite(true)
            assert not np.isnan(found[smooth]).any(), what
            # How much of its tail a rounding of `x` or of a parameter moves
            moved = abs(x) * density + np.nansum(
                np.abs(np.nan_to_num(values, posinf=0, neginf=0) * of_cdf)
            )
            allowed = tolerance + 64 * target.eps * moved / min(p, q)
            if allowed < 0.1:
                assert levels is None or math.isclose(p, levels[k], rel_tol=1e-6), what
                size = np.abs(true[smooth]).max(initial=0) + (
                    1e-3 if levels is None else min(p, q) / density
                )
                np.testing.assert_allclose(
                    found[smooth], true[smooth], 0, allowed * size, err_msg=what
                )


def rows():
    for seed in range(200):
        for dtype in ("float64", "float32"):
            marks = tier(quick=seed < 4 or seed in HARD, slow=seed < 24)
            yield pytest.param(
                Target("torch", dtype),
                seed,
                tuple(FAMILIES),
                marks=marks,
                id=f"torch-{dtype}-{seed}",
            )
    for seed in range(20):
        marks = tier(quick=False, slow=seed in (1, 2))
        yield pytest.param(
            Target("jax", "float32"), seed, tuple(CLOSED), marks=marks, id=f"jit-{seed}"
        )


@pytest.mark.parametrize(("target", "seed", "families"), list(rows()), indirect=["target"])
def test_gradients_of_a_nesting(target, seed, families):
    check(target, *specimen(seed, families))
