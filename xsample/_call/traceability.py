"""Finds the users' families whose formulas the dual numbers cannot follow.

Such a family is treated as a user's function is: it is handed the framework's own arrays, and the
framework differentiates it operation by operation.
"""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._array import Array, Arrays, Formula, Namespace, shape_of
from .._autodiff import with_derivatives
from .._backends import compiling
from .._backends.numpy import DryRun
from .._probability import Probability
from .tree import Structure, flatten, table_positions, unflatten

if TYPE_CHECKING:
    from .._distribution import Distribution


def is_built_in(d: Distribution) -> bool:
    """Whether every family in the tree is xsample's own."""
    return type(d) is d._family.built_in and all(is_built_in(child) for child in d._children())


def is_traceable(d: Distribution) -> bool:
    """Decided by one dry run for each family that is not xsample's own."""
    family = d._family
    if family.traceable is None and not compiling():
        family.traceable = _can_differentiate(d)
    return family.traceable is not False


def _can_differentiate(d: Distribution) -> bool:
    xp, (structure, leaves) = DryRun("float64"), flatten(d)
    tables = table_positions(structure)
    dummies = [
        np.arange(1.0, shape_of(x)[-1] + 1) if position in tables else np.ones(2)
        for position, x in enumerate(leaves)
    ]
    try:
        with np.errstate(all="ignore"):
            structure, leaves = flatten(unflatten(structure, dummies)._prepared(xp))
            formula = Formula(_formulas, structure, table_positions(structure))
            with_derivatives(formula, tuple(range(len(leaves) + 1)))(
                xp, [*leaves, np.full(2, 0.25)]
            )
    except Exception:  # libraries refuse a proxy in many ways; a true fault recurs in the call
        return False
    return True


def _formulas(xp: Namespace, structure: Structure, _: Any, args: Sequence[Array]) -> Arrays:
    d, x = unflatten(structure, args), args[-1]
    d._support(xp)
    u = Probability.from_p(xp, x)
    for formula, argument in ((d._quantile, u), (d._cdf, x), (d._logpdf, x)):
        with contextlib.suppress(NotImplementedError):
            formula(xp, argument)
    return {}
