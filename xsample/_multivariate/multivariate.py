"""The public face of the multivariate distributions, and the hooks that each of them writes."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, Never, NoReturn, Self

import numpy as np

from .. import _pickles
from .._array import Array, Shape, broadcast_shapes, shape_of
from .._backends import Backend, breaks_graph, compiling, eagerly, library_of, modes, resolve
from .._backends.inputs import as_input
from .._backends.linear_algebra import diagonal
from .._backends.numpy import HOST
from .._call import arguments, spelling, validation
from .._call.options import BackendLike, Design, RngLike
from .._call.pipeline import Flattened
from .._call.tree import flatten
from .._distribution import _as_shape
from .._functions import closures
from .._law import Law
from .._parameter import Parameter
from .._random import rng_array
from ._runner import ON_HOST, Runner
from ._uniforms import Source

_OTHER_NAMES = {
    **dict.fromkeys(("icdf", "ppf", "quantile"), "inverse_rosenblatt"),
    **dict.fromkeys(("rvs", "rsample"), "sample"),
    **dict.fromkeys(("log_prob", "logpmf", "pdf"), "logpdf"),
    **dict.fromkeys(("cov", "variance"), "covariance"),
    **dict.fromkeys(("dim", "event_shape"), "dimension"),
}


class Matrix(Parameter):
    """A parameter whose last two axes are no part of the batch."""

    def __init__(self, **domain: Any) -> None:
        super().__init__(**domain)
        self.table = 2  # type: ignore[assignment]


class Multivariate(Law):
    """An immutable distribution of vectors, whose parameters broadcast to `batch_shape`.

    The last axis of a value holds its `dimension` coordinates. They are drawn one after another,
    each by inverting its distribution given those before it (Rosenblatt, 1952). All coordinates
    are floats, the discrete ones too.

    Args:
        **fields: a subclass's parameters and univariate distributions, by name.

    >>> d = xs.MultivariateNormal([1.0, 2.0], covariance=np.eye(2))
    >>> isinstance(d, xs.Multivariate), d.dimension, d.sample(5, rng=0).shape
    (True, 2, (5, 2))
    """

    def __init__(self, **fields: Any) -> None:
        given = arguments.convert(self, fields)
        self._store(fields)
        if given:
            arguments.pair_axes(self, given)
        self._check_shapes()
        validated, _ = validation.validate(self, flatten(self)[1])  # type: ignore[arg-type]
        object.__setattr__(self, "_validated", validated)
        if given:
            arguments.follow_lists(self, given)

    @property
    def dimension(self) -> int:
        """How many coordinates a value has."""
        raise NotImplementedError

    def sample(
        self,
        shape: int | Sequence[int] = (),
        *misplaced: Never,
        rng: RngLike | None = None,
        backend: BackendLike | None = None,
        dtype: Any = None,
        device: Any = None,
        method: Design = "random",
        **misspelled: Never,
    ) -> Array:
        """Draws of shape `shape + batch_shape + (dimension,)`, differentiable in the parameters.

        They are `inverse_rosenblatt` of the stream's uniforms, with both tails of each kept. This
        is SciPy's `rvs`.

        Args:
            shape: how many points to draw for each member of the batch.
            rng: a seed, key or generator, as in `Distribution.sample`.
            backend: by default, that of the parameters, then that of `rng`, then NumPy.
            dtype: a float type or its name. By default the parameters', then the backend's.
            device: where the draws live. By default, with the parameters.
            method: "random" for independent points. "antithetic", "stratified" and "sobol" spread
                them along the first axis, over all coordinates at once. Warning: the "sobol" points
                of two calls are strongly correlated, even with split keys.

        >>> xs.Dirichlet([1.0, 2.0, 3.0]).sample(256, rng=0, method="sobol").mean(0).round(2)
        array([0.17, 0.33, 0.5 ])
        """
        if misplaced or misspelled:
            spelling.refuse_draw(misplaced, misspelled)
        shape = _as_shape(shape)
        run, batch = self._resolve([], backend, dtype, device, rng_array(rng))
        if breaks_graph(run.xp):
            return eagerly(self.sample, shape, rng=rng, dtype=dtype, method=method)
        source = Source(run.xp, rng, method, shape, (*batch, self._uniforms))
        if method == "systematic" and self._uniforms > 1 and not compiling():
            modes.warn(
                f"{type(self).__name__}: with method='systematic' all uniforms ascend together, so "
                "the points lie along one curve. Use 'stratified' or 'sobol'"
            )
        if device is not None:  # the rest follows the uniforms, and may have other shapes
            xp = run.xp
            run = Runner(xp.library.backend(xp.precision.name, xp.device, []), run.dtype)
        draws = self._sample(run, shape + batch, source)
        return self._finish(run, draws, shape + batch, (self.dimension,))

    def inverse_rosenblatt(self, u: Array) -> Array:
        """The point whose coordinate `k` is the quantile at `u[..., k]`, given those before it.

        It carries the uniform distribution on the unit cube to this one, as a nested sampler's
        prior transform must. SciPy has no equivalent.

        Args:
            u: probabilities along the last axis. One that is outside [0, 1] gives NaN in the
                coordinates that depend on it.

        >>> xs.MultivariateNormal([1.0, 2.0], covariance=np.eye(2)).inverse_rosenblatt([0.5, 0.5])
        array([1., 2.])
        """
        run, shape, u = self._argument("inverse_rosenblatt", u, self._uniforms)
        x = self._inverse_rosenblatt(run, shape, run.probabilities(u))
        return self._finish(run, x, shape, (self.dimension,))

    def rosenblatt(self, x: Array) -> Array:
        """The CDF of each coordinate, given those before it: the inverse of `inverse_rosenblatt`.

        Draws of a continuous distribution become independent uniforms. SciPy has no equivalent.

        Args:
            x: points along the last axis.

        >>> xs.Dirichlet([1.0, 1.0, 1.0]).rosenblatt([0.5, 0.125, 0.375]).round(6)
        array([0.75, 0.25])
        """
        run, shape, x = self._argument("rosenblatt", x, self.dimension)
        u = self._rosenblatt(run, shape, run.xp.convert(x))
        return self._finish(run, u, shape, (self._uniforms,))

    def logpdf(self, x: Array) -> Array:
        """The log density, to which a discrete coordinate adds its log mass. SciPy's `logpdf`.

        Args:
            x: points along the last axis. Outside the support the result is `-inf`.

        >>> round(float(np.exp(xs.Dirichlet([1.0, 1.0, 1.0]).logpdf([0.5, 0.25, 0.25]))), 6)
        2.0
        """
        run, shape, x = self._argument("logpdf", x, self.dimension)
        return self._finish(run, self._logpdf(run, shape, run.xp.convert(x)), shape, ())

    def mean(self) -> Array:
        """The mean of each coordinate, where there is a closed form. SciPy's `mean`.

        >>> xs.Dirichlet([1.0, 3.0]).mean()
        array([0.25, 0.75])
        """
        return self._summarize(self._mean, (self.dimension,))

    def covariance(self) -> Array:
        """The covariance matrix in the last two axes, where there is a closed form. SciPy's `cov`.

        >>> xs.MultivariateNormal([0.0, 0.0], scale_tril=[[1.0, 0.0], [2.0, 1.0]]).covariance()
        array([[1., 2.],
               [2., 5.]])
        """
        return self._summarize(self._covariance, (self.dimension, self.dimension))

    def entropy(self) -> Array:
        """The mean of `-logpdf` in nats, where there is a closed form. SciPy's `entropy`.

        >>> round(float(np.exp(xs.Dirichlet([1.0, 1.0, 1.0]).entropy())), 6)
        0.5
        """
        return self._summarize(self._entropy, ())

    def __reduce__(self) -> tuple[Any, ...]:
        restore, stored, state = _pickles.reduce(self)  # type: ignore[arg-type]
        return restore, stored, {k: x for k, x in (state or {}).items() if k != "_kept"} or None

    def __copy__(self) -> Self:
        return self

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        new = memo[id(self)] = object.__new__(type(self))
        state = {name: x for name, x in vars(self).items() if name not in ("_kept", "_layout")}
        vars(new).update(closures.deep_copy(state, memo))
        return new

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> NoReturn:
            advice = f": use {_OTHER_NAMES[name]}" if name in _OTHER_NAMES else ""
            raise AttributeError(f"{type(self).__name__} has no attribute {name!r}{advice}")

    # The hooks. `shape` is that of the result, without the axes of a point. They need be right
    # only for valid parameters, but must not raise for others.

    @property
    def _uniforms(self) -> int:
        """How many of them make one draw."""
        return self.dimension

    def _sample(self, run: Runner, shape: Shape, source: Source) -> Array:
        raise NotImplementedError

    def _inverse_rosenblatt(self, run: Runner, shape: Shape, u: Array) -> Array:
        raise NotImplementedError

    def _rosenblatt(self, run: Runner, shape: Shape, x: Array) -> Array:
        raise NotImplementedError

    def _logpdf(self, run: Runner, shape: Shape, x: Array) -> Array:
        raise NotImplementedError

    def _mean(self, run: Runner, shape: Shape) -> Array:
        self._refuse("mean")

    def _covariance(self, run: Runner, shape: Shape) -> Array:
        self._refuse("covariance")

    def _variance(self, run: Runner, shape: Shape) -> Array:
        """Of each coordinate, for the adapters."""
        return diagonal(run.xp, self._covariance(run, shape))

    def _entropy(self, run: Runner, shape: Shape) -> Array:
        self._refuse("entropy")

    def _kl_divergence(self, run: Runner, shape: Shape, other: Self) -> Array:
        self._refuse("kl_divergence")

    def _refuse(self, name: str) -> NoReturn:
        raise NotImplementedError(
            f"this {type(self).__name__} has no closed form for its {name}: estimate it from "
            "draws, best with method='sobol'"
        )

    # The course of a call

    def _resolve(self, values: Sequence[Any], *choices: Any) -> tuple[Runner, Shape]:
        """How to compute on `values`, and the batch shape. `choices` are those of `resolve`."""
        kept = {} if compiling() or self._restacks else self._kept_values()
        if "flat" not in kept:
            leaves = [x for child in self._children() for x in Flattened.of(child).leaves]
            kept["flat"] = [*self._own().values(), *leaves], self._shape_of_fields()
        leaves, batch = kept["flat"]
        return Runner(*resolve([*leaves, *values], *choices)), batch

    def _argument(self, method: str, x: Any, size: int) -> tuple[Runner, Shape, Array]:
        what = f"{type(self).__name__}.{method}"
        x = as_input(x, f"{what}: the argument")
        if (own := shape_of(x))[-1:] != (size,):
            raise ValueError(
                f"{what}: the dimension is {self.dimension}, so the argument needs {size} entries "
                f"along its last axis, but its shape is {own}"
            )
        run, batch = self._resolve([x])
        try:
            return run, broadcast_shapes(batch, own[:-1]), x
        except ValueError:
            raise ValueError(
                f"{what}: an argument of shape {own} does not broadcast with the batch shape "
                f"{batch}"
            ) from None

    def _summarize(self, hook: Callable[[Runner, Shape], Array], event: Shape) -> Array:
        run, batch = self._resolve([])
        return self._finish(run, hook(run, batch), batch, event)

    def _finish(self, run: Runner, x: Array, shape: Shape, event: Shape) -> Array:
        return run.finish(self._masked(run, x, shape, event), shape + event)

    def _masked(self, run: Runner, x: Array, shape: Shape, event: Shape) -> Array:
        """NaN for each member of the batch whose own parameters are bad."""
        own = self._own()
        if len(own) == len(self._validated):
            return x
        options = type(self), tuple(own), len(event)
        return run(_mask, shape + event, x, *own.values(), options=options)

    def _derived(self, run: Runner, derive: Callable[[Any, Runner], Any]) -> Any:
        """`derive(self, run)`. From parameters that are host data it is made once, in float64."""
        own = self._own()
        if compiling() or len(own) > len(self._validated) or any(map(library_of, own.values())):
            return derive(self, run)
        kept = self._kept_values()
        if derive not in kept:
            kept[derive] = derive(self, ON_HOST)
        if not isinstance(kept[derive], np.ndarray) or (place := run.xp.keeping_place()) is None:
            return kept[derive]
        if (derive, place) not in kept:
            kept[derive, place] = run.xp.kept(HOST[run.xp.precision.name].convert(kept[derive]))
        return kept[derive, place]

    def _kept_values(self) -> dict[Any, Any]:
        return vars(self).setdefault("_kept", {})

    def _own(self) -> dict[str, Array]:
        return {name: getattr(self, name) for name in self._fields if name in self._parameters}

    def _shapes(self) -> dict[str, Shape]:
        own = {
            name: shape_of(x)[: -self._parameters[name].table] for name, x in self._own().items()
        }
        return super()._shapes() | own

    def _shape_of_fields(self) -> Shape:
        shape: Shape = ()
        for own in self._shapes().values():
            shape = broadcast_shapes(shape, own)
        return shape

    def _check_shapes(self) -> None:
        family = type(self).__name__
        for name, x in self._own().items():
            axes = self._parameters[name].table
            if len(shape_of(x)) < axes or 0 in shape_of(x)[-axes:]:
                raise ValueError(
                    f"{family}: {self._label(name)} must be a {'matrix' if axes > 1 else 'vector'} "
                    f"that is not empty, or a batch of them, but its shape is {shape_of(x)}"
                )
        self._check_layout()
        try:
            self._shape_of_fields()
        except ValueError:
            shapes = ", ".join(f"{self._label(name)} {x}" for name, x in self._shapes().items())
            raise ValueError(f"{family}: batch shapes do not broadcast: {shapes}") from None


def as_tuple(what: str, items: Any) -> tuple[Any, ...]:
    """A constructor's argument that has one entry for each coordinate."""
    if not isinstance(items, Iterable) or isinstance(items, (str, dict, set)):
        raise TypeError(f"{what} must be a sequence, one for each coordinate, not {items!r}")
    if not (items := tuple(items)):
        raise ValueError(f"{what} must not be empty")
    return items


def _mask(
    xp: Backend, family: Any, names: Sequence[str], axes: int, x: Array, *parameters: Array
) -> Array:
    d = family._assemble(**dict(zip(names, map(xp.stop_gradient, parameters), strict=True)))
    invalid = xp.array(False)
    for name in names:
        parameter = d._parameters[name]
        bad = ~parameter.admits(xp, getattr(d, name))
        invalid = invalid | xp.any(bad, axis=tuple(range(-parameter.table, 0)))
    for bad, _ in d._violations(xp):
        invalid = invalid | bad
    if not xp.may_hold(invalid):
        return x
    return xp.where(xp.reshape(invalid, (*invalid.shape, *[1] * axes)), math.nan, x)
