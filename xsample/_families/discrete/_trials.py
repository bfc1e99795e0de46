"""The beta law at a probability `p` of success, for the laws of Bernoulli trials."""

from __future__ import annotations

from ..._formula import Array
from ..._namespace import Namespace
from ..._probability import Probability
from ...special._beta import BetaLaw, Point
from ...special._incomplete import Offset


def cdf(xp: Namespace, a: Array, b: Array, p: Array) -> Probability:
    law = BetaLaw(xp, a, b)
    return law.tail(_point(xp, law, p)).probability(xp)


def log_kernel(xp: Namespace, a: Array, b: Array, p: Array) -> Array:
    law = BetaLaw(xp, a, b)
    return law.log_kernel(_point(xp, law, p))


def _point(xp: Namespace, law: BetaLaw, p: Array) -> Point:
    """Rounding `p * b - q * a` would move the law by `eps` times its variance, in counts."""
    q = 1 - p
    lead = p * law.size_b - q * law.size_a
    fixed_p, fixed_q, a, b = map(xp.stop_gradient, (p, q, law.size_a, law.size_b))
    (pb, pb_rest), (qa, qa_rest) = _product(xp, fixed_p, b), _product(xp, fixed_q, a)
    exact = (pb - qa) + ((pb_rest - qa_rest) - ((1 - fixed_q) - fixed_p) * a)
    lead = xp.with_value(lead, xp.where(xp.isfinite(exact), exact, lead))
    of_p = Offset.between(xp, p, law.centre_x, lead / law.size_a, lambda: xp.log(p))
    of_q = Offset.between(xp, q, law.centre_y, -lead / law.size_b, lambda: xp.log1p(-p))
    return Point(p, q, of_p, of_q, law.b * p, law.a * q)


def _product(xp: Namespace, a: Array, b: Array) -> tuple[Array, Array]:
    """`a * b` as an exact head and a small rest, by Veltkamp's splitting."""
    shift = 2.0 ** {32: 12, 64: 27}[xp.precision.bits]
    head_a, head_b = ((spread := x * shift + x) - (spread - x) for x in (a, b))
    return head_a * head_b, head_a * (b - head_b) + (a - head_a) * b
