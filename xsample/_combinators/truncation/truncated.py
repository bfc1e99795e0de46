import math
from collections.abc import Callable, Iterator
from typing import Any

from ..._array import Array, Namespace, is_number
from ..._backends import compiling
from ..._call import atoms, boundaries
from ..._call.closed_forms import closed_form
from ..._call.traits import STEP_SLACK, Traits
from ..._call.tree import map_children
from ..._call.truncation import Narrowing, Truncation, fitting
from ..._distribution import Distribution
from ..._numerics.floats import overlap
from ..._parameter import NO_HIGH, NO_LOW, Parameter
from ..._probability import Probability
from .._wrapper import Reweighted
from . import _discrete_window
from ._modes import modes_between
from ._window import ExcessWindow, RefinedWindow, Window, past_step


def restrict(xp: Namespace, d: Distribution, low: Array, high: Array) -> Distribution:
    """The prepared `d` from `low` to `high`, prepared."""
    return Truncated._assemble(base=d, low=low, high=high)._prepare(xp, 0)


def misses(xp: Namespace, d: Distribution, low: Array, high: Array) -> Array:
    """Where the prepared `d` has no mass from `low` to `high`."""
    own = fitting(xp, d, low, high)
    empty = _misses_between(xp, d, low, high) if (known := own.misses()) is None else known
    # A wrapper may overlook an atom on a bound, but a table does not.
    if not d._traits.atoms or own.table() is not None:
        return empty
    on_atom = atoms.is_at(xp, d, low) | atoms.is_at(xp, d, high)
    return (low > high) | ((empty | (low == high)) & ~on_atom)


def _misses_between(xp: Namespace, d: Distribution, low: Array, high: Array) -> Array:
    """Unless `d` is discrete, this may overlook an atom on a bound."""
    if d.is_discrete:
        return _discrete_window.is_empty(xp, d, low, high)
    first, last = d._support(xp)
    empty = (low >= last) | (high <= first)
    if d._traits.gaps:
        window = RefinedWindow(xp, d._map(xp.stop_gradient), low, high)
        empty = empty | (window.log_mass() == -math.inf)
    return empty


class Truncated(Reweighted, built_in=True):
    """The distribution of a draw from `base`, given that it lies between `low` and `high`.

    Between the bounds, the density or mass is the base's, over the probability of that window.
    Draws are made by inversion, so an improbable window needs no more of them, and continuous draws
    are differentiable in the bounds. SciPy's `truncate(X, low, high)`.

    Args:
        base: any distribution.
        low: the least value, in the units of the data, and included. None means no bound.
        high: the greatest, also included. None means no bound. The window must hold some mass.

    >>> xs.Truncated(xs.Normal(), low=10.0).sample(3, rng=0).round(3)
    array([10.054, 10.024, 10.328])
    >>> xs.Truncated(xs.Poisson(0.5), low=1).pmf([0, 1]).round(3)
    array([0.   , 0.771])
    """

    low = Parameter(at_least=-math.inf, at_most=math.inf)
    high = Parameter(at_least=-math.inf, at_most=math.inf)

    _constraints_need_children = True
    _truncation = Narrowing

    def __init__(
        self, base: Distribution, low: Array | None = None, high: Array | None = None
    ) -> None:
        if not isinstance(base, Distribution):
            raise TypeError(f"Truncated: base must be an xsample distribution, not {base!r}")
        low, high = NO_LOW if low is None else low, NO_HIGH if high is None else high
        super().__init__(base=base, low=low, high=high)
        # Bounds that are arrays may yet change or be traced, so they are merged in each call.
        if type(base) is Truncated and not compiling():
            bounds = (self.low, base.low, self.high, base.high)
            if all(map(is_number, bounds)) and not any(map(math.isnan, bounds)):
                super().__init__(base=base.base, low=max(bounds[:2]), high=min(bounds[2:]))

    def _own_traits(self, traits: Traits) -> Traits:
        return traits._replace(step_slack=STEP_SLACK)

    def _ordered(self) -> tuple[str, ...]:
        return () if atoms.possible(self) else ("low", "high")

    def _violations(self, xp: Namespace) -> Iterator[tuple[Array, str]]:
        empty = misses(xp, self._prepared_base(xp, 0), self.low, self.high)
        yield empty, "the window from low to high is empty: it must hold some of the base's mass"

    def _is_direct(self) -> bool:
        return not (self.is_discrete or self.base._truncation.restricts) and self.base._is_direct()

    def _prepared_base(self, xp: Namespace, draws: int) -> Distribution:
        base = map_children(self.base, lambda child: child._prepared(xp, draws))
        return fitting(xp, base, self.low, self.high).prepared(draws)

    def _prepared(self, xp: Namespace, draws: int = 0) -> Distribution:
        return self._with(base=self._prepared_base(xp, draws))._prepare(xp, draws)

    def _prepare(self, xp: Namespace, draws: int) -> Distribution:
        if self.is_discrete:
            return _discrete_window.restrict(xp, self.base, self.low, self.high)
        restricted = fitting(xp, self.base, self.low, self.high).restricted(draws)
        return restricted or (self._tightened(xp) if self._traits.atoms else self)

    def _tightened(self, xp: Namespace) -> Distribution:
        """With a bound that lies in a gap moved to the atom at which the mass begins."""
        base, bounds = self.base._map(xp.stop_gradient), {}
        window = Window(xp, base, *map(xp.stop_gradient, self._support(xp)))
        for name, u, inward in (("low", window.start, 1), ("high", window.end, -1)):
            x = boundaries.quantile(xp, base, past_step(xp, u, inward))
            bound = getattr(self, name)
            in_gap = boundaries.logpdf(xp, base, xp.stop_gradient(bound)) == -math.inf
            moves = in_gap & (x >= window.low) & (x <= window.high) & atoms.is_at(xp, base, x)
            bounds[name] = xp.where(moves, atoms.near(xp, self.base, x), bound)
        return self._with(**bounds)

    def _support(self, xp: Namespace) -> tuple[Array, Array]:
        return overlap(xp, (self.low, self.high), self.base._support(xp))

    def _draw_limits(self, xp: Namespace) -> tuple[Array, Array]:
        return overlap(xp, (self.low, self.high), self.base._draw_limits(xp))

    def _window(self, xp: Namespace) -> RefinedWindow:
        return RefinedWindow(xp, self.base, *self._support(xp))

    def _of_base(self, xp: Namespace, low: Array, high: Array) -> Truncation:
        return self.base._truncation(xp, self.base, low, high)

    def _in_best_window(self, xp: Namespace, window: Window, formula: Callable[[Any], Any]) -> Any:
        excess = self._of_base(xp, window.low, window.high).excess()
        if excess is None:
            return formula(window)
        far, below, distance = excess
        return xp.rarely(
            far,
            lambda: formula(ExcessWindow(xp, distance, below, window.low, window.high)),
            formula(window),
        )

    def _quantile(self, xp: Namespace, u: Probability) -> Array:
        if (x := self._of_base(xp, self.low, self.high).quantile(u)) is not None:
            return x
        window = self._window(xp)

        def with_care() -> Array:
            return window.or_bound(self._in_best_window(xp, window, lambda w: w.quantile(u)))

        if not u._is_draw or u.floor < xp.precision.tiny / xp.precision.eps:
            return with_care()
        # For draws, the bounds alone decide whether any element needs that care.
        delicate = window.is_delicate(u.floor)
        if (excess := self._of_base(xp, window.low, window.high).excess()) is not None:
            delicate = delicate | excess[0]
        return xp.rarely(delicate, with_care, window.plain_quantile(u))

    def _cdf(self, xp: Namespace, x: Array) -> Probability:
        arrays = self._in_best_window(xp, self._window(xp), lambda w: w.cdf(x).arrays())
        return Probability(xp, *arrays)

    def _logpdf_of_draw(self, xp: Namespace, u: Probability) -> Array:
        if self._traits.gaps or self._traits.atoms:  # rounding could take the base past a bound
            return super()._logpdf_of_draw(xp, u)
        return self._in_best_window(xp, self._window(xp), lambda w: w.logpdf_of_draw(u))

    def _logpdf(self, xp: Namespace, x: Array) -> Array:
        return self._in_best_window(xp, self._window(xp), lambda w: w.logpdf(x))

    def _has_closed_form(self, name: str) -> bool:
        own, base = self.base._truncation, self.base
        absorbs = own.restricts and not base._children()
        return own.summarizes or (absorbs and base._has_closed_form(name))

    @closed_form
    def _mean(self, xp: Namespace) -> Array:
        return self._of_base(xp, *self._support(xp)).summaries().mean

    @closed_form
    def _variance(self, xp: Namespace) -> Array:
        return self._of_base(xp, *self._support(xp)).summaries().variance

    @closed_form
    def _entropy(self, xp: Namespace) -> Array:
        return self._of_base(xp, *self._support(xp)).summaries().entropy

    def _mode(self, xp: Namespace) -> tuple[Array, Array]:
        return modes_between(xp, self.base, *self._support(xp))
