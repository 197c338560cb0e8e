"""Parameters that are formulas in each other, and times that are formulas in the parameters."""

from collections.abc import Iterable, Mapping
from typing import Any

from snls.errors import InputError
from snls.study.formula.ordering import in_order_of_use
from snls.study.formula.parser import check_formula, parse
from snls.study.step_sizes import duration, names_in_times, step_sizes
from snls.study.values import Validated, blame, real_value

_TIMES = {
    "ensemble.t_end": duration,
    "ensemble.taus": step_sizes,
    "ensemble.reference.tau": duration,
    "output.save_every": duration,
}


def values_of_parameters(given: Mapping[str, Any]) -> dict[str, float]:
    """Evaluate each parameter, after those that its formula uses."""
    formulas, values = {}, dict[str, float]()
    for name, value in given.items():
        with blame(_key(name)):
            if isinstance(value, str):
                check_formula(value, list(map(str, given)))
                formulas[name] = parse(value)
            else:
                values[name] = real_value(value)
    for name in in_order_of_use(formulas, _key):
        with blame(_key(name)):
            values[name] = real_value(given[name], values)
    return {name: values[name] for name in given}


def derived_from(names: Iterable[str], given: Mapping[str, Any]) -> set[str]:
    """Return these names, and the parameters that use them, directly or through others."""
    formulas = {name: parse(value) for name, value in given.items() if isinstance(value, str)}
    found = set(names)
    for name in in_order_of_use(formulas, _key):
        if formulas[name].names() & found:
            found.add(name)
    return found


def evaluated_keys(
    keys: Mapping[str, Any], swept: Iterable[str]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Find the parameters and times that use a parameter, in a study's keys as given.

    Return them as they are written, and their values, each by its full key.
    """
    given = keys.get("parameters", {})
    if not isinstance(given, dict):  # which its own key reports
        return {}, {}
    parameters, written, values = values_of_parameters(given), {}, dict[str, Any]()
    for name, value in given.items():
        if isinstance(value, str) and parse(value).names():
            written[_key(name)], values[_key(name)] = value, parameters[name]
    varying = derived_from((key.removeprefix("parameters.") for key in swept), given)
    for key, read in _TIMES.items():
        if names := names_in_times(value := _value_at(keys, key)):
            with blame(key):
                written[key], values[key] = value, read(value, parameters)
            if names & varying:
                reason = (
                    f"{min(names & varying)} changes with the sweep, whose cases share their times"
                )
                raise InputError(f"{reason}; run one study for each value", key)
    return written, values


def _value_at(table: Any, path: str) -> Any:
    for name in path.split("."):
        table = dict(table).get(name) if isinstance(table, dict | Validated) else None
    return table


def _key(name: str) -> str:
    return f"parameters.{name}"
