"""What the adapters share: torch and NumPyro give a distribution's members the same names."""

import math
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

import xsample as xs

from .._array import Array, Shape, broadcast_shapes, shape_of
from .._backends import (
    Backend,
    common_library,
    compiling,
    library_named,
    library_of,
    read_back,
    resolve,
)
from .._call.flat import flat_of
from .._call.tree import Node, flatten, label
from .._call.validation import validate, validation
from .._distribution import Distribution
from .._families._kinds import RateOrScale
from .._multivariate.divergence import are_comparable, kl_divergence
from .._parameter import is_absent
from . import _arguments
from ._native_families import as_ours, vector_as_ours
from ._support import Support, native, support_of

# The libraries ask whether one of these is an instance of their own class, so its adapter's is.
_RECOGNIZED = xs.Bernoulli, xs.Categorical
_WITH_LOGITS = *_RECOGNIZED, xs.Binomial, xs.Geometric


class _ArgConstraints:
    """Of the parameters that an adapter was given; on its class, of all that its family has."""

    def __get__(self, adapter: "Adapter | None", cls: "type[Adapter]") -> dict[str, Any]:
        family = cls.family if adapter is None else type(adapter.distribution)
        found = {
            name: _arguments.constraint_of(cls.constraints, parameter)
            for name, parameter in (_arguments.declared(family) if family else {}).items()
        }
        if adapter is None:
            return found
        # A reparameteriser makes a location-scale family anew from these, so it needs every field.
        others = {"loc", "scale"} <= found.keys()
        return {
            name: found.get(name, cls.constraints.dependent)
            for name, value in adapter._given().items()
            if (others or name in found) and not is_absent(value)
        }


class Adapter:
    """Holds `distribution` itself and nothing computed from it, so it sees updates in place.

    The libraries call `type(adapter)(**parameters)` and `type(adapter).infer_shapes`, so each
    family has its own subclass of each library's adapter.
    """

    backend: ClassVar[str]
    constraints: ClassVar[Any]  # the library's module of them
    family: ClassVar[Any] = None
    _of_family: ClassVar[dict[type, Any]]  # the subclasses, shared by all of them
    distribution: Distribution
    batch_shape: Any
    event_shape: Any
    arg_constraints = _ArgConstraints()
    _validate_sample: Callable[[Array], Any]
    _checks_values = False

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if cls.family is None:
            cls._of_family = {}
        elif "family" in vars(cls):  # of two threads' classes the first stands, for both
            cls._of_family.setdefault(cls.family, cls)

    @classmethod
    def class_for(cls, family: type) -> Any:
        if compiling() and family not in _RECOGNIZED:  # it cannot follow the making of a class
            return cls
        if family not in cls._of_family:
            metaclass: Any = type(cls)
            metaclass(cls.__name__, (cls,), {"family": family, "__module__": __name__})
        return cls._of_family[family]

    def __reduce__(self) -> tuple[Any, ...]:
        cls = type(self)
        stored = (cls.__bases__[0], cls.family) if vars(cls).get("family") else (cls, None)
        return _blank, stored, dict(vars(self))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if self.family is None and not compiling():  # as most were, in the first releases
            self.__class__ = self.class_for(type(self.distribution))

    def _adopt(self, args: tuple[Any, ...], named: dict[str, Any], check: bool | None) -> None:
        """Takes a distribution, or else the arguments of its family's constructor."""
        if len(args) == 1 and not named and isinstance(args[0], Node):
            self.distribution = args[0]  # type: ignore[assignment]
        else:
            named = {_arguments.our_name(self.family, name): x for name, x in named.items()}
            self.distribution = self.family(*args, **named)
        common_library(flat_of(self.distribution).leaves, library_named(self.backend))  # or raises
        if check:  # only if asked, since it reads values back from a device
            self._checks_values = True
            self._check_parameters()

    def _check_parameters(self) -> None:
        waiting = [self.distribution]
        with validation(True):
            for d in waiting:
                validate(d, flatten(d)[1])
                waiting += d._children()

    @classmethod
    def infer_shapes(cls, *shapes: Shape | None, **named: Shape | None) -> tuple[Shape, Shape]:
        return _arguments.infer_shapes(cls.family, *shapes, **named)

    def _namespace(self) -> Backend:
        return resolve(flatten(self.distribution)[1], self.backend)[0]

    def _batch_of_distribution(self) -> Shape:
        """Its own may have been expanded."""
        return self.distribution.batch_shape

    def _event(self) -> Shape:
        return ()

    def _own(self, x: Array) -> Array:
        """`x` as an array of the backend, which then takes the whole call there."""
        if library_of(x) is not None:
            return x
        xp, x = self._namespace(), np.asarray(x)
        # A float32 would round a large count.
        counts = self.distribution.is_discrete and x.dtype.kind in "iu"
        return native(xp, x, xp.integer if counts else None)

    def _spread(self, x: Array, axes: int = 0) -> Array:
        """`x` has `axes` more after those of the batch."""
        x = self._own(x)
        shape = broadcast_shapes((*self.batch_shape, *[1] * axes), shape_of(x))
        return x if shape_of(x) == shape else self._namespace().broadcast_to(x, shape)

    def _is_reparameterized(self) -> bool:
        return not self.distribution.is_discrete or isinstance(self.distribution, xs.PointMass)

    def _describe_support(self) -> Support:
        return support_of(self._namespace(), self.distribution)

    def _values(self) -> range | None:
        """As in the libraries' own classes, a count such as a binomial's `n` is read back."""
        if not self.distribution._traits.integer:
            return None
        return support_of(self._namespace(), self.distribution, read_back).values()

    @property
    def has_enumerate_support(self) -> bool:
        return self._values() is not None

    def enumerate_support(self, expand: bool = True) -> Array:
        if (values := self._values()) is None:
            raise NotImplementedError(
                f"{self.distribution!r} is not on one known, finite range of integers"
            )
        xp = self._namespace()
        column: Shape = (len(values), *[1] * len(self.batch_shape))
        array = xp.reshape(xp.arange(values.start, values.stop, device=xp.device), column)
        return self._spread(array) if expand else array

    def log_prob(self, value: Array) -> Array:
        d, value = self.distribution, self._own(value)
        if self._checks_values:
            self._validate_sample(value)
        return self._spread((d.logpmf if d.is_discrete else d.logpdf)(value))

    def cdf(self, value: Array) -> Array:
        return self._spread(self.distribution.cdf(self._own(value)))

    def icdf(self, value: Array) -> Array:
        return self._spread(self.distribution.icdf(self._own(value)))

    @property
    def mean(self) -> Array:
        return self._spread(self.distribution.mean())

    @property
    def variance(self) -> Array:
        return self._spread(self.distribution.variance())

    @property
    def stddev(self) -> Array:
        return self._spread(self.distribution.standard_deviation())

    @property
    def mode(self) -> Array:
        return self._spread(self.distribution.mode())

    def entropy(self) -> Array:
        return self._spread(self.distribution.entropy())

    def _given(self) -> dict[str, Any]:
        """The fields that were given, by the names that the family's constructor has for them."""
        d = self.distribution
        return {label(d, name): getattr(d, name) for name in d._fields if not name.startswith("_")}

    def _argument(self, name: str) -> Any:
        value = self._given()[name]
        if (parameter := _arguments.declared(type(self.distribution)).get(name)) is None:
            return value
        value = value if library_of(value) else native(self._namespace(), value)
        if parameter.table and name != "logits" and not self.event_shape:
            return value
        return self._spread(value, int(parameter.table))

    def _odds(self, form: Callable[[Backend, Any], Array], families: tuple[type, ...]) -> Array:
        d, xp = self.distribution, self._namespace()
        if not isinstance(d, families):
            raise AttributeError  # which `__getattr__` then words
        odds = form(xp, d._map(lambda leaf: native(xp, leaf)))
        return self._spread(odds, int(isinstance(d, xs.Categorical)))

    @property
    def probs(self) -> Array:
        return self._odds(_arguments.probs, (*_WITH_LOGITS, xs.NegativeBinomial))

    @property
    def logits(self) -> Array:
        if "logits" in self._given():
            return self._argument("logits")
        return self._odds(_arguments.logits, _WITH_LOGITS)

    def __getattr__(self, name: str) -> Any:
        """The parameters, by our names for them or the library's."""
        if "distribution" in vars(self):
            d, given = self.distribution, self._given()
            if (ours := _arguments.our_name(type(d), name)) in given:
                return self._argument(ours)
            if name in ("rate", "scale") and isinstance(d, RateOrScale):
                return 1 / self._argument("scale" if name == "rate" else "rate")
        raise AttributeError(f"{type(self).__name__} has no attribute {name!r}")

    def __repr__(self) -> str:
        name = type(self).__name__
        return f"{name}({self.distribution!r}, batch_shape={tuple(self.batch_shape)})"


def _blank(adapter: Any, family: Any) -> Any:
    return object.__new__(adapter if family is None else adapter.class_for(family))


def divergence(p: Any, q: Any) -> Array:
    """KL between two distributions of one library, of which one at least is an adapter."""
    adapter, first, second = p if isinstance(p, Adapter) else q, as_ours(p), as_ours(q)
    if (one := vector_as_ours(p)) and (other := vector_as_ours(q)) and are_comparable(one, other):
        value = kl_divergence(one, other)
    elif first is not None and second is not None and first.is_discrete == second.is_discrete:
        value = kl_divergence(first, second)
    elif first is not None and second is None and _is_like(first, q):
        value = _from_log_prob(adapter, first, q)
    else:  # which tells a variational objective to use its draws instead
        raise NotImplementedError(f"no KL divergence from {p!r} to {q!r}")
    shape = broadcast_shapes(tuple(p.batch_shape), tuple(q.batch_shape))
    return adapter._namespace().broadcast_to(adapter._own(value), shape)


def _is_like(d: Distribution, other: Any) -> bool:
    return not tuple(other.event_shape) and other.support.is_discrete == d.is_discrete


def _from_log_prob(adapter: Adapter, d: Distribution, other: Any) -> Array:
    """To a family that is not ours, whose `log_prob` may refuse a value outside its support."""
    xp, median = adapter._namespace(), adapter.icdf(0.5)

    def log_density(x: Array) -> Array:
        x = adapter._own(x)
        inside = other.support.check(x)
        safe = xp.api.where(inside, x, xp.astype(median, x.dtype))
        return xp.where(inside, other.log_prob(safe), -math.inf)

    return -adapter.entropy() - d.expect(log_density)
