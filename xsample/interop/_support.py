"""A support in the terms of probabilistic programming: a constraint, and a map onto it."""

import contextlib
import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._array import Array, is_number, shape_of
from .._backends import Backend, compiling, library_of, read_back, to_host
from .._backends.numpy import HOST
from .._call.tree import flatten, holds_functions, map_children, unflatten
from .._distribution import Distribution

# An array on the host, or None.
Reader: TypeAlias = Callable[[Array], Array | None]

# The parameters of our discrete families that make values likely, and move no end of the support.
_ODDS = "a", "b", "given_mean", "logits", "n", "p", "rate", "weights"


class Constraints(NamedTuple):
    """A library's module of constraints, and those for which it has no name, from their ends."""

    named: Any
    counts: Any
    atoms: Any
    any_interval: Any
    from_zero: Any
    at_most: Any


class Support(NamedTuple):
    """Ends that no array has a say in are Python numbers."""

    low: Array
    high: Array
    integers: bool
    discrete: bool

    def bounded(self) -> tuple[bool | None, bool | None]:
        """Whether each end is finite: None if it cannot be read, or differs over the batch."""
        return _is_finite(self.low), _is_finite(self.high)

    def constraint(self, choices: Constraints) -> Any:
        """The one that describes it: a constant if there is one, as NumPyro's mixtures demand."""
        low, high, bounded, named = self.low, self.high, self.bounded(), choices.named
        start, end = (x if is_number(x) else None for x in (low, high))
        if self.integers and bounded == (True, False):
            constants = {0: named.nonnegative_integer, 1: named.positive_integer}
            return constants.get(start) or choices.counts(low)  # type: ignore[arg-type]
        if self.discrete:
            return (named.integer_interval if self.integers else choices.atoms)(low, high)
        if None in bounded:
            return choices.any_interval(low, high)
        if bounded == (True, True):
            return named.unit_interval if (start, end) == (0, 1) else named.interval(low, high)
        if bounded[0]:
            return choices.from_zero if start == 0 else named.greater_than_eq(low)
        return choices.at_most(high) if bounded[1] else named.real

    def values(self) -> range | None:
        """The integers from end to end, if the whole batch is known to share them."""
        ends = [_shared(read_back(end)) for end in (self.low, self.high)]
        return range(ends[0], ends[1] + 1) if all(type(end) is int for end in ends) else None


def _is_finite(end: Array) -> bool | None:
    if is_number(end):
        return abs(end) < math.inf
    if (value := to_host(end)) is None:
        return None
    finite = np.isfinite(value)
    return True if finite.all() else None if finite.any() else False


def _shared(end: Array | None) -> Any:
    """The integer or infinity that the whole batch has for this end, or else None."""
    if end is None or (values := np.unique(end)).size != 1:
        return None
    return int(values[0]) if np.isfinite(values[0]) else float(values[0])


def native(xp: Backend, x: Array, dtype: Any = None) -> Array:
    """`xp.convert`, but on the backend even if that would wait until the array is used."""
    x = xp.convert(x, dtype)
    return x if library_of(x) is not None else xp.asarray(x)


def support_of(xp: Backend, d: Distribution, read: Reader = to_host) -> Support:
    """Unlike `d.support()`, this leaves an end readable unless an unreadable parameter moves it."""
    d = _at_any_odds(d) if d.is_discrete else d
    if d._traits.integer and not compiling() and (on_host := _on_host(d, read)) is not None:
        # Integers have no gradient to keep, and on the host they are read for nothing.
        ends = _ends(HOST["float64"], on_host)
        low, high = (native(xp, x) if (one := _shared(x)) is None else one for x in ends)
    else:
        low, high = (x if is_number(x) else xp.array(x) for x in _ends(xp, d))
    return Support(low, high, d._traits.integer, d.is_discrete)


def _ends(xp: Backend, d: Distribution) -> tuple[Array, Array]:
    with contextlib.nullcontext() if compiling() else np.errstate(all="ignore"):
        return d._map(lambda leaf: native(xp, leaf))._prepared(xp)._support(xp)


def _on_host(d: Distribution, read: Reader) -> Distribution | None:
    structure, leaves = flatten(d)
    if holds_functions(structure):
        return None
    leaves = [read(x) for x in leaves]
    return None if any(x is None for x in leaves) else unflatten(structure, leaves)


def _at_any_odds(d: Distribution) -> Distribution:
    """`d` with every value possible, so that odds which cannot be read do not hide its ends."""
    even = {
        name: np.full(shape_of(getattr(d, name))[-1:] if parameter.table else (), 0.5)
        for name, parameter in d._parameters.items()
        if name in d._fields and name in _ODDS and not parameter.integer
    }
    return map_children(d._with(**even if type(d) is d._family.built_in else {}), _at_any_odds)


class Bijection:
    """From the reals onto an interval, each of whose ends may turn out to be infinite.

    Element by element it is the map that torch and NumPyro choose for a known kind of interval.
    They must agree, since inference starts with values that it can read and goes on with tracers.
    """

    def __init__(self, api: Any, low: Array, high: Array) -> None:
        self.api, self.has_low, self.has_high = api, low > -math.inf, high < math.inf
        self.both = self.has_low & self.has_high
        # Every branch stays finite, or reverse mode would give NaN.
        self.low, self.high = api.where(self.has_low, low, 0), api.where(self.has_high, high, 0)
        self.width = api.where(self.both, self.high - self.low, 1)

    def forward(self, x: Array) -> Array:
        api, half = self.api, self.has_low ^ self.has_high
        reach = api.where(half, api.exp(api.where(half, x, 0)), self.width * api.exp(self._log(x)))
        y = api.where(self.has_low, self.low + reach, self.high - reach)
        y = api.where(self.both & (y > self.high), self.high, y)
        return api.where(self.has_low | self.has_high, y, x)

    def inverse(self, y: Array) -> Array:
        api = self.api
        above = api.log(api.where(self.has_low, y - self.low, 1))
        below = api.log(api.where(self.has_high, self.high - y, 1))
        x = api.where(self.has_low, above - below, below)
        return api.where(self.has_low | self.has_high, x, y)

    def log_slope(self, x: Array) -> Array:
        between = self.api.log(self.width) + self._log(x) + self._log(-x)
        return self.api.where(
            self.both, between, self.api.where(self.has_low ^ self.has_high, x, 0)
        )

    def _log(self, x: Array) -> Array:
        """The log of the logistic function."""
        return -self.api.logaddexp(self.api.zeros_like(x), -x)


class Onto:
    """The members of a library's `Transform`, from a bijection `_map`."""

    _map: Any

    def _call(self, x: Array) -> Array:
        return self._map.forward(x)

    def _inverse(self, y: Array) -> Array:
        return self._map.inverse(y)

    def log_abs_det_jacobian(self, x: Array, y: Array, intermediates: Any = None) -> Array:
        return self._map.log_slope(x)
