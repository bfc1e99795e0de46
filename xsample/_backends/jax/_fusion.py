"""Lets XLA's CPU compiler make one loop of a formula.

It calls a division, a root, a logarithm or an exponential *expensive*. Where such a result has two
uses, it stores arrays all around it, and computes the cheap rest again for each: a truncated normal
became 58 loops, 30 of which ran the generator. So each expensive result here gets just one use, a
cheap operation that changes nothing, and the formula reads that.

This also keeps XLA from rewriting `a / b / c` as `a / (b * c)`, which can overflow.
"""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jax.extend.core import ClosedJaxpr, Jaxpr, JaxprEqn, Var, jaxpr_as_fun

from ... import _thresholds as thresholds
from ..._array import Arrays
from ._versions import result_types

_EXPENSIVE = {lax.div_p, lax.sqrt_p, lax.pow_p, lax.exp_p, lax.expm1_p, lax.log_p, lax.log1p_p}
_CONTROL = {lax.cond_p, lax.while_p}


def evaluate(function: Callable[[], Arrays]) -> Arrays:
    """`function()`, in operations that XLA can fuse."""
    closed, layout = jax.make_jaxpr(function, return_shape=True)()
    return _replay(_rewritten(closed), layout)


def traced(function: Callable[[], Arrays]) -> tuple[Callable[[], Arrays], Arrays, bool]:
    """The same function, traced once; the types of its results; and whether it is long."""
    closed, layout = jax.make_jaxpr(function, return_shape=True)()
    equations = closed.jaxpr.eqns
    long = len(equations) >= thresholds.JAX_LONG_BRANCH * len(layout) or any(
        e.primitive in _CONTROL for e in equations
    )
    return functools.partial(_replay, closed, layout), result_types(closed, layout), long


def _replay(closed: ClosedJaxpr, layout: Arrays) -> Arrays:
    return jax.tree.unflatten(jax.tree.structure(layout), jaxpr_as_fun(closed)())


def _rewritten(x: Any) -> Any:
    """A jaxpr, or any parameter of an equation, with each expensive result used once."""
    if type(x) is tuple:
        return tuple(map(_rewritten, x))
    if isinstance(x, Jaxpr):
        # The operands of a branch or a loop are stored in any case, and would be stored twice.
        stored = {id(v) for e in x.eqns if e.primitive in _CONTROL for v in e.invars}
        return x.replace(eqns=[new for e in x.eqns for new in _equations(e, stored)])
    return x.replace(jaxpr=_rewritten(x.jaxpr)) if isinstance(x, ClosedJaxpr) else x


def _equations(equation: JaxprEqn, stored: set[int]) -> list[JaxprEqn]:
    if equation.primitive not in _EXPENSIVE:
        return [equation.replace(params={k: _rewritten(v) for k, v in equation.params.items()})]
    kind = equation.outvars[0].aval
    if kind.dtype.kind != "f" or id(equation.outvars[0]) in stored:
        return [equation]
    result, own = Var(kind), jnp.finfo(kind.dtype)
    bits = {"exponent_bits": own.nexp, "mantissa_bits": own.nmant}
    return [
        equation.replace(outvars=[result]),
        equation.replace(primitive=lax.reduce_precision_p, invars=[result], params=bits),
    ]
