from __future__ import annotations

import functools
import math
import operator
from collections.abc import Iterable, Sequence
from typing import Any

from ..._array import Array, Namespace
from ..._call import atoms, boundaries
from ..._call.integration import Draws, Integral, Integrand, expectations, quantile_at
from ..._call.traits import Traits
from ..._call.tree import Node
from ..._call.truncation import Truncation
from ..._distribution import Distribution
from ..._numerics import cumulative
from ..._numerics.quadrature import column
from ..._numerics.tails import log_mass_between
from ..._parameter import Masses, Parameter
from ..._probability import Probability, log_of
from ..._random._source import SMALLEST_TAIL
from .._wrapper import Wrapper
from ..truncation.truncated import Truncated, misses, restrict
from . import _spikes
from ._atoms import Atoms
from ._blend import Blend
from ._nodes import Nodes, nodes_for

# Signed depths `-log(2 * tail)`: for a normal, 0, 1.8, 3.8 and 7.4 standard deviations.
_LANDMARKS = [-30.0, -9.0, -2.5, 0.0, 2.5, 9.0, 30.0]


class _Shares(Node):
    logs = Parameter(table=True)  # of the weights, which may have underflowed
    nodes: Nodes | None = None  # for many draws


class Mixture(Wrapper, built_in=True):
    """A draw from one of `components`, chosen with probabilities proportional to `weights`.

    The density is the weighted mean of the components' densities. Draws invert the mixture's own
    CDF, so they are differentiable in the weights as well as in the components' parameters. SciPy's
    `Mixture(components, weights=weights)`.

    Discrete components may be mixed with continuous ones. Their values are then atoms, at which
    `logpdf` is the log of the mass.

    Args:
        components: one or more distributions, of any families. Their batch shapes broadcast.
        weights: one for each component, along the last axis; not negative, and not all zero. They
            need not be normalized.

    >>> d = xs.Mixture([xs.Normal(-2.0, 1.0), xs.Exponential(scale=10.0)], [3, 1])
    >>> round(float(d.mean()), 6), round(float(d.median()), 3)
    (1.0, -1.569)
    """

    components: tuple[Distribution, ...]
    weights = Masses()

    def __init__(self, components: Iterable[Distribution], weights: Array) -> None:
        if not isinstance(components, Iterable):
            raise TypeError(
                f"Mixture: components must be a sequence of distributions, not {components!r}"
            )
        components = tuple(components)
        if not components:
            raise ValueError("Mixture: components must not be empty")
        for component in components:
            if not isinstance(component, Distribution):
                raise TypeError(
                    f"Mixture: components must be xsample distributions, not {component!r}"
                )
        super().__init__(components=components, weights=weights)

    def _own_traits(self, traits: Traits) -> Traits:
        return traits._replace(gaps=True, step_slack=traits.step_slack + 2 * len(self.components))

    def _check_layout(self) -> None:
        if self.weights.shape[-1] != len(self.components):
            raise ValueError(
                f"Mixture: weights has {self.weights.shape[-1]} entries along its last axis, but "
                f"there are {len(self.components)} components"
            )

    def _prepare(self, xp: Namespace, draws: int) -> Distribution:
        d = self._unnested(xp, _normalized(xp, self.weights))
        return d._with_nodes(xp, d._node_count(xp, draws))

    def _node_count(self, xp: Namespace, draws: int) -> int:
        return 0 if _spikes.apply_to(self.components) else nodes_for(xp, self, draws)

    def _with_nodes(self, xp: Namespace, count: int) -> Mixture:
        if not count:
            return self
        return self._with(_tables=self._tables._with(nodes=Nodes.of(xp, self, count)))

    def _with_parts(self, parts: Sequence[Distribution], weights: Array, logs: Array) -> Mixture:
        tables = _Shares._assemble(logs=logs)
        return self._with(components=tuple(parts), weights=weights, _tables=tables)

    def _unnested(self, xp: Namespace, weights: Array) -> Mixture:
        """Takes in the components of inner mixtures, so that no search runs inside another."""
        outer, rows = self._with_parts(self.components, weights, log_of(xp, weights)), []
        if not any(type(d) is Mixture for d in self.components):
            return outer
        for d, share, log in outer._rows():
            inner = d._rows() if type(d) is Mixture else [(d, 1.0, 0.0)]
            rows += [(part, share * own, log + own_log) for part, own, own_log in inner]
        components, shares, logs = zip(*rows, strict=True)
        return self._with_parts(components, _table(xp, shares), _table(xp, logs))

    def _rows(self) -> list[tuple[Distribution, Array, Array]]:
        shares, logs = self.weights, self._tables.logs
        return [(d, shares[..., i], logs[..., i]) for i, d in enumerate(self.components)]

    def _just_below(self, xp: Namespace, x: Array) -> Array:
        if self._traits.integer:
            return super()._just_below(xp, x)
        return Atoms(self._blend(xp)).just_below(x)

    def _blend(self, xp: Namespace) -> Blend:
        shares, log_shares = (
            [xp.lookup(table, i) for i in range(len(self.components))]
            for table in (self.weights, self._tables.logs)
        )
        return Blend(xp, self.components, shares, log_shares)

    def _support(self, xp: Namespace) -> tuple[Array, Array]:
        return self._blend(xp).hull([d._support(xp) for d in self.components])

    def _draw_limits(self, xp: Namespace) -> tuple[Array, Array]:
        return self._blend(xp).hull([d._draw_limits(xp) for d in self.components])

    def _is_atom(self, xp: Namespace, x: Array) -> Array:
        return Atoms(self._blend(xp)).is_at(x)

    def _atom_near(self, xp: Namespace, x: Array) -> Array:
        return Atoms(self._blend(xp)).near(x)

    def _quantile(self, xp: Namespace, u: Probability) -> Array:
        if u.floor >= SMALLEST_TAIL and _spikes.apply_to(self.components):
            return _spikes.draw(self._blend(xp), u)
        nodes = self._tables.nodes if u.floor >= SMALLEST_TAIL else None
        return self._blend(xp).quantile(u, nodes.search if nodes else None)

    def _cdf(self, xp: Namespace, x: Array) -> Probability:
        return self._blend(xp).cdf(x)

    def _logpdf(self, xp: Namespace, x: Array) -> Array:
        return self._blend(xp).logpdf(x)

    def _mean(self, xp: Namespace) -> Array:
        return self._blend(xp).average([d._mean(xp) for d in self.components])

    def _variance(self, xp: Namespace) -> Array:
        blend, means = self._blend(xp), [d._mean(xp) for d in self.components]
        mean = blend.average(means)
        spread = blend.mean_square([own - mean for own in means])
        within = blend.average([d._variance(xp) for d in self.components])
        return within + xp.where(xp.isfinite(mean), spread, 0.0)

    def _breakpoints(self, xp: Namespace) -> list[Array]:
        """With some quantiles of each component, which may be narrow beside the others."""
        tables = super()._breakpoints(xp)
        for d in self.components:
            depths = column(xp, _LANDMARKS, len(d.batch_shape))
            x = quantile_at(xp, d._map(xp.stop_gradient), depths > 0, xp.abs(depths))
            x = xp.broadcast_to(xp.stop_gradient(x), (len(_LANDMARKS), *d.batch_shape))
            tables += [xp.moveaxis(x, 0, -1), _table(xp, [xp.array(end) for end in d._support(xp)])]
        return tables

    def _expectation(self, xp: Namespace, integrand: Integrand) -> Integral:
        blend = self._blend(xp)

        def lift(source: Array, draws: Draws) -> Draws:
            return draws._replace(log_density=lambda: blend.logpdf_of(draws, source))

        if integrand.scores:
            breakpoints = [*integrand.breakpoints, *self._breakpoints(xp)]
            integrand = integrand._replace(breakpoints=breakpoints)
        parts = expectations(xp, self.components, integrand, lift)
        return Integral(*map(blend.average, zip(*parts, strict=True)))

    class _truncation(Truncation):
        restricts = True

        def prepared(self, draws: int) -> Distribution:
            """Without nodes, and with weights that `restricted` will normalise."""
            return self.d._unnested(self.xp, cumulative.summable(self.xp, self.d.weights))

        def misses(self) -> Array:
            xp, window, rows = self.xp, (self.low, self.high), self.d._rows()
            missed = [(log == -math.inf) | misses(xp, d, *window) for d, _, log in rows]
            return functools.reduce(operator.and_, missed)

        def restricted(self, draws: int) -> Distribution:
            """Truncates each component, so a window between far modes keeps its precision."""
            xp, mixture, low, high, parts, logs = self.xp, self.d, self.low, self.high, [], []
            window = Truncated._assemble(base=mixture.components, low=low, high=high)
            masses = _log_masses(xp, window, 0.0)
            for (d, _, log_share), log_mass in zip(mixture._rows(), masses, strict=True):
                missed = log_mass == -math.inf  # such a component keeps its support, with no weight
                start, stop = xp.where(missed, -math.inf, low), xp.where(missed, math.inf, high)
                parts.append(restrict(xp, d, start, stop))
                logs.append(log_share + log_mass)
            table = _table(xp, logs)
            table = table - xp.stop_gradient(xp.max(table, axis=-1, keepdims=True))
            weights = xp.exp(table)
            table = table - xp.log(xp.sum(weights, axis=-1, keepdims=True))
            nodes = mixture._tables.nodes  # under another wrapper, only they tell of the draws
            count = nodes.x.shape[-1] // len(parts) if nodes else mixture._node_count(xp, draws)
            return mixture._with_parts(parts, _normalized(xp, weights), table)._with_nodes(
                xp, count
            )


def _table(xp: Namespace, columns: Sequence[Array]) -> Array:
    return xp.stack(xp.broadcast_arrays(*columns), axis=-1)


def _normalized(xp: Namespace, weights: Array) -> Array:
    """Relative to the largest weight first, whose derivative then follows without cancelling."""
    weights = cumulative.summable(xp, weights)
    plain = xp.stop_gradient(weights)
    ties = plain == xp.max(plain, axis=-1, keepdims=True)
    largest = ties & (xp.cumulative_sum(xp.astype(ties, xp.int32), axis=-1) == 1)
    pivot = xp.sum(xp.where(largest, weights, 0.0), axis=-1, keepdims=True)
    ratios = xp.where(largest, 1.0, weights / pivot)
    shares = ratios / xp.sum(ratios, axis=-1, keepdims=True)
    return xp.straight_through(shares, plain / xp.sum(plain, axis=-1, keepdims=True))


@boundaries.sealed
def _log_masses(xp: Namespace, d: Any, _: Array) -> list[Array]:
    """`_log_mass` for a tuple of bases: in one operation, unless one holds a user's function."""
    return [_log_mass(xp, d._with(base=base), 0.0) for base in d.base]


@boundaries.sealed
def _log_mass(xp: Namespace, d: Truncated, _: Array) -> Array:
    if d.is_discrete:
        ends = atoms.cdf_below(xp, d.base, d.low), boundaries.cdf(xp, d.base, d.high)
        return log_mass_between(xp, *ends)
    low, high = d._support(xp)
    log_mass = d._window(xp).log_mass()
    empty = low > high if d._traits.atoms else low >= high
    return xp.where(empty | (log_mass == -math.inf), -math.inf, log_mass)
