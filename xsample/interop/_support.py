"""A support in the terms of probabilistic programming: a constraint, and a map onto it."""

import math
from typing import Any, NamedTuple

import numpy as np

from .._array import Array, is_number, shape_of
from .._backends import Backend, library_of, to_host
from .._distribution import Distribution


class Constraints(NamedTuple):
    """A library's constraint for each kind of support, from the ends that it has."""

    counts: Any
    integers: Any
    atoms: Any
    any_interval: Any
    interval: Any
    at_least: Any
    at_most: Any
    real: Any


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
        """The one of a library's constraints that describes it."""
        low, high, bounded = self.low, self.high, self.bounded()
        if self.integers:
            return choices.counts(low) if bounded == (True, False) else choices.integers(low, high)
        if self.discrete:
            return choices.atoms(low, high)
        if None in bounded:
            return choices.any_interval(low, high)
        if bounded[0]:
            return choices.interval(low, high) if bounded[1] else choices.at_least(low)
        return choices.at_most(high) if bounded[1] else choices.real

    def values(self) -> range | None:
        """The integers from end to end, if the whole batch is known to share them."""
        if not self.integers or self.bounded() != (True, True):
            return None
        low, high = (np.unique(np.asarray(to_host(end))) for end in (self.low, self.high))
        return range(int(low[0]), int(high[0]) + 1) if low.size == high.size == 1 else None


def _is_finite(end: Array) -> bool | None:
    if (value := to_host(end)) is None:
        return None
    finite = np.isfinite(value)
    return True if finite.all() else None if finite.any() else False


def native(xp: Backend, x: Array, dtype: Any = None) -> Array:
    """`xp.convert`, but on the backend even if that would wait until the array is used."""
    x = xp.convert(x, dtype)
    return x if library_of(x) is not None else xp.asarray(x)


def support_of(xp: Backend, d: Distribution) -> Support:
    """Unlike `d.support()`, this leaves an end readable unless a traced parameter moves it."""
    d = at_any_odds(d) if d.is_discrete else d
    with np.errstate(all="ignore"):
        ends = d._map(lambda leaf: native(xp, leaf))._prepared(xp)._support(xp)
    low, high = (end if is_number(end) else xp.array(end) for end in ends)
    return Support(low, high, d._traits.integer, d.is_discrete)


def at_any_odds(d: Distribution) -> Distribution:
    """`d` with every value possible, so that traced odds do not stop enumeration."""
    even = {
        name: np.full(shape_of(getattr(d, name))[-1:] if d._parameters[name].table else (), 0.5)
        for name in ("p", "rate", "weights", "logits")
        if name in d._fields and type(d) is d._built_in
    }
    return d._with(**even)._map_children(at_any_odds)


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
