"""What kind of distribution something is, whatever the values of its parameters."""

from collections.abc import Sequence
from typing import Any, NamedTuple

# How many roundings a `_quantile` and a `_cdf` may disagree by at a step, unless a family knows.
STEP_SLACK = 16


class Traits(NamedTuple):
    discrete: bool = False
    gaps: bool = False  # an interval inside the support can be without mass
    atoms: bool = False  # single points can have mass, although it is not discrete
    mirrored_gaps: bool = False  # it may have the right end of a gap for a quantile, not the left
    # These matter only if it is discrete.
    integer: bool = False  # its values are returned as integers
    bounded: bool = False  # its support is finite
    may_overflow: bool = True  # a value can be too large for an integer type
    has_pdf: bool = False  # `pdf` and `logpdf` give its masses, as they do at an atom
    # This matters with atoms too. At 0, the quantile formula is left to settle a tie by itself.
    step_slack: int = STEP_SLACK


class Route(NamedTuple):
    """A family with the same parameters as a distribution, that serves one purpose for less."""

    family: Any
    bare: bool = False  # its `_prepare` is a formula
    float64: bool = True  # as a discrete distribution needs
    keeps_float32: bool = False  # it widens each parameter itself, as it reads it


def _replace(self: Traits, **changes: Any) -> Traits:
    return Traits(**{**dict(zip(_FIELDS, self, strict=True)), **changes})


# Constructors change traits under `torch.compile`, and torch 2.8 cannot trace the built-in method.
_FIELDS = Traits._fields
Traits._replace = _replace  # type: ignore[assignment, method-assign]

CONTINUOUS = Traits()
INTEGERS = Traits(discrete=True, integer=True)


def inherited(children: Sequence[Traits]) -> Traits:
    """The traits of a distribution whose draws are those of its children, restricted or mixed."""
    discrete, gaps, atoms, mirrored_gaps, integer, bounded, *_, slack = zip(*children, strict=True)
    return Traits(
        discrete=all(discrete),
        gaps=any(gaps),
        atoms=any(atoms) or (any(discrete) and not all(discrete)),
        mirrored_gaps=any(mirrored_gaps),
        integer=all(integer),
        bounded=all(bounded),
        step_slack=max(slack),
    )
