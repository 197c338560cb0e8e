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
# These may follow a swept parameter. The cases share the others, and so their Brownian paths.
OWN_TIMES = ("ensemble.t_end", "output.save_every")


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
            if names & varying and key not in OWN_TIMES:
                reason = (
                    f"{min(names & varying)} changes with the sweep, whose cases share their steps"
                )
                raise InputError(f"{reason}; run one study for each value", key)
    return written, values


def keys_that_move_times(written: Mapping[str, Any], swept: Iterable[str]) -> list[str]:
    """Pick the swept keys that t_end or save_every follows. `written` is as `evaluated_keys`'s."""
    used = names_in_times([written.get(key) for key in OWN_TIMES])
    formulas = {
        key.removeprefix("parameters."): each for key, each in written.items() if key not in _TIMES
    }
    parameters = [key for key in swept if used and key.startswith("parameters.")]
    return [
        key
        for key in parameters
        if used & derived_from([key.removeprefix("parameters.")], formulas)
    ]


def _value_at(table: Any, path: str) -> Any:
    for name in path.split("."):
        table = dict(table).get(name) if isinstance(table, dict | Validated) else None
    return table


def _key(name: str) -> str:
    return f"parameters.{name}"
