"""Every call that a release accepted is still accepted, and means the same.

`python -m tests.test_signatures` adds today's signatures to those that are stored.
"""

import inspect
import json
import operator
from inspect import Parameter
from pathlib import Path

import pytest

import xsample as xs
from xsample import interop, plot

STORED = Path(__file__).parent / "stored" / "signatures.json"
POSITIONAL = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)
# The old name is still a keyword, and the new one has its position.
RENAMED = {"level": "given"}


def public_callables():
    """By dotted name. A member is listed under each class that changes its signature."""
    found = {name: getattr(xs, name) for name in xs.__all__ if callable(getattr(xs, name))}
    for module in (xs.special, xs.classic, interop, plot):
        prefix = module.__name__.removeprefix("xsample.")
        found |= {f"{prefix}.{name}": getattr(module, name) for name in module.__all__}
    classes = {name: x for name, x in found.items() if inspect.isclass(x)}
    for owner, cls in classes.items():
        bases = [base for base in cls.__mro__[1:] if base in classes.values()]
        for name, member in inspect.getmembers(cls):
            if name[0] != "_" and (inspect.isfunction(member) or isinstance(member, property)):
                inherited = [written(getattr(base, name)) for base in bases if hasattr(base, name)]
                if written(member) not in inherited:
                    found[f"{owner}.{name}"] = member
    return found


def written(function):
    """Its signature without annotations, or "property"."""
    if not callable(function):
        return "property"
    parameters = inspect.signature(function).parameters.values()
    # `*misplaced` and `**misspelled` are there only to be refused.
    real = [p for p in parameters if "Never" not in str(p.annotation)]
    return str(inspect.Signature([p.replace(annotation=p.empty) for p in real]))


def parameters_of(signature):
    return inspect.signature(eval(f"lambda {signature[1:-1]}: 0", {"inf": float("inf")})).parameters


def breaks(then, now):
    """The ways in which a call that fitted the signature `then` could fail or change `now`."""
    if "property" in (then, now):
        return [] if then == now else ["a property and a method"]
    old, new = parameters_of(then), parameters_of(now)
    places = {place: p.name for place, p in enumerate(new.values()) if p.kind in POSITIONAL}
    faults = [f"{p} is required" for p in new.values() if p.name not in old and is_required(p)]
    for place, p in enumerate(old.values()):
        q = new.get(p.name)
        if q is None:
            faults.append(f"{p.name} is gone")
        elif q.kind == Parameter.POSITIONAL_ONLY != p.kind:
            faults.append(f"{p.name} has lost its name")
        elif p.kind in POSITIONAL and places.get(place) != RENAMED.get(p.name, p.name):
            faults.append(f"{p.name} has moved")
        elif p.default is not p.empty and p.default != q.default:
            faults.append(f"{p.name} has another default")
    return faults


def is_required(p):
    return p.default is p.empty and p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)


def test_released_signatures_still_hold():
    roots = {name: getattr(xs, name) for name in xs.__all__} | {"interop": interop, "plot": plot}
    faults = {}
    for name, released in json.loads(STORED.read_text()).items():
        root, _, rest = name.partition(".")
        now = written(operator.attrgetter(rest)(roots[root]) if rest else roots[root])
        faults |= {name + then: found for then in released if (found := breaks(then, now))}
    assert faults == {}


@pytest.mark.parametrize(
    "now",
    [
        *["(a, *, c=2)", "(a, b=1, *, d=2)", "(b=1, a=0, *, c=2)", "(a, *, b=1, c=2)", "property"],
        *["(a, b=3, *, c=2)", "(a, b, *, c=2)", "(a, b=1, *, c=2, d)", "(a, /, b=1, *, c=2)"],
    ],
)
def test_a_break_is_seen(now):
    assert breaks("(a, b=1, *, c=2)", now)
    assert not breaks("(a, b=1, *, c=2)", "(a=0, b=1, c=2, *, d=3)")


def test_a_probability_is_read_under_either_name():
    class Reader(xs.Distribution):
        def _cdf(self, xp, x):
            by_level = xs.Probability.read(xp, "q", level=x)[1]
            by_given = xs.Probability.read(xp, "p", given=x)[1]
            with pytest.raises(TypeError, match="one of given and level"):
                xs.Probability.read(xp, "p", x, level=x)
            return xs.Probability.from_p(xp, by_level.p * by_given.p)

    assert Reader().cdf(0.25) == 0.75 * 0.25


if __name__ == "__main__":
    stored = json.loads(STORED.read_text()) if STORED.exists() else {}
    for name, function in public_callables().items():
        stored[name] = list(dict.fromkeys([*stored.get(name, []), written(function)]))
    lines = [f"{json.dumps(name)}: {json.dumps(stored[name])}" for name in sorted(stored)]
    STORED.write_text("{\n" + ",\n".join(lines) + "\n}\n")
