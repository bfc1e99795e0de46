import math
from collections.abc import Iterator
from functools import partial
from typing import Any, Self

from ..._array import Array, Namespace, State
from ..._autodiff import derivative_of
from ..._backends import library_of
from ..._call import atoms, boundaries
from ..._call.tree import map_children
from ..._distribution import Distribution
from ..._functions.calling import Function, apply
from ..._functions.checks import check_again, mixes
from ..._numerics.floats import next_above, next_below
from ..._numerics.stable import log_ratio
from ..._probability import Probability, fixed_draw, log_of
from ._continuation import continued
from ._mapped import Mapped


class Transformed(Mapped, built_in=True):
    """The distribution of `forward(z)`, for `z` from `base` and a strictly monotone `forward`.

    The density at `x` is `base.pdf(z) / abs(forward'(z))`, for `z = inverse(x)`. A discrete base
    keeps its masses. SciPy has particular cases, such as `exp(X)`, and torch has
    `TransformedDistribution`.

    Args:
        base: any distribution.
        forward: an elementwise function of the arrays of the backend in use.
        inverse: the function that undoes `forward`.
        increasing: whether `forward` increases. If not, it must decrease.
        log_jacobian: `log(abs(forward'(z)))`, as a function of `z`. By default the density comes
            from differentiating the functions.

    >>> d = xs.Transformed(xs.Normal(), np.tanh, np.arctanh)
    >>> d.icdf([0.1, 0.5, 0.9]).round(3)
    array([-0.857,  0.   ,  0.857])
    """

    forward: Function
    inverse: Function
    increasing: bool
    log_jacobian: Function | None
    _constraints_need_children = True
    # Set in the copy that `continued` reads, or the work would multiply with each nested map.
    _bare = False

    def __init__(
        self,
        base: Distribution,
        forward: Function,
        inverse: Function,
        *,
        increasing: bool = True,
        log_jacobian: Function | None = None,
    ) -> None:
        functions = {"forward": forward, "inverse": inverse, "log_jacobian": log_jacobian}
        for name, function in functions.items():
            if not callable(function) and (function is not None or name != "log_jacobian"):
                raise TypeError(f"Transformed: {name} must be a function, not {function!r}")
            check_again(function)
        if increasing not in (True, False):
            raise TypeError(f"Transformed: increasing must be True or False, not {increasing!r}")
        super().__init__(base, **functions, increasing=bool(increasing))

    def _violations(self, xp: Namespace) -> Iterator[tuple[Array, str]]:
        base = self.base._map(xp.stop_gradient)._prepared(xp)
        quartiles = [
            boundaries.inverse(xp, base, fixed_draw(xp, 0.25, upper)) for upper in (False, True)
        ]
        first, third = (self._forward(xp, z) for z in quartiles)
        undefined = xp.isnan(first) | xp.isnan(third)
        yield undefined & xp.isfinite(quartiles[0]), "forward must not be NaN on the base's support"
        if self.increasing:
            yield first > third, "forward decreases, so it needs increasing=False"
        else:
            yield first < third, "forward increases, so it needs increasing=True"
        preimages = [self._backward(xp, x) for x in (first, third)]
        for name, points, values in (
            ("forward", quartiles, (first, third)),
            ("inverse", (first, third), preimages),
            ("log_jacobian", quartiles, None),
        ):
            if (function := getattr(self, name)) is not None:
                yield mixes(xp, function, points, values), f"{name} must work element by element"
        for x, z in zip((first, third), preimages, strict=True):
            miss = xp.abs(self._forward(xp, z) - x)
            yield miss > 0.01 * (xp.abs(third - first) + xp.abs(x)), "inverse must undo forward"

    def _forward(self, xp: Namespace, z: Array) -> Array:
        return _call(xp, self.forward, "forward", z)

    def _backward(self, xp: Namespace, x: Array) -> Array:
        return _call(xp, self.inverse, "inverse", x)

    def _decreasing(self, xp: Namespace) -> Array:
        return not self.increasing

    def _log_stretch(self, xp: Namespace, z: Array, x: Array) -> Array:
        if self.log_jacobian is not None:
            return _call(xp, self.log_jacobian, "log_jacobian", z)
        log, root = self._log_derivative(xp, z, x), xp.precision.tiny**0.25
        apart = (xp.abs(z) * root > xp.abs(x)) | (xp.abs(x) * root > xp.abs(z))
        doubtful = ~(xp.abs(log) < -math.log(xp.precision.tiny)) & apart
        doubtful = doubtful & (x != 0) & (z != 0) & xp.isfinite(z)

        def by_elasticity() -> Array:
            step = xp.where(xp.abs(x) > 1, -1.0, 1.0) * xp.precision.eps ** (1 / 3)
            near = xp.stop_gradient(self._backward(xp, x + x * step))
            ends = (xp.guard(doubtful, v, 1.0) for v in (x, z))
            return xp.subroutine(_log_stretch_of_power, *ends, step, near)[0]

        return xp.rarely(doubtful, by_elasticity, log)

    def _log_derivative(self, xp: Namespace, z: Array, x: Array) -> Array:
        try:  # torch 2.8 cannot compile `contextlib.suppress`
            return -log_of(xp, xp.abs(derivative_of(xp, partial(apply, self.inverse), x)))
        except (TypeError, AttributeError):
            pass
        try:
            return log_of(xp, xp.abs(derivative_of(xp, partial(apply, self.forward), z)))
        except (TypeError, AttributeError) as error:
            raise TypeError(
                f"Transformed: neither function can be differentiated ({error}): pass log_jacobian"
            ) from error

    def _logpdf(self, xp: Namespace, x: Array) -> Array:
        z = self._preimage(xp, x)
        log = self._logpdf_from(xp, z, x)
        if self._bare:
            return log
        return continued(xp, self, x, z, log, _bare)

    def _logpdf_of_draw(self, xp: Namespace, u: Probability) -> Array:
        v = u._mirrored(not self.increasing)
        z, (low, high) = boundaries.draw(xp, self.base, v), self.base._draw_limits(xp)
        log_slope = self._log_slope(xp, z)

        def is_singular() -> Array:
            inward = xp.where(z <= low, next_above(xp, z), next_below(xp, z))
            inward = xp.where(xp.abs(z) >= xp.precision.huge, 0.5 * z, inward)
            return xp.abs(self._log_slope(xp, inward) - log_slope) > 2.0**-4

        # The functions see `z` as it was rounded. Where that is too little, so must the density.
        lost = xp.rarely((z <= low) | (z >= high), is_singular, False) | ~xp.isfinite(log_slope)
        log_stretch = xp.where(lost | atoms.is_at(xp, self.base, z), 0.0, log_slope)
        log_density = boundaries.logpdf_of_draw(xp, self.base, v) - log_stretch
        return xp.rarely(lost, partial(super()._logpdf_of_draw, xp, u), log_density)

    def _log_slope(self, xp: Namespace, z: Array) -> Array:
        """`_log_stretch`, if possible without the image of `z`, which may have been rounded."""
        if self.log_jacobian is None:
            try:  # torch 2.8 cannot compile `contextlib.suppress`
                return log_of(xp, xp.abs(derivative_of(xp, partial(apply, self.forward), z)))
            except (TypeError, AttributeError):
                pass
        return self._log_stretch(xp, z, self._forward(xp, z))

    def _image_of_end(self, xp: Namespace, end: Array, upper: bool) -> Array:
        def image_within(reach: float) -> Array:
            return xp.stop_gradient(self._forward(xp, xp.clip(end, -reach, reach)))

        def limit() -> Array:
            """At infinity a formula may be NaN although it has a limit, as z / (1 + |z|) is."""
            near, nearer = (image_within(math.sqrt(xp.precision.huge) / k) for k in (2, 4))
            unbounded = math.inf if upper == self.increasing else -math.inf
            return xp.where(xp.abs(near - nearer) <= xp.precision.tiny**0.25, near, unbounded)

        image = image_within(math.inf)
        image = xp.rarely(xp.isnan(image), limit, image)
        if not (xp.framework_autodiff and xp.may_hold(regular := xp.isfinite(end))):
            return image
        slope = derivative_of(xp, partial(apply, self.forward), xp.stop_gradient(end))
        regular = regular & xp.isfinite(image) & xp.isfinite(slope)
        return xp.where(regular, self._forward(xp, xp.where(regular, end, self._centre(xp))), image)

    def _is_comparable(self, other: Self) -> bool:
        """A map that both share changes nothing."""
        if not super()._is_comparable(other) or self.forward is not other.forward:
            return False
        return not self.is_discrete and self.base._is_comparable(other.base)

    def _kl_divergence(self, xp: Namespace, other: Self) -> Array:
        return self.base._kl_divergence(xp, other.base)


def _log_stretch_of_power(xp: Namespace, x: Array, z: Array, step: Array, near: Array) -> State:
    """From `d log z / d log x`, which stays in range, if `x + x * step` is the image of `near`."""
    elasticity = xp.stop_gradient(xp.log(near / z) / xp.log1p(step))
    return (log_ratio(xp, xp.abs(x), xp.abs(z)) - xp.log(xp.abs(elasticity)),)


def _bare(d: Any) -> Any:
    d = map_children(d, _bare)
    return d._with(_bare=True) if isinstance(d, Transformed) else d


def _call(xp: Namespace, function: Function, name: str, x: Array) -> Array:
    result = xp.array(apply(function, x))
    given, returned = (getattr(library_of(array), "name", "numpy") for array in (x, result))
    if given != returned:
        raise TypeError(
            f"Transformed: {name} turned a {given} array into a {returned} one: pass "
            f"backend={returned!r}, or give the base parameters of that backend"
        )
    return result if result.dtype == xp.dtype else xp.astype(result, xp.dtype)
