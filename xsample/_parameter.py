"""How a family declares a parameter and its domain."""

import math
from typing import Any

from ._array import Array, Namespace, is_number

# What stands for a bound that was not given. These very objects are no leaves of a pytree, so that
# no optimizer meets them: weight decay would make NaN of an infinity.
NO_LOW, NO_HIGH = float("-inf"), float("inf")


def is_absent(value: object) -> bool:
    return value is NO_LOW or value is NO_HIGH


class Parameter:
    """A class attribute that declares an array parameter of a `Distribution`, and its domain.

    By default any finite number is admitted. To admit an infinity, include it as an end, as in
    `at_least=-math.inf`. NaN is never admitted.

    Args:
        above: the lower end of the domain, excluded.
        at_least: the lower end, included. It takes the place of `above`.
        below: the upper end, excluded.
        at_most: the upper end, included. It takes the place of `below`.
        integer: whether its values must be whole numbers.
        table: whether its last axis is a table, so that only the others belong to the batch.
        label: what users call it, if a method has taken that name.

    >>> xs.Parameter(above=0, at_most=1).domain()
    'in (0, 1]'
    """

    relative = False  # whether only the ratios along its last axis matter

    def __init__(
        self,
        *,
        above: float = -math.inf,
        at_least: float | None = None,
        below: float = math.inf,
        at_most: float | None = None,
        integer: bool = False,
        table: bool = False,
        label: str = "",
    ) -> None:
        self.low, self.low_included = (above, False) if at_least is None else (at_least, True)
        self.high, self.high_included = (below, False) if at_most is None else (at_most, True)
        # JAX without x64 refuses a large Python integer.
        self.low, self.high = float(self.low), float(self.high)
        self.integer, self.table, self.label = integer, table, label
        # The least and greatest floats between the ends.
        self.least = self.low if self.low_included else math.nextafter(self.low, math.inf)
        self.greatest = self.high if self.high_included else math.nextafter(self.high, -math.inf)

    def __set_name__(self, owner: type, name: str) -> None:
        self.name, self.label = name, self.label or name

    def __repr__(self) -> str:
        """As `help` shows it."""
        return f"<parameter: {self.domain()}>"

    def __get__(self, instance: Any, owner: type) -> Any:
        # An instance's own value takes precedence. Without one, this parameter was either given as
        # a list of tensors, which may have changed, or not given at all.
        if instance is None:
            return self
        lists = instance._lists
        return lists[self.name].read() if lists and self.name in lists else None

    def spans(self, x: Array) -> Array:
        """Whether `x`, a number or an array, is between the ends.

        >>> xs.Parameter(above=0).spans(0.0)
        False
        """
        high_enough = x >= self.low if self.low_included else x > self.low
        return high_enough & (x <= self.high if self.high_included else x < self.high)

    def admits(self, xp: Namespace, x: Array) -> Array:
        """Whether `x` is in the domain: between the ends, and whole if it must be.

        >>> xs.Parameter(integer=True).admits(np, np.array([1.0, 1.5]))
        array([ True, False])
        """
        if not self.integer:
            return self.spans(x)
        return self.spans(x) & (x % 1 == 0 if is_number(x) else xp.floor(x) == x)

    def domain(self) -> str:
        """The domain in words, as an error message gives it.

        >>> xs.Parameter(above=0).domain()
        'positive and finite'
        """
        opening, closing = "[" if self.low_included else "(", "]" if self.high_included else ")"
        interval = f"{opening}{self.low:g}, {self.high:g}{closing}"
        words = {
            "(-inf, inf)": "finite",
            "[-inf, inf]": "a number",
            "(0, inf)": "positive and finite",
            "[0, inf)": "non-negative and finite",
        }.get(interval, f"in {interval}")
        return f"a whole number, {words}" if self.integer else words


class Weights(Parameter):
    """A table that is not negative, and stands for the same distribution at any size."""

    relative = True

    def __init__(self, label: str = "") -> None:
        super().__init__(at_least=0, table=True, label=label)


class Masses(Parameter):
    """A table of weights or their logs, in each row of which some are above the `void` value."""

    def __init__(self, void: float = 0.0) -> None:
        super().__init__(at_least=void, table=True)
        self.relative = void == 0
