"""What the adapters of vectors share."""

from collections.abc import Callable
from typing import Any

from ..._array import Array
from ..._backends import Backend, library_of
from ..._multivariate._chain import Chain
from ..._multivariate._runner import Runner
from ..._multivariate.copula import GaussianCopula
from ..._multivariate.dirichlet import Dirichlet
from ..._multivariate.histogram import Histogram2D
from ..._multivariate.joint import Joint
from ..._multivariate.normal import MultivariateNormal
from .._adapter import Adapter
from .._support import Bijection, Support, native, support_of


class VectorAdapter(Adapter):
    """It comes before a library's univariate adapter, whose other members it keeps."""

    distribution: Any

    def _namespace(self) -> Backend:
        return self.distribution._resolve([], self.backend)[0].xp

    def _batch_of_distribution(self) -> tuple[int, ...]:
        return self.distribution._resolve([], self.backend)[1]

    def _event(self) -> tuple[int, ...]:
        return (self.distribution.dimension,)

    def _own(self, x: Array) -> Array:
        return x if library_of(x) is not None else native(self._namespace(), x)

    def _is_reparameterized(self) -> bool:
        d = self.distribution
        if isinstance(d, Joint):
            return not any(traits.discrete for traits in d._examine([], self.backend)[1].traits)
        return not any(child.is_discrete for child in d._children())

    @property
    def has_enumerate_support(self) -> bool:
        return False

    def enumerate_support(self, expand: bool = True) -> Array:
        raise NotImplementedError(f"{self.distribution!r} is multivariate")

    def _constraint(self, conditional: type) -> Any:
        """The support, from the library's class for a conditional one."""
        d, constraints = self.distribution, self.constraints
        if isinstance(d, Joint) and not d._is_independent:
            return conditional(d, not self._is_reparameterized())
        if isinstance(d, (GaussianCopula, Histogram2D, Joint)):  # a box
            return constraints.independent(super().support, 1)  # type: ignore[misc]
        return constraints.simplex if isinstance(d, Dirichlet) else constraints.real_vector

    def _describe_support(self) -> Support:
        """Of a box, with the coordinates along the last axis of its ends."""
        d, xp = self.distribution, self._namespace()
        if isinstance(d, Histogram2D):
            edges = [native(xp, x) for x in (d.x_edges, d.y_edges)]
            sides = [Support(x[..., 0], x[..., -1], False, False) for x in edges]
        else:
            sides = [support_of(xp, child) for child in d._children()]
        lows, highs, integers, discrete = zip(*sides, strict=True)
        low, high = (
            xp.stack(xp.broadcast_arrays(*[native(xp, end) for end in ends]), axis=-1)
            for ends in (lows, highs)
        )
        return Support(low, high, all(integers), any(discrete))

    def log_prob(self, value: Array, intermediates: Any = None) -> Array:
        value = self._own(value)
        if self._checks_values:
            self._validate_sample(value)
        return self._spread(self.distribution.logpdf(value))

    def cdf(self, value: Array) -> Array:
        raise NotImplementedError("a multivariate distribution has rosenblatt in place of cdf")

    def icdf(self, value: Array = None, *, q: Array = None) -> Array:
        raise NotImplementedError("a multivariate distribution has inverse_rosenblatt for icdf")

    @property
    def mean(self) -> Array:
        return self._spread(self.distribution.mean(), 1)

    @property
    def variance(self) -> Array:
        d = self.distribution
        return self._spread(d._summarize(d._variance, (d.dimension,)), 1)

    @property
    def stddev(self) -> Array:
        return self.variance**0.5

    @property
    def covariance_matrix(self) -> Array:
        return self._spread(self.distribution.covariance(), 2)

    @property
    def scale_tril(self) -> Array:
        if "scale_tril" in self._given():
            return self._argument("scale_tril")
        return self._spread(self._of_normal(MultivariateNormal._factor), 2)

    @property
    def precision_matrix(self) -> Array:
        inverse = self._of_normal(MultivariateNormal._inverse_factor)
        return self._spread(self._namespace().matmul(inverse.mT, inverse), 2)

    def _of_normal(self, matrix: Callable[[Any, Runner], Array]) -> Array:
        d = self.distribution
        if not isinstance(d, MultivariateNormal):
            raise AttributeError  # which `__getattr__` then words
        return self._own(matrix(d, d._resolve([], self.backend)[0]))

    @property
    def mode(self) -> Array:
        if not isinstance(self.distribution, MultivariateNormal):
            raise NotImplementedError(f"{type(self.distribution).__name__} has no mode")
        return self.mean


class ConditionalBijection:
    """From real vectors onto the support of a `Joint`, where each interval may depend on the last.

    Its Jacobian is triangular, so the determinant is the product of the coordinates' slopes.
    """

    def __init__(self, api: Any, joint: Joint) -> None:
        self.api, self.joint = api, joint

    def _walk(self, given: Array, *, forward: bool) -> tuple[Array, Array, Array]:
        """The real vector, the point, and the log of the determinant."""
        given = self.api.asarray(given) if library_of(given) is None else given
        run, shape, given = self.joint._argument("support", given, self.joint.dimension)
        chain, reals, log_slope = Chain(self.joint.parts, run, shape, lenient=True), [], 0.0
        for own in run.columns(given):
            ends = support_of(run.xp, chain.next())[:2]
            onto = Bijection(self.api, *[native(run.xp, end) for end in ends])
            reals.append(own if forward else onto.inverse(own))
            chain.add(onto.forward(own) if forward else own)
            log_slope = log_slope + onto.log_slope(reals[-1])
        return run.stack(shape, reals), run.stack(shape, chain.coordinates), log_slope

    def forward(self, x: Array) -> Array:
        return self._walk(x, forward=True)[1]

    def inverse(self, y: Array) -> Array:
        return self._walk(y, forward=False)[0]

    def log_slope(self, x: Array) -> Array:
        return self._walk(x, forward=True)[2]
