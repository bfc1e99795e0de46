"""A probability that keeps its precision in both tails."""

from __future__ import annotations

import math

from ._array import Array, Namespace


def log_of(xp: Namespace, x: Array) -> Array:
    """`log(x)`. Where it is 0, a framework's derivatives are 0 too, rather than NaN."""
    if not xp.framework_autodiff:
        return xp.log(x)
    return xp.where(x == 0, -math.inf, xp.log(xp.where(x == 0, 1.0, x)))


class Probability:
    """A probability `p` and its complement `q = 1 - p`, held as the smaller of the two.

    Only the formulas of a family meet this class. `_quantile` is given one, and reads whichever of
    `p`, `q`, `log_p`, `log_q`, `tail` and `log_tail` suits it: each is at full precision. `_cdf`
    returns one, made by the `from_*` method for whatever it can compute. `xp` is the namespace that
    the formula was given.

    Attributes:
        upper: where the smaller one is `q`.
        tail: the smaller one. It may pass 1/2 a little, and may underflow if `log_tail` is given.
        floor: a number that `tail` is known not to fall below, so that formulas can leave out their
            far tails.

    >>> class Logistic(xs.Distribution):
    ...     def _quantile(self, xp, u):
    ...         return u.log_p - u.log_q
    >>> float(Logistic().ilogccdf(-1e4))
    10000.0
    """

    __slots__ = ("_is_draw", "floor", "given_log", "tail", "upper", "xp")

    def __init__(
        self,
        xp: Namespace,
        upper: Array,
        tail: Array,
        log_tail: Array | None = None,
        *,
        floor: float = 0.0,
    ) -> None:
        self.xp, self.upper, self.tail, self.floor = xp, upper, tail, floor
        self.given_log = log_tail
        # A draw's quantile must have a positive density, but need not be exact at a CDF's steps.
        self._is_draw = False

    @staticmethod
    def from_p(xp: Namespace, p: Array) -> Probability:
        """From the lower tail. The upper tail is only as precise as `1 - p`.

        >>> class Logistic(xs.Distribution):
        ...     def _cdf(self, xp, x):
        ...         return xs.Probability.from_p(xp, 1 / (1 + xp.exp(-x)))
        >>> float(Logistic().ccdf(50.0))
        0.0
        """
        upper = p > 0.5
        return Probability(xp, upper, xp.where(upper, 1 - p, p))

    @staticmethod
    def from_q(xp: Namespace, q: Array) -> Probability:
        """From the upper tail. The lower tail is only as precise as `1 - q`.

        >>> class Logistic(xs.Distribution):
        ...     def _cdf(self, xp, x):
        ...         return xs.Probability.from_q(xp, 1 / (1 + xp.exp(x)))
        >>> print(f"{Logistic().ccdf(50.0):.3g}")
        1.93e-22
        """
        return Probability.from_p(xp, q).complement()

    @staticmethod
    def from_log_p(xp: Namespace, log_p: Array) -> Probability:
        """From the log of the lower tail, which keeps both tails.

        >>> class Maximum(xs.Distribution):
        ...     def _cdf(self, xp, x):
        ...         return xs.Probability.from_log_p(xp, -xp.exp(-x))
        >>> print(f"{Maximum().ccdf(50.0):.3g}")
        1.93e-22
        """
        upper = log_p > -math.log(2)
        tail = xp.where(upper, -xp.expm1(log_p), xp.exp(log_p))
        return Probability(xp, upper, tail, xp.where(upper, log_of(xp, tail), log_p))

    @staticmethod
    def from_log_q(xp: Namespace, log_q: Array) -> Probability:
        """From the log of the upper tail, which keeps both tails.

        >>> class Minimum(xs.Distribution):
        ...     def _cdf(self, xp, x):
        ...         return xs.Probability.from_log_q(xp, -xp.exp(x))
        >>> print(f"{Minimum().cdf(-50.0):.3g}")
        1.93e-22
        """
        return Probability.from_log_p(xp, log_q).complement()

    @staticmethod
    def from_both(xp: Namespace, p: Array, q: Array) -> Probability:
        """From both tails, of which it keeps the smaller.

        >>> class Gaussian(xs.Distribution):
        ...     def _cdf(self, xp, x):
        ...         return xs.Probability.from_both(xp, xs.special.ndtr(x), xs.special.ndtr(-x))
        >>> print(f"{Gaussian().ccdf(10.0):.3g}")
        7.62e-24
        """
        upper = p > q
        return Probability(xp, upper, xp.where(upper, q, p))

    @staticmethod
    def from_both_logs(xp: Namespace, log_p: Array, log_q: Array) -> Probability:
        """From the logs of both tails, of which it keeps the smaller.

        >>> class Logistic(xs.Distribution):
        ...     def _cdf(self, xp, x):
        ...         log_q = -xp.logaddexp(x, 0.0)
        ...         return xs.Probability.from_both_logs(xp, -xp.logaddexp(-x, 0.0), log_q)
        >>> float(Logistic().logccdf(1e4))
        -10000.0
        """
        upper = log_p > log_q
        log_tail = xp.where(upper, log_q, log_p)
        return Probability(xp, upper, xp.exp(log_tail), log_tail)

    @staticmethod
    def read(
        xp: Namespace, form: str, given: Array = None, *, level: Array = None
    ) -> tuple[Array, Probability]:
        """Where a user's "p", "q", "log_p" or "log_q" is a probability, and that probability.

        A "signed_p" is `p` or else `-q`, whichever is the smaller, and a "signed_q" the reverse.
        `level` is another name for `given`.
        """
        if (given is None) == (level is None):
            raise TypeError("Probability.read takes one of given and level, which mean the same")
        given = level if given is None else given
        if form.startswith("signed"):
            valid = ~xp.isnan(given)
            tail = xp.guard(valid, xp.abs(given), 0.5)
            u = Probability(xp, xp.copysign(xp.array(1.0), given) < 0, tail)
            return valid, u if form == "signed_p" else u.complement()
        logarithmic = form.startswith("log")
        valid = given <= 0 if logarithmic else (given >= 0) & (given <= 1)
        given = xp.guard(valid, given, -1.0 if logarithmic else 0.5)
        return valid, getattr(Probability, "from_" + form)(xp, given)

    def complement(self) -> Probability:
        """The same with `p` and `q` exchanged, as for a mirror image.

        >>> class Minimum(xs.Gumbel):
        ...     def _quantile(self, xp, u):
        ...         return -super()._quantile(xp, u.complement())
        >>> round(float(Minimum().median()), 4)
        -0.3665
        """
        return self._on_side(~self.upper)

    def _mirrored(self, where: Array) -> Probability:
        """The complement `where` that holds, and itself elsewhere."""
        return self._on_side(self.upper ^ where)

    def _on_side(self, upper: Array) -> Probability:
        u = Probability(self.xp, upper, self.tail, self.given_log, floor=self.floor)
        return u._as_draw(self._is_draw)

    def _as_draw(self, is_draw: bool = True) -> Probability:
        self._is_draw = is_draw
        return self

    def _constant(self) -> Probability:
        """The same with no derivatives."""
        xp = self.xp
        log_tail = None if self.given_log is None else xp.stop_gradient(self.given_log)
        u = Probability(xp, self.upper, xp.stop_gradient(self.tail), log_tail, floor=self.floor)
        return u._as_draw(self._is_draw)

    def _signed(self) -> Array:
        """The *signed tail*: `p`, or `-q` where that is the smaller. It must not be 0."""
        return self.xp.where(self.upper, -self.tail, self.tail)

    @staticmethod
    def _from_signed(xp: Namespace, signed: Array, floor: float) -> Probability:
        """The probability of a draw, from its signed tail."""
        return Probability(xp, signed < 0, xp.abs(signed), floor=floor)._as_draw()

    def _stored(self) -> Probability:
        """A draw's, through one array: or XLA runs the generator for each step of a search."""
        if not self._is_draw or self.given_log is not None:
            return self
        return self._from_signed(self.xp, self.xp.barrier(self._signed()), self.floor)

    def arrays(self) -> tuple[Array, Array, Array]:
        """The constructor's arrays, for passing through `xp.rarely` or `xp.loop`."""
        return self.upper, self.tail, self.log_tail

    @property
    def log_tail(self) -> Array:
        """The log of `tail`."""
        return self._log_of(self.tail) if self.given_log is None else self.given_log

    def _log_of(self, x: Array) -> Array:
        """For an `x` from `tail` to 1."""
        return self.xp.bare_log(x) if self.floor >= self.xp.precision.tiny else log_of(self.xp, x)

    @property
    def p(self) -> Array:
        """The lower tail."""
        return self.xp.where(self.upper, 1 - self.tail, self.tail)

    @property
    def q(self) -> Array:
        """The upper tail, `1 - p`."""
        return self.xp.where(self.upper, self.tail, 1 - self.tail)

    @property
    def log_p(self) -> Array:
        """The log of `p`."""
        return self._log(self.upper)

    @property
    def log_q(self) -> Array:
        """The log of `q`."""
        return self._log(~self.upper)

    def _log(self, of_rest: Array) -> Array:
        """The log of `1 - tail` where `of_rest`, and of `tail` elsewhere."""
        xp, tail = self.xp, self.tail
        if self.given_log is not None:
            return xp.where(of_rest, xp.log1p(-tail), self.given_log)
        # One logarithm serves both: what rounding took from 1 - tail is added back.
        value = xp.where(of_rest, 1 - tail, tail)
        return self._log_of(value) + xp.where(of_rest, ((1 - value) - tail) * (1 + tail), 0.0)


def fixed_draw(xp: Namespace, tail: float, upper: bool = False) -> Probability:
    """One constant probability, whose quantile is to serve as a typical draw."""
    return Probability(xp, xp.array(upper), xp.array(tail), floor=tail)._as_draw()
