"""Whether the keys of the problem and the noises fit each other: names, lists and functions."""

import inspect
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from snls.errors import InputError
from snls.study import limits
from snls.study.formula.parser import check_formula, is_readable, parse
from snls.study.names import SPACE, WAVE_NUMBERS
from snls.study.sources import given_sources, home, names_of, tables_of
from snls.study.tables import Noise
from snls.study.validation import misplaced_keys
from snls.study.values import blame, listed, names_array_file


def check_formulas(keys: Mapping[str, Any], with_names: bool) -> None:
    """It also runs before the tables read them, as they don't know what a hint may use."""
    tables = {name: dict(table) for name, table in tables_of(keys).items()}
    problem, given = tables.get("problem", {}), given_sources(keys)
    if not isinstance(problem.get("domain"), str):  # a list in quotes, which its table reports
        given["problem.domain"] = problem.get("domain")
    given |= {f"{name}.matrix": table.get("matrix") for name, table in tables.items()}
    points, components = problem.get("points"), problem.get("components", 1)
    is_unclear = points is None or isinstance(points, str | Iterator)
    axes = len(listed(points)) if not is_unclear else len(SPACE)
    components = components if components in range(limits.COMPONENTS) else limits.COMPONENTS
    for key, source in given.items():
        if isinstance(source, str) and source.startswith("[") and "," in source:
            raise InputError("a list has quotes around each formula, not around its brackets", key)
        allowed = [*names_of(key, axes, int(components)), *misplaced_keys.parameter_names(keys)]
        is_real = home(key) in ("number", "displacement") or key == "problem.domain"
        for formula in _formulas_in(source):
            if with_names or not is_readable(formula):
                with blame(key):
                    check_formula(formula, allowed, real=is_real)


def _formulas_in(value: Any) -> list[str]:
    if isinstance(value, list | tuple):
        return [formula for each in value for formula in _formulas_in(each)]
    return [value] if isinstance(value, str) and not names_array_file(value) else []


def check_lists(keys: Mapping[str, Any]) -> None:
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


def check_dispersion_envelopes(noises: Mapping[str, Noise]) -> None:
    for table, noise in noises.items():
        if noise.kind != "dispersion" or noise.envelope is None:
            continue
        envelopes = noise.envelope if isinstance(noise.envelope, tuple) else [noise.envelope]
        for envelope in envelopes:
            if not isinstance(envelope, str) or parse(envelope).names() & set(SPACE):
                reason = "dispersion noise acts on the modes, so it must be a formula in t alone"
                raise InputError(reason, f"{table}.envelope")


def check_functions(keys: Mapping[str, Any]) -> None:
    """One that takes t alone gets a coordinate in its place, which `advice` warns of."""
    for key, source in given_sources(keys).items():
        required = required_arguments(source) - set(keys["parameters"])
        if "t" in required and required & {*SPACE, *WAVE_NUMBERS, "k"}:
            may_move = "t" in names_of(key, 1, 1)
            remedy = "write a formula in t" if may_move else "this key can't depend on time"
            raise InputError(f"a function is called before the run and gets no t; {remedy}", key)


def required_arguments(source: Any) -> set[str]:
    """Empty for what is no function, or doesn't tell."""
    with suppress(TypeError, ValueError):
        arguments = inspect.signature(source).parameters.values()
        return {each.name for each in arguments if each.default is each.empty}
    return set()
