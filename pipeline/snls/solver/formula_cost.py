"""About how long the kernel takes to evaluate a study's formulas."""

from functools import lru_cache
from typing import NamedTuple

from snls.study.formula.functions import FUNCTIONS
from snls.study.formula.parser import parse
from snls.study.formula.tree import OVER_THE_GRID, Node
from snls.study.names import SPACE
from snls.study.observables import with_their_parts
from snls.study.sources import sources_of, variables_of
from snls.study.study import Study

# In units of one addition or product of reals.
_FUNCTION_WEIGHT, _COMPLEX_WEIGHT = 8, 4
_CHEAP_FUNCTIONS = {"abs", "conj", "imag", "max", "min", "real", "sign", "sqrt", "where"}
_REAL_VALUED = {"abs", "angle", "imag", "real"}
# Of one unit: to dispatch its instruction, and for each point.
_DISPATCH_SECONDS, _POINT_SECONDS = 2e-9, 1.5e-10


class FormulaWork(NamedTuple):
    """The cost of a study's formulas, counted in additions for each point."""

    step: float  # the equation's terms
    rule: float  # the blow-up rule, after each step
    saved_time: float  # the observables


def formula_work(study: Study) -> FormulaWork:
    step = 0
    for key, source in sources_of(dict(study)).items():
        if isinstance(source, str) and (names := variables_of(key, study.problem.components)):
            step += _work(source, frozenset(names).difference(study.parameters))
    observed = {name: _work(text, None) for name, text in study.observables.items()}
    rule = 0
    if study.ensemble.blowup:
        used = with_their_parts(parse(study.ensemble.blowup).names(), study.observables)
        rule = _work(study.ensemble.blowup, None) + sum(observed[name] for name in used)
    return FormulaWork(step, rule, sum(observed.values()))


def work_seconds(work: float, points: int) -> float:
    return work * (_DISPATCH_SECONDS + _POINT_SECONDS * points)


class _Part(NamedTuple):
    work: int
    varies: bool  # the others are evaluated once, before the run
    is_complex: bool
    is_field: bool  # or else one number for the whole grid


@lru_cache(maxsize=1024)
def _work(text: str, variables: frozenset[str] | None) -> int:
    """Count the additions that a formula costs. With None for `variables`, any name may vary."""

    def part_of(node: Node) -> _Part:
        head = node.head
        if not node.arguments:
            varies = isinstance(head, str) and (variables is None or head in variables)
            is_complex = head == "i" or (varies and str(head).startswith("u"))
            return _Part(0, varies, is_complex, head in SPACE or (varies and head != "t"))
        parts = list(map(part_of, node.arguments))
        varies, is_complex = any(p.varies for p in parts), any(p.is_complex for p in parts)
        is_field, work = any(p.is_field for p in parts), sum(p.work for p in parts)
        if varies and is_field:
            work += _weight(node) * (_COMPLEX_WEIGHT if is_complex else 1)
        elif varies:
            work += 1
        is_complex = is_complex and head not in _REAL_VALUED
        return _Part(work, varies, is_complex, is_field and head not in OVER_THE_GRID)

    return part_of(parse(text)).work


def _weight(operation: Node) -> int:
    if operation.head == "^":
        exponent = operation.arguments[1].head
        return 1 if isinstance(exponent, float) and exponent.is_integer() else _FUNCTION_WEIGHT
    is_costly = operation.head in FUNCTIONS and operation.head not in _CHEAP_FUNCTIONS
    return _FUNCTION_WEIGHT if is_costly else 1
