"""What the families that transform a gamma or beta score have in common."""

from __future__ import annotations

from typing import ClassVar

from ..._distribution import Distribution
from ..._formula import Array
from ..._namespace import Namespace
from ..._probability import Probability
from ...special import _score
from ._table import ScoreTable


class Scored(Distribution):
    """A family whose quantile is a function of the score of the law `_kind(xp, *_law_shapes())`."""

    _kind: ClassVar[type]
    # Built for a call that has many quantiles to find for each shape
    table: ScoreTable | None = None

    def _law_shapes(self, xp: Namespace) -> tuple[Array, ...]:
        raise NotImplementedError

    def _prepare(self, xp: Namespace, draws: int) -> Distribution:
        table = ScoreTable.build(xp, self._kind, self._law_shapes(xp), draws) if draws else None
        return self if table is None else self._with(table=table)

    def _score(self, xp: Namespace, u: Probability) -> Array:
        shapes = self._law_shapes(xp)
        # A probability that is given by its log may lie beyond any table.
        if self.table is None or u.given_log is not None:
            return _score.quantile(xp, self._kind, shapes, u)
        return self.table.score(xp, self._kind, shapes, u)
