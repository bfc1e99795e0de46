"""The constructors that several closed-form families share."""

import math

from ..._array import Array, Namespace
from ..._call.closed_forms import closed_form
from ..._numerics.floats import offset_and_scale
from ..._numerics.stable import expm1_over, log1p_over, log_ratio, times
from ..._parameter import Parameter
from .._kinds import Stretched


class Scaled(Stretched):
    """The distribution of `scale * z`, for a positive `z`."""

    scale = Parameter(above=0)

    def __init__(self, scale: Array = 1.0) -> None:
        super().__init__(scale=scale)

    def _support(self, xp: Namespace) -> tuple[Array, Array]:
        return 0.0, math.inf


class Powered(Stretched):
    """The distribution of `scale * exp(z / concentration)`."""

    concentration = Parameter(above=0)
    scale = Parameter(above=0)

    def __init__(self, *, concentration: Array, scale: Array = 1.0) -> None:
        super().__init__(concentration=concentration, scale=scale)

    def _support(self, xp: Namespace) -> tuple[Array, Array]:
        return 0.0, math.inf

    def _stretch(self, xp: Namespace, z: Array) -> Array:
        root = xp.exp(z * (0.5 / self.concentration))  # its square alone may leave the range
        return self.scale * root * root

    def _log_size(self, xp: Namespace, x: Array) -> Array:
        return log_ratio(xp, x, self.scale)

    def _log_rate(self, xp: Namespace) -> Array:
        return xp.log(self.concentration) - xp.log(self.scale)

    def _moments(self, xp: Namespace) -> tuple[Array, Array]:
        """The mean and variance. A tail `x**-concentration` has moments of lower order only."""
        raise NotImplementedError

    @closed_form
    def _mean(self, xp: Namespace) -> Array:
        return xp.where(self.concentration > 1, self._moments(xp)[0], math.inf)

    @closed_form
    def _variance(self, xp: Namespace) -> Array:
        return xp.where(self.concentration > 2, self._moments(xp)[1], math.inf)


class TailIndexed(Stretched):
    """`x = loc + scale * expm1(xi * z) / xi`, which at `xi = 0` is `loc + scale * z`."""

    xi = Parameter()
    loc = Parameter()
    scale = Parameter(above=0)

    def __init__(self, *, xi: Array, loc: Array = 0.0, scale: Array = 1.0) -> None:
        super().__init__(xi=xi, loc=loc, scale=scale)

    def _stretch(self, xp: Namespace, z: Array) -> Array:
        return self.loc + expm1_over(xp, self.xi, z, self.scale)

    def _standardize(self, xp: Namespace, x: Array) -> Array:
        offset, scale = offset_and_scale(xp, x, self.loc, self.scale)
        xi, y = self.xi, offset / scale
        growth = xi * y

        def extreme() -> Array:
            # Next to the end of the support, rounding may have taken `growth` to -1 or past it.
            at_end = xp.where(x == self._end(xp), -math.inf, math.log(xp.precision.eps / 4))
            overflowed = xp.log(xp.abs(xi)) + log_ratio(xp, xp.abs(offset), scale)
            return xp.where(growth < 0, at_end, overflowed) / xi

        beyond = (growth <= -1) | (growth > math.sqrt(xp.precision.huge))
        return xp.rarely(beyond, extreme, log1p_over(xp, xi, y))

    def _end(self, xp: Namespace) -> Array:
        """Where `xi * z` is minus infinity."""
        return self.loc - self.scale / xp.where(self.xi == 0, 1.0, self.xi)

    def _highest(self, xp: Namespace) -> Array:
        return xp.where(self.xi < 0, self._end(xp), math.inf)

    def _log_tail_density(self, xp: Namespace, z: Array) -> Array:
        return -times(xp, 1 + self.xi, z) - xp.log(self.scale)
