"""The uniforms of a call to `sample`, on their way to the distribution of each coordinate."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from .._array import PRECISIONS, Array, Counter, Namespace, Shape
from .._backends import Backend
from .._call import pipeline
from .._call.methods import DRAW, Method
from .._distribution import Distribution
from .._numerics.floats import interior, round_up
from .._probability import Probability
from .._random import design, uniform_source
from .._random._source import SMALLEST_TAIL, Uniforms
from ._runner import Runner


def draw(
    run: Runner, d: Distribution, uniforms: Uniforms, *arrays: Array, method: Method = DRAW
) -> Array:
    """The draws of `d` at the probabilities that `uniforms` makes from `arrays`, as floats."""

    def source(xp: Backend, *arrays: Array) -> tuple[Uniforms, list[Array]]:
        return uniforms, [xp.convert(x) for x in arrays]

    x = pipeline.draw(run.xp, run.dtype, d, tuple(arrays[0].shape), source, *arrays, method=method)
    x = as_floats(run.xp, d, x)
    return run.in_range(x) if d._traits.integer else x


def inside(xp: Namespace, dtype: str, low: Array, high: Array) -> tuple[Array, Array]:
    """The least and greatest floats of `dtype` between two ends. With none, they are reversed."""
    first, last = interior(xp, low, high)
    if dtype == xp.precision.name:
        return first, last
    return round_up(xp, first, PRECISIONS[dtype]), -round_up(xp, -last, PRECISIONS[dtype])


def as_floats(xp: Backend, d: Distribution, x: Array) -> Array:
    """Quantiles of `d` in the working type. The extreme integers stand for NaN and infinity."""
    floats = xp.convert(x)
    if not d._traits.integer:
        return floats
    limit = 2.0 ** (63 if "64" in str(x.dtype) else 31)
    return xp.where(floats <= -limit, math.nan, xp.where(floats >= limit, math.inf, floats))


class Source:
    """The uniforms of `shape + axes`. A design spreads its points along `shape`'s first axis."""

    def __init__(self, xp: Backend, rng: Any, method: str, shape: Shape, axes: Shape) -> None:
        self.xp, self.rng, self.method = xp, rng, method
        self.points, self.axes, self.shape = shape, axes, shape + axes
        self._found: tuple[Uniforms, list[Array]] | None = None

    def _read(self, xp: Backend) -> tuple[Uniforms, list[Array]]:
        if self._found is None and self.method == "random":
            uniforms, read = uniform_source(xp, self.rng, self.shape)
            self._found = uniforms, read(xp, self.rng, self.shape)
        elif self._found is None:
            self._found = design(xp, self.method, self.rng, self.points, self.axes)
        return self._found

    def draws(self, d: Distribution, xp: Backend | None = None) -> Array:
        """Of a continuous distribution, in the working type."""
        xp = self.xp if xp is None else xp
        return pipeline.draw(xp, xp.precision.name, d, self.shape, self._read)

    def columns(self, run: Runner, *, for_counts: bool = False) -> list[Column]:
        """Counts are drawn in float64, and so need more digits than a float32 has."""
        xp = self.xp.widened() if for_counts else self.xp
        words = [self.draws(_SIGNED_TAIL, xp)]
        if xp.precision.bits == 64 and not xp.library.has_float64():
            words.append(self.draws(_REST_OF_TAIL, xp))
        columns = [run.columns(word) for word in words]
        return [Column([word[k] for word in columns]) for k in range(self.shape[-1])]


class Column:
    """The uniforms of one coordinate, as signed tails: the sum of one array or two."""

    def __init__(self, words: Sequence[Array]) -> None:
        self.words = words

    def draw(self, run: Runner, d: Distribution) -> Array:
        return draw(run, d, _from_words, *self.words[: None if d.is_discrete else 1])


def _from_words(xp: Namespace, counter: Counter, words: Sequence[Array]) -> Probability:
    return Probability._from_signed(xp, sum(words[1:], words[0]), SMALLEST_TAIL)


class _SignedTail(Distribution, built_in=True):
    """Its draws are the uniforms themselves, with both tails at full precision."""

    def _quantile(self, xp: Namespace, u: Probability) -> Array:
        return u._signed()


class _RestOfTail(Distribution, built_in=True):
    """What rounding a signed tail to float32 leaves out, by Veltkamp's splitting."""

    def _quantile(self, xp: Namespace, u: Probability) -> Array:
        tail = u._signed()
        spread = tail * 2.0**29 + tail
        return tail - (spread - (spread - tail))


_SIGNED_TAIL, _REST_OF_TAIL = _SignedTail(), _RestOfTail()
