"""Derivatives that are taken at the answer, not through the steps that found it."""

import functools
from collections.abc import Callable, Sequence
from typing import TypeAlias

from .._array import Array, Arrays, Formula, Namespace

Function: TypeAlias = Callable[..., Array]


class Primitive:
    """Decorates `function(xp, *arrays)` whose derivatives are given by rules.

    An argument with no rule is held constant. Rules are formulas too, and are differentiated in
    turn for higher derivatives.
    """

    def __init__(self, function: Function) -> None:
        self.function = function
        self.rules: dict[int, Function] = {}
        self.joint_rule: Function | None = None
        functools.update_wrapper(self, function)
        function.primitive = self  # type: ignore[attr-defined]

    def __reduce__(self) -> str:
        """It is pickled by name, as the function would be."""
        return self.function.__name__

    def derivative(self, position: int) -> Callable[[Function], Function]:
        """Decorates `rule(xp, result, *arrays)`, the derivative in the argument at `position`."""
        return lambda rule: self.rules.setdefault(position, rule)

    def gradient(self, rule: Function) -> Function:
        """Decorates a rule that returns the derivatives in all of the first few arguments."""
        self.joint_rule = rule
        return rule

    def derivatives(
        self, xp: Namespace, result: Array, args: Sequence[Array], positions: Sequence[int]
    ) -> Arrays:
        """By position, the derivatives in those of `positions` that have a rule."""
        if self.joint_rule is None or not positions:
            return {p: self.rules[p](xp, result, *args) for p in positions if p in self.rules}
        return {p: x for p, x in enumerate(self.joint_rule(xp, result, *args)) if p in positions}

    def __call__(self, xp: Namespace, *args: Array) -> Array:
        if xp.framework_autodiff:
            return xp.elementwise(Formula.of(self), [xp.array(arg) for arg in args])[0]
        return xp.primitive(self, args)


def implicit_root(xp: Namespace, root: Array, newton_step: Function) -> Array:
    """`root`, with the derivatives that the implicit function theorem gives it.

    `newton_step(x)` returns the residual at `x`, and the reciprocal of its derivative. A Newton
    step from the root moves nothing, but doubles the number of derivatives that are right.
    """
    x = root = xp.stop_gradient(root)
    for _ in range(xp.order.bit_length()):
        residual, inverse_derivative = newton_step(x)
        x = xp.straight_through(
            x - xp.straight_through(residual, xp.array(0.0)) * inverse_derivative, root
        )
    return x
