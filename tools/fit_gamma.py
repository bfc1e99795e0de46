"""Computes the coefficients of the gamma and beta functions.

python tools/fit_gamma.py > xsample/special/_gamma_coefficients.py && ruff format xsample/special
"""

import sys
from fractions import Fraction

import mpmath as mp
import numpy as np
from numpy.polynomial import polynomial

mp.mp.dps = 60

STIRLING_SHIFT = 0.5
# The slope of the fit must be right to rounding as well, which takes a few more terms.
STIRLING_TERMS = {32: 9, 64: 23}
TEMME_TERMS = 14


def stirling_error(z):
    return mp.loggamma(z) - (z - 0.5) * mp.log(z) + z - mp.log(2 * mp.pi) / 2


def fit_stirling(terms):
    """The error over t, as a polynomial in t = 1 / (z + shift), for z >= 1."""
    fit, error = mp.chebyfit(
        lambda t: stirling_error(1 / t - STIRLING_SHIFT) / t if t > 1e-20 else mp.mpf(1) / 12,
        [0, 1 / mp.mpf(1 + STIRLING_SHIFT)],
        terms,
        error=True,
    )
    print(f"Stirling, {terms} terms: error {mp.nstr(error, 3)}", file=sys.stderr)
    return tuple(float(c) for c in reversed(fit))


def temme(terms):
    """The Taylor coefficients of eta / w, where w w' = eta (1 + d w - (1 - d**2) w**2 / 4).

    Each is a polynomial in d, exact in rationals, whose powers all have the parity of its index.
    """
    zero, one = np.array([Fraction(0)]), np.array([Fraction(1)])
    d, c = np.array([Fraction(0), Fraction(1)]), np.array([Fraction(k, 4) for k in (1, 0, -1)])

    def total(products):
        result = zero
        for a, b in products:
            result = polynomial.polyadd(result, polynomial.polymul(a, b))
        return result

    w = [zero, one]
    for n in range(2, terms + 2):
        square = total((w[i], w[n - 1 - i]) for i in range(n))
        right = total([(d, w[n - 1]), (-c, square)])
        inner = total((w[i], w[n + 1 - i]) for i in range(2, n))
        w.append(polynomial.polysub(right / (n + 1), inner / 2))
    f = [one]
    for n in range(1, terms + 1):
        f.append(-total((w[i + 1], f[n - i]) for i in range(1, n + 1)))
    return tuple(tuple(float(x) for x in f[n][n % 2 :: 2]) for n in range(1, terms + 1))


if __name__ == "__main__":
    print('"""Written by tools/fit_gamma.py. Lowest power first."""\n')
    print(f"STIRLING_SHIFT = {STIRLING_SHIFT}")
    print("STIRLING =", {bits: fit_stirling(terms) for bits, terms in STIRLING_TERMS.items()})
    print("TEMME =", temme(TEMME_TERMS))
