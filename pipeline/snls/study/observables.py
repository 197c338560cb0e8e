"""Observables as formulas: what they may use, and whether each is a number, field or spectrum."""

import re
import sys
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from snls.errors import InputError
from snls.study import limits, named_fields
from snls.study.data_keys import space_by_use
from snls.study.extents import Extents
from snls.study.field_kinds import DataField
from snls.study.formula.ordering import in_order_of_use, is_one_of
from snls.study.formula.parser import RESERVED, check_fixed_arguments, check_formula, parse
from snls.study.formula.tree import OVER_THE_GRID, RANDOM_FUNCTIONS, Node, evaluate
from snls.study.named_fields import (
    WHITE,
    declared_space,
    field_names,
    fields_in,
    in_turn,
    is_complex_field,
    is_drawn,
)
from snls.study.names import GRID_CONSTANTS, SPACE, STATISTICS, WAVE_NUMBERS
from snls.study.sources import every_source
from snls.study.tables import StudyKeys
from snls.study.values import blame, listed
from snls.study.variables import TAKEN_SINCE_FORMAT_2, is_dataset_name

RULE = "ensemble.blowup"
# The functions that go through a formula call themselves, with up to this many frames a level.
_FRAMES_PER_LEVEL = 4
_USUAL_FRAMES = 1000  # Python's own limit


class Shape(NamedTuple):
    """What an observable's values are, at one time on one path."""

    space: str  # "x" for a field, "k" for a spectrum, and "" for a number
    is_complex: bool
    by_component: bool
    axes: tuple[int, ...] = ()  # those of the grid that a field or a spectrum varies along


class StateVariable(NamedTuple):
    """What a name such as rho, u1 or ux stands for in an observable."""

    kind: str  # "rho", "u", "_k", or the axis of a derivative
    component: int | None  # None: the total for rho, and each in turn otherwise
    is_initial: bool = False  # whether it is of u0


class _WrittenOut(NamedTuple):
    """A formula that uses no observable, with its size."""

    formula: Node
    parts: int
    depth: int


def state_variables(study: StudyKeys) -> dict[str, StateVariable]:
    """Return an observable's names for the solution, but for any that a parameter hides."""
    found: dict[str, StateVariable] = {}
    for component in None, *range(study.problem.components):
        number = "" if component is None else component + 1
        found |= {f"{kind}{number}": StateVariable(kind, component) for kind in ("rho", "u")}
        found |= {
            f"u{number}{end}": StateVariable(end, component)
            for end in ("_k", *SPACE[: _axes(study)])
        }
    # Studies had these names for themselves first, so any name of the user's hides one.
    own = {*study.observables, *field_names(study.fields, study.problem.components, ())}
    for name, each in list(found.items()):
        if each.kind != "rho" and (initial := f"u0{name[1:]}") not in own:
            found[initial] = each._replace(is_initial=True)
    return {name: each for name, each in found.items() if name not in study.parameters}


def formulas_of(study: StudyKeys) -> dict[str, Node]:
    """Return each observable's whole formula by name, and the blow-up rule's under `RULE`."""
    rule = {RULE: study.ensemble.blowup} if study.ensemble.blowup else {}
    texts = study.observables | rule
    for name, text in texts.items():
        with blame(key_of(name)):
            texts[name] = named_fields.written_out(text, study.fields)
    return written_out(texts)


def used_fields(study: StudyKeys) -> set[str]:
    """Name the fields that the equation or an observable needs the values of."""
    keys, fields = dict(study), study.fields
    sources = [source for _, source in every_source(keys, study.sweep)]
    used = {name for each in sources for name in fields_in(each, fields, study.parameters)}
    named = field_names(fields, study.problem.components, study.parameters)
    for formula in formulas_of(study).values() if fields else ():
        used |= {named[name] for name in formula.names() if name in named}
    return used


def samples_in_data(study: StudyKeys) -> dict[str, int]:
    """Count the samples of each field in use whose data have such a dimension."""
    used = {name: study.fields[name] for name in sorted(used_fields(study))}
    data = {name: field.data for name, field in used.items() if isinstance(field, DataField)}
    return {name: each.count("sample") for name, each in data.items() if each.count("sample")}


def has_drawn_observables(study: StudyKeys) -> bool:
    formulas = formulas_of(study).values()
    return any(is_drawn(each, study.fields, study.parameters) for each in formulas)


def spaces_of_names(study: StudyKeys) -> dict[str, str]:
    """Say of each name that varies over the grid whether it does so over "x" or over "k"."""
    spaces = dict.fromkeys(SPACE, "x") | dict.fromkeys(("k", *WAVE_NUMBERS), "k")
    spaces |= {n: "k" if each.kind == "_k" else "x" for n, each in state_variables(study).items()}
    for name, own in field_names(study.fields, study.problem.components, study.parameters).items():
        spaces[name] = declared_space(study.fields[own]) or space_by_use(own, dict(study))
    return spaces


def extents_of(study: StudyKeys) -> Extents:
    return Extents(spaces_of_names(study), _axes(study))


def written_out(texts: dict[str, str]) -> dict[str, Node]:
    """Parse the observables, and replace each use of one in another by its formula."""
    own = {name: parse(text) for name, text in texts.items()}
    done: dict[str, _WrittenOut] = {}
    for name in in_order_of_use(own, key_of):
        done[name] = _written_out(own[name], done)
        with blame(key_of(name)):
            _check_size(done[name])
    return {name: done[name].formula for name in texts}


def with_their_parts(names: Iterable[str], observables: Mapping[str, str]) -> dict[str, str]:
    """Pick the observables among `names`, and those that they use, directly or through others."""
    needed: set[str] = set()
    waiting = set(names)
    while waiting := waiting.intersection(observables) - needed:
        needed |= waiting
        waiting = {part for name in waiting for part in parse(observables[name]).names()}
    return {name: text for name, text in observables.items() if name in needed}


def _written_out(part: Node, done: dict[str, _WrittenOut]) -> _WrittenOut:
    if is_one_of(part, done):
        return done[str(part.head)]
    inner = [_written_out(each, done) for each in part.arguments]
    return _WrittenOut(
        Node(part.head, tuple(each.formula for each in inner)),
        parts=1 + sum(each.parts for each in inner),
        depth=max((1 + each.depth for each in inner), default=0),
    )


def _check_size(whole: _WrittenOut) -> None:
    """Refuse a formula that is too large, and make room on Python's stack for a deep one."""
    once = "once the observables in it are written out"
    if whole.parts > limits.WRITTEN_OUT_PARTS:
        raise InputError(f"is too long {once}: the limit is {limits.WRITTEN_OUT_PARTS:,} parts")
    if whole.depth > limits.WRITTEN_OUT_DEPTH:
        raise InputError(f"nests too deeply {once}: the limit is {limits.WRITTEN_OUT_DEPTH:,}")
    if whole.depth > limits.FORMULA_DEPTH:
        needed = _USUAL_FRAMES + _FRAMES_PER_LEVEL * whole.depth
        sys.setrecursionlimit(max(sys.getrecursionlimit(), needed))


def shapes_of(study: StudyKeys) -> dict[str, Shape]:
    """Work out whether each observable is a number, a field or a spectrum."""
    shapes = {}
    for name, formula in formulas_of(study).items():
        with blame(key_of(name)):
            shapes[name] = _shape(formula, study)
    if (rule := shapes.pop(RULE, None)) and any(rule):
        raise InputError('must be one real number, as in "largest(rho) > 1000"', RULE)
    return shapes


def check_observables(study: StudyKeys) -> None:
    """Refuse an observable whose name is taken, or whose formula uses an unknown name."""
    axes, variables = _axes(study), state_variables(study)
    present = [name for name, each in variables.items() if not each.is_initial]
    built_in = [*present, *SPACE[:axes], "t", "k", *WAVE_NUMBERS[:axes], "kmax"]
    # An observable hides any later name, such as dx or angle, so that a study keeps its meaning.
    taken = {name.lower() for name in (*built_in, *RESERVED, "sinc", "where")}
    taken |= {"integral", "largest", "smallest"}
    taken |= set(TAKEN_SINCE_FORMAT_2)
    taken |= {getattr(item, "name", "").lower() for item in study.output.save}
    taken |= {f"{name}_{each}".lower() for name in study.output.average for each in STATISTICS}
    for name in study.observables:
        if not re.fullmatch(r"[A-Za-z]\w{0,39}", name, re.ASCII):
            reason = "a name starts with a letter, and holds at most 40 letters, digits and _"
            raise InputError(reason, key_of(name))
        if is_dataset_name(name) or name.lower() in taken or name in study.parameters:
            raise InputError(f"the name {name!r} is taken; choose another", key_of(name))
        taken.add(name.lower())  # some file systems can't tell the cases apart
    allowed = [*built_in, *variables, *GRID_CONSTANTS, *study.parameters, *study.observables]
    allowed += [*field_names(study.fields, study.problem.components, study.parameters)]
    allowed = [*dict.fromkeys(allowed), *RANDOM_FUNCTIONS, *(f"{name}()" for name in OVER_THE_GRID)]
    for name, text in (*study.observables.items(), (RULE, study.ensemble.blowup or "0")):
        with blame(key_of(name)):
            check_formula(text, allowed, real=False)
    for name, formula in formulas_of(study).items():
        with blame(key_of(name)):
            check_fixed_arguments(formula, {*variables, "t"} - set(study.parameters))
            if "white" in formula.names():
                raise InputError(WHITE)


def _shape(formula: Node, study: StudyKeys) -> Shape:
    variables, extents = state_variables(study), extents_of(study)
    extents.check_calls(formula, study.parameters, study.problem.boundary)
    used = [variables[name] for name in formula.names() if name in variables]
    trial: dict[str, Any] = dict.fromkeys(formula.names(), np.float64(0.5))
    trial |= {name: np.complex128(0.5j) for name, each in variables.items() if each.kind != "rho"}
    trial |= dict.fromkeys(RANDOM_FUNCTIONS, lambda _: np.float64(0.5))
    for name, own in field_names(study.fields, study.problem.components, study.parameters).items():
        trial[name] = (
            np.complex128(0.5j) if is_complex_field(study.fields[own]) else np.float64(0.5)
        )

    def tried(part: Node) -> Node:
        """Replace each function over the grid by a trial number, under a name of its own."""
        part = Node(part.head, tuple(map(tried, part.arguments)))
        if part.head not in OVER_THE_GRID or not part.arguments:
            return part
        value = _trial_result(str(part.head), evaluate(part.arguments[0], trial))
        trial[name := f"#{len(trial)}"] = value
        return Node(name)

    is_each_in_turn = any(each.component is None and each.kind != "rho" for each in used)
    is_each_in_turn |= bool(in_turn(formula.names(), study.fields, study.problem.components))
    is_complex = np.iscomplexobj(evaluate(tried(formula), trial))
    space, axes = extents.of(formula)
    return Shape(space, is_complex, is_each_in_turn and study.problem.components > 1, axes)


def _trial_result(function: str, value: Any) -> Any:
    """A number that is real or complex as a function over the grid would be of such a value."""
    if function in ("winding", "vortices"):
        if not np.iscomplexobj(value):
            raise InputError(f"{function} counts the turns of a phase, so it needs complex values")
        return np.float64(1)
    if function in ("largest", "smallest") and np.iscomplexobj(value):
        raise InputError("largest and smallest need real values; take abs, real or imag first")
    return value


def _axes(study: StudyKeys) -> int:
    return len(listed(study.sweep.get("problem.points", [study.problem.points])[0]))


def key_of(name: str) -> str:
    return name if name == RULE else f"observables.{name}"
