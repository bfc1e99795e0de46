from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._array import Array, Shape
from .._backends import NUMPY, Backend, compiling
from .._backends.linear_algebra import identity_like
from .._call.flat import flat_of
from .._call.traits import Traits
from .._distribution import Distribution
from .._functions.checks import HALF_PRECISION, backends, differ, first_that_works
from ._chain import Chain, Part, may_hold
from ._runner import ON_HOST, Runner, readable
from ._uniforms import Source, as_floats
from .multivariate import Multivariate, as_tuple


class Findings(NamedTuple):
    """What a dry run shows of the parts."""

    batch_shape: Shape
    traits: tuple[Traits, ...]


class Joint(Multivariate):
    """Coordinates that each have a univariate distribution, which may depend on the earlier ones.

    The density is the product of the parts'. SciPy has no equivalent.

    Args:
        parts: one for each coordinate. A part is a distribution, or a function that takes all
            earlier coordinates, in order, and returns one. They are floats, even if discrete, and
            come as whole arrays, on which the function must work element by element. It is also
            called on typical values, to find the batch shape and the backend.

    >>> funnel = xs.Joint([xs.Normal(0.0, 3.0), lambda v: xs.Normal(0.0, np.exp(v / 2))])
    >>> funnel.inverse_rosenblatt(xs.special.ndtr([2.0, 1.0])).round(4)
    array([ 6.    , 20.0855])
    """

    distributions: tuple[Distribution, ...]  # the parts that are no functions
    _functions: tuple[Callable[..., Distribution] | None, ...]  # with None in their places

    def __init__(self, parts: Iterable[Part]) -> None:
        parts = as_tuple("Joint: parts", parts)
        for k, part in enumerate(parts):
            if not isinstance(part, Distribution) and not callable(part):
                raise TypeError(
                    f"Joint: parts[{k}] must be a univariate xsample distribution or a function "
                    f"that returns one, not {part!r}"
                )
        super().__init__(
            distributions=tuple([part for part in parts if isinstance(part, Distribution)]),
            _functions=tuple([None if isinstance(part, Distribution) else part for part in parts]),
        )

    @property
    def parts(self) -> tuple[Part, ...]:
        """The distributions and functions, as they were given."""
        fixed = iter(self.distributions)
        return tuple([next(fixed) if f is None else f for f in self._functions])

    @property
    def dimension(self) -> int:
        return len(self._functions)

    @property
    def batch_shape(self) -> Shape:
        """The shape that the parameters of all parts broadcast to."""
        return self._resolve([])[1]

    def __repr__(self) -> str:
        return f"{type(self).__name__}(parts={self.parts!r})"

    @property
    def _is_independent(self) -> bool:
        return len(self.distributions) == self.dimension

    def _resolve(self, values: Sequence[Any], *choices: Any) -> tuple[Runner, Shape]:
        run, findings = self._examine(values, *choices)
        return run, findings.batch_shape

    def _examine(
        self, values: Sequence[Any], backend: Any = None, *choices: Any
    ) -> tuple[Runner, Findings]:
        """What the functions close over has a say in the backend, the float type and the batch."""
        if compiling():
            return self._dry_run(values, backend or "torch", *choices)
        run, kept = super()._resolve(values, backend, *choices)[0], self._kept_values()
        if (findings := kept.get(_kind(run))) is not None:
            return run, findings
        found, findings = first_that_works(
            lambda backend: self._dry_run(values, backend, *choices),
            backends(backend, run.xp.library is NUMPY),
        )
        if _kind(found) == _kind(run):
            kept[_kind(run)] = findings
        return found, findings

    def _dry_run(self, values: Sequence[Any], *choices: Any) -> tuple[Runner, Findings]:
        """Calls each function on the medians of the parts before it."""
        run, shape = super()._resolve(values, *choices)
        chain, traits = Chain(self.parts, run, shape, lenient=True), []
        for function in self._functions:
            d = chain.next()
            if function is not None:
                more = [*values, *flat_of(d).leaves]
                found = Multivariate._resolve(self, more, *choices)[0]
                if _kind(found) != _kind(chain.run):
                    values, chain.run = more, found
            traits.append(d._traits)
            chain.add(chain.typical(d) if chain.is_needed else None)
        return chain.run, Findings(chain.shape, tuple(traits))

    def _findings(self, run: Runner) -> Findings:
        return self._examine([run.xp.constant(0.5, run.xp.dtype)])[1]

    def _chain(self, run: Runner, shape: Shape, given: Array) -> Chain:
        if shape and readable(given) is not None and "cleared" not in self._kept_values():
            self._check_elementwise(run)
        return Chain(self.parts, run, shape)

    def _check_elementwise(self, run: Runner) -> None:
        """A point must not change when it is computed beside another."""
        batch = self._findings(run).batch_shape
        levels = np.reshape([0.83, 0.31], (2, *[1] * len(batch), 1)) * np.ones(self.dimension)
        alone, both = (
            readable(_follow(Chain(self.parts, run, shape, lenient=True), run.xp.convert(u)))
            for shape, u in ((batch, levels[1]), ((2, *batch), levels))
        )
        if alone is None or both is None:
            return
        with np.errstate(all="ignore"):
            mixed = differ(ON_HOST.xp, both, np.stack([both[0], alone]), 1e-7, HALF_PRECISION)
        if mixed.any():
            raise ValueError(
                f"Joint: parts[{np.argwhere(mixed)[:, -1].min()}] must work element by element, "
                "but it mixes the points. A sum or mean over coordinates needs axis=0"
            )
        self._kept_values()["cleared"] = True

    def _sample(self, run: Runner, shape: Shape, source: Source) -> Array:
        counts = run.xp.precision.bits == 32 and any(t.discrete for t in self._findings(run).traits)
        columns = source.columns(run, for_counts=counts)
        chain = self._chain(run, shape, columns[0].words[0])
        for column in columns:
            x = column.draw(run, chain.next())
            chain.add(x, run.xp.isnan(x) if chain.is_needed else None)
        return run.stack(shape, chain.coordinates)

    def _inverse_rosenblatt(self, run: Runner, shape: Shape, u: Array) -> Array:
        return _follow(self._chain(run, shape, u), u)

    def _rosenblatt(self, run: Runner, shape: Shape, x: Array) -> Array:
        chain, u = self._chain(run, shape, x), []
        for own in run.columns(x):
            u.append(chain.next().cdf(own))
            chain.add(own, _is_extreme(u[-1]) if chain.is_needed else None)
        return run.stack(shape, u)

    def _logpdf(self, run: Runner, shape: Shape, x: Array) -> Array:
        chain, logs = self._chain(run, shape, x), []
        for own in run.columns(x):
            d = chain.next()
            logs.append(d.logpmf(own) if d.is_discrete else d.logpdf(own))
            # The answer is settled there, and later functions are spared an impossible value.
            if chain.is_needed and may_hold(impossible := ~(logs[-1] > -math.inf)):
                chain.add(run.xp.where(impossible, chain.typical(d), own), impossible)
            else:
                chain.add(own)
        return run.sum_of_logs(shape, x, logs)

    def _summaries(self, run: Runner, shape: Shape, name: str) -> Array:
        if not self._is_independent:
            self._refuse(name)
        return run.stack(shape, [getattr(d, name)() for d in self.distributions])

    def _mean(self, run: Runner, shape: Shape) -> Array:
        return self._summaries(run, shape, "mean")

    def _variance(self, run: Runner, shape: Shape) -> Array:
        return self._summaries(run, shape, "variance")

    def _covariance(self, run: Runner, shape: Shape) -> Array:
        if not self._is_independent:
            self._refuse("covariance")
        return run(
            _on_diagonal, (*shape, self.dimension, self.dimension), self._variance(run, shape)
        )

    def _entropy(self, run: Runner, shape: Shape) -> Array:
        return run(_sum, shape, self._summaries(run, shape, "entropy"))


def _kind(run: Runner) -> Hashable:
    return run.xp.library.name, run.xp.precision.name, run.xp.device


def _follow(chain: Chain, u: Array) -> Array:
    run = chain.run
    for p in run.columns(u):
        d = chain.next()
        x = as_floats(run.xp, d, d.icdf(p))
        chain.add(x, _is_extreme(run.xp.convert(p)) | (x != x) if chain.is_needed else None)
    return run.stack(chain.shape, chain.coordinates)


def _is_extreme(p: Array) -> Array:
    return ~((p > 0) & (p < 1))


def _on_diagonal(xp: Backend, x: Array) -> Array:
    return xp.where(identity_like(xp, x) == 1, x[..., None], 0.0)


def _sum(xp: Backend, x: Array) -> Array:
    return xp.sum(x, axis=-1)
