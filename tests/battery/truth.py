"""Computes the battery's true values with mpmath.

python -m tests.battery.truth GROUP [CASE ...]
"""

import json
import math
import struct
import sys

import mpmath as mp
import numpy as np

from .case import REFERENCE
from .cases import group

TAILS = [0.46875, 0.28125, 0.0546875, *(3 * 2.0**-n for n in (10, 14, 24, 42, 67, 126, 400, 1022))]
LOGS = [-(2.0**-100), -(2.0**-20), -0.25, -3.0, -60.0, -600.0, -800.0]
LEVELS = {"icdf": TAILS, "iccdf": TAILS, "ilogcdf": LOGS, "ilogccdf": LOGS}
DIGITS = 60


def _tail(case, upper, x, parameters):
    if not upper:
        return case.cdf(x, **parameters)
    return case.ccdf(x, **parameters) if case.ccdf else 1 - case.cdf(x, **parameters)


def _rank(x):
    """Floats in order, as integers."""
    return int(math.copysign(1, x)) * struct.unpack("q", struct.pack("d", abs(x)))[0]


def _unrank(rank):
    return math.copysign(struct.unpack("d", struct.pack("q", abs(rank)))[0], rank)


def _solve(case, upper, t, parameters):
    """Bisect over the floats, then refine in the last gap: by an end, in logs of the distance."""

    def is_past(x):
        return (_tail(case, upper, x, parameters) < t) == upper

    first, last = (mp.mpf(end) for end in case.support(**parameters))
    low, high = _rank(float(first)), _rank(float(last))
    while high - low > 1:
        middle = (low + high) // 2
        # Start from moderate sizes, where mpmath is quick.
        for size in (1.0, 2.0**8, 2.0**32, 2.0**128):
            if trial := [rank for rank in (_rank(-size), _rank(size)) if low < rank < high]:
                middle = trial[0]
                break
        low, high = (low, middle) if is_past(mp.mpf(_unrank(middle))) else (middle, high)
    low, high = mp.mpf(_unrank(low)), mp.mpf(_unrank(high))
    if mp.isinf(low) or mp.isinf(high):
        return low if mp.isinf(low) else high
    anchor, x = (high if upper else low), (low + high) / 2
    for _ in range(200):
        tail = _tail(case, upper, x, parameters)
        miss = mp.log(t / tail)
        if abs(miss) < mp.mpf(10) ** (30 - DIGITS):
            return x
        step = (-miss if upper else miss) * tail / case.pdf(x, **parameters)
        at_end = anchor in (first, last)
        x = anchor + (x - anchor) * mp.exp(step / (x - anchor)) if at_end else x + step
    raise ArithmeticError(f"{case}: no root for the tail {t}")


def _tail_slope(case, upper, x, parameters, name):
    """The derivative of the tail at `x` in one parameter, by a step that moves no end past `x`."""
    value, ends = parameters[name], case.support(**parameters)
    if mp.isinf(value):
        return 0
    step = mp.mpf(10) ** -20 * (abs(value) or 1)
    for end, moved in zip(ends, case.support(**parameters | {name: value + step}), strict=True):
        if moved != end:
            step = min(step, mp.mpf(10) ** -20 * abs(x - end))
    after, before = (_tail(case, upper, x, parameters | {name: value + h}) for h in (step, -step))
    return (after - before) / (2 * step)


def _describe(case, upper, x, parameters):
    """The tail and density at `x`, the error scale of a quantile there, and its gradient."""
    t, density = _tail(case, upper, x, parameters), case.pdf(x, **parameters)
    sign = 1 if upper else -1
    gradient = [
        sign * _tail_slope(case, upper, x, parameters, name) / density for name in parameters
    ]
    moved = sum(abs(v * g) for v, g in zip(parameters.values(), gradient, strict=True) if g)
    spread = case.base_spread(x, **parameters) if case.base_spread else 0
    return t, density, abs(x) + t / density + moved, spread, gradient


def _precision(case, upper, log_tail):
    """Differences near an end of the support, or from 1, take more digits."""
    ends = case.support(**case.parameters)
    cancels = case.cancels or (upper and not case.ccdf) or 0 < abs(ends[upper]) < math.inf
    return mp.workdps(DIGITS + cancels * int(10 - log_tail / math.log(10)))


def _quantile_row(case, method, level):
    upper, logarithmic = "ccdf" in method, "log" in method
    flipped = logarithmic and level > -0.7
    log_tail = math.log(-level) if flipped else level if logarithmic else math.log(level)
    side = upper != flipped
    with _precision(case, side, log_tail):
        parameters = {name: mp.mpf(value) for name, value in case.parameters.items()}
        t = -mp.expm1(level) if flipped else mp.exp(level) if logarithmic else mp.mpf(level)
        x = _solve(case, side, t, parameters)
        if mp.isinf(x):
            return {"level": level, "x": float(x), "scale": 0.0, "gradient": None}
        _, density, scale, spread, gradient = _describe(case, side, x, parameters)
        in_level = (-1 if upper else 1) * (mp.exp(level) if logarithmic else 1) / density
        if logarithmic and not flipped:  # rounding a log costs its size
            scale += (abs(level) - 1) * t / density
        return {
            "level": level,
            "x": float(x),
            "scale": float(scale + spread),
            "gradient": [_short(g) for g in (*gradient, in_level)],
        }


def _short(x):
    return float(mp.nstr(x, 13)) if x else 0.0


def _point_row(case, upper, x):
    with _precision(case, upper, -100):
        x, parameters = mp.mpf(x), {name: mp.mpf(value) for name, value in case.parameters.items()}
        if not case.pdf(x, **parameters):
            return None
        t, density, scale, _, _ = _describe(case, upper, x, parameters)
        logs = [mp.log(t), mp.log1p(-t)] if t < 0.75 else [mp.log(t), mp.log(1 - t)]
        return {
            "x": float(x),
            "log_p": float(logs[upper]),
            "log_q": float(logs[not upper]),
            "log_pdf": float(mp.log(density)),
            # By how many eps the rounding of the inputs moves the log of the smaller tail.
            "condition": _short(scale * density / min(t, 1 - t)),
        }


def reference(case):
    rows = {
        method: [
            _quantile_row(case, method, level) for level in levels if level >= case.deepest_log
        ]
        for method, levels in LEVELS.items()
    }
    low, high = case.support(**case.parameters)
    with np.errstate(over="ignore"):
        points = {
            float(np.float32(row["x"])): method == "iccdf"
            for method in ("icdf", "iccdf")
            for row in rows[method][:-3]
        }
    inside = [(x, upper) for x, upper in sorted(points.items()) if low < x < high]
    rows["points"] = [row for x, upper in inside if (row := _point_row(case, upper, x))]
    return rows


def main(name, *chosen):
    path = REFERENCE / f"{name}.json"
    old = json.loads(path.read_text()) if chosen else {}
    found = {}
    for case in group(name):
        if chosen and case.name not in chosen:
            found[case.name] = old.get(case.name)
        else:
            print(case, flush=True)
            found[case.name] = reference(case)
    path.write_text(json.dumps(found).replace("}, ", "},\n").replace("], ", "],\n") + "\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
