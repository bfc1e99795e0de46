"""A family's parameters as torch and NumPyro see them: their names, constraints and shapes."""

import inspect
import math
from typing import Any

import numpy as np

import xsample as xs

from .._array import Array, Shape, broadcast_shapes
from .._backends import Backend
from .._parameter import Parameter

_BETA = {"concentration1": "a", "concentration0": "b"}
_TRIALS = {"probs": "p", "total_count": "n"}
# Their names for our parameters, where the two mean the same.
_NATIVE_NAMES: dict[type, dict[str, str]] = {
    xs.Bernoulli: _TRIALS,
    xs.Beta: _BETA,
    xs.BetaBinomial: {**_BETA, "total_count": "n"},
    xs.Binomial: _TRIALS,
    xs.Categorical: {"probs": "weights"},
    xs.Geometric: _TRIALS,
    xs.InverseGamma: {"rate": "scale"},
    xs.Kumaraswamy: _BETA,
    xs.LogNormal: {"loc": "mu", "scale": "sigma"},
    xs.MultivariateNormal: {"covariance_matrix": "covariance"},
    xs.NegativeBinomial: {"total_count": "n"},
    xs.Pareto: {"alpha": "concentration"},
}
_MATRICES = {
    "correlation": "positive_definite",
    "covariance": "positive_definite",
    "scale_tril": "lower_cholesky",
}
# An end of a domain that is this far out only keeps a formula from overflowing.
_FAR = 2.0**53


def our_name(family: type, name: str) -> str:
    names = next((_NATIVE_NAMES[cls] for cls in family.__mro__ if cls in _NATIVE_NAMES), {})
    return names.get(name, name)


def declared(family: Any) -> dict[str, Parameter]:
    """The parameters that a user can give, by the names that the constructor has for them."""
    return {p.label: p for name, p in family._parameters.items() if not name.startswith("_")}


def constraint_of(constraints: Any, parameter: Parameter) -> Any:
    """Its domain, from a library's `constraints`."""
    if parameter.table == 2 and parameter.label in _MATRICES:
        return getattr(constraints, _MATRICES[parameter.label])
    each = _constraint_of_element(constraints, parameter)
    if each is constraints.real and parameter.table == 1:
        return constraints.real_vector
    return constraints.independent(each, int(parameter.table)) if parameter.table else each


def _constraint_of_element(constraints: Any, parameter: Parameter) -> Any:
    low, high = parameter.low, parameter.high
    if parameter.integer:
        low = low if parameter.low_included else low + 1
        if low in (0, 1) and high >= _FAR:
            return constraints.positive_integer if low else constraints.nonnegative_integer
        return constraints.integer_interval(low, high if parameter.high_included else high - 1)
    if low <= -_FAR:
        return constraints.real if high >= _FAR else constraints.less_than(high)
    if high < _FAR:
        unit = (low, high) == (0, 1)
        return constraints.unit_interval if unit else constraints.interval(low, high)
    if parameter.low_included:
        return constraints.greater_than_eq(low) if low else constraints.nonnegative
    return constraints.greater_than(low) if low else constraints.positive


def infer_shapes(family: Any, *shapes: Shape | None, **named: Shape | None) -> tuple[Shape, Shape]:
    """The batch and event shapes of `family`, from those of its constructor's arguments."""
    named = {our_name(family, name): shape for name, shape in named.items()}
    given = dict(zip(inspect.signature(family).parameters, shapes, strict=False)) | named
    parameters, stand_ins = declared(family), {}
    batch: Shape = ()
    for name, shape in given.items():
        if shape is None:
            continue
        table = parameters[name].table if name in parameters else 0
        batch = broadcast_shapes(batch, tuple(shape[: len(shape) - table]))
        if table:
            stand_ins[parameters[name].name] = np.broadcast_to(math.nan, shape)
    if not issubclass(family, xs.Multivariate):
        return batch, ()
    if not stand_ins:
        raise NotImplementedError(f"no shape that was given has {family.__name__}'s dimension")
    return batch, (family._assemble(**stand_ins).dimension,)


def probs(xp: Backend, d: Any) -> Array:
    """Of each category, or of the outcome that a family of trials counts."""
    if not isinstance(d, xs.Categorical):
        success = d._success(xp)
        return success.q if isinstance(d, xs.NegativeBinomial) else success.p
    table = d.weights if d.logits is None else d.logits
    top = xp.stop_gradient(xp.max(table, axis=-1, keepdims=True))
    weights = table / top if d.logits is None else xp.exp(table - top)
    return weights / xp.sum(weights, axis=-1, keepdims=True)


def logits(xp: Backend, d: Any) -> Array:
    """From the probabilities. As in both libraries they are finite, so `probs * logits` is too."""

    def log(x: Array) -> Array:
        return xp.where(x == 0, -xp.precision.huge, xp.log(xp.where(x == 0, 1.0, x)))

    return log(probs(xp, d)) if isinstance(d, xs.Categorical) else log(d.p) - log(1 - d.p)
