"""Many quantiles of one gamma or beta law come from a table, which must lose no accuracy.

The solver, which test_gamma_accuracy.py holds to mpmath, is the reference here.
"""

from unittest import mock

import jax
import numpy as np
import pytest
import torch

import xsample as xs
from xsample import _thresholds as thresholds
from xsample._families.gamma import _table

from ..battery.test_values import assert_within
from ..targets import Target, forget_plans, replanned, to_numpy

SIZES = [2.0**-20, 2.0**-7, 0.375, 1.0, 2.5, 60.0, 2.0**27]
LAWS = [(family, [SIZES]) for family in (xs.Gamma, xs.StudentT)] + [
    (
        xs.Beta,
        [
            [2.0**-20, 2.0**-20, 0.125, 0.5, 2.0, 2.0**27, 768.0],
            [2.0**-18, 2.0**27, 0.25, 0.5, 5.0, 3.0, 96.0],
        ],
    ),
    (xs.FisherF, [[0.25, 2.0**27, 5.0], [2.0**-10, 7.0, 2.0**20]]),
    # With no tiny shape in the batch, most nodes are interpolated.
    (xs.Gamma, [SIZES[1:]]),
    (
        xs.Beta,
        [[2.0**-7, 2.0**-7, 0.125, 0.5, 2.0, 2.0**27], [2.0**-7, 2.0**27, 0.25, 0.5, 5.0, 3.0]],
    ),
]
DRAWS = thresholds.LINK_TABLE_FROM


def tables(wanted):
    return replanned(mock.patch.object(thresholds, "LINK_TABLE_FROM", 1 if wanted else 2**62))


def test_a_table_is_built_only_where_it_pays_and_only_once():
    forget_plans()
    with mock.patch.object(_table.LinkTable, "_assemble", wraps=_table.LinkTable._assemble) as made:
        xs.Gamma(2.0).sample(511, rng=0)
        xs.Gamma([2.0, 3.0]).sample(1000, rng=0)
        xs.Gamma(2.0).cdf(np.ones(DRAWS))
        assert not made.called
        first = xs.Gamma(2.0).sample(1000, rng=0)
        assert made.called
    with mock.patch.object(_table.LinkTable, "build") as build:
        np.testing.assert_array_equal(xs.Gamma(2.0).sample(1400, rng=0)[:1000], first)
        assert not build.called


@pytest.mark.parametrize("dtype", ["float64", "float32"])
@pytest.mark.parametrize("method", ["icdf", "iccdf"])
@pytest.mark.parametrize(("family", "shapes"), LAWS, ids=lambda x: getattr(x, "__name__", ""))
def test_values_and_slopes(family, shapes, method, dtype):
    target, rng = Target("torch", dtype), np.random.default_rng(0)
    depths = np.concatenate([rng.uniform(0, 16, 300), rng.uniform(0, -np.log(target.tiny), 100)])
    levels = np.concatenate([rng.random(300), np.exp(-depths), [0.5, target.tiny]])
    levels = np.array(levels, dtype).astype(float)[:, None]

    def quantiles(target, wrt):
        """The quantiles, and their slopes in the arguments at the positions `wrt`."""
        args, slopes = [target.array(x) for x in (*shapes, levels)], []
        for i in wrt:
            x, slope = torch.func.jvp(
                lambda v, i=i: quantile(*args[:i], v, *args[i + 1 :]),
                (args[i],),
                (torch.ones_like(args[i]),),
            )
            slopes.append(to_numpy(slope).astype(float))
        return to_numpy(x).astype(float), np.array(slopes)

    def quantile(*args):
        return getattr(family(*args[:-1]), method)(args[-1])

    with tables(False):
        true, slopes = quantiles(Target("torch", "float64"), range(len(shapes) + 1))
    with tables(True):
        found, found_slopes = quantiles(target, range(len(shapes)))
    with np.errstate(all="ignore"):
        moved = np.abs(slopes[:-1] * np.array(shapes)[:, None]).sum(0)
        scale = np.abs(true) + np.abs(slopes[-1]) * np.minimum(levels, 1 - levels) + moved
    assert_within(found, true, 48 * target.eps * scale, target, "quantile")
    normal = (np.abs(true) > target.tiny) & (scale < target.huge)
    for a, found, true in zip(shapes, found_slopes, slopes, strict=False):
        # A slope may pass through zero.
        floor = 64 * target.eps * np.where(normal, scale, 0) / np.maximum(a, 1) ** 2
        allowed = {"float64": 1e-9, "float32": 1e-3}[dtype] * np.abs(true) + floor
        assert_within(found[normal], true[normal], allowed[normal], target, "slope")


def loss(a, base=xs.Gamma, rng=5):
    return (base(a).sample(DRAWS, rng=rng) ** 2).mean()


@pytest.mark.parametrize(
    "base",
    [xs.ChiSquared, lambda a: xs.Beta(0.5, a), lambda a: xs.Truncated(xs.Gamma(a), 1.0, 4.0)],
    ids=["chi-squared", "beta", "truncated"],
)
def test_draws_and_their_gradient_on_torch(base):
    a = torch.tensor(2.5, dtype=torch.float64, requires_grad=True)
    (gradient,) = torch.autograd.grad(value := loss(a, base), a)
    with tables(False):
        assert value.item() == pytest.approx(loss(2.5, base), rel=1e-14)
        slope = (loss(2.5 + 1e-5, base) - loss(2.5 - 1e-5, base)) / 2e-5
    assert gradient.item() == pytest.approx(slope, rel=1e-8)


def test_second_derivatives():
    found = torch.autograd.functional.hessian(loss, torch.tensor(2.5, dtype=torch.float64))
    true = (loss(2.501) - 2 * loss(2.5) + loss(2.499)) / 1e-6
    assert found.item() == pytest.approx(true, rel=1e-6)


def test_traced_shapes():
    shapes = np.array([0.25, 2.5])
    true = [loss(a) for a in shapes]
    slopes = [(loss(a + 1e-5) - loss(a - 1e-5)) / 2e-5 for a in shapes]
    found = jax.jit(jax.vmap(jax.value_and_grad(loss)))(np.float32(shapes))
    np.testing.assert_allclose(found, [true, slopes], 2e-5)
    found = torch.func.vmap(torch.func.grad_and_value(loss))(torch.from_numpy(shapes))
    np.testing.assert_allclose(torch.stack(found), [slopes, true], 1e-8)
    a = torch.tensor(2.5, dtype=torch.float64, requires_grad=True)
    value = torch.compile(loss, fullgraph=True, backend="aot_eager")(a)
    value.backward()
    np.testing.assert_allclose([value.item(), a.grad.item()], [true[1], slopes[1]], 1e-8)


@pytest.mark.parametrize(
    "target",
    [Target("torch", "float32", "ops"), Target("strict", "float64", "", "device1")],
    ids=str,
    indirect=True,
)
def test_other_paths(target):
    x = to_numpy(xs.Gamma(2.5).sample(DRAWS, rng=1, **target.options))
    np.testing.assert_allclose(x[:500], xs.Gamma(2.5).sample(500, rng=1), 64 * target.eps)
