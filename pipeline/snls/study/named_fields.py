"""How formulas use the names under [fields]."""

import inspect
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from snls.errors import InputError
from snls.study import limits
from snls.study.field_kinds import DataField, GroundStateField, RandomField, StageField, names_in
from snls.study.formula.differential import substituted
from snls.study.formula.ordering import in_order_of_use
from snls.study.formula.parser import is_readable, parse, spelled
from snls.study.formula.tree import RANDOM_FUNCTIONS, Node
from snls.study.names import SPACE

# A study's [fields], or those of its record.
Named = Mapping[str, Any]
WHITE = (
    "white() is for the initial value, as a finer grid would draw it anew; name a random field "
    'under [fields], as in { random = "real", gamma = 1 }'
)


def owner_of(name: str, fields: Named) -> tuple[str, int | None] | None:
    """Find the field that a name means, and which component: ground2 is ("ground", 1)."""
    if name in fields:
        return name, None
    if (numbered := re.fullmatch(r"(.+)([1-9])", name)) and numbered[1] in fields:
        return numbered[1], int(numbered[2]) - 1
    return None


def components_of(field: Any, components: int) -> int:
    """Count a field's components. It is 0 for a field that is the same for all."""
    if isinstance(field, GroundStateField):
        return components
    if isinstance(field, StageField):
        return field.study.problem.components
    return field.data.count("component") if isinstance(field, DataField) else 0


def field_names(fields: Named, components: int, parameters: Iterable[str]) -> dict[str, str]:
    """Map each name that the fields bring, such as ground and ground1, to its field."""
    numbered = {
        f"{name}{number + 1}": name
        for name, field in fields.items()
        for number in range(components_of(field, components))
    }
    names = {name: own for name, own in numbered.items() if name not in parameters}
    return names | {name: name for name in fields}


def written_out(text: str, fields: Named) -> str:
    """Put each field that is a formula in the place of its name."""
    formulas = {name: parse(each) for name, each in fields.items() if isinstance(each, str)}
    if not formulas or parse(text).names().isdisjoint(formulas):
        return text
    # From the outermost inwards, so that the limit is met before a formula can grow vast.
    for name in reversed(in_order_of_use(formulas, "fields.{}".format)):
        if name in parse(text).names():
            text = spelled(substituted(parse(text), {name: formulas[name]}))
        if not is_readable(text):
            raise InputError(
                "is too long or too deep once the fields in it are written out: the limits are "
                f"{limits.FORMULA_CHARACTERS} characters and {limits.FORMULA_DEPTH} levels"
            )
    return text


def in_turn(names: Iterable[str], fields: Named, components: int) -> list[str]:
    """Pick the names that stand for each of several components in turn."""
    return [name for name in names if components_of(fields.get(name), components) > 1]


def for_component(formula: Node, fields: Named, components: int, index: int) -> Node:
    """Give each such name the number of one component."""
    names = in_turn(formula.names(), fields, components)
    return substituted(formula, {name: Node(f"{name}{index + 1}") for name in names})


def fields_in(source: Any, fields: Named, parameters: Iterable[str] = ()) -> list[str]:
    """List the fields that a formula names. Any other source names none."""
    owners = (owner_of(name, fields) for name in _names(source).difference(parameters) if fields)
    return sorted({owner[0] for owner in owners if owner})


def _names(source: Any) -> set[str]:
    formula = parse(source) if isinstance(source, str) else source
    return formula.names() if isinstance(formula, Node) else set()


def with_those_they_use(names: Iterable[str], fields: Named) -> set[str]:
    found: set[str] = set()
    waiting = set(names)
    while waiting:
        found |= waiting
        owners = (owner_of(each, fields) for name in waiting for each in names_in(fields[name]))
        waiting = {owner[0] for owner in owners if owner} - found
    return found


def is_by_sample(field: Any) -> bool:
    if isinstance(field, DataField):
        return "sample" in field.data.leading
    return isinstance(field, RandomField | StageField)


def is_random(source: Any) -> bool:
    """Whether a formula or a function draws random numbers itself."""
    if isinstance(source, str | Node):
        return not _names(source).isdisjoint(RANDOM_FUNCTIONS)
    try:
        return callable(source) and "rng" in inspect.signature(source).parameters
    except (TypeError, ValueError):  # a compiled function
        return False


def is_drawn(source: Any, fields: Named, parameters: Iterable[str] = ()) -> bool:
    """Whether a source that is written out has other values for each sample."""
    named = fields_in(source, fields, parameters)
    return is_random(source) or any(is_by_sample(fields[name]) for name in named)


def is_tied_to_the_grid(source: Any, fields: Named, parameters: Iterable[str] = ()) -> bool:
    """Whether a source has no values of its own between the grid's points, or beyond its modes."""
    named = [fields[name] for name in fields_in(source, fields, parameters)]
    return isinstance(source, np.ndarray) or not all(map(has_coordinates, named))


def uses_bare_data(source: Any, fields: Named) -> bool:
    """Whether a formula uses data without coordinates, which are read as a key's array is."""
    named = (fields[name] for name in fields_in(source, fields))
    return any(isinstance(field, DataField) and not has_coordinates(field) for field in named)


def is_complex_field(field: Any) -> bool:
    """Whether a field counts as complex. That is known before any value is computed."""
    if isinstance(field, DataField):
        return field.data.values.dtype.kind == "c"
    return not isinstance(field, RandomField) or field.random in ("complex", "modes")


def has_coordinates(field: Any) -> bool:
    """Whether a field has values of its own between the grid's points or modes."""
    return isinstance(field, DataField) and bool(field.data.coordinates)


def declared_space(field: Any) -> str:
    """Say "x" for a field over points and "k" for one over modes; "" if only its use can tell."""
    if not isinstance(field, DataField):
        return "x"
    names = set(field.data.coordinates)
    return "x" if names & set(SPACE) else "k" if any(name[0] == "k" for name in names) else ""
