from collections.abc import Iterator

from ..._array import Array, Namespace
from ..._call import atoms, boundaries
from ..._call.closed_forms import mode_range
from ..._call.truncation import Excess, Truncation
from ..._distribution import Distribution
from ..._numerics.floats import standardized
from ..._parameter import Parameter
from ..._probability import Probability
from ._mapped import Mapped


class Affine(Mapped, built_in=True):
    """The distribution of `loc + scale * z`, for `z` from `base`.

    The density at `x` is `base.pdf((x - loc) / scale) / abs(scale)`. A discrete base keeps its
    masses, and its values become floats. SciPy's `loc + scale * X`.

    Args:
        base: any distribution.
        loc: the shift; any number.
        scale: any number but 0. A negative one mirrors the base.

    >>> d = xs.Affine(xs.Beta(2.0, 2.0), loc=10.0, scale=4.0)
    >>> float(d.mean()), [float(end) for end in d.support()]
    (12.0, [10.0, 14.0])
    """

    loc = Parameter()
    scale = Parameter()
    _inverts_exactly = True

    def __init__(self, base: Distribution, loc: Array = 0.0, scale: Array = 1.0) -> None:
        super().__init__(base, loc=loc, scale=scale)

    def _violations(self, xp: Namespace) -> Iterator[tuple[Array, str]]:
        yield self.scale == 0, "scale must not be 0"

    def _forward(self, xp: Namespace, z: Array) -> Array:
        return self.loc + self.scale * z

    def _backward(self, xp: Namespace, x: Array) -> Array:
        return standardized(xp, x, self.loc, self.scale)

    def _decreasing(self, xp: Namespace) -> Array:
        return self.scale < 0

    def _log_stretch(self, xp: Namespace, z: Array, x: Array) -> Array:
        return xp.log(xp.abs(self.scale))

    def _image_of_end(self, xp: Namespace, end: Array, upper: bool) -> Array:
        finite = xp.isfinite(end)
        image = self._forward(xp, xp.where(finite, end, 0.0))
        return xp.where(finite, image, xp.where(self.scale < 0, -end, end))

    def _offset(self, xp: Namespace) -> Array:
        return xp.abs(self.loc)

    def _centre(self, xp: Namespace) -> Array:
        return xp.array(0.0)

    def _logpdf_of_draw(self, xp: Namespace, u: Probability) -> Array:
        v, log_stretch = u._mirrored(self.scale < 0), xp.log(xp.abs(self.scale))
        if self._traits.atoms:
            on_atom = atoms.is_at(xp, self.base, boundaries.draw(xp, self.base, v))
            log_stretch = xp.where(on_atom, 0.0, log_stretch)
        return boundaries.logpdf_of_draw(xp, self.base, v) - log_stretch

    def _mean(self, xp: Namespace) -> Array:
        return self._forward(xp, self.base._mean(xp))

    def _variance(self, xp: Namespace) -> Array:
        return self.scale * self.base._variance(xp) * self.scale

    def _entropy(self, xp: Namespace) -> Array:
        if self._traits.atoms and not self.is_discrete:  # only the density is stretched
            return super()._entropy(xp)
        return self.base._entropy(xp) + (0.0 if self.is_discrete else xp.log(xp.abs(self.scale)))

    def _has_closed_form(self, name: str) -> bool:
        mixed = self._traits.atoms and not self.is_discrete
        return super()._has_closed_form(name) and not (name == "entropy" and mixed)

    def _mode(self, xp: Namespace) -> tuple[Array, Array]:
        return self._in_order(xp, *(self._forward(xp, z) for z in mode_range(xp, self.base)))

    def _without_scale(self, xp: Namespace) -> tuple[Distribution, Array]:
        base, scale = self.base._without_scale(xp)
        return base, scale * xp.abs(self.scale)

    class _truncation(Mapped._truncation):
        def restricted(self, draws: int) -> Distribution | None:
            # Mapping the bounds would round away a narrow window, and only gaps call for that.
            return super().restricted(draws) if self.d.base._traits.gaps else None

        def excess(self) -> Excess | None:
            if (excess := self._of_base().excess()) is None:
                return None
            xp, (far, below, distance) = self.xp, excess
            wider = Affine._assemble(base=distance, loc=xp.array(0.0), scale=xp.abs(self.d.scale))
            return far, self.d._decreasing(xp) ^ below, wider._prepare(xp, 0)

        def lesser_peaks(self) -> list[Array]:
            return [self.d._forward(self.xp, z) for z in self._of_base().lesser_peaks()]

        def _of_base(self) -> Truncation:
            xp, d = self.xp, self.d
            window = d._in_order(xp, d._backward(xp, self.low), d._backward(xp, self.high))
            return d.base._truncation(xp, d.base, *window)
