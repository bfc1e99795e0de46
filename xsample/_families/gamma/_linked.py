"""What the families that transform a gamma or beta link have in common."""

import math
from typing import ClassVar

from ..._array import Array, Namespace
from ..._distribution import Distribution
from ..._probability import Probability
from ...special import _link
from ._table import LinkTable


class Linked(Distribution):
    """A family whose quantile is a function of the link of `_kind(xp, *_standard_shapes())`."""

    _kind: ClassVar[type]

    def _standard_shapes(self, xp: Namespace) -> tuple[Array, ...]:
        raise NotImplementedError

    def _prepare(self, xp: Namespace, draws: int) -> Distribution:
        table = LinkTable.build(xp, self._kind, self._standard_shapes(xp), draws) if draws else None
        return self if table is None else self._with(_tables=table)

    def _unbounded_link(self, xp: Namespace, u: Probability) -> Array:
        """`_link`, also where the quantile has long left the floats."""
        return _link.continued(xp, self._kind, self._standard_shapes(xp), u, self._link(xp, u))

    def _link(self, xp: Namespace, u: Probability) -> Array:
        shapes = self._standard_shapes(xp)
        # A probability that is given by its log may lie beyond any table.
        if self._tables is None or u.given_log is not None:
            return _link.quantile(xp, self._kind, shapes, u)
        return self._tables.link(xp, self._kind, shapes, u)


def folded(xp: Namespace, u: Probability) -> Probability:
    """The probability of lying nearer to the centre of a symmetric distribution. For 0, a dummy."""
    outer, inner = 2 * u.tail, 1 - 2 * u.tail
    far = outer < inner
    tail = xp.where(far, outer, xp.where(inner <= 0, 0.5, inner))
    log = None if u.given_log is None else xp.where(far, u.log_tail + math.log(2), xp.log(tail))
    return Probability(xp, far, tail, log)
