"""Whether the keys of the problem and the noises fit each other: names, lists and functions."""

import inspect
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from typing import Any

from snls.errors import InputError
from snls.study import limits
from snls.study.formula.parser import check_fixed_arguments, check_formula, is_readable, parse
from snls.study.named_fields import field_names, written_out
from snls.study.names import GRID_CONSTANTS, SPACE, WAVE_NUMBERS
from snls.study.noise_kinds import NOISE_KINDS
from snls.study.sources import (
    entry_of,
    given_sources,
    home,
    names_of,
    other_formulas,
    tables_of,
    variables_of,
)
from snls.study.tables import Noise
from snls.study.validation import misplaced_keys
from snls.study.values import blame, listed, names_array_file


def check_formulas(keys: Mapping[str, Any], with_names: bool) -> None:
    """Refuse a formula that can't be read or, `with_names`, one that uses an unknown name.

    This first runs before the tables read their keys: they don't know which names a hint may use.
    """
    problem, given = dict(tables_of(keys).get("problem", {})), given_sources(keys)
    for key, value in other_formulas(keys).items():
        is_list_in_quotes = entry_of(key).is_list and isinstance(value, str)  # its table says so
        if not is_list_in_quotes:
            given[key] = value
    points, components = problem.get("points"), problem.get("components", 1)
    is_unclear = points is None or isinstance(points, str | Iterator)
    axes = len(listed(points)) if not is_unclear else len(SPACE)
    components = components if components in range(limits.COMPONENTS) else limits.COMPONENTS
    parameters = misplaced_keys.parameter_names(keys)
    named = field_names(keys["fields"], int(components), parameters) if with_names else {}
    for key, source in given.items():
        if isinstance(source, str) and source.startswith("[") and "," in source:
            raise InputError("a list has quotes around each formula, not around its brackets", key)
        for formula in _formulas_in(source):
            if with_names or not is_readable(formula):
                with blame(key):
                    is_field = home(key) not in ("", "number")
                    fixed = [*parameters, *named] if is_field else parameters
                    _check_formula(key, formula, axes, int(components), fixed)
                    if named and (whole := written_out(formula, keys["fields"])) != formula:
                        _check_formula(key, whole, axes, int(components), fixed)


def _check_formula(key: str, text: str, axes: int, components: int, parameters: list[str]) -> None:
    own = names_of(key, axes, components, text)
    if key != "problem.domain":
        own += GRID_CONSTANTS
    allowed = [
        f"{name}()" if name == "integral" else name for name in own if name not in parameters
    ]
    check_formula(text, [*dict.fromkeys(allowed), *parameters], real=entry_of(key).is_real)
    check_fixed_arguments(parse(text), set(variables_of(key, components)) - set(parameters))


def _formulas_in(value: Any) -> list[str]:
    if isinstance(value, list | tuple):
        return [formula for each in value for formula in _formulas_in(each)]
    return [value] if isinstance(value, str) and not names_array_file(value) else []


def check_lists(keys: Mapping[str, Any]) -> None:
    """Refuse a list or a matrix whose size is not the number of components."""
    count = keys["problem"].components
    for table, section in tables_of(keys).items():
        for name, value in section:
            if not isinstance(value, tuple) or (size := len(value)) == count:
                continue
            key, wanted = f"{table}.{name}", f"but problem.components is {count}"
            if name == "matrix":
                raise InputError(f"is {size} × {size}, {wanted}", key)
            if home(key) and size == 1:
                raise InputError(f"has 1 entry, {wanted}; without brackets it serves all", key)
            if home(key):
                raise InputError(f"has {size} entries, {wanted}", key)


def check_dispersion_envelopes(noises: Mapping[str, Noise], parameters: Collection[str]) -> None:
    allowed = {"t", *GRID_CONSTANTS, *parameters}
    for table, noise in noises.items():
        if not NOISE_KINDS[noise.kind].acts_on_modes or noise.envelope is None:
            continue
        envelopes = noise.envelope if isinstance(noise.envelope, tuple) else [noise.envelope]
        for envelope in envelopes:
            if not isinstance(envelope, str) or parse(envelope).names() - allowed:
                reason = "dispersion noise acts on the modes, so it must be a formula in t alone"
                raise InputError(reason, f"{table}.envelope")


def check_functions(keys: Mapping[str, Any]) -> None:
    """Refuse a function of both a coordinate and t. One of t alone only gets a warning."""
    for key, source in given_sources(keys).items():
        required = required_arguments(source) - set(keys["parameters"])
        if "t" in required and required & {*SPACE, *WAVE_NUMBERS, "k"}:
            may_move = "t" in names_of(key, 1, 1)
            remedy = "write a formula in t" if may_move else "this key can't depend on time"
            raise InputError(f"a function is called before the run and gets no t; {remedy}", key)


def required_arguments(source: Any) -> set[str]:
    """Name a function's arguments that have no default. Any other source has none."""
    with suppress(TypeError, ValueError):
        arguments = inspect.signature(source).parameters.values()
        return {each.name for each in arguments if each.default is each.empty}
    return set()
