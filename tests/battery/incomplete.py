"""Both tails of the gamma and beta laws in mpmath, whose own functions stall at large shapes."""

import itertools

import mpmath as mp

LARGE = 500


def _fraction(first, terms):
    """1 / (first + a1 / (b1 + a2 / ...)), for `terms` of (a, b), by Lentz's method."""
    total, c, d, quiet = first, first, 0, 0
    for a, b in terms:
        c, d = b + a / c, 1 / (b + a * d)
        total *= c * d
        quiet = quiet + 1 if abs(c * d - 1) < 2**16 * mp.eps else 0
        if quiet == 2:
            return 1 / total


def gamma_kernel(a, x):
    return mp.exp(a * mp.log(x) - x - mp.loggamma(a))


def gamma_tails(a, x):
    """DLMF 8.9.1 and 8.9.2."""
    a, x = mp.mpf(a), mp.mpf(x)
    with mp.extradps(30):
        if x > max(a + 1, 40):
            terms = ((n * (a - n), x - a + 2 * n + 1) for n in itertools.count(1))
            q = gamma_kernel(a, x) * _fraction(x - a + 1, terms)
            return 1 - q, q
        if a < LARGE:
            p = mp.gammainc(a, 0, x, regularized=True)
        else:
            terms = (
                (-(a + n // 2) * x if n % 2 else n // 2 * x, a + n) for n in itertools.count(1)
            )
            p = gamma_kernel(a, x) * _fraction(a, terms)
        return p, 1 - p


def beta_kernel(a, b, x, y):
    with mp.extradps(15):
        return mp.exp(a * mp.log(x) + b * mp.log(y)) / mp.beta(a, b)


def beta_tails(a, b, x, y):
    """DLMF 8.17.22."""
    a, b = mp.mpf(a), mp.mpf(b)
    if x * (b + 1) > y * (a + 1):
        return beta_tails(b, a, y, x)[::-1]
    with mp.extradps(30):
        if max(a, b) < LARGE:
            p = mp.betainc(a, b, 0, x, regularized=True)
        else:

            def numerator(n):
                m = n // 2
                return (-(a + m) * (a + b + m) if n % 2 else m * (b - m)) * x

            terms = ((numerator(n) / ((a + n - 1) * (a + n)), 1) for n in itertools.count(1))
            p = beta_kernel(a, b, x, y) / a * _fraction(mp.mpf(1), terms)
        return p, 1 - p
