"""The formulas that meant something else to the releases of store formats 1 and 2.

Those let rounding decide a comparison, and got complex functions wrong at large and small
arguments. A store of theirs must not grow with samples of what is now another equation.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from snls.errors import InputError
from snls.model.fields.coordinates import coordinates_of, grid_of
from snls.model.fields.draws import Draw, random_names
from snls.model.terms import state_names
from snls.study.formula.parser import parse
from snls.study.formula.rounding import TOLERANCE, Tolerance, evaluate_fixed, split_off_fixed
from snls.study.formula.tree import OVER_THE_GRID, Node, evaluate, scope
from snls.study.observables import RULE, formulas_of, state_variables
from snls.study.sources import given_sources, home, noises_of
from snls.study.study import Study, cases, reference_points

_PLAIN = Tolerance(decisions=())
_FORMAT_2 = Tolerance(("==", "!=", "where"), float(np.finfo(float).eps), margin=1)
# The sizes of a complex argument between which a function was right to eight digits.
_INVERSES = dict.fromkeys(("asin", "acos", "atan"), (1e-8, 1e4))
_RIGHT_BETWEEN = _INVERSES | dict.fromkeys(
    ("abs", "sqrt", "sign", "log", "sinc", "^", "/"), (1e-150, 1e150)
)
_MOST_POINTS_FOR_A_SIZE = 32


class Correction(NamedTuple):
    key: str
    reason: str
    is_certain: bool  # or else it depends on the values that a path takes


class _Formula(NamedTuple):
    key: str
    tree: Node
    fixed_names: Callable[[], dict[str, Any]]  # those that keep their values during a run
    former: tuple[Tolerance, ...]  # how it may have been evaluated


def corrections(study: Study, version: int) -> list[Correction]:
    """Find the study's formulas that had other values in a store of this format."""
    found: list[Correction] = []
    for case in cases(study):
        with suppress(InputError), np.errstate(all="ignore"):
            for points in dict.fromkeys((case.problem.points, reference_points(case))):
                for formula in filter(_has_decisions, _formulas(case, points, version)):
                    found += _comparisons(formula)
            # A few points tell the size of an argument, and a reader may have little memory.
            few = tuple(min(size, _MOST_POINTS_FOR_A_SIZE) for size in case.problem.points)
            formulas = list(_formulas(case, few, version))
            state = _typical_state(case, formulas)
            for formula in formulas:
                found += _complex_functions(formula, state)
    return list(dict.fromkeys(found))


def _formulas(case: Study, points: tuple[int, ...], version: int) -> Iterator[_Formula]:
    """Yield every formula of a case, on a grid of these `points`."""
    grid = grid_of(case.problem.model_copy(update={"points": points}), case.parameters)
    # The release of format 2 may have extended a store of format 1.
    former = (_FORMAT_2, _PLAIN) if version == 1 else (_FORMAT_2,)
    numbers = [("problem.domain", end) for pair in case.problem.domain for end in pair]
    for table, noise in noises_of(case).items():
        numbers += [(f"{table}.matrix", entry) for row in noise.matrix or () for entry in row]

    def fixed_names(*keys: str) -> dict[str, Any]:
        names: dict[str, Any] = {"kmax": grid.kmax}
        for key in keys:
            names |= coordinates_of(key, grid)
            if key.startswith("problem.initial"):
                names |= random_names(case.ensemble.seed, Draw(), grid.shape)
        return scope(names, case.parameters)

    for key, source in given_sources(dict(case)).items():
        if home(key) == "number":
            numbers.append((key, source))
        elif isinstance(source, str):
            yield _Formula(key, parse(source), partial(fixed_names, key), former)
    for key, source in numbers:
        yield _Formula(key, parse(str(source)), fixed_names, (_PLAIN,))
    for name, tree in formulas_of(case).items():
        key = name if name == RULE else f"observables.{name}"
        yield _Formula(key, tree, partial(fixed_names, "problem.potential", "noise.gamma"), former)


def _has_decisions(formula: _Formula) -> bool:
    return any(part.head in TOLERANCE.decisions for part in formula.tree.walk())


def _comparisons(formula: _Formula) -> Iterator[Correction]:
    """Yield a correction if rounding used to decide a comparison in the formula."""
    tree, fixed = _without_reductions(formula.tree), formula.fixed_names()
    _, parts = split_off_fixed(tree, tree.names() - set(fixed))
    for part in parts.values():
        today = evaluate_fixed(part, fixed)
        for tolerance in formula.former:
            if any(part is each for each in tree.walk()):
                before = evaluate_fixed(part, fixed, tolerance)
            else:  # the choice of a `where` whose branches vary, which the kernel used to make
                before = evaluate_fixed(part.arguments[0], fixed, tolerance) != 0
            if not np.array_equal(today, before, equal_nan=True):
                yield Correction(formula.key, "rounding decided a comparison in it", True)


def _complex_functions(formula: _Formula, state: dict[str, Any]) -> Iterator[Correction]:
    """Yield a correction for each complex function that may have been inaccurate."""
    fixed = formula.fixed_names()
    for part in _without_reductions(formula.tree).walk():
        if part.head not in _RIGHT_BETWEEN or not part.arguments:
            continue
        argument = part.arguments[-1 if part.head == "/" else 0]
        if argument.names() <= set(fixed):  # NumPy evaluated that, not the kernel
            continue
        values = evaluate(argument, state | fixed)
        if not np.iscomplexobj(values):
            continue
        smallest, largest = _RIGHT_BETWEEN[str(part.head)]
        size = np.abs(values).max()
        is_wrong = bool(0 < size < smallest or size > largest)
        if is_wrong or part.head in _INVERSES:
            reason = f"complex {part.head} was wrong below {smallest:g} and above {largest:g}"
            yield Correction(formula.key, reason, is_wrong)


def _typical_state(case: Study, formulas: list[_Formula]) -> dict[str, Any]:
    """Give each name that changes during a run a value as large as the initial value."""
    initials = [each for each in formulas if each.key.startswith("problem.initial")]
    sizes = [np.nanmax(np.abs(evaluate(each.tree, each.fixed_names()))) for each in initials]
    u = np.complex128(0.6 + 0.8j) * (max(sizes, default=0) or 1)
    state = state_names([np.asarray(u)] * case.problem.components, 0, float(case.ensemble.t_end))
    return dict.fromkeys(state_variables(case), u) | state


def _without_reductions(tree: Node) -> Node:
    """Replace each integral or extreme by its argument."""
    if tree.head in OVER_THE_GRID and tree.arguments:
        return _without_reductions(tree.arguments[0])
    return Node(tree.head, tuple(map(_without_reductions, tree.arguments)))
