"""Scores on a grid, for many quantiles of one distribution (after Luu, 2015).

The probabilities are split in two, where a beta distribution with small shapes passes from one end
of its support to the other. On each side the grid is uniform in `log(1 + depth / width)`, where
`depth` is the log of how much smaller the tail is than at the split. The link is smooth in that for
all shapes, so a fixed number of nodes keeps full accuracy and nothing is searched or adapted.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from ... import _thresholds as thresholds
from ..._array import Array, Arrays, Formula, Namespace, broadcast_shapes
from ..._autodiff import split_derivatives, with_derivatives
from ..._call.tree import Node
from ..._parameter import Parameter
from ..._probability import Probability
from ...special import _link

NODES = 2**13  # on each side
# If no shape is below `_MILD`, one node in `_STRIDE` is solved for, and the rest are interpolated
# through `_REFINING_POINTS`. That costs an eighth. Tuned.
_MILD, _STRIDE, _REFINING_POINTS = 2.0**-7, 16, {32: 6, 64: 12}
# How many nodes each quantile reads. Derivatives are promised less accuracy.
_POINTS, _DERIVATIVE_POINTS = {32: 2, 64: 6}, {32: 2, 64: 4}
# The nodes that lie before the split, or past the smallest probability.
_MARGIN = 3
_NARROWEST = 2.0**-100


class _Grid:
    """Where the nodes are. It is held still under differentiation."""

    def __init__(self, xp: Namespace, shapes: Sequence[Array]) -> None:
        a, b = (xp.clip(xp.stop_gradient(shape), _NARROWEST, 1.0) for shape in (*shapes, 1.0)[:2])
        deepest = -math.log(xp.precision.tiny) - math.log(xp.precision.eps)
        self.xp, self.p, self.q = xp, b / (a + b), a / (a + b)
        self.lower, self.upper = (
            (
                -xp.log1p(own / other),
                2 / own,
                (NODES - 2 * _MARGIN - 1) / xp.log1p(2 * deepest / own),
            )
            for own, other in ((a, b), (b, a))
        )

    def _side(self, above: Array) -> list[Array]:
        """The log of the tail at the split, `1 / width`, and the nodes in a unit of the grid."""
        return [self.xp.where(above, *pair) for pair in zip(self.upper, self.lower, strict=True)]

    def probability(self, above: Array, node: Array) -> Probability:
        """At a node of one side."""
        xp, place = self.xp, node - _MARGIN
        log_split, sharpness, density = self._side(above)
        u = Probability.from_log_p(xp, log_split - xp.expm1(place / density) / sharpness)
        return u._mirrored(above)

    def locate(self, u: Probability) -> tuple[Array, Array]:
        """The node before `u`, and how far `u` is towards the next."""
        xp, tail = self.xp, self.xp.stop_gradient(u.tail)
        above = (u.upper & (tail < self.q)) | (~u.upper & (tail > self.p))
        log_split, sharpness, density = self._side(above)
        depth = log_split - Probability(xp, u.upper ^ above, tail, floor=u.floor).log_p
        place = xp.bare_log(1 + depth * sharpness) * density
        whole = xp.floor(place)
        node = xp.where(place < NODES, whole, 0.0) + xp.where(above, NODES + _MARGIN, _MARGIN)
        return xp.astype(node, xp.int32), place - whole


class LinkTable(Node):
    """The links at the nodes, and their derivatives in the shapes if any may be needed."""

    links = Parameter(table=True)
    first_derivatives = Parameter(table=True)
    second_derivatives = Parameter(table=True)

    @staticmethod
    def build(xp: Namespace, kind: type, shapes: Sequence[Array], draws: int) -> LinkTable | None:
        """The table for `draws` quantiles, or None if that is too few for the size of the batch."""
        # Symbolic sizes are not compared, which would tie a compiled program to them.
        if type(draws) is not int or 8 * draws < thresholds.LINK_TABLE_FROM:
            return None
        batch = broadcast_shapes(tuple(shapes[0].shape), tuple(shapes[-1].shape))
        if not 0 < thresholds.LINK_TABLE_FROM * math.prod(batch) <= 8 * draws:
            return None
        few = draws < thresholds.LINK_TABLE_FROM * math.prod(batch)
        mild = not xp.may_hold((shapes[0] < _MILD) | (shapes[-1] < _MILD))
        if few and not mild:
            return None
        function = _links_and_derivatives if any(map(xp.varies, shapes)) else _links
        shapes = [xp.stop_gradient(shape)[..., None] for shape in shapes]
        stride, spare = (_STRIDE, _spare(xp)) if mild else (1, 0)
        index = xp.arange(2 * (NODES // stride + 2 * spare), dtype=xp.dtype, device=xp.device)
        columns = xp.elementwise(Formula(function, (kind, stride, spare)), [*shapes, index])
        if mild:
            node = xp.arange(2 * NODES, dtype=xp.int32, device=xp.device)
            refine = Formula.of(_refined, (0,))
            columns = {
                key: xp.elementwise(refine, [column[..., None, :] if batch else column, node])[0]
                for key, column in columns.items()
            }
        fields = zip(LinkTable._parameters, columns.values(), strict=False)
        return LinkTable._assemble(**dict(fields))

    def link(self, xp: Namespace, kind: type, shapes: Sequence[Array], u: Probability) -> Array:
        place = _Grid(xp, shapes).locate(u)

        def read(column: Array, points: dict[int, int]) -> Array:
            return _interpolate(xp, column, *place, points[xp.precision.bits])

        link = read(self.links, _POINTS)
        if xp.order > 1 or xp.varies(u.tail) or self.first_derivatives is None:
            return _link.differentiable(xp, kind, shapes, u, link)
        columns = self.first_derivatives, self.second_derivatives
        for shape, column in zip(shapes, columns, strict=False):
            if xp.varies(shape):
                link = xp.straight_through(link + read(column, _DERIVATIVE_POINTS) * shape, link)
        return link


def _spare(xp: Namespace) -> int:
    """How many nodes each side of a coarse table has to spare, at both its ends."""
    return _REFINING_POINTS[xp.precision.bits] // 2


def _links(xp: Namespace, options: Any, counter: None, args: Sequence[Array]) -> Arrays:
    (kind, stride, spare), (*shapes, index) = options, args
    side = NODES // stride + 2 * spare
    above = index >= side
    node = stride * (xp.where(above, index - side, index) - spare)
    return {0: _link.quantile(xp, kind, shapes, _Grid(xp, shapes).probability(above, node))}


def _links_and_derivatives(
    xp: Namespace, options: Any, counter: None, args: Sequence[Array]
) -> Arrays:
    formula = with_derivatives(Formula(_links, options), tuple(range(len(args) - 1)))
    results, terms = split_derivatives(formula(xp, args))
    derivatives = {term.position: term.derivative for term in terms}
    return results | {1 + position: derivatives[position] for position in sorted(derivatives)}


def _refined(xp: Namespace, coarse: Array, node: Array) -> Array:
    points = _REFINING_POINTS[xp.precision.bits]
    cell = (node >> (_STRIDE.bit_length() - 1)) + points * (node >> (NODES.bit_length() - 1))
    part = xp.astype(node & (_STRIDE - 1), xp.dtype) / _STRIDE
    return _interpolate(xp, coarse, cell + _spare(xp), part, points)


def _interpolate(xp: Namespace, table: Array, node: Array, part: Array, points: int) -> Array:
    """Everett's formula, through the `points` nodes around the cell that starts at `node`."""
    row = xp.lookup_run(table, node + (1 - points // 2), points)
    ends = []  # the central differences of even order at the cell's two ends
    while row:
        ends.append(row[len(row) // 2 - 1 : len(row) // 2 + 1])
        row = [(c - b) - (b - a) for a, b, c in zip(row, row[1:], row[2:], strict=False)]
    (start, stop), bulge = ends[0], 0.0
    for end, t in enumerate((1 - part, part) if points > 2 else ()):
        total = 0.0
        for k in range(len(ends) - 1, 0, -1):
            total = (ends[k][end] + total) * ((t * t - k * k) * (1 / (2 * k * (2 * k + 1))))
        bulge = bulge + t * total
    return start + (part * (stop - start) + bulge)
