"""How a formula changes when its variables do, as another formula."""

from collections.abc import Mapping
from functools import reduce

from snls.errors import InputError
from snls.study.formula.parser import parse
from snls.study.formula.tree import COMPARISONS, Node

# The change of each operation, where its arguments a, b and c change by da, db and dc.
# A rule is a list of summands, so that those whose argument is constant can be left out.
_RULES = {
    "+": ["da", "db"],
    "-": ["da", "-db"],
    "*": ["da*b", "a*db"],
    "/": ["da/b", "-a/b/b*db"],
    "^": ["b*a^(b - 1)*da", "a^b*log(a)*db"],
    "abs": ["real(conj(sign(a))*da)"],
    "acos": ["-da/sqrt(1 - a*a)"],
    "angle": ["imag(da/a)"],
    "asin": ["da/sqrt(1 - a*a)"],
    "atan": ["da/(1 + a*a)"],
    "atan2": ["b*da/(a*a + b*b)", "-a*db/(a*a + b*b)"],
    "conj": ["conj(da)"],
    "cos": ["-sin(a)*da"],
    "cosh": ["sinh(a)*da"],
    "erf": ["2/sqrt(pi)*exp(-a*a)*da"],
    "erfc": ["-2/sqrt(pi)*exp(-a*a)*da"],
    "exp": ["exp(a)*da"],
    "imag": ["imag(da)"],
    "log": ["da/a"],
    "log10": ["da/a/log(10)"],
    "max": ["where(a > b, da, 0)", "where(a > b, 0, db)"],
    "min": ["where(a < b, da, 0)", "where(a < b, 0, db)"],
    "mod": ["da", "-floor(a/b)*db"],
    "real": ["real(da)"],
    "sech": ["-sech(a)*tanh(a)*da"],
    "sign": ["where(a, (da - sign(a)*real(conj(sign(a))*da))/abs(a), 0)"],
    "sin": ["cos(a)*da"],
    "sinc": ["where(abs(a) > 1e-4, (cos(a) - sinc(a))/a, -a/3)*da"],
    "sinh": ["cosh(a)*da"],
    "sqrt": ["da/(2*sqrt(a))"],
    "tan": ["da/cos(a)^2"],
    "tanh": ["sech(a)^2*da"],
    "where": ["", "where(a, db, 0)", "where(a, 0, dc)"],
    # These are constant between their jumps.
    **{name: [] for name in (*COMPARISONS, "ceil", "floor", "heaviside", "round")},
}


def differential(formula: Node, changes: Mapping[str, Node]) -> Node | None:
    """Return the change to first order, where some names change as given. None stands for 0.

    A change may be complex, and the formula need not be analytic in it.
    """
    head, arguments = formula
    if not arguments:
        return changes.get(str(head))
    moved = [differential(each, changes) for each in arguments]
    if not any(moved):
        return None
    if head not in _RULES:
        raise InputError(f"the derivative of {head} is not known")
    summands = []
    for rule, name, change in zip(_RULES[str(head)], "abc", moved, strict=False):
        if rule and change:
            parts = dict(zip("abc", arguments, strict=False)) | {f"d{name}": change}
            summands.append(substituted(parse(rule), parts))
    return total(summands)


def substituted(formula: Node, parts: Mapping[str, Node]) -> Node:
    """Put formulas in the place of names."""
    head, arguments = formula
    if not arguments:
        return parts.get(str(head), formula)
    return Node(head, tuple(substituted(each, parts) for each in arguments))


def total(summands: list[Node]) -> Node | None:
    """Add formulas up. None stands for 0."""
    return reduce(lambda a, b: Node("+", (a, b)), summands) if summands else None
