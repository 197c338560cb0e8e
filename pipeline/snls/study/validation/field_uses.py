"""Whether the names under [fields] are free, and whether each use of one fits its key."""

from collections.abc import Mapping
from typing import Any

from snls.errors import InputError
from snls.study.field_kinds import DataField, RandomField, formulas_in
from snls.study.formula.functions import FUNCTIONS
from snls.study.formula.ordering import in_order_of_use
from snls.study.formula.parser import RESERVED, check_formula, parse
from snls.study.formula.tree import OVER_THE_GRID, RANDOM_FUNCTIONS
from snls.study.named_fields import (
    WHITE,
    components_of,
    declared_space,
    field_names,
    fields_in,
    is_by_sample,
    is_random,
    written_out,
)
from snls.study.names import GRID_CONSTANTS, SPACE, WAVE_NUMBERS
from snls.study.sources import entry_of, sources_of, space_of_key, variables_of
from snls.study.values import blame, listed

_WORDS = {"x": "points", "k": "modes"}


def check_fields(keys: Mapping[str, Any]) -> None:
    """Check each entry of [fields] on its own."""
    fields, problem, parameters = keys["fields"], keys["problem"], list(keys["parameters"])
    if not fields:
        return
    _check_names(keys)
    axes, named = len(problem.points), field_names(fields, problem.components, parameters)
    over_points, over_modes = SPACE[:axes], ("k", *WAVE_NUMBERS[:axes])
    visible = {
        "": (*over_points, *over_modes, "t", *RANDOM_FUNCTIONS, *GRID_CONSTANTS, *named),
        "guess": (*over_points, *GRID_CONSTANTS, *named),
        "gamma": (*over_modes, *GRID_CONSTANTS, *named),
    }
    for name, field in fields.items():
        with blame(f"fields.{name}"):
            for key, text in formulas_in(field):
                own = (key,) if isinstance(field, DataField) and key != "beyond" else ()
                with blame(key):
                    check_formula(text, [*visible.get(key, own), *parameters], real=False)
            _check_shape(field, problem.components, (*over_points, *over_modes))
    formulas = {name: parse(each) for name, each in fields.items() if isinstance(each, str)}
    in_order_of_use(formulas, "fields.{}".format)
    for name, field in fields.items():
        if isinstance(field, RandomField) and field.gamma:
            with blame(f"fields.{name}.gamma"):
                text = written_out(field.gamma, fields)
                check_formula(text, [*visible["gamma"], *parameters], real=False)
                _check_use(text, keys, "k", may_be_drawn=False)


def check_uses(keys: Mapping[str, Any]) -> None:
    """Refuse a field, or a random function, in a key that it doesn't fit."""
    for key, source in sources_of(keys).items():
        with blame(key):
            _check_use(source, keys, space_of_key(key), entry_of(key).may_be_random)
            is_white = isinstance(source, str) and "white" in parse(source).names()
            if is_white and not key.startswith("problem.initial"):
                raise InputError(WHITE)


def _check_use(source: Any, keys: Mapping[str, Any], space: str, may_be_drawn: bool) -> None:
    fields = keys["fields"]
    only = "only the initial value, the terms over points and observables may"
    if is_random(source) and not may_be_drawn:
        raise InputError(
            f"a function that takes rng is drawn for each sample, which {only} be; "
            "for one draw that all samples share, give its array"
        )
    for name in fields_in(source, fields, keys["parameters"]):
        if (own := declared_space(fields[name])) not in ("", space):
            raise InputError(f"is over {_WORDS[space]}, but {name} is over {_WORDS[own]}")
        if is_by_sample(fields[name]) and not may_be_drawn:
            raise InputError(f"{name} differs from sample to sample, which {only} do")


def _check_names(keys: Mapping[str, Any]) -> None:
    count, fields = keys["problem"].components, keys["fields"]
    state = [*variables_of("problem.forcing", count), *(f"u{n or ''}_k" for n in range(count + 1))]
    owners = dict.fromkeys((*RESERVED, *FUNCTIONS, *OVER_THE_GRID, *GRID_CONSTANTS, *state), "snls")
    owners |= dict.fromkeys(keys["parameters"], "a parameter")
    owners |= dict.fromkeys(keys["observables"], "an observable")
    folded: dict[str, str] = {}
    for name, field in fields.items():
        numbered = [f"{name}{n + 1}" for n in range(components_of(field, count))]
        for each in name, *(numbered if len(numbered) > 1 else ()):
            if each in owners:
                reason = f"the name {each!r} is taken by {owners[each]}; choose another"
                raise InputError(reason, f"fields.{name}")
            owners[each] = f"fields.{name}"
        if folded.setdefault(name.lower(), name) != name:  # some file systems can't tell them apart
            raise InputError(f"differs only by case from {folded[name.lower()]}", f"fields.{name}")


def _check_shape(field: Any, components: int, coordinates: tuple[str, ...]) -> None:
    if (own := components_of(field, components)) > 1 and own != components:
        raise InputError(f"has {own} components, but problem.components is {components}")
    for key in "mass", "chemical_potential", "guess":
        value = getattr(field, key, None)
        if isinstance(value, tuple) and len(listed(value)) != components:
            reason = f"has {len(value)} entries, but problem.components is {components}"
            raise InputError(reason, key)
    for name in field.data.coordinates if isinstance(field, DataField) else ():
        if name not in coordinates:
            raise InputError(f"varies along {name}, which this grid doesn't have")
