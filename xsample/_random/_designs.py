"""Uniforms that are spread more evenly than chance would spread them.

A design has `rows` points in `width` dimensions. Each element is a function of the key and of its
own counter alone, in 32-bit words. So a design fuses and traces as the plain stream does, and does
not depend on how the array is cut up. Like that stream, it must never change.
"""

import math
import operator
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, cast

from .. import _thresholds as thresholds
from .._array import Array, Counter, Namespace, Shape
from .._backends import Backend
from .._probability import Probability
from . import _sobol
from ._shuffle import shuffle
from ._source import SMALLEST_TAIL, Uniforms, from_words, key_words
from ._threefry import signed, threefry
from ._words import shift_right

# The most points and dimensions of each method.
_LIMITS = {
    "antithetic": (2**63, 2**31 - 1),
    "stratified": (2**31 - 1, 2**31 - 1),
    "systematic": (2**31 - 1, 2**31 - 1),
    "sobol": (2**32, _sobol.DIMENSIONS),
}


def design(
    xp: Backend, method: str, rng: Any, shape: Shape, batch_shape: Shape
) -> tuple[Uniforms, list[Array]]:
    """The design that spreads its points along the first axis of `shape`, and its arrays."""
    if not isinstance(method, str) or method not in _LIMITS:
        raise ValueError(
            "method must be 'random', 'systematic', 'antithetic', 'stratified' or 'sobol', "
            f"not {method!r}"
        )
    rows, width = shape[0] if shape else 1, math.prod(shape[1:] + batch_shape)
    most_rows, most_width = _LIMITS[method]
    if rows > most_rows:
        raise ValueError(f"method={method!r} has at most {most_rows} points, not {rows}")
    if width > most_width:
        raise ValueError(
            f"method={method!r} has at most {most_width} dimensions, but the axes after the first, "
            f"{shape[1:] + batch_shape}, hold {width}"
        )
    # Under torch.compile, `index` fixes a size that was symbolic.
    rows, width = operator.index(rows), operator.index(width)
    # The number of rows is an array, and the design knows only a bound, so few traces serve all.
    most = rows and 16 ** max(1, math.ceil((rows - 1).bit_length() / 4))
    uniforms = cast(Uniforms, Design(method, most, width, len(shape[1:] + batch_shape)))
    return uniforms, [*key_words(xp, rng), xp.convert(signed(rows), xp.int32)]


class Design(NamedTuple):
    method: str
    most_rows: int
    width: int
    column_axes: int

    def __call__(self, xp: Namespace, counter: Counter, arrays: Sequence[Array]) -> Probability:
        *key, size = arrays
        index = xp.counter(counter)
        if self.most_rows == 0 or self.width == 0:
            return _uniform(xp, key, *index)
        # A counter covers whole rows, or else a part of one.
        columns = counter.shape[len(counter.shape) - self.column_axes :]
        column = xp.counter(counter._replace(shape=columns, start=counter.start % self.width))[1]
        return getattr(_Elements(xp, self, key, size, index, column), self.method)()


@dataclass
class _Elements:
    """Elements of a design with `size` rows. Each public method is a way to spread them."""

    xp: Namespace
    design: Design
    key: Sequence[Array]
    size: Array
    index: Sequence[Array]
    column: Array

    def antithetic(self) -> Probability:
        """Even rows are those of the plain stream, and each odd row mirrors the one before."""
        odd = self._row() & 1
        high, low = self.index
        partner = low - odd * _word(self.xp, self.design.width)
        borrow = (partner & ~low) >> 31
        u = _uniform(self.xp, self.key, high + borrow, partner)
        return u._mirrored(odd == 1)

    def stratified(self) -> Probability:
        """A Latin hypercube (McKay, Beckman and Conover, 1979)."""
        row, column_key = self._place()
        mask = self.size - 1
        for distance in (1, 2, 4, 8, 16):
            mask = mask | (mask >> distance)
        (stratum,) = self.xp.subroutine(shuffle, row, self.size, mask, *column_key)
        return self._in_stratum(stratum, _uniform(self.xp, self.key, *self.index))

    def systematic(self) -> Probability:
        """The strata in order, each at the plain stream's first row (Kitagawa, 1996)."""
        within = _uniform(self.xp, self.key, _word(self.xp, 0), self.column)
        return self._in_stratum(self._row(), within)

    def _in_stratum(self, stratum: Array, within: Probability) -> Probability:
        xp, size = self.xp, self.size
        below = xp.astype(stratum, xp.dtype) + within.p
        above = xp.astype(size - 1 - stratum, xp.dtype) + within.q
        tail = xp.minimum(below, above) / xp.astype(size, xp.dtype)
        tail = xp.maximum(tail, SMALLEST_TAIL)
        return Probability(xp, below > above, tail, floor=SMALLEST_TAIL)._as_draw()

    def sobol(self) -> Probability:
        """The top 32 bits are a scrambled Sobol' point, and the rest are the plain stream's."""
        xp, (row, column_key) = self.xp, self._place()
        digits = _sobol.digits(xp, row, self.column, self.design.most_rows, self.design.width)
        (high,) = xp.subroutine(_sobol.scramble, digits, *column_key)
        low = xp.subroutine(threefry, *self.key, *self.index)[1]
        return from_words(xp, high, low)

    def _row(self) -> Array:
        """The low word of `(index - column) / width`.

        The division is exact, so it takes only a shift and a product with a modular inverse.
        """
        (high, low), column, width = self.index, self.column, self.design.width
        twos = (width & -width).bit_length() - 1
        if twos:
            low, column = shift_right(low, twos) | (high << (32 - twos)), column >> twos
        return (low - column) * _word(self.xp, pow(width >> twos, -1, 2**32))

    def _place(self) -> tuple[Array, Sequence[Array]]:
        """Each element's row, and its column's key, from counters that the stream never reaches."""
        xp, row, column = self.xp, self._row(), self.column
        if self.design.most_rows <= thresholds.FEW_DESIGN_ROWS:
            column = self.index[1] - row * _word(xp, self.design.width)
        return row, xp.subroutine(threefry, *self.key, _word(xp, -1), column)


def _uniform(xp: Namespace, key: Sequence[Array], high: Array, low: Array) -> Probability:
    return from_words(xp, *xp.subroutine(threefry, *key, high, low))


def _word(xp: Namespace, value: int) -> Array:
    """As an array, a size is an input of a compiled loop, which then serves every size."""
    return xp.constant(signed(value), xp.int32)
