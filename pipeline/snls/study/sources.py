"""A study's *sources*: the numbers, formulas, arrays and functions of its problem and noises.

With several noises a key is as in `noise.2.gamma`, and an entry of a list as in `problem.local.2`.
"""

import re
from collections.abc import Collection, Mapping
from functools import lru_cache
from typing import Any

from snls.study import limits
from snls.study.formula.parser import is_readable, parse, spelled
from snls.study.formula.tree import RANDOM_FUNCTIONS
from snls.study.key_properties import Key
from snls.study.named_fields import Named, for_component, in_turn, written_out
from snls.study.names import SPACE, WAVE_NUMBERS, is_derivative
from snls.study.tables import KEYS, Noise, StudyKeys
from snls.study.values import Validated, blame


@lru_cache(maxsize=4096)  # checking one study asks for it hundreds of times
def plain_key(key: str) -> str:
    """Drop the number of a noise or a component: noise.2.gamma.1 becomes noise.gamma."""
    return re.sub(r"\.\d+\b", "", key)


def entry_of(key: str) -> Key:
    """Look a key up in the catalogue. A name that the user chose has its table's entry."""
    return KEYS.get(plain_key(key)) or KEYS.get(key.partition(".")[0]) or Key("An unknown key.")


def field_name(key: str) -> str:
    """Name a key's field as a store and a report do: gamma, noise2_gamma, or initial_2."""
    name = re.sub(r"^problem\.|^noise\.(?!\d)", "", key)
    return name.replace("noise.", "noise").replace(".", "_")


@lru_cache(maxsize=4096)
def home(key: str) -> str:
    """Say what a key's source varies over, such as "position". Other keys give ""."""
    return entry_of(key).home


def space_of_key(key: str) -> str:
    """Say "k" for a key over modes, and "x" for any other."""
    return "k" if "wave number" in home(key) else "x"


def noises_of(study: StudyKeys) -> dict[str, Noise]:
    """Return the noises by key: "noise" if there is one, or else "noise.1", "noise.2", …."""
    return tables_of({"noise": study.noise})


def tables_of(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Pick the problem and each noise from a study's keys, whether checked yet or not."""
    tables = {name: keys.get(name, ()) for name in ("problem", "noise")}
    if isinstance(tables["noise"], list | tuple) and len(tables["noise"]) == 1:
        tables["noise"] = tables["noise"][0]
    elif isinstance(tables["noise"], list | tuple):
        tables |= {f"noise.{n}": each for n, each in enumerate(tables.pop("noise"), 1)}
    return {name: table for name, table in tables.items() if isinstance(table, dict | Validated)}


def _values_by_key(keys: Mapping[str, Any]) -> dict[str, Any]:
    return {
        f"{table}.{name}": value
        for table, given in tables_of(keys).items()
        for name, value in dict(given).items()
        if value is not None
    }


def given_sources(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Return each number, formula, array or function by its full key."""
    sources: dict[str, Any] = {}
    for key, value in _values_by_key(keys).items():
        if home(key) and isinstance(value, list | tuple):
            sources |= {f"{key}.{n}": each for n, each in enumerate(value, 1)}
        elif home(key):
            sources[key] = value
    return sources


def sources_of(keys: Mapping[str, Any]) -> dict[str, Any]:
    """As `given_sources`, with the fields that are formulas written out.

    A formula that uses a field of several components becomes a list, with one entry for each.
    """
    sources, fields = given_sources(keys), keys.get("fields")
    if not fields:
        return sources
    count, found = dict(keys["problem"]).get("components", 1), {}
    for key, source in sources.items():
        found[key] = source = _written_out(key, source, fields)
        if isinstance(source, str) and in_turn(parse(source).names(), fields, count):
            del found[key]
            whole, _, number = key.rpartition(".")
            for index in [int(number) - 1] if number.isdigit() else range(count):
                own = f"{whole if number.isdigit() else key}.{index + 1}"
                found[own] = spelled(for_component(parse(source), fields, count, index))
    return found


def _written_out(key: str, source: Any, fields: Named) -> Any:
    with blame(key):
        return written_out(source, fields) if isinstance(source, str) and fields else source


def other_formulas(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Return the keys that hold formulas and are no sources, such as the domain and a matrix."""
    return {key: value for key, value in _values_by_key(keys).items() if entry_of(key).has_formulas}


def every_source(keys: Mapping[str, Any], sweep: Mapping[str, Any]) -> list[tuple[str, Any]]:
    """List each (key, source), with every value of a swept key in place of its own."""
    given = [(key, source) for key, source in given_sources(keys).items() if key not in sweep]
    given += [(key, value) for key in sweep if home(key) for value in sweep[key]]
    return [(key, _written_out(key, source, keys.get("fields", {}))) for key, source in given]


def varying_keys(keys: Mapping[str, Any], sweep: Mapping[str, Any]) -> list[str]:
    """List the keys whose formulas use t or the solution, and so may become undefined in a run."""
    found = []
    for key, source in every_source(keys, sweep):
        names = set(variables_of(key, limits.COMPONENTS)) - set(keys["parameters"])
        if isinstance(source, str) and parse(source).names() & names:
            found.append(re.sub(r"\.\d+$", "", key))
    return list(dict.fromkeys(found))


def envelope_holds_u(envelope: Any, parameters: Collection[str]) -> bool:
    """Whether a noise's envelope, or any in its list by component, depends on the solution."""
    if isinstance(envelope, list | tuple):
        return any(envelope_holds_u(each, parameters) for each in envelope)
    state = set(variables_of("noise.envelope", limits.COMPONENTS)) - {"t", *parameters}
    return isinstance(envelope, str) and bool(parse(envelope).names() & state)


def variables_of(key: str, components: int) -> tuple[str, ...]:
    """Return the names that a key's formula may use, and whose values change during a run."""
    numbers = range(1, components + 1)
    values = [f"u{n}" for n in numbers]
    names = {
        "u": ["u", *values],
        "components": values if components > 1 else [],
        "rho": ["rho", *(f"rho{n}" for n in numbers)],
        # With these comes u itself, which `names_of` allows only in their company.
        "derivatives": [f"{u}{axis}" for u in ("u", *values) for axis in ("", *SPACE)],
        "integrals": ["integral"],
        "t": ["t"],
    }
    return tuple(
        dict.fromkeys(name for group in entry_of(key).varies_with for name in names[group])
    )


def names_of(key: str, axes: int, components: int, formula: str = "") -> tuple[str, ...]:
    """Return all the names that a key's formula may use, beside constants and parameters."""
    names = tuple(
        name
        for name in variables_of(key, components)
        if not is_derivative(name) or name[-1] in SPACE[:axes]
    )
    used = parse(formula).names() if is_readable(formula) else set()
    needs_u = "integral" in used or any(map(is_derivative, used))
    if "u" not in entry_of(key).varies_with and not needs_u:
        # V multiplies u already, so a u in it is most often a slip.
        hidden = ("u", "u1") if components == 1 else ("u",)
        names = tuple(name for name in names if name not in hidden)
    if "wave number" in home(key):
        names += ("k", *WAVE_NUMBERS[:axes], "kmax")
    elif home(key) in ("position", "displacement"):
        names += SPACE[:axes]
    if entry_of(key).may_be_random:
        names += RANDOM_FUNCTIONS
    return names
