"""The public face of every distribution, and the formulas that a family supplies."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Never, NoReturn, Self

from ._array import Array, Namespace, Shape, shape_of
from ._backends import Backend, is_symbolic
from ._call import (
    atoms,
    boundaries,
    default_quantile,
    methods,
    pipeline,
    spelling,
    summaries,
)
from ._call.integration import Integral, Integrand, integrate
from ._call.options import BackendLike, Design, RngLike
from ._call.traits import CONTINUOUS, INTEGERS, Route, Traits, inherited
from ._call.tree import map_children
from ._call.truncation import Truncation
from ._law import Law
from ._numerics.floats import interior, next_below
from ._probability import Probability

_OTHER_LIBRARIES_NAMES = {
    "ppf": "icdf",
    "quantile": "icdf",
    "isf": "iccdf",
    "sf": "ccdf",
    "logsf": "logccdf",
    "rvs": "sample",
    "rsample": "sample",
    "log_prob": "logpdf",
    "var": "variance",
    "std": "standard_deviation",
    "stddev": "standard_deviation",
}


class _WrongKindError(AttributeError, TypeError):
    """A density was asked of a discrete distribution, or a mass of a continuous one."""


class Distribution(Law):
    """An immutable univariate distribution, whose parameters broadcast to `batch_shape`.

    Every family has these methods. A parameter or an argument may be a number, a list or an array
    of any backend, and arguments broadcast with the batch. A distribution pickles, and is a JAX
    pytree.

    To add a family, subclass this. Declare each `Parameter` as a class attribute, pass their values
    to this constructor by name, and write `_quantile`, `_cdf` and `_logpdf`. A discrete family sets
    `is_discrete`, and writes `_logpmf` in place of `_logpdf`. Without a `_quantile`, the CDF is
    inverted numerically.

    Args:
        **fields: the parameters' values. Any other keyword is kept as it is, and must be a
            distribution, a tuple of them, or hashable.

    Attributes:
        is_discrete: whether it has `pmf` and `logpmf`, in place of `pdf` and `logpdf`.

    >>> class Power(xs.Distribution):
    ...     a = xs.Parameter(above=0)
    ...
    ...     def _quantile(self, xp, u):
    ...         return xp.exp(u.log_p / self.a)
    >>> round(float(Power(a=2.0).icdf(0.25)), 6)
    0.5
    """

    is_discrete = False
    # In the copy that `_prepare` returns: one `Node`, with all that it built.
    _tables: Any = None

    def __init_subclass__(cls, built_in: bool = False) -> None:
        super().__init_subclass__(built_in)
        own = vars(cls)
        if isinstance(own.get("_traits"), Traits) and "is_discrete" not in own:
            cls.is_discrete = own["_traits"].discrete

    @property
    def _traits(self) -> Traits:
        """A family that knows more than `is_discrete` replaces this with its own `Traits`."""
        if not self.is_discrete:
            return CONTINUOUS
        children = [child._traits for child in self._children() if isinstance(child, Distribution)]
        return INTEGERS._replace(bounded=inherited(children).bounded) if children else INTEGERS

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
        """Draws of shape `shape + batch_shape`, differentiable if continuous. SciPy's `rvs`.

        Args:
            shape: how many draws to make for each member of the batch.
            rng: a seed, a `Key` or a JAX key, which give the same draws on every backend; a NumPy
                or torch generator; or None for the backend's own source. Two calls with one seed
                are perfectly correlated: use `Key.split` for independent ones.
            backend: "numpy", "jax", "torch", "dask" or an Array API namespace. By default, that of
                the parameters, then that of `rng`, then NumPy.
            dtype: a float type or its name. By default the parameters', then the backend's.
            device: where the draws live. By default, with the parameters.
            method: "random" for independent draws. "antithetic", "stratified", "systematic" and
                "sobol" spread them along the first axis, and take the others as dimensions.
                Warning: even with split keys, two "sobol" or "systematic" calls are correlated.

        >>> xs.Normal([0.0, 10.0]).sample(5, rng=42).shape
        (5, 2)
        """
        if misplaced or misspelled:
            spelling.refuse_draw(misplaced, misspelled)
        return pipeline.sample(self, as_shape(shape), rng, (backend, dtype, device), method, False)

    def sample_and_logpdf(
        self,
        shape: int | Sequence[int] = (),
        *misplaced: Never,
        rng: RngLike | None = None,
        backend: BackendLike | None = None,
        dtype: Any = None,
        device: Any = None,
        method: Design = "random",
        **misspelled: Never,
    ) -> tuple[Array, Array]:
        """The draws of `sample`, with the same arguments, and their log density or log mass.

        The density is taken before a draw is rounded or mapped. So it and its gradient stay right
        where `logpdf(sample())` fails: for a draw that underflows, or that `tanh` rounds to 1.

        >>> d = xs.Beta(1.0, 0.01)
        >>> x, log_density = d.sample_and_logpdf(rng=2)
        >>> float(x), round(float(log_density)), round(float(d.logpdf(x)))
        (0.9999999999999999, 50, 32)
        """
        if misplaced or misspelled:
            spelling.refuse_draw(misplaced, misspelled)
        return pipeline.sample(self, as_shape(shape), rng, (backend, dtype, device), method, True)

    def icdf(self, p: Array) -> Array:
        """The quantile: the least `x` with `cdf(x) >= p`, for `p` in [0, 1]. SciPy's `ppf`.

        >>> xs.Normal().icdf([0.0, 0.5, 0.975]).round(2)
        array([-inf, 0.  , 1.96])
        """
        return pipeline.evaluate(self, methods.QUANTILE, "p", p)

    def iccdf(self, q: Array) -> Array:
        """The quantile with probability `q` above it, for `q` in [0, 1]. SciPy's `isf`.

        >>> round(float(xs.Normal().iccdf(1e-30)), 3)  # icdf(1 - 1e-30) is inf
        11.464
        """
        return pipeline.evaluate(self, methods.QUANTILE, "q", q)

    def ilogcdf(self, logp: Array) -> Array:
        """The quantile with probability `exp(logp)` below it, for `logp <= 0`. As in SciPy.

        >>> round(float(xs.Normal().ilogcdf(-1e4)), 2)
        -141.38
        """
        return pipeline.evaluate(self, methods.QUANTILE, "log_p", logp)

    def ilogccdf(self, logq: Array) -> Array:
        """The quantile with probability `exp(logq)` above it, for `logq <= 0`. As in SciPy.

        >>> float(xs.Exponential().ilogccdf(-1e4))
        10000.0
        """
        return pipeline.evaluate(self, methods.QUANTILE, "log_q", logq)

    def cdf(self, x: Array) -> Array:
        """The cumulative distribution function: the probability of `x` or less. As in SciPy.

        >>> xs.Normal().cdf([0.0, 1.96]).round(3)
        array([0.5  , 0.975])
        """
        return pipeline.evaluate(self, methods.CDF, "p", x)

    def ccdf(self, x: Array) -> Array:
        """The probability of more than `x`, with the digits that `1 - cdf` loses. SciPy's `sf`.

        >>> print(f"{xs.Normal().ccdf(10.0):.3g}")
        7.62e-24
        """
        return pipeline.evaluate(self, methods.CDF, "q", x)

    def logcdf(self, x: Array) -> Array:
        """The log of `cdf`, which does not underflow. As in SciPy.

        >>> round(float(xs.Normal().logcdf(-100.0)), 2)
        -5005.52
        """
        return pipeline.evaluate(self, methods.CDF, "log_p", x)

    def logccdf(self, x: Array) -> Array:
        """The log of `ccdf`, which does not underflow. SciPy's `logsf`.

        >>> float(xs.Exponential().logccdf(1e4))
        -10000.0
        """
        return pipeline.evaluate(self, methods.CDF, "log_q", x)

    def pdf(self, x: Array) -> Array:
        """The density at `x`: zero outside the support, and the mass at an atom. As in SciPy.

        >>> xs.Uniform(0.0, 4.0).pdf([1.0, 5.0])
        array([0.25, 0.  ])
        """
        _require(self, False, "pdf", "pmf")
        return pipeline.evaluate(self, methods.DENSITY, "pdf", x)

    def logpdf(self, x: Array) -> Array:
        """The log of `pdf`: `-inf` outside the support. As in SciPy; torch's `log_prob`.

        >>> xs.Exponential().logpdf([2.0, -1.0])
        array([ -2., -inf])
        """
        _require(self, False, "logpdf", "logpmf")
        return pipeline.evaluate(self, methods.DENSITY, "logpdf", x)

    def pmf(self, k: Array) -> Array:
        """The probability of exactly `k`, for a discrete distribution. As in SciPy.

        >>> xs.Binomial(2, 0.5).pmf([0, 1, 3]).round(6)
        array([0.25, 0.5 , 0.  ])
        """
        _require(self, True, "pmf", "pdf")
        return pipeline.evaluate(self, methods.DENSITY, "pdf", k)

    def logpmf(self, k: Array) -> Array:
        """The log of `pmf`: `-inf` outside the support. As in SciPy; torch's `log_prob`.

        >>> xs.Poisson(2.0).logpmf([0, -1]).round(6)
        array([ -2., -inf])
        """
        _require(self, True, "logpmf", "logpdf")
        return pipeline.evaluate(self, methods.DENSITY, "logpdf", k)

    def support(self) -> tuple[Array, Array]:
        """The ends `(low, high)` of the support, which may be infinite. As in SciPy.

        >>> [float(end) for end in xs.Exponential().support()]
        [0.0, inf]
        """
        return pipeline.end_of_support(self, "low"), pipeline.end_of_support(self, "high")

    def median(self) -> Array:
        """The median, `icdf(0.5)`. As in SciPy.

        >>> float(xs.Uniform(2.0, 6.0).median())
        4.0
        """
        return self.icdf(0.5)

    def mean(self) -> Array:
        """The mean: infinite or NaN where there is none. As in SciPy.

        >>> xs.Pareto(concentration=[2.0, 1.0]).mean()
        array([ 2., inf])
        """
        return summaries.summarize("mean", self)

    def variance(self) -> Array:
        """The variance: infinite or NaN where there is none. SciPy's `var`.

        >>> xs.StudentT([4.0, 2.0]).variance()
        array([ 2., inf])
        """
        return summaries.summarize("variance", self)

    def standard_deviation(self) -> Array:
        """The square root of the variance: infinite or NaN where there is none. SciPy's `std`.

        >>> float(xs.Normal(0.0, 1e200).standard_deviation())
        1e+200
        """
        return summaries.summarize("standard_deviation", self)

    def entropy(self) -> Array:
        """The mean of `-logpdf`, or of `-logpmf` if discrete, in nats. SciPy's `entropy`.

        It is a closed form where there is one, and otherwise an integral like that of `expect`.

        >>> float(xs.Exponential().entropy())
        1.0
        """
        return summaries.summarize("entropy", self)

    def mode(self) -> Array:
        """Where the density or mass is greatest: the least such point. SciPy's `mode`.

        The named families and tables have one, and so have their truncations and affine maps.

        >>> int(xs.Poisson(3.0).mode())
        2
        """
        return summaries.summarize("mode", self)

    def expect(self, f: Callable[[Array], Array]) -> Array:
        """The mean of `f(x)`, by quadrature in the probability, or a sum. SciPy's `expect`.

        It is differentiable in the parameters and in whatever `f` closes over. Its error is within
        1e-8 of the mean of `abs(f(x))`, or 1e-4 in float32. If that cannot be reached there is a
        warning, or NaN under a trace. An integral that diverges is infinite or NaN.

        Args:
            f: an elementwise function, which may have kinks and jumps. It is called on arrays of
                floats, also for counts, whose last axes are the batch.

        >>> round(float(xs.Normal().expect(lambda x: np.maximum(x - 1, 0))), 8)
        0.08331547
        """
        return summaries.expect(self, f)

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> NoReturn:
            message = f"{type(self).__name__} has no attribute {name!r}"
            if name in _OTHER_LIBRARIES_NAMES:
                right = _OTHER_LIBRARIES_NAMES[name]
                message += f": use {right.replace('pdf', 'pmf') if self.is_discrete else right}"
            raise AttributeError(message)

    # The formulas. In them the parameters are arrays of `xp`, in its float type. Each works
    # element by element, and need be right only for valid parameters and inside the support.

    def _quantile(self, xp: Namespace, u: Probability) -> Array:
        if "_cdf" not in self._family.writes:
            raise NotImplementedError(f"{type(self).__name__} defines no _quantile, and no _cdf")
        return default_quantile.quantile(xp, self, u)

    def _quantile_guess(self, xp: Namespace, u: Probability) -> Array | None:
        """Where the default `_quantile` starts its search. A poor guess costs only time."""
        return None

    def _cdf(self, xp: Namespace, x: Array) -> Probability:
        raise NotImplementedError(f"{type(self).__name__} defines no _cdf")

    def _logpdf(self, xp: Namespace, x: Array) -> Array:
        """Must be right at the finite ends of the support too."""
        if self.is_discrete:  # so that combinators need one formula for masses and densities
            return self._logpmf(xp, x)
        raise NotImplementedError(f"{type(self).__name__} defines no _logpdf")

    def _logpmf(self, xp: Namespace, k: Array) -> Array:
        raise NotImplementedError(f"{type(self).__name__} defines no _logpmf")

    def _pdf(self, xp: Namespace, x: Array) -> Array:
        return xp.exp(self._logpdf(xp, x))

    def _logpdf_of_draw(self, xp: Namespace, u: Probability) -> Array:
        """The log of the density-quantile function `f(Q(u))` (Parzen, 1979).

        A family writes this if rounding a draw can change its density much.
        """
        return boundaries.logpdf(xp, self, boundaries.draw(xp, self, u))

    def _support(self, xp: Namespace) -> tuple[Array, Array]:
        """Ends that are constants cost least as Python numbers."""
        return -math.inf, math.inf

    def _draw_limits(self, xp: Namespace) -> tuple[Array, Array]:
        """The least and greatest values that a draw may take."""
        low, high = self._support(xp)
        if self.is_discrete:
            return low, high
        first, last = interior(xp, low, high)
        if self._traits.atoms:
            first = xp.where(atoms.is_at(xp, self, low), low, first)
            last = xp.where(atoms.is_at(xp, self, high), high, last)
        return first, last

    def _is_atom(self, xp: Namespace, x: Array) -> Array:
        """Only if its traits have `atoms`: where `x` has mass, of which `_logpdf` gives the log."""
        return self._atom_near(xp, x) == x

    def _atom_near(self, xp: Namespace, x: Array) -> Array:
        """Only if discrete or with atoms: see `atoms.near`."""
        if not self._traits.integer:
            raise NotImplementedError(f"{type(self).__name__} defines no _atom_near")
        return xp.round(x)

    def _just_below(self, xp: Namespace, x: Array) -> Array:
        """The nearest point at which the CDF leaves out a step at `x`."""
        return xp.ceil(x) - 1 if self._traits.integer else next_below(xp, x)

    # What the family knows of its own truncation, beyond what follows from the formulas above.
    _truncation: ClassVar[type[Truncation]] = Truncation

    # The rest may also work on whole tables. The framework differentiates them itself.

    # Closed forms. The integrator stands in for any that is missing, but for the mode.

    def _mean(self, xp: Namespace) -> Array:
        raise NotImplementedError

    def _variance(self, xp: Namespace) -> Array:
        raise NotImplementedError

    def _entropy(self, xp: Namespace) -> Array:
        raise NotImplementedError

    def _mode(self, xp: Namespace) -> Array:
        """The mode; or a pair, of the least and the greatest, if there can be several."""
        raise NotImplementedError(
            f"{type(self).__name__} has no mode: the named families and tables have one, with "
            "their truncations and affine maps, and so has a family that defines _mode"
        )

    def _kl_divergence(self, xp: Namespace, other: Self) -> Array:
        raise NotImplementedError

    def _has_closed_form(self, name: str) -> bool:
        """Whether the "mean", "variance" or "entropy" is known to need no integral."""
        own = "_" + name in self._family.writes
        return own and all(child._has_closed_form(name) for child in self._children())

    def _is_comparable(self, other: Any) -> bool:
        """Whether `_kl_divergence` can take `other`."""
        own = type(self)._kl_divergence
        return "_kl_divergence" in self._family.writes and own is type(other)._kl_divergence

    def _without_scale(self, xp: Namespace) -> tuple[Distribution, Array]:
        """A distribution whose spread is less by a factor, and the factor."""
        return self, 1.0

    # What the integrator asks, once it is prepared

    def _breakpoints(self, xp: Namespace) -> list[Array]:
        """Tables of the places inside the support where it has an atom or is not smooth."""
        return [table for child in self._children() for table in child._breakpoints(xp)]

    def _expectation(self, xp: Namespace, integrand: Integrand) -> Integral:
        """A sum or an image of other distributions hands the integrand on to them."""
        return integrate(xp, self, integrand)

    # Tables

    def _route(self, xp: Backend, purpose: str, size: int | None) -> Route | None:
        """A family that can stand in for this one in a whole public call, and needs fewer tables.

        `purpose` is "draw", "pdf", "logpdf" or the name of a summary. `size` is the number of
        results, or None unless the call runs in our own kernels. See `plan` for what it may use.
        """
        return None

    def _prepare(self, xp: Namespace, draws: int) -> Distribution:
        """The same distribution with its tables built, once per call; the children's already are.

        `draws` is the number of quantiles that will be asked of it.
        """
        if not default_quantile.is_used_by(self):
            return self
        return default_quantile.with_table(self, default_quantile.build_table(xp, self, draws))

    def _is_direct(self) -> bool:
        """Whether the tree has no tables and nothing to prepare."""
        return (
            "_prepare" not in self._family.writes
            and not default_quantile.is_used_by(self)
            and not any(parameter.table for parameter in self._parameters.values())
            and all(child._is_direct() for child in self._children())
        )

    def _count_bound(self) -> float:
        """No quantile of a float is larger than this. It spares a look through many results."""
        return math.inf

    def _prepared(self, xp: Namespace, draws: int = 0) -> Distribution:
        return map_children(self, lambda child: child._prepared(xp, draws))._prepare(xp, draws)


def _require(d: Distribution, discrete: bool, asked: str, right: str) -> None:
    if d.is_discrete != discrete and not d._traits.has_pdf:
        kind = "discrete" if d.is_discrete else "continuous"
        raise _WrongKindError(f"{type(d).__name__} is {kind} and has no {asked}: use {right}")


def as_shape(shape: Any) -> Shape:
    if type(shape) is tuple and not shape:
        return shape
    if type(shape) is int and shape >= 0:
        return (shape,)
    sizes = shape
    if not isinstance(shape, (tuple, list)):
        spelling.refuse_key_as_shape(shape)
        sizes = shape if shape_of(shape) else (shape,)
    try:
        sizes = tuple([n if type(n) is int or is_symbolic(n) else operator.index(n) for n in sizes])
    except TypeError:
        raise TypeError(f"shape must be an integer or a tuple of them, not {shape!r}") from None
    if any(size < 0 for size in sizes):
        raise ValueError(f"shape must not be negative, but is {shape!r}")
    return sizes
