"""Fit the rational approximations of the normal law.

    python tools/fit_normal.py > xsample/special/_normal_coefficients.py

Each fit is a linearised least-squares problem (Sanathanan and Koerner, 1963), reweighted
towards the minimax error by Lawson's rule.
"""

from collections.abc import Callable

import mpmath as mp

mp.mp.dps = 200
CENTRE_END = 6.25
TAIL_START = 3.875

Target = Callable[[mp.mpf], tuple[mp.mpf, mp.mpf]]  # x -> (value, what its error is relative to)


def upper_quantile(log_tail: mp.mpf) -> mp.mpf:
    return mp.findroot(lambda z: mp.log(mp.ncdf(-z)) - log_tail, mp.sqrt(-2 * log_tail))


def centre(w: mp.mpf) -> tuple[mp.mpf, mp.mpf]:
    y = mp.sqrt(-mp.expm1(-w))
    ratio = upper_quantile(mp.log((1 - y) / 2)) / y
    return (ratio - mp.sqrt(mp.pi / 2)) / w, ratio / w


def tail(excess: mp.mpf) -> tuple[mp.mpf, mp.mpf]:
    root = TAIL_START + excess
    z = upper_quantile(-(root**2) / 2)
    return z - root, z


def hazard(z: mp.mpf) -> tuple[mp.mpf, mp.mpf]:
    value = mp.npdf(z) / mp.ncdf(-z)
    return value - z, value


def fit(target: Target, end: float, degrees: tuple[int, int]) -> tuple[list, list, mp.mpf]:
    """Numerator and denominator on [0, end], lowest power first, and the largest error."""
    top, bottom = degrees
    count = 6 * (top + bottom + 1)
    # Chebyshev points in x / (x + 6), which crowds them where the functions bend.
    ts = [mp.sin(mp.pi * (k + 0.5) / (2 * count)) ** 2 * end / (end + 6) for k in range(count)]
    xs = [6 * t / (1 - t) for t in ts]
    values, scales = zip(*map(target, xs), strict=True)
    rows = [
        [x**k for k in range(top + 1)] + [-value * x**k for k in range(1, bottom + 1)]
        for x, value in zip(xs, values, strict=True)
    ]
    emphasis, denominators, fits = [mp.mpf(1)] * count, [mp.mpf(1)] * count, []
    for step in range(14):
        weights = [
            mp.sqrt(e) / abs(s * d) for e, s, d in zip(emphasis, scales, denominators, strict=True)
        ]
        matrix = mp.matrix([[w * a for a in row] for w, row in zip(weights, rows, strict=True)])
        solution = list(
            mp.lu_solve(matrix, mp.matrix([w * v for w, v in zip(weights, values, strict=True)]))
        )
        p, q = solution[: top + 1], [mp.mpf(1), *solution[top + 1 :]]
        denominators = [mp.polyval(q[::-1], x) for x in xs]
        errors = [
            abs(mp.polyval(p[::-1], x) / d - v) / s
            for x, d, v, s in zip(xs, denominators, values, scales, strict=True)
        ]
        fits.append((p, q, max(errors)))
        if step >= 4:
            emphasis = [e * error / max(errors) for e, error in zip(emphasis, errors, strict=True)]
    return min(fits, key=lambda candidate: candidate[2])


# The tail pieces reach past the smallest subnormal float.
FITS = {
    "CENTRE": (centre, {32: (CENTRE_END, (3, 4)), 64: (CENTRE_END, (8, 8))}),
    "TAIL": (tail, {32: (10.6, (3, 3)), 64: (34.8, (9, 10))}),
    "HAZARD": (hazard, {32: (1e4, (4, 5)), 64: (1e9, (9, 10))}),
}

if __name__ == "__main__":
    print('"""Written by tools/fit_normal.py: (numerator, denominator) by float width."""\n')
    print(f"CENTRE_END = {CENTRE_END}\nTAIL_START = {TAIL_START}")
    for name, (target, widths) in FITS.items():
        print(f"\n{name} = {{")
        for bits, (end, degrees) in widths.items():
            *polynomials, error = fit(target, end, degrees)
            print(f"    {bits}: (  # relative error {mp.nstr(error, 2)}")
            for polynomial in polynomials:
                print("        (", *(f"            {float(c)!r}," for c in polynomial), sep="\n")
                print("        ),")
            print("    ),")
        print("}")
