"""Dual numbers through the constructs that formulas use, against closed forms."""

import jax
import numpy as np
import pytest
import torch

from xsample._autodiff import implicit_root
from xsample._call.function_calls import apply_function

from ..targets import DIFFERENTIATING, to_numpy

X = np.linspace(0.25, 3, 12)


def exponential_series(xp, x):
    def add_term(count, state):
        total, term = state
        term = term * x / (count + 1)
        return (total + term, term), term < xp.precision.eps / 64 * total

    return xp.loop(add_term, (1.0, 1.0), 100)[0]


def logarithm_by_bisection(xp, x):
    def halve(count, state):
        middle = 0.5 * (state[0] + state[1])
        past = xp.exp(middle) > x
        return (xp.where(past, state[0], middle), xp.where(past, middle, state[1])), False

    root = xp.loop(halve, (-2.0, 2.0), 60)[0]
    return implicit_root(xp, root, lambda y: (xp.exp(y) - x, xp.exp(-y)))


def with_a_bad_unselected_side(xp, x):
    return xp.rarely(x > 2, lambda: xp.sqrt(x - 2) ** 4 + 4 * x - 4, x * x)


def trigonometry(xp, x):
    return xp.atan(xp.tan(0.5 * x)) * (xp.sin(x) ** 2 + xp.cos(x) ** 2) * 2 ** xp.log2(x) * 2


# The function, and its first three derivatives.
CASES = {
    exponential_series: [np.exp(X)] * 4,
    logarithm_by_bisection: [np.log(X), 1 / X, -1 / X**2, 2 / X**3],
    with_a_bad_unselected_side: [X * X, 2 * X, 2 + 0 * X, 0 * X],
    trigonometry: [X * X, 2 * X, 2 + 0 * X, 0 * X],
}
each = pytest.mark.parametrize("formula", CASES, ids=lambda formula: formula.__name__)


@each
def test_values(formula, target):
    found = to_numpy(apply_function(formula, "", target.array(X)))
    np.testing.assert_allclose(found, CASES[formula][0], rtol=16 * target.eps, atol=4 * target.eps)


@each
@pytest.mark.parametrize(
    "target", [t for t in DIFFERENTIATING if t.dtype == "float64"], ids=str, indirect=True
)
def test_three_derivatives(formula, target):
    grad = jax.grad if target.backend == "jax" else torch.func.grad

    def function(x):
        return apply_function(formula, "", x)

    for true in CASES[formula][1:]:
        function = grad(lambda x, inner=function: inner(x).sum())
        np.testing.assert_allclose(
            to_numpy(function(target.array(X))), true, rtol=1e-12, atol=1e-11
        )
