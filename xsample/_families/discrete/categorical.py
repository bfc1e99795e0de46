import math
from typing import Self

from ..._array import Array, Formula, Namespace
from ..._backends import Backend, library_of
from ..._call.tables import Sums
from ..._call.traits import Route
from ..._distribution import Distribution
from ..._numerics import blocks, cumulative, rows
from ..._numerics.floats import per_unit
from ..._parameter import Masses, Parameter
from ..._probability import Probability
from . import _categorical_information
from ._table import MassTable

_NARROW = ("float16", "bfloat16", "float32")


class _Totals(Sums):
    # The greatest entry, and in its unit the total of the weights
    top = Parameter()
    total = Parameter()
    # For logits: the category of that entry, and the total without it
    best = Parameter()
    rest = Parameter()
    in_blocks = False  # whether `sums` is of the totals of `blocks`


class Categorical(MassTable, built_in=True):
    """An index into the last axis of `weights`, drawn in proportion to them.

    The mass of `k` is `weights[..., k] / weights.sum(-1)`, and the other axes are the batch. A
    category of weight 0 is never drawn. SciPy's
    `rv_discrete(values=(range(len(weights)), weights))`.

    Args:
        weights: not negative, and not all zero. They need not be normalized.
        logits: their logarithms, in place of `weights`. Some may be `-inf`, but not all.

    >>> d = xs.Categorical([1.0, 0.0, 3.0])
    >>> d.pmf([0, 1, 2])
    array([0.25, 0.  , 0.75])
    >>> d.sample(8, rng=0)
    array([2, 0, 2, 2, 2, 2, 2, 2])
    """

    logits = Masses(-math.inf)

    def __init__(self, weights: Array | None = None, *, logits: Array | None = None) -> None:
        if (weights is None) == (logits is None):
            raise TypeError("Categorical: give either weights or logits")
        super().__init__(**{"weights": weights} if logits is None else {"logits": logits})

    def _route(self, xp: Backend, purpose: str, size: int | None) -> Route | None:
        """Accurate running sums from both ends would cost more than all the rest."""
        if type(self) is not Categorical:
            return None  # a subclass's hooks may read any table
        table = self._table()
        narrow = (library := library_of(table)) is not None and library.typed_as(table) in _NARROW
        short = size is not None and rows.are_short(table, size, xp.is_accelerator)
        if purpose == "draw":
            return Route(_ShortDraws if short else _Draws, short, keeps_float32=narrow)
        if purpose in ("pdf", "logpdf"):
            short = short and not xp.is_differentiated(table)
            # Only a log mass from logits is as accurate in their own type.
            exact = narrow and purpose == "logpdf" and self.weights is None
            float64 = not (exact and table.shape[-1] < 2**24)
            return Route(_ShortMasses if short else _Masses, short, float64)
        return Route(_Information) if purpose in ("entropy", "kl_divergence") else None

    def _prepare(self, xp: Namespace, draws: int) -> Distribution:
        if self.logits is None:
            return self._tabulated(xp, self.weights)
        totals = self._totals(xp)
        d = self._tabulated(xp, xp.exp(self.logits - totals.top[..., None]))
        # A category whose weight underflows is still in the support.
        cells, possible = self._values(xp), self.logits > -math.inf
        low = xp.min(xp.where(possible, cells, math.inf), axis=-1)
        high = xp.max(xp.where(possible, cells, 0.0), axis=-1)
        return d._with(_tables=totals._with(sums=d._tables.sums, low=low, high=high))

    def _totals(self, xp: Namespace) -> _Totals:
        """Of logits."""
        logits, cells = xp.stop_gradient(self.logits), self._values(xp)
        top, best = xp.max(logits, axis=-1), xp.astype(xp.argmax(logits, axis=-1), xp.dtype)
        args = [self.logits, cells, top[..., None], best[..., None]]
        lesser = xp.elementwise(Formula.of(_lesser_weight), args)[0]
        rest = xp.sum(xp.broadcast_to(lesser, logits.shape), axis=-1)
        return _Totals._assemble(top=top, best=best, rest=rest)

    def _table(self) -> Array:
        return self.weights if self.logits is None else self.logits

    def _without(self, xp: Namespace, cells: Array) -> Distribution:
        if self.logits is None:
            return super()._without(xp, cells)
        return self._with(logits=xp.where(cells, -math.inf, self.logits))._prepare(xp, 0)

    def _is_void(self) -> Array:
        return super()._is_void() if self.logits is None else self.logits == -math.inf

    def _values(self, xp: Namespace) -> Array:
        return xp.arange(self._table().shape[-1], dtype=xp.dtype, device=xp.device)

    def _value(self, xp: Namespace, cell: Array) -> Array:
        return xp.astype(cell, xp.dtype)

    def _cdf(self, xp: Namespace, x: Array) -> Probability:
        return self._first_cells(xp, _cell(xp, x) + 1)

    def _logpmf(self, xp: Namespace, k: Array) -> Array:
        if self.logits is None:
            return xp.log(self._pdf(xp, k))
        # The best is left out of every sum, so that its log mass and derivatives do not cancel.
        best, rest = self._tables.best, self._tables.rest
        own, lead = self._logit(xp, k), xp.exp(self._logit(xp, best))
        others = own - xp.log1p((lead - 1) + rest)
        return xp.where(k == best, -xp.log1p(rest / lead), others)

    def _logit(self, xp: Namespace, k: Array) -> Array:
        return xp.lookup(self.logits, _cell(xp, k)) - self._tables.top

    def _pdf(self, xp: Namespace, x: Array) -> Array:
        if self.logits is not None:
            own, lead = (xp.exp(self._logit(xp, k)) for k in (x, self._tables.best))
            return own / (lead + self._tables.rest)
        return xp.lookup(self.weights, _cell(xp, x))

    def _entropy(self, xp: Namespace) -> Array:
        return _categorical_information.entropy(xp, self.weights, self.logits)

    def _kl_divergence(self, xp: Namespace, other: Self) -> Array:
        tables = (self.weights, self.logits), (other.weights, other.logits)
        return _categorical_information.divergence(xp, *tables)


class _Information(Categorical, built_in=True):
    """Its entropy and divergence read the parameters as they were given."""

    def _prepare(self, xp: Namespace, draws: int) -> Distribution:
        return self

    def _support(self, xp: Namespace) -> tuple[Array, Array]:
        return 0.0, xp.astype(xp.length(self._table()), xp.dtype) - 1

    def _weight_formula(self) -> blocks.Weight:
        return _from_weight if self.logits is None else _from_logit

    def _short_totals(self, xp: Namespace) -> _Totals:
        table, weight = self._table(), self._weight_formula()
        top = rows.greatest(xp, table)[0]
        return _Totals._assemble(
            top=top, total=rows.total(xp, table, lambda _, x: weight(xp, x, top))
        )


class _Masses(_Information, built_in=True):
    def _prepare(self, xp: Namespace, draws: int) -> Distribution:
        if self.logits is not None:
            return self._with(_tables=self._totals(xp))
        top = xp.max(xp.stop_gradient(self.weights), axis=-1)
        total = xp.sum(_from_weight(xp, self.weights, top[..., None]), axis=-1)
        return self._with(_tables=_Totals._assemble(top=top, total=total))

    def _pdf(self, xp: Namespace, x: Array) -> Array:
        if self.logits is not None:
            return super()._pdf(xp, x)
        return _from_weight(xp, super()._pdf(xp, x), self._tables.top) / self._tables.total


class _ShortMasses(_Masses, built_in=True):
    def _prepare(self, xp: Namespace, draws: int) -> Distribution:
        if self.logits is None:
            return self._with(_tables=self._short_totals(xp))
        top, best = rows.greatest(xp, self.logits)
        rest = rows.total(xp, self.logits, lambda cell, x: _lesser_weight(xp, x, cell, top, best))
        return self._with(_tables=_Totals._assemble(top=top, best=best, rest=rest))


class _Draws(_Information, built_in=True):
    def _prepare(self, xp: Namespace, draws: int) -> Distribution:
        table, weight = self._table(), self._weight_formula()
        top = xp.astype(xp.max(table, axis=-1), xp.dtype)
        if in_blocks := blocks.pays(table, draws):
            weights = blocks.totals(xp, table, top, weight)
        else:
            args = [xp.astype(table, xp.dtype), top[..., None]]
            weights = xp.broadcast_to(xp.elementwise(Formula.of(weight), args)[0], table.shape)
        sums, total = cumulative.signed_sums(xp, weights)
        totals = _Totals._assemble(sums=sums, top=top, total=total[..., 0], in_blocks=in_blocks)
        return self._with(_tables=totals)

    def _quantile(self, xp: Namespace, u: Probability) -> Array:
        if not self._tables.in_blocks:
            return super()._quantile(xp, u)
        return self._walk(xp, *cumulative.locate(xp, self._tables.sums, u := u._stored()), u.upper)

    def _walk(self, xp: Namespace, block: Array, share: Array, upper: Array) -> Array:
        row = self._table(), self._tables.top, self._weight_formula()
        return self._value(xp, blocks.walk(xp, *row, block, share * self._tables.total, upper))


class _ShortDraws(_Draws, built_in=True):
    """Its row is one block."""

    def _prepare(self, xp: Namespace, draws: int) -> Distribution:
        return self._with(_tables=self._short_totals(xp))

    def _quantile(self, xp: Namespace, u: Probability) -> Array:
        return self._walk(xp, 0 * xp.length(self._table()), u.tail, u.upper)


def _from_weight(xp: Namespace, weight: Array, top: Array) -> Array:
    return weight * per_unit(xp, top)


def _from_logit(xp: Namespace, logit: Array, top: Array) -> Array:
    return xp.exp(logit - top)


def _lesser_weight(xp: Namespace, logit: Array, cell: Array, top: Array, best: Array) -> Array:
    """`exp(logit - top)`, with what subtracting rounds off (Knuth's two-sum); 0 for the best."""
    difference, fixed = logit - top, xp.stop_gradient(logit)
    part = (rounded := xp.stop_gradient(difference)) - fixed
    lost = (fixed - (rounded - part)) - (top + part)
    weight = xp.exp(difference)
    return xp.where(cell == best, 0.0, weight * xp.where(weight > 0, 1 + lost, 1.0))


def _cell(xp: Namespace, k: Array) -> Array:
    return xp.astype(xp.where((k >= 0) & (k < 2.0**30), k, 0.0), xp.int32)
