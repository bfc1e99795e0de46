"""A subclass that rewrites a defining formula inherits nothing that was derived from it."""

import math
import pickle

import numpy as np
import pytest
from scipy import stats

import xsample as xs
from tests.battery.specimens import SPECIMENS

SHIFT = 5.0
P = np.array([0.03, 0.3, 0.62, 0.97])


class Shift:
    def _quantile(self, xp, u):
        return super()._quantile(xp, u) + SHIFT

    def _cdf(self, xp, x):
        return super()._cdf(xp, x - SHIFT)

    def _support(self, xp):
        return tuple(end + SHIFT for end in super()._support(xp))


class ShiftDensity(Shift):
    def _logpdf(self, xp, x):
        return super()._logpdf(xp, x - SHIFT)


class ShiftMass(Shift):
    def _logpmf(self, xp, k):
        return super()._logpdf(xp, k - SHIFT)


class Late(ShiftDensity, xs.Exponential):
    pass


def shifted(d):
    family = type("Shifted", (ShiftMass if d.is_discrete else ShiftDensity, type(d)), {})
    new = object.__new__(family)
    xs.Distribution.__init__(new, **{name: getattr(d, name) for name in d._fields})
    return new


def has_plain_atoms(d):
    """Any others need hooks of their own, which are not public."""
    return d._traits.integer or not (d.is_discrete or d._traits.atoms)


@pytest.mark.parametrize("specimen", [s for s in SPECIMENS if has_plain_atoms(s.make())], ids=str)
def test_every_family_can_be_shifted(specimen):
    d = specimen.make()
    new, x = shifted(d), d.icdf(P)
    density = "pmf" if d.is_discrete else "pdf"
    low = d.icdf(0.9)
    for found, true in [
        (new.icdf(P) - SHIFT, x),
        (new.sample(4, rng=1) - SHIFT, d.sample(4, rng=1)),
        (new.cdf(x + SHIFT), d.cdf(x)),
        (getattr(new, density)(x + SHIFT), getattr(d, density)(x)),
        (xs.Truncated(new, low + SHIFT).median() - SHIFT, xs.Truncated(d, low).median()),
    ]:
        np.testing.assert_allclose(found, true, rtol=1e-6, atol=1e-9)
    with pytest.raises(NotImplementedError, match="no mode"):
        new.mode()


@pytest.mark.parametrize(
    ("d", "true"),
    [
        (xs.Exponential(), stats.expon()),
        (xs.ChiSquared(3.0), stats.chi2(3)),
        (xs.Uniform(), stats.uniform()),
        (xs.Binomial(9, 0.25), stats.binom(9, 0.25)),
        (xs.Categorical([1.0, 3.0]), stats.bernoulli(0.75)),
    ],
    ids=lambda d: type(d).__name__,
)
def test_summaries_are_those_of_the_subclass(d, true):
    new = shifted(d)
    assert new.mean() == pytest.approx(true.mean() + SHIFT)
    assert xs.Mixture([new, new], [1, 1]).variance() == pytest.approx(true.var())
    assert new.entropy() == pytest.approx(true.entropy(), abs=1e-8)
    np.testing.assert_allclose(new.sample(2**16, rng=2) - SHIFT, d.sample(2**16, rng=2), atol=1e-9)


def test_a_far_truncation_and_a_pickle():
    d = pickle.loads(pickle.dumps(Late()))
    assert type(d) is Late and isinstance(d, xs.Exponential)
    assert xs.Truncated(d, 1000.0).median() == pytest.approx(1000 + math.log(2), rel=1e-14)
    assert xs.Truncated(d, 2.0).median() == pytest.approx(SHIFT + math.log(2), rel=1e-14)


def test_a_new_cdf_is_inverted():
    class Squared(xs.Uniform):
        def _cdf(self, xp, x):
            return xs.Probability.from_p(xp, x * x)

        def _logpdf(self, xp, x):
            return xp.log(2 * x)

    assert Squared().icdf(0.25) == pytest.approx(0.5)


def test_a_subclass_can_still_ask_for_what_its_parent_knew():
    class Centred(xs.Exponential):
        def _quantile(self, xp, u):
            return super()._quantile(xp, u) - self._mean(xp)

        def _support(self, xp):
            return -self._mean(xp), math.inf

        def _variance(self, xp):
            return super()._variance(xp)

    d = Centred(scale=2.0)
    assert d.median() == pytest.approx(2 * math.log(2) - 2)
    assert d.mean() == pytest.approx(0, abs=1e-8) and d.variance() == 4


def test_a_users_own_parent_is_no_different():
    class Flat(xs.Distribution):
        def _quantile(self, xp, u):
            return u.p + (self._mean(xp) - 0.5)

        def _mean(self, xp):
            return 0.5

    class Wide(Flat):
        def _quantile(self, xp, u):
            return 4 * super()._quantile(xp, u)

    class Named(Wide):
        """It rewrites nothing itself."""

    assert Flat().mean() == 0.5 and Named().median() == 2
    assert Wide().mean() == pytest.approx(2) == Named().mean()
