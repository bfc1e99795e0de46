import math
from dataclasses import replace

import mpmath as mp

import xsample as xs

from ..case import Case

INF, NAN = math.inf, math.nan


def exp(x):
    """mpmath's, cut off where it would spend minutes on a number that no float can tell from 0."""
    return mp.exp(max(min(x, 1e9), -1e9))


def expm1(x):
    return mp.expm1(max(x, -1e9))


def shifted(name, build, parameters, cdf, ccdf, pdf, moments, start=-INF, **options):
    """A row from the standard law, for a family with `scale` and perhaps `loc` and a shape."""

    def standard(function, power=0):
        return lambda x, scale, loc=0, **own: function((x - loc) / scale, **own) / scale**power

    def scaled_moments(scale, loc=0, **own):
        mean, variance = moments(**{key: mp.mpf(value) for key, value in own.items()})
        return loc + scale * mean, scale**2 * variance

    def support(scale, loc=0, **own):
        ends = start(**own) if callable(start) else (start, INF)
        return tuple(loc + scale * end for end in ends)

    functions = standard(cdf), standard(pdf, 1), standard(ccdf)
    return Case(name, build, parameters, *functions, support, moments=scaled_moments, **options)


def from_raw(raw, order=INF):
    """The mean and variance from `raw(n) = E[x**n]`, which is finite for `n < order`."""
    with mp.workdps(60):
        return raw(1) if order > 1 else INF, raw(2) - raw(1) ** 2 if order > 2 else INF


CENTRED, SCALE = {"loc": 0.5, "scale": 1.5}, {"scale": 0.75}
LAPLACE = shifted(
    "laplace",
    xs.Laplace,
    CENTRED,
    cdf=lambda z: exp(z) / 2 if z < 0 else 1 - exp(-z) / 2,
    ccdf=lambda z: exp(-z) / 2 if z > 0 else 1 - exp(z) / 2,
    pdf=lambda z: exp(-abs(z)) / 2,
    moments=lambda: (0, 2),
)
LOGISTIC = shifted(
    "logistic",
    xs.Logistic,
    CENTRED,
    cdf=lambda z: 1 / (1 + exp(-z)),
    ccdf=lambda z: 1 / (1 + exp(z)),
    pdf=lambda z: exp(z) / (1 + exp(z)) ** 2,
    moments=lambda: (0, mp.pi**2 / 3),
)
CAUCHY = shifted(
    "cauchy",
    xs.Cauchy,
    CENTRED,
    cdf=lambda z: mp.atan2(1, -z) / mp.pi,
    ccdf=lambda z: mp.atan2(1, z) / mp.pi,
    pdf=lambda z: 1 / (mp.pi * (1 + z * z)),
    moments=lambda: (NAN, NAN),
    cancels=True,  # a step in loc is lost against a huge x
)
GUMBEL = shifted(
    "gumbel",
    xs.Gumbel,
    CENTRED,
    cdf=lambda z: exp(-exp(-z)),
    ccdf=lambda z: -expm1(-exp(-z)),
    pdf=lambda z: exp(-z - exp(-z)),
    moments=lambda: (mp.euler, mp.pi**2 / 6),
)
LEVY = shifted(
    "levy",
    lambda scale, loc=0.0: xs.Levy(loc, scale),
    SCALE,
    cdf=lambda z: mp.erfc(min(1 / mp.sqrt(2 * z), 1e4)),
    ccdf=lambda z: mp.erf(min(1 / mp.sqrt(2 * z), 1e4)),
    pdf=lambda z: exp(-1 / (2 * z)) / mp.sqrt(2 * mp.pi * z**3),
    moments=lambda: (INF, INF),
    start=0,
)
HALF_NORMAL = shifted(
    "half-normal",
    xs.HalfNormal,
    SCALE,
    cdf=lambda z: mp.erf(z / mp.sqrt(2)),
    ccdf=lambda z: mp.erfc(z / mp.sqrt(2)),
    pdf=lambda z: 2 * mp.npdf(z),
    moments=lambda: (mp.sqrt(2 / mp.pi), 1 - 2 / mp.pi),
    start=0,
)
HALF_CAUCHY = shifted(
    "half-cauchy",
    xs.HalfCauchy,
    SCALE,
    cdf=lambda z: 2 * mp.atan(z) / mp.pi,
    ccdf=lambda z: 2 * mp.acot(z) / mp.pi,
    pdf=lambda z: 2 / (mp.pi * (1 + z * z)),
    moments=lambda: (INF, INF),
    start=0,
)
RAYLEIGH = shifted(
    "rayleigh",
    xs.Rayleigh,
    SCALE,
    cdf=lambda z: -expm1(-z * z / 2),
    ccdf=lambda z: exp(-z * z / 2),
    pdf=lambda z: z * exp(-z * z / 2),
    moments=lambda: (mp.sqrt(mp.pi / 2), 2 - mp.pi / 2),
    start=0,
)


def powered(name, build, k, cdf, ccdf, pdf, raw, heavy=True, start=0):
    """The functions are those of `w = z**concentration`, and `raw(h)` is `E[w**h]`."""

    def density(z, concentration):
        return pdf(z**concentration) * concentration * z ** (concentration - 1)

    return shifted(
        name,
        build,
        {"concentration": k} | SCALE,
        cdf=lambda z, concentration: cdf(z**concentration),
        ccdf=lambda z, concentration: ccdf(z**concentration),
        pdf=density,
        moments=lambda concentration: from_raw(
            lambda n: raw(n / concentration), concentration if heavy else INF
        ),
        start=start,
    )


WEIBULL = powered(
    "weibull",
    xs.Weibull,
    1.75,
    cdf=lambda w: -expm1(-w),
    ccdf=lambda w: exp(-w),
    pdf=lambda w: exp(-w),
    raw=lambda h: mp.gamma(1 + h),
    heavy=False,
)
FRECHET = powered(
    "frechet",
    xs.Frechet,
    2.5,
    cdf=lambda w: exp(-1 / w),
    ccdf=lambda w: -expm1(-1 / w),
    pdf=lambda w: exp(-1 / w) / w**2,
    raw=lambda h: mp.gamma(1 - h),
)
PARETO = powered(
    "pareto",
    xs.Pareto,
    2.5,
    cdf=lambda w: 1 - 1 / w,
    ccdf=lambda w: 1 / w,
    pdf=lambda w: 1 / w**2,
    raw=lambda h: 1 / (1 - h),
    start=1,
)
LOG_LOGISTIC = powered(
    "log-logistic",
    xs.LogLogistic,
    3.5,
    cdf=lambda w: w / (1 + w),
    ccdf=lambda w: 1 / (1 + w),
    pdf=lambda w: 1 / (1 + w) ** 2,
    raw=lambda h: 1 / mp.sincpi(h),
)


def reduced(z, xi):
    if xi * z <= -1:
        return -mp.sign(xi) * mp.inf
    return mp.log1p(xi * z) / xi if xi else z


def extreme_moments(xi):
    if not xi:
        return mp.euler, mp.pi**2 / 6
    with mp.workdps(60):
        mean, variance = from_raw(lambda n: mp.gamma(1 - n * xi), 1 / xi if xi > 0 else INF)
        return (mean - 1) / xi, variance / xi**2


EXTREME = shifted(
    "extreme-value",
    xs.GeneralizedExtremeValue,
    {"xi": 0.25} | CENTRED,
    cdf=lambda z, xi: exp(-exp(-reduced(z, xi))),
    ccdf=lambda z, xi: -expm1(-exp(-reduced(z, xi))),
    pdf=lambda z, xi: exp(-(1 + xi) * reduced(z, xi) - exp(-reduced(z, xi))),
    moments=extreme_moments,
    start=lambda xi: (-1 / xi if xi > 1e-19 else -INF, -1 / xi if xi < 0 else INF),
    cancels=True,
)
GENERALIZED_PARETO = shifted(
    "generalized-pareto",
    xs.GeneralizedPareto,
    {"xi": -0.25} | CENTRED,
    cdf=lambda z, xi: -expm1(-reduced(z, xi)),
    ccdf=lambda z, xi: exp(-reduced(z, xi)),
    pdf=lambda z, xi: exp(-(1 + xi) * reduced(z, xi)),
    moments=lambda xi: (
        1 / (1 - xi) if xi < 1 else INF,
        1 / ((1 - xi) ** 2 * (1 - 2 * xi)) if xi < 0.5 else INF,
    ),
    start=lambda xi: (0, -1 / xi if xi < 0 else INF),
    cancels=True,
)
LOG_NORMAL = Case(
    "log-normal",
    xs.LogNormal,
    {"mu": 0.5, "sigma": 1.25},
    cdf=lambda x, mu, sigma: mp.ncdf((mp.log(x) - mu) / sigma),
    ccdf=lambda x, mu, sigma: mp.ncdf((mu - mp.log(x)) / sigma),
    pdf=lambda x, mu, sigma: mp.npdf(mp.log(x), mu, sigma) / x,
    support=lambda mu, sigma: (0, INF),
    moments=lambda mu, sigma: from_raw(lambda n: mp.exp(n * mu + (n * mp.mpf(sigma)) ** 2 / 2)),
)


def log_rest(x, a):
    return mp.log1p(-(x**a))


KUMARASWAMY = Case(
    "kumaraswamy",
    xs.Kumaraswamy,
    {"a": 0.625, "b": 1.5},
    cdf=lambda x, a, b: -mp.expm1(b * log_rest(x, a)),
    ccdf=lambda x, a, b: mp.exp(b * log_rest(x, a)),
    pdf=lambda x, a, b: a * b * x ** (a - 1) * mp.exp((b - 1) * log_rest(x, a)),
    support=lambda a, b: (0, 1),
    moments=lambda a, b: from_raw(lambda n: b * mp.beta(1 + n / mp.mpf(a), b)),
)


def corner(x, end, mode, width):
    return (x - end) ** 2 / (width * abs(mode - end))


TRIANGULAR = Case(
    "triangular",
    xs.Triangular,
    {"low": 0.0, "mode": 0.5, "high": 3.0},
    cdf=lambda x, low, mode, high: (
        corner(x, low, mode, high - low) if x < mode else 1 - corner(x, high, mode, high - low)
    ),
    pdf=lambda x, low, mode, high: (
        2 / (high - low) * ((x - low) / (mode - low) if x < mode else (high - x) / (high - mode))
    ),
    support=lambda low, mode, high: (low, high),
    moments=lambda low, mode, high: (
        (low + mode + high) / 3,
        (low**2 + mode**2 + high**2 - low * mode - low * high - mode * high) / 18,
    ),
    cancels=True,
)


def integral(exponent, low, high):
    s, low, high = mp.mpf(exponent) + 1, mp.mpf(low), mp.mpf(high)
    if low == 0 or high == INF:
        return (high**s - low**s) / s if s else mp.inf
    return low**s * mp.expm1(s * mp.log(high / low)) / s if s else mp.log(high / low)


POWER_LAW = Case(
    "power-law",
    xs.PowerLaw,
    {"exponent": -2.375, "low": 0.125, "high": 96.0},
    cdf=lambda x, exponent, low, high: integral(exponent, low, x) / integral(exponent, low, high),
    ccdf=lambda x, exponent, low, high: integral(exponent, x, high) / integral(exponent, low, high),
    pdf=lambda x, exponent, low, high: x**exponent / integral(exponent, low, high),
    support=lambda exponent, low, high: (low, high),
    moments=lambda exponent, low, high: from_raw(
        lambda n: integral(exponent + n, low, high) / integral(exponent, low, high),
        -exponent - 1 if high == INF else INF,
    ),
)
LOG_UNIFORM = Case(
    "log-uniform",
    xs.LogUniform,
    {"low": 2.0**-20, "high": 12.0},
    cdf=lambda x, low, high: mp.log(x / low) / mp.log(high / low),
    pdf=lambda x, low, high: 1 / (x * mp.log(high / low)),
    support=lambda low, high: (low, high),
    moments=lambda low, high: POWER_LAW.moments(-1, low, high),
)

CASES = [
    LAPLACE,
    LOGISTIC,
    CAUCHY,
    GUMBEL,
    LEVY,
    HALF_NORMAL,
    HALF_CAUCHY,
    RAYLEIGH,
    WEIBULL,
    FRECHET,
    PARETO,
    LOG_LOGISTIC,
    EXTREME,
    replace(EXTREME.at("extreme-value-at-0", xi=0.0), transformed=True),
    GENERALIZED_PARETO,
    GENERALIZED_PARETO.at("generalized-pareto-at-0", xi=0.0),
    LOG_NORMAL,
    LOG_UNIFORM,
    KUMARASWAMY,
    TRIANGULAR,
    POWER_LAW,
    POWER_LAW.at("power-law-at-minus-1", exponent=-1.0),
]
