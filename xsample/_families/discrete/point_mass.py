from ..._array import Array, Namespace
from ..._call.integration import Integral, Integrand, sum_over
from ..._call.traits import Traits
from ..._call.truncation import Truncation
from ..._distribution import Distribution
from ..._parameter import Parameter
from ..._probability import Probability


class PointMass(Distribution, built_in=True):
    """All the mass at one real number: the spike of a spike and slab, or the zero of a hurdle.

    It is discrete, and its draws are floats that are differentiable in `value`. Since it stands
    among continuous distributions as often as among counts, it has `pdf` as well as `pmf`: both are
    1 at `value`, and 0 elsewhere. SciPy's `rv_discrete(values=([value], [1]))`.

    Args:
        value: where the mass is; any number.

    >>> d = xs.Mixture([xs.PointMass(0.0), xs.Normal()], [0.75, 0.25])
    >>> float(d.icdf(0.8)), float(d.pdf(0.0))
    (0.0, 0.75)
    """

    value = Parameter()

    _traits = Traits(discrete=True, bounded=True, may_overflow=False, step_slack=0, has_pdf=True)

    def __init__(self, value: Array) -> None:
        super().__init__(value=value)

    def _support(self, xp: Namespace) -> tuple[Array, Array]:
        return self.value, self.value

    def _atom_near(self, xp: Namespace, x: Array) -> Array:
        return self.value

    def _quantile(self, xp: Namespace, u: Probability) -> Array:
        return self.value

    def _cdf(self, xp: Namespace, x: Array) -> Probability:
        return Probability(xp, x >= self.value, xp.array(0.0))

    def _logpmf(self, xp: Namespace, k: Array) -> Array:
        return xp.array(0.0)

    def _mean(self, xp: Namespace) -> Array:
        return self.value

    def _variance(self, xp: Namespace) -> Array:
        return xp.array(0.0)

    def _entropy(self, xp: Namespace) -> Array:
        return 0.0

    def _mode(self, xp: Namespace) -> Array:
        return self.value

    def _breakpoints(self, xp: Namespace) -> list[Array]:
        return [self.value[..., None]]

    def _expectation(self, xp: Namespace, integrand: Integrand) -> Integral:
        value = self.value[..., None]
        return sum_over(xp, self, integrand, value, xp.ones_like(value))

    class _truncation(Truncation):
        restricts = True

        def restricted(self, draws: int) -> Distribution:
            return self.d
