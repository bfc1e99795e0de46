"""Dual numbers over any namespace. Nesting them gives higher derivatives."""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from .._array import Array, Arrays, Counter, EarlyExit, Namespace, Shape, State, Step, is_number
from .._array.operations import Kind, Op, with_methods
from .._array.proxy import Composites, Proxy

# What a tangent is with respect to: (argument, 0), or (argument, n) for the nth lookup in a table.
Source: TypeAlias = tuple[int, int]
Tangents: TypeAlias = dict[Source, Array]

# The kinds of entry in a dictionary of duals taken apart.
VALUE, TANGENT, INDEX = range(3)


class Dual(Proxy):
    __slots__ = ("tangents", "value", "xp")

    def __init__(self, xp: DualNamespace, value: Array, tangents: Tangents) -> None:
        self.xp, self.value, self.tangents = xp, value, tangents

    @property
    def shape(self) -> Shape:
        return self.value.shape

    @property
    def dtype(self) -> Any:
        return self.value.dtype


class DualTable:
    """A table argument, each lookup in which is a variable of its own."""

    def __init__(self, xp: DualNamespace, value: Array, position: int) -> None:
        self.xp, self.value, self.position = xp, value, position
        self.ndim, self.dtype = value.ndim, value.dtype

    @property
    def shape(self) -> Shape:
        return self.value.shape


def _scaled(tangents: Tangents, factor: Array) -> Tangents:
    return {s: factor if is_number(t) and t == 1 else t * factor for s, t in tangents.items()}


def _sum(a: Tangents, b: Tangents) -> Tangents:
    return {**a, **{s: a[s] + t if s in a else t for s, t in b.items()}}


# The derivatives of the functions of one argument, from `(xp, x, result)`.
_DERIVATIVES: dict[Op, Callable[[Any, Array, Array], Array]] = {
    Op.EXP: lambda xp, x, y: y,
    Op.EXPM1: lambda xp, x, y: xp.exp(x),
    Op.LOG: lambda xp, x, y: 1 / x,
    Op.LOG1P: lambda xp, x, y: 1 / (1 + x),
    Op.LOG2: lambda xp, x, y: 1 / (math.log(2) * x),
    Op.SQRT: lambda xp, x, y: 0.5 / y,
    Op.SIN: lambda xp, x, y: xp.cos(x),
    Op.COS: lambda xp, x, y: -xp.sin(x),
    Op.TAN: lambda xp, x, y: 1 + y * y,
    Op.ATAN: lambda xp, x, y: 1 / (1 + x * x),
    Op.SINH: lambda xp, x, y: xp.cosh(x),
    Op.COSH: lambda xp, x, y: xp.sinh(x),
    Op.TANH: lambda xp, x, y: xp.cosh(x) ** -2,
}
# Where one of these has a derivative of 0, it falls faster than its argument's can grow.
_FLATTENING = (Op.EXP, Op.EXPM1, Op.TANH)


def _smooth(op: Op) -> Callable[..., Array]:
    rule = _DERIVATIVES[op]

    def method(self: DualNamespace, x: Array) -> Array:
        x, tangents = self.split(x)
        y = getattr(self.api, op)(x)
        if not tangents:
            return y
        return self.join(y, self.chain(tangents, rule(self.api, x, y), flattens=op in _FLATTENING))

    return method


def _flat(name: str) -> Callable[..., Array]:
    """A function whose derivative is zero."""
    return lambda self, *xs: getattr(self.api, name)(*map(self.stop_gradient, xs))


@with_methods(_smooth, Kind.NUMERIC, Kind.REAL, Kind.INLINED)
@with_methods(_flat, Kind.ROUNDING, Kind.COMPARISON)
class DualNamespace(Composites, Namespace):
    """Carries tangents beside the values of the namespace `api`."""

    def __init__(self, api: Namespace) -> None:
        self.api, self.order = api, api.order + 1
        self.precision, self.device = api.precision, api.device
        self.indices: dict[Source, Array] = {}

    def split(self, x: Array) -> tuple[Array, Tangents]:
        return (x.value, x.tangents) if type(x) is Dual and x.xp is self else (x, {})

    def join(self, value: Array, tangents: Tangents) -> Array:
        return Dual(self, value, tangents) if tangents else value

    def chain(self, tangents: Tangents, factor: Array, *, flattens: bool = False) -> Tangents:
        """The chain rule where `factor` may be infinite: what did not vary still does not.

        If the function `flattens`, a factor of 0 also outweighs a tangent that has overflowed.
        """
        if is_number(factor):
            return _scaled(tangents, factor)
        singular, flat = ~self.api.isfinite(factor), flattens and factor == 0

        def is_still(tangent: Array) -> Array:
            still = singular & (tangent == 0)
            return still | flat if flattens else still

        return {
            s: t if is_number(tangents[s]) else self.api.where(is_still(tangents[s]), 0.0, t)
            for s, t in _scaled(tangents, factor).items()
        }

    def take_apart(self, arrays: Arrays) -> Arrays:
        """Plain arrays under the keys `(VALUE, key)` and `(TANGENT, key, source)`."""
        parts: Arrays = {}
        for key, x in arrays.items():
            parts[VALUE, key], tangents = self.split(x)
            for source, tangent in tangents.items():
                parts[TANGENT, key, source] = self.api.array(tangent)
        return parts

    def indices_of(self, parts: Arrays) -> Arrays:
        """Under the keys `(INDEX, source)`, where in their tables the tangents in `parts` apply."""
        sources = [key[2] for key in parts if key[0] == TANGENT]
        return {(INDEX, s): self.indices[s] for s in sources if s in self.indices}

    def put_together(self, parts: Arrays) -> Arrays:
        tangents: dict[Any, Tangents] = {key[1]: {} for key in parts if key[0] == VALUE}
        for key, part in parts.items():
            if key[0] == TANGENT:
                tangents[key[1]][key[2]] = part
        return {key: self.join(parts[VALUE, key], own) for key, own in tangents.items()}

    # Arithmetic

    def add(self, a: Array, b: Array) -> Array:
        (a, da), (b, db) = self.split(a), self.split(b)
        return self.join(a + b, _sum(da, db))

    def subtract(self, a: Array, b: Array) -> Array:
        (a, da), (b, db) = self.split(a), self.split(b)
        return self.join(a - b, {**da, **{s: da[s] - t if s in da else -t for s, t in db.items()}})

    def negative(self, x: Array) -> Array:
        x, tangents = self.split(x)
        return self.join(-x, {s: -t for s, t in tangents.items()})

    def multiply(self, a: Array, b: Array) -> Array:
        (a, da), (b, db) = self.split(a), self.split(b)
        return self.join(a * b, _sum(_scaled(da, b), _scaled(db, a)))

    def divide(self, a: Array, b: Array) -> Array:
        (a, da), (b, db) = self.split(a), self.split(b)
        quotient = a / b
        tangents = _sum(da, _scaled(db, -quotient)) if db else da
        return self.join(quotient, _scaled(tangents, 1 / b) if tangents else {})

    def pow(self, a: Array, b: Array) -> Array:
        (a, da), (b, db) = self.split(a), self.split(b)
        power = a**b
        tangents = self.chain(da, b * a ** (b - 1)) if da else {}
        if db:
            growth = self.api.where(power == 0, 0.0, power * self.api.log(self.api.array(a)))
            tangents = _sum(tangents, self.chain(db, growth))
        return self.join(power, tangents)

    sign, isnan, isinf, isfinite = map(_flat, ("sign", "isnan", "isinf", "isfinite"))

    def astype(self, x: Array, dtype: Any) -> Array:
        return x if x.dtype == dtype else self.api.astype(self.stop_gradient(x), dtype)

    def polyval(self, coefficients: tuple[float, ...], x: Array) -> Array:
        x, tangents = self.split(x)
        if tangents:
            derivative = tuple(power * c for power, c in enumerate(coefficients))[1:]
            factor = self.api.polyval(derivative, x) if len(derivative) > 1 else derivative[0]
            tangents = _scaled(tangents, factor)
        return self.join(self.api.polyval(coefficients, x), tangents)

    # Selection. At a tie, the first operand's tangents are taken whole.

    def where(self, mask: Array, a: Array, b: Array) -> Array:
        if type(mask) is bool:
            return super().where(mask, a, b)
        (a, da), (b, db) = self.split(a), self.split(b)
        return self.join(self.api.where(mask, a, b), self.api.merge(mask, da, db))

    def abs(self, x: Array) -> Array:
        return self.where(x < 0, -x, x)

    def copysign(self, x: Array, sign: Array) -> Array:
        return self.abs(x) * self.api.copysign(self.array(1.0), self.stop_gradient(sign))

    def maximum(self, a: Array, b: Array) -> Array:
        return self._extreme(self.api.maximum, operator.lt, a, b)

    def minimum(self, a: Array, b: Array) -> Array:
        return self._extreme(self.api.minimum, operator.gt, a, b)

    def _extreme(self, pick: Callable[..., Array], loses: Any, a: Array, b: Array) -> Array:
        (a, da), (b, db) = self.split(a), self.split(b)
        return self.join(pick(a, b), self.api.merge(loses(a, b), db, da) if da or db else {})

    # Control flow

    def branch(self, mask: Array, compute: Callable[[], Arrays], otherwise: Arrays) -> Arrays:
        known = set(self.indices)

        def compute_parts() -> Arrays:
            parts = self.take_apart(compute())
            return parts | {k: i for k, i in self.indices_of(parts).items() if k[1] not in known}

        parts = self.api.branch(mask, compute_parts, self.take_apart(otherwise))
        self.indices.update({key[1]: part for key, part in parts.items() if key[0] == INDEX})
        for key in [key for key in parts if key[0] == TANGENT]:
            parts.setdefault((VALUE, key[1]), 0.0)
        return self.put_together(parts)

    def loop(self, step: Step, state: State, limit: int) -> State:
        lookups = len(self.indices)

        def step_parts(count: Array, parts: Arrays) -> tuple[Arrays, Array]:
            duals = self.put_together(parts)
            stepped, done = step(count, tuple(duals[i] for i in range(len(state))))
            if len(self.indices) != lookups:
                raise TypeError("a table cannot be differentiated in a loop: use implicit_root")
            return self.take_apart(dict(enumerate(stepped))), done

        # Dry runs find every tangent that the state will come to carry.
        start = self.take_apart(dict(enumerate(map(self.array, state))))
        while new := [key for key in step_parts(self.array(0.0), start)[0] if key not in start]:
            start |= dict.fromkeys(new, self.array(0.0))

        def flat_step(count: Array, flat: State) -> tuple[State, Array]:
            parts, done = step_parts(count, dict(zip(start, flat, strict=True)))
            return tuple(parts.get(key, 0.0) for key in start), done

        flat = self.api.loop(flat_step, tuple(start.values()), limit)
        duals = self.put_together(dict(zip(start, flat, strict=True)))
        return tuple(duals[i] for i in range(len(state)))

    def completed(self, x: Array, function: Callable[..., Array], args: Sequence[Array]) -> Array:
        values = [self.stop_gradient(arg) for arg in args]
        return self.straight_through(x, self.api.completed(self.stop_gradient(x), function, values))

    def early_exit(self) -> EarlyExit:
        return self.api.early_exit()

    def subroutine(self, function: Callable[..., State], *args: Array) -> State:
        if not any(self.split(arg)[1] for arg in args):
            return self.api.subroutine(function, *args)
        parts = self.take_apart(dict(enumerate(map(self.array, args))))
        sources, differentiated = _differentiated(function, tuple(parts))
        flat, width = self.api.subroutine(differentiated, *parts.values()), 1 + len(sources)
        rows = [flat[start : start + width] for start in range(0, len(flat), width)]
        return tuple(
            self.join(x, dict(zip(sources, tangents, strict=True))) if x.dtype == self.dtype else x
            for x, *tangents in rows
        )

    # Tables and the rest

    def lookup(self, table: Array, index: Array) -> Array:
        if type(table) is not DualTable or table.xp is not self:
            return self.api.lookup(table, index)
        return self._entry(table, index, self.api.lookup(table.value, index))

    def lookup_run(self, table: Array, start: Array, width: int) -> list[Array]:
        if type(table) is not DualTable or table.xp is not self:
            return self.api.lookup_run(table, start, width)
        values = self.api.lookup_run(table.value, start, width)
        return [self._entry(table, start + k, value) for k, value in enumerate(values)]

    def _entry(self, table: DualTable, index: Array, value: Array) -> Dual:
        source = (table.position, len(self.indices) + 1)
        index = self.constant(index, self.int32) if is_number(index) else index
        self.indices[source] = self.api.clip(index, 0, self.length(table) - 1)
        return Dual(self, value, {source: 1.0})

    def length(self, table: Array) -> Array:
        return self.api.length(self.stop_gradient(table))

    def search(
        self, table: Array, value: Array, *, inclusive: bool = False, usual: float = math.inf
    ) -> Array:
        table, value = self.stop_gradient(table), self.stop_gradient(value)
        return self.api.search(table, value, inclusive=inclusive, usual=usual)

    def constant(self, value: Any, dtype: Any) -> Array:
        return self.api.constant(value, dtype)

    def counter(self, counter: Counter) -> tuple[Array, Array]:
        return self.api.counter(counter)

    def barrier(self, x: Array) -> Array:
        x, tangents = self.split(x)
        return self.join(self.api.barrier(x), tangents)

    def varies(self, x: Array) -> bool:
        return type(x) is Dual

    def stop_gradient(self, x: Array) -> Array:
        while type(x) is Dual or type(x) is DualTable:
            x = x.value
        return x

    def straight_through(self, x: Array, value: Array) -> Array:
        x, tangents = self.split(x)
        return self.join(self.api.straight_through(x, self.stop_gradient(value)), tangents)

    def primitive(self, primitive: Any, args: Sequence[Array]) -> Array:
        values, tangents = zip(*map(self.split, args), strict=True)
        result = self.api.primitive(primitive, values)
        varying = [position for position, own in enumerate(tangents) if own]
        total: Tangents = {}
        for position, factor in primitive.derivatives(self.api, result, values, varying).items():
            total = _sum(total, self.chain(tangents[position], factor))
        return self.join(result, total)


@functools.cache
def _differentiated(
    function: Callable[..., State], keys: tuple[Any, ...]
) -> tuple[list[Source], Callable[..., State]]:
    """A subroutine from duals taken apart under `keys` to each result followed by its tangents."""
    sources = sorted({key[2] for key in keys if key[0] == TANGENT})

    def flat(xp: Namespace, *parts: Array) -> State:
        dual = DualNamespace(xp)
        args = dual.put_together(dict(zip(keys, parts, strict=True))).values()
        return tuple(
            xp.array(part)
            for x, tangents in map(dual.split, function(dual, *args))
            for part in (x, *[tangents.get(source, 0.0) for source in sources])
        )

    return sources, flat
