"""The distribution of a quantile function that a user wrote."""

import contextlib
import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .. import _fallback
from .._array import Array, Namespace, broadcast_shapes, shape_of
from .._array.proxy import Proxy
from .._autodiff import derivative_of, implicit_root
from .._autodiff._dual import Dual, DualNamespace
from .._backends import NUMPY, library_of, to_host
from .._backends.uncompiled import uncompiled
from .._call import atoms, boundaries, validation
from .._call.integration import Integral, Integrand, integrate
from .._call.options import BackendLike
from .._call.tables import Ends
from .._call.traits import Traits
from .._distribution import Distribution
from .._fallback import Path
from .._functions.calling import Adapted, OnScalars
from .._functions.user_function import SHARES, UserFunction
from .._numerics.floats import clamp, interior, next_below
from .._numerics.roots import bisect
from .._numerics.tails import between
from .._parameter import Parameter
from .._probability import Probability, fixed_draw
from ._builders import tried


@uncompiled
def from_quantile(
    f: Callable[..., Array],
    *,
    args: Sequence[Any] = (),
    backend: BackendLike | None = None,
    device: Any = None,
    iccdf: Callable[..., Array] | None = None,
) -> Distribution:
    """The distribution whose quantile function is `f(p, *args)`.

    There is no table: each draw calls `f`, and the CDF is found by bisection. SciPy's equivalent is
    a subclass of `rv_continuous` with a `_ppf`.

    Args:
        f: an elementwise function that does not decrease for `p` in (0, 1).
        args: further arguments of `f`. Arrays among them make a batch.
        backend: whose arrays `f` takes. By default that of `args`, or else the first that works.
        device: where they live. By default, with `args`.
        iccdf: `f(1 - q, *args)` as a function of `q`. No float lies between `1 - eps / 2` and 1, so
            without this the upper tail ends there.

    >>> d = xs.from_quantile(lambda p, a: p ** (1 / a), args=(3.0,))
    >>> round(float(d.cdf(0.5)), 6)
    0.125
    """
    given = [f] if iccdf is None else [f, iccdf]
    functions = tried("from_quantile", given, args, backend, device, SHARES, any_shape=True)
    lower = functions[0]
    xp, batch = lower.xp, lower.batch_shape
    faults = [own.fault for own in functions if own.fault is not None]
    faults += [] if lower.traced else _check(lower)
    # Arrays that go element by element become parameters; the rest is passed on untouched.
    places = tuple(i for i, x in enumerate(lower.args) if _is_elementwise(x, batch))
    others = tuple(None if i in places else x for i, x in enumerate(lower.args))
    on_host = xp.library is NUMPY
    like = 0.0 if on_host and not batch else xp.zeros(batch, dtype=xp.dtype, device=xp.device)
    bound = [_Bound(own.elementwise, others, places, on_host) for own in functions]
    return QuantileFunction(
        like=sum(faults, like),
        arguments=tuple(Argument(value=lower.args[i]) for i in places),
        lower=bound[0],
        upper=None if iccdf is None else bound[1],
    )


def _is_elementwise(x: Any, batch: tuple[int, ...]) -> bool:
    with contextlib.suppress(ValueError):
        fits = broadcast_shapes(shape_of(x), batch) == batch
        return fits and "float" in str(getattr(x, "dtype", ""))
    return False


def _check(function: UserFunction) -> list[Array]:
    """Raises for a fault. If validation is off, each one is an array that is NaN where it lies."""
    batch, p = function.batch_shape, 1 / (1 + np.exp(np.linspace(12.0, -12.0, 255)))
    with np.errstate(all="ignore"):
        x = function.from_host(np.broadcast_to(p.reshape(-1, *(1,) * len(batch)), (len(p), *batch)))
        x = x.reshape(len(p), -1)
        slack = function.xp.precision.eps**0.75 * (np.abs(x[1:]) + np.abs(x[191] - x[63]))
        faults = {"is NaN": np.isnan(x), "decreases": x[1:] < x[:-1] - slack}
    marks = []
    for fault, bad in faults.items():
        if bad.any():
            place = p[np.argmax(bad.any(axis=1))]
            error = ValueError(f"from_quantile: the function {fault} at p = {place:.6g}")
            validation.refuse(error, function.xp.library)
            marks.append(
                function.xp.convert(np.where(bad.any(axis=0), math.nan, 0.0).reshape(batch))
            )
    return marks


class _Bound(Adapted):
    """A function with the arguments that are not parameters, for the arrays of any namespace."""

    scalar = False  # true in the first release's pickles of a function of Python numbers

    def __init__(
        self,
        f: Callable[..., Array],
        others: tuple[Any, ...],
        places: tuple[int, ...],
        on_host: bool,
    ) -> None:
        self.f, self.others, self.places, self.on_host = f, others, places, on_host

    def _apply(self, p: Array, *parameters: Array) -> Array:
        given = dict(zip(self.places, parameters, strict=True))
        args = [given.get(i, x) for i, x in enumerate(self.others)]
        return OnScalars(self.f)(p, *args) if self.scalar else self.f(p, *args)

    def __call__(self, xp: Namespace, *arrays: Array) -> Array:
        if isinstance(arrays[0], Proxy) or not self.on_host or library_of(arrays[0]) is None:
            x = self._apply(*arrays)
            return x if isinstance(x, Proxy) or x.dtype == xp.dtype else xp.astype(x, xp.dtype)
        # The function takes NumPy arrays, and these are another library's.
        if not any(to_host(x) is None or getattr(x, "requires_grad", False) for x in arrays):
            with np.errstate(all="ignore"):
                return xp.asarray(xp.convert(np.asarray(self._apply(*map(to_host, arrays)))))
        with contextlib.suppress(TypeError, RuntimeError):
            return self._apply(*arrays)
        # NumPy's ufuncs hand a dual number over to the namespace that it belongs to.
        dual = DualNamespace(xp)
        return dual.split(self._apply(*[Dual(dual, x, {(0, 0): 1.0}) for x in arrays]))[0]


class Argument(Distribution, built_in=True):
    """Holds one parameter, so that a tree can have any number of them."""

    value = Parameter(at_least=-math.inf, at_most=math.inf)

    def __repr__(self) -> str:
        return repr(self.value)


class QuantileFunction(Distribution, built_in=True):
    """What `from_quantile` returns."""

    # Zeros that give calls the batch shape and backend of what the function closes over.
    like = Parameter()
    arguments: tuple[Argument, ...]
    lower: _Bound
    upper: _Bound | None

    _traits = Traits(gaps=True, atoms=True, step_slack=0)  # it may jump, or be flat

    def __repr__(self) -> str:
        return f"QuantileFunction({self.lower!r}, args={self.arguments!r})"

    def _at(self, xp: Namespace, upper: Array, tail: Array, *, inside: bool = True) -> Array:
        parameters, tail = [argument.value for argument in self.arguments], tail + self.like
        if self.upper is None:
            rest = clamp(xp, 1 - tail, -math.inf, 1 - xp.precision.eps / 2) if inside else 1 - tail
            return self.lower(xp, xp.where(upper, rest, tail), *parameters)
        below = self.lower(xp, xp.guard(~upper, tail, 0.5), *parameters)
        return xp.where(upper, self.upper(xp, xp.guard(upper, tail, 0.5), *parameters), below)

    def _prepare(self, xp: Namespace, draws: int) -> Distribution:
        ends = {}
        for name, upper in (("low", False), ("high", True)):
            end = xp.stop_gradient(self._at(xp, xp.array(upper), xp.array(0.0), inside=False))
            end = xp.where(xp.isnan(end), math.inf if upper else -math.inf, end)
            if xp.framework_autodiff:  # at the very end, a formula's derivative is often NaN
                tail = xp.where(xp.isfinite(end), xp.precision.eps, 0.5)
                end = xp.straight_through(
                    xp.where(tail < 0.5, self._at(xp, xp.array(upper), tail), 0.0), end
                )
            ends[name] = end
        return self._with(_tables=Ends._assemble(**ends))

    def _support(self, xp: Namespace) -> tuple[Array, Array]:
        return self._tables.low, self._tables.high

    def _draw_limits(self, xp: Namespace) -> tuple[Array, Array]:
        low, high = self._support(xp)
        first, last = interior(xp, low, high)
        return (
            xp.where(self._ends_in_atom(xp, False), low, first),
            xp.where(self._ends_in_atom(xp, True), high, last),
        )

    def _quantile(self, xp: Namespace, u: Probability) -> Array:
        return self._at(xp, u.upper, u.tail if u.floor else xp.maximum(u.tail, xp.precision.tiny))

    def _derivative(self, xp: Namespace, upper: Array, tail: Array) -> Array:
        """Of the quantile in its tail probability."""
        try:
            if not xp.framework_autodiff:
                return derivative_of(xp, lambda t: self._at(t.xp, upper, t), tail)
            return derivative_of(xp, lambda t: self._at(xp, upper, t), tail)
        except (TypeError, AttributeError):
            _fallback.report(Path.DIFFERENCES, "the quantile function cannot be differentiated")
        # Central differences, of fourth order.
        step = xp.precision.eps**0.2 * tail
        if self.upper is None:
            step = xp.where(upper, xp.maximum(1 - (1 - step), xp.precision.eps / 2), step)
        near, far = (
            self._at(xp, upper, tail + k * step) - self._at(xp, upper, tail - k * step)
            for k in (1, 2)
        )
        return (8 * near - far) / (12 * step)

    def _probability(self, xp: Namespace, x: Array) -> tuple[Array, Array]:
        target, plain = xp.stop_gradient(x), self._map(xp.stop_gradient)
        upper = target >= plain._at(xp, xp.array(False), xp.array(0.5))

        def reached(tail: Array) -> Array:
            return ~((plain._at(xp, upper, tail) <= target) ^ upper)

        def middle(outer: Array, inner: Array) -> Array:
            return xp.where(4 * outer < inner, xp.sqrt(outer) * xp.sqrt(inner), (outer + inner) / 2)

        def newton_step(tail: Array) -> tuple[Array, Array]:
            slope = self._derivative(xp, upper, tail)
            return self._at(xp, upper, tail) - x, xp.where(
                slope == 0, 0.0, 1 / xp.where(slope == 0, 1.0, slope)
            )

        outer, inner = bisect(xp, reached, (xp.precision.tiny, 0.5), xp.precision.bits + 2, middle)
        root, past = xp.where(upper, inner, outer), xp.where(upper, outer, inner)
        if xp.order == 0:
            return upper, root
        # A flat stretch ends where the slope that follows it begins.
        sloped = xp.where(plain._derivative(xp, upper, root) == 0, past, root)
        return upper, xp.straight_through(implicit_root(xp, sloped, newton_step), root)

    def _cdf(self, xp: Namespace, x: Array) -> Probability:
        upper, tail = self._probability(xp, x)
        empty = (x <= self._tables.low) & ~self._ends_in_atom(xp, False)
        return Probability(xp, upper & ~empty, xp.where(empty, 0.0, tail))

    def _logpdf_of_draw(self, xp: Namespace, u: Probability) -> Array:
        slope = self._derivative(xp, u.upper, xp.maximum(u.tail, xp.precision.tiny))
        sloped = (slope != 0) & xp.isfinite(slope)
        as_rounded = functools.partial(super()._logpdf_of_draw, xp, u)
        return xp.rarely(~sloped, as_rounded, -xp.log(xp.abs(xp.guard(sloped, slope, 1.0))))

    def _logpdf(self, xp: Namespace, x: Array) -> Array:
        upper, tail = self._probability(xp, x)
        on_atom = self._closes_step(xp, x, upper, xp.stop_gradient(tail))
        slope = xp.guard(~on_atom, self._derivative(xp, upper, tail), 1.0)
        return xp.rarely(on_atom, lambda: atoms.log_step(xp, self, x), -xp.log(xp.abs(slope)))

    def _is_flat(self, xp: Namespace, x: Array, upper: Array, tail: Array) -> Array:
        """Where the function stands still at `x`, and not merely by rounding."""
        there = self._at(xp, upper, tail) == x
        return xp.rarely(there, lambda: self._derivative(xp, upper, tail) == 0, False)

    def _ends_in_atom(self, xp: Namespace, upper: bool) -> Array:
        end, tail = self._support(xp)[upper], xp.array(xp.precision.eps**0.5)
        return self._map(xp.stop_gradient)._is_flat(xp, end, xp.array(upper), tail)

    def _beside(self, xp: Namespace, upper: Array, tail: Array, steps: int) -> Array:
        """The function at a probability that is greater by some small `steps`."""
        step = steps * xp.precision.eps**0.5 * tail
        return self._at(xp, upper, xp.where(upper, tail - step, tail + step))

    def _closes_step(self, xp: Namespace, x: Array, upper: Array, tail: Array) -> Array:
        """Where `x`, which has that tail, is an atom."""
        plain = self._map(xp.stop_gradient)

        def flat_within() -> Array:
            start = boundaries.cdf_for_density(xp, plain, next_below(xp, x))
            u = between(xp, start, Probability(xp, upper, tail), fixed_draw(xp, 0.382))
            return plain._is_flat(xp, x, u.upper, xp.maximum(u.tail, xp.precision.tiny))

        return xp.rarely(plain._beside(xp, upper, tail, -1) == x, flat_within, False)

    def _is_atom(self, xp: Namespace, x: Array) -> Array:
        return self._closes_step(xp, x, *self._probability(xp, x))

    def _atom_near(self, xp: Namespace, x: Array) -> Array:
        """The function's value on either side of `x`, if it is flat there."""
        upper, tail = self._map(xp.stop_gradient)._probability(xp, x)
        pairs = [[self._beside(xp, upper, tail, k * side) for k in (1, 2)] for side in (-1, 1)]
        return atoms.nearest(xp, [xp.where(a == b, a, math.inf) for a, b in pairs], x)

    def _expectation(self, xp: Namespace, integrand: Integrand) -> Integral:
        # Without `iccdf`, a tail is rounded to a multiple of eps, and soon has no digits left.
        deepest = math.inf if self.upper else -0.76 * math.log(xp.precision.eps)
        return integrate(xp, self, integrand, deepest)
