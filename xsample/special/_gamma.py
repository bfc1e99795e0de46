"""The regularised incomplete gamma functions and their inverses."""

import math
from collections.abc import Callable

from .._array import Array, Namespace
from .._autodiff import Primitive
from .._numerics.stable import times_exp
from .._probability import Probability
from . import _incomplete, _link
from ._incomplete import LEAST_REACH, Expansion, Offset, Tail, below_one
from ._normal import LOG_SQRT_2PI
from ._stirling import stirling_change, stirling_error


def centre(xp: Namespace, a: Array) -> Array:
    """The point from which links are measured."""
    return xp.maximum(a, 1.0)


class StandardGamma:
    """Gamma(a), whose link is `log(x / centre)` and whose kernel is `x**a exp(-x) / Gamma(a)`."""

    def __init__(self, xp: Namespace, a: Array) -> None:
        self.xp, self.shape, self.centre = xp, a, centre(xp, a)
        # log(centre**a exp(-a) / Gamma(1 + a)), as terms that each vanish with a.
        self.log_lead = (
            -a * xp.log1p(xp.where(a < 1, a, 1 / a))
            - 0.5 * xp.log1p(a)
            - stirling_change(xp, 1.0, a)
        )
        self.log_peak = self.log_lead + below_one(xp, a) + xp.log(a)

    def offset(self, x: Array, log_x: Callable[[], Array] | None = None) -> Offset:
        """Give `log_x` if `x` may have underflowed."""
        xp, excess = self.xp, (x - self.centre) / self.centre
        return Offset.between(xp, x, self.centre, excess, log_x or (lambda: xp.log(x)))

    def log_kernel(self, offset: Offset, extra: int = 0) -> Array:
        """The log of the kernel times `(x / centre) ** extra`."""
        xp, a = self.xp, self.shape
        fall = offset.log_power(xp, a + extra, below_one(xp, a) + extra)
        return xp.where(offset.excess == math.inf, -math.inf, self.log_peak + fall)

    def tail(self, x: Array, offset: Offset) -> Tail:
        xp, a, log_kernel = self.xp, self.shape, self.log_kernel(offset)
        upper, unit = x > xp.maximum(a, LEAST_REACH), 1 / (a + 1)
        terms = Expansion(
            a=xp.where(upper, math.inf, a),
            unit=xp.where(upper, 0.0, unit),
            share=xp.where(upper, 1.0, a * unit),
            bx=xp.where(upper, a, x),
            x=xp.where(upper, 1.0, 0.0),
            y=xp.where(upper, 0.0, 1.0),
            deficit=xp.where(upper, x - a, a - x),
        )

        def lead() -> tuple[Array, Array]:
            return self.log_lead + a * (offset.log + 1), xp.exp(x) / a

        def uniform() -> tuple[Array, ...]:
            eta = offset.excess * xp.sqrt(offset.bend)
            return tuple(_incomplete.uniform(xp, a, 1.0, eta, log_kernel))

        central = _incomplete.is_central(xp, a, offset.excess)
        elsewhere = _incomplete.tail(xp, upper, terms, log_kernel, lead, central)
        return Tail(*xp.rarely(central, uniform, tuple(elsewhere)))

    def tail_at(self, link: Array) -> tuple[Tail, Array]:
        xp = self.xp
        offset = Offset.of(xp, xp.expm1(link), link)
        slope = below_one(xp, self.shape) - self.centre * offset.excess
        return self.tail(self.centre * xp.exp(link), offset), slope

    def guess(self, u: Probability) -> Array:
        xp, a = self.xp, self.shape
        z, bound = _incomplete.rough_z_score(xp, u), (u.log_p - self.log_lead) / a - 1
        return guess(xp, a, z, bound, self.log_peak + self.centre - u.log_q)


def guess(xp: Namespace, a: Array, z: Array, bound: Array, depth: Array) -> Array:
    """A link near the quantile of Gamma(a), from three approximations.

    Args:
        z: the normal quantile, for Wilson and Hilferty's cube (1931).
        bound: the link at which the first term of the lower tail's series has the probability.
        depth: `x - a * link`, where the kernel equals the upper tail.
    """
    middle = centre(xp, a)
    x = xp.exp(bound) * middle / (a + 1)
    low = bound + x * (1 + 0.7 * x)
    cube = 3 * xp.log1p(xp.maximum(z / (3 * xp.sqrt(a)) - 1 / (9 * a), -1.0))
    # The upper tail is about the kernel over x + 1 - a.
    x = depth + (a - 1) * xp.log(depth / middle)
    high = xp.log((depth + a * xp.log(x / middle) - xp.log(x + 2 - middle)) / middle)
    far = depth > xp.where(a < 1, 1.0, 4 * a + 2)
    return xp.where(far, high, xp.where((a < 1) | (cube < low) & (bound < -1.5), low, cube))


def cdf(xp: Namespace, a: Array, x: Array) -> Probability:
    """For `x >= 0`."""
    standard = StandardGamma(xp, a)
    return standard.tail(x, standard.offset(x)).probability(xp)


def log_density(xp: Namespace, a: Array, x: Array, log_rate: Array, z: Array) -> Array:
    """Of Gamma(a) shrunk by a rate, at `x = z / rate`."""
    standard = StandardGamma(xp, a)
    fall = _fall(xp, a, standard.centre, xp.array(x), log_rate, z)
    return (standard.log_peak + fall) + (log_rate - xp.log(standard.centre))


def _offset(xp: Namespace, centre: Array, x: Array, log_rate: Array, z: Array) -> Offset:
    return Offset.between(xp, z, centre, (z - centre) / centre, lambda: xp.log(x) + log_rate)


@Primitive
def _fall(xp: Namespace, a: Array, centre: Array, x: Array, log_rate: Array, z: Array) -> Array:
    """`(a - 1) log(z / centre) - (z - centre)`. Its derivatives in `z` go by `x` and the rate."""
    offset = _offset(xp, centre, x, log_rate, z)
    fall = offset.log_power(xp, a - 1, below_one(xp, a) - 1)
    return xp.where(offset.excess == math.inf, -math.inf, fall)


@_fall.derivative(0)
def _(xp: Namespace, fall: Array, a: Array, *place: Array) -> Array:
    excess, log, gap, _ = _offset(xp, *place)
    return xp.where(xp.abs(excess) < 0.25, excess - gap, xp.where((a == 1) & xp.isinf(log), 0, log))


@_fall.derivative(2)
def _(
    xp: Namespace, fall: Array, a: Array, centre: Array, x: Array, log_rate: Array, z: Array
) -> Array:
    apart = xp.where((a == 1) & (x == 0), 0.0, (a - 1) / x) - xp.exp(log_rate)
    return xp.where(z < xp.precision.tiny, apart, ((a - 1) - z) / x)


_fall.derivative(1)(lambda xp, fall, a, centre, *_: (1 - below_one(xp, a)) / centre)
_fall.derivative(3)(lambda xp, fall, a, centre, x, log_rate, z: (a - 1) - z)


@Primitive
def log_poisson(xp: Namespace, k: Array, rate: Array) -> Array:
    """`log(rate**k exp(-rate) / k!)`, without the cancellation (Loader, 2000). `k` is constant."""
    some = xp.maximum(k, 1.0)
    gap = Offset.between(xp, rate, some, (rate - some) / some, lambda: xp.log(rate)).gap
    log_peak = -0.5 * xp.log(some) - LOG_SQRT_2PI - stirling_error(xp, some)
    return xp.where(k == 0, 0 - rate, log_peak - some * gap)


log_poisson.derivative(1)(lambda xp, log, k, rate: xp.where(k == 0, -1.0, (k - rate) / rate))


def admits(a: Array) -> Array:
    return (a > 0) & (a < math.inf)


def from_end(xp: Namespace, shape: Array, distance: Array) -> Array:
    """A `distance` of 0 from an end, with a derivative only if the density there is finite."""
    return xp.where(shape == 1, distance, 0.0)


def _integral(xp: Namespace, form: str, a: Array, x: Array) -> Array:
    u, end = cdf(xp, a, x), Probability(xp, x > 0, xp.where(x > 0, 0.0, from_end(xp, a, x)))
    value = xp.where((x == 0) | (x == math.inf), getattr(end, form), getattr(u, form))
    return xp.where(admits(a) & (x >= 0), value, math.nan)


def _inverse(xp: Namespace, form: str, a: Array, probability: Array) -> Array:
    valid, u = Probability.read(xp, form, probability)
    x = times_exp(xp, centre(xp, a), _link.quantile(xp, StandardGamma, (a,), u))
    x = xp.where(u.tail == 0, xp.where(u.upper, math.inf, from_end(xp, a, u.tail)), x)
    return xp.where(valid & admits(a), x, math.nan)


def gammainc(xp: Namespace, a: Array, x: Array) -> Array:
    return _integral(xp, "p", a, x)


def gammaincc(xp: Namespace, a: Array, x: Array) -> Array:
    return _integral(xp, "q", a, x)


def gammaincinv(xp: Namespace, a: Array, p: Array) -> Array:
    return _inverse(xp, "p", a, p)


def gammainccinv(xp: Namespace, a: Array, q: Array) -> Array:
    return _inverse(xp, "q", a, q)
