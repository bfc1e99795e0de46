"""The public face of the multivariate distributions, and the hooks that each of them writes."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, Never, NoReturn, Self

import numpy as np

from .._array import Array, Shape, broadcast_shapes, shape_of
from .._backends import Backend, breaks_graph, compiling, eagerly, library_of, modes
from .._backends.inputs import as_input
from .._backends.linear_algebra import diagonal
from .._backends.numpy import HOST
from .._call import plan, spelling, validation
from .._call.flat import flat_of
from .._call.options import BackendLike, Design, RngLike
from .._distribution import as_shape
from .._law import Law
from .._parameter import Parameter
from .._store import Store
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
        shape = as_shape(shape)
        run, batch = self._resolve([], backend, dtype, device, rng)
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
        flat, (backend, dtype, device, rng) = flat_of(self), (*choices, None, None, None, None)[:4]
        run = plan.find(Runner, self, flat, (), values, (), (backend, dtype, device), rng)
        return run, flat.batch_shape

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
        if self._is_settled():
            return x
        own = self._own()
        options = type(self), tuple(own), len(event)
        return run(_mask, shape + event, x, *own.values(), options=options)

    def _derived(self, run: Runner, derive: Callable[[Any, Runner], Any]) -> Any:
        """`derive(self, run)`. From parameters that are host data it is made once, in float64."""
        if compiling() or not self._is_settled() or any(map(library_of, self._own().values())):
            return derive(self, run)
        kept = self._kept_values()
        if (derived := kept.get(derive)) is None:
            derived = kept.put(derive, derive(self, ON_HOST))
        if not isinstance(derived, np.ndarray) or (place := run.xp.keeping_place()) is None:
            return derived
        if (placed := kept.get(key := (derive, place))) is None:
            placed = kept.put(key, run.xp.kept(HOST[run.xp.precision.name].convert(derived)))
        return placed

    def _kept_values(self) -> Store[Any, Any]:
        return (self._flat or flat_of(self)).store(32)

    def _is_settled(self) -> bool:
        """Whether its own parameters are known to be good. Its children check theirs."""
        pending = validation.pending(self)
        return pending is None or len(pending[0]) == len(self._own())

    def _own(self) -> dict[str, Array]:
        return {name: getattr(self, name) for name in self._fields if name in self._parameters}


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
    invalid = validation.invalid(xp, d, ((), ()))
    if invalid is None or not xp.may_hold(invalid):
        return x
    return xp.where(xp.reshape(invalid, (*invalid.shape, *[1] * axes)), math.nan, x)
