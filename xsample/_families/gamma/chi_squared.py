from ..._array import Array, Namespace
from ..._distribution import Distribution
from ..._parameter import Parameter
from .gamma import Gamma


class ChiSquared(Distribution, built_in=True):
    """The chi-squared distribution: the sum of the squares of `df` standard normals.

    It is `Gamma(df / 2, scale=2)`, whose density is proportional to `x**(df / 2 - 1) * exp(-x / 2)`
    from 0 on. SciPy's `chi2(df)`.

    Args:
        df: the degrees of freedom; positive, and not necessarily whole.

    >>> xs.ChiSquared([1, 2, 10]).iccdf(0.05).round(3)  # critical values
    array([ 3.841,  5.991, 18.307])
    """

    df = Parameter(above=0)

    # They are run on the gamma distribution that it is prepared into.
    _mean, _variance = Gamma._mean, Gamma._variance
    _entropy, _kl_divergence = Gamma._entropy, Gamma._kl_divergence

    def __init__(self, df: Array) -> None:
        super().__init__(df=df)

    def _prepare(self, xp: Namespace, draws: int) -> Distribution:
        return Gamma._assemble(concentration=0.5 * self.df, scale=xp.array(2.0))._prepare(xp, draws)
