"""The keys that take formulas or fields: where each lives, and which names it may use.

With several noises a key is as in `noise.2.gamma`, and an entry of a list as in `problem.local.2`.
"""

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from snls.study import limits
from snls.study.formula.parser import RANDOM_FUNCTIONS, parse
from snls.study.names import SPACE, WAVE_NUMBERS
from snls.study.values import Validated

if TYPE_CHECKING:
    from snls.study.study import Study
    from snls.study.tables import Noise

_HOMES = {
    **dict.fromkeys(("initial", "potential", "local", "forcing", "envelope"), "position"),
    **dict.fromkeys(("initial_k", "linear", "projector", "gamma", "symbol"), "wave number"),
    "kernel": "displacement",
    "kernel_k": "wave number of the convolution",
    **dict.fromkeys(("dispersion", "damping", "alpha"), "number"),
}


def plain_key(key: str) -> str:
    """Without the numbers of a noise or a component."""
    return re.sub(r"\.\d+\b", "", key)


def field_name(key: str) -> str:
    """As a store and a report name its field: gamma, noise2_gamma, or initial_2 in a list."""
    return (
        re.sub(r"^problem\.|^noise\.(?!\d)", "", key).replace("noise.", "noise").replace(".", "_")
    )


def home(key: str) -> str:
    """Empty for a key that takes no formula for each component."""
    table, _, name = plain_key(key).partition(".")
    return _HOMES.get(name, "") if table in ("problem", "noise") else ""


def noises_of(study: "Study") -> dict[str, "Noise"]:
    return tables_of({"noise": study.noise})


def tables_of(keys: Mapping[str, Any]) -> dict[str, Any]:
    """The problem and each noise by their keys, from a study's keys in any stage of reading."""
    tables = {name: keys.get(name, ()) for name in ("problem", "noise")}
    if isinstance(tables["noise"], list | tuple) and len(tables["noise"]) == 1:
        tables["noise"] = tables["noise"][0]
    elif isinstance(tables["noise"], list | tuple):
        tables |= {f"noise.{n}": each for n, each in enumerate(tables.pop("noise"), 1)}
    return {name: table for name, table in tables.items() if isinstance(table, dict | Validated)}


def given_sources(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Each number, formula, array or function by its full key."""
    sources: dict[str, Any] = {}
    for table, given in tables_of(keys).items():
        for name, value in dict(given).items():
            if value is None or not home(key := f"{table}.{name}"):
                continue
            if isinstance(value, list | tuple):
                sources |= {f"{key}.{n}": each for n, each in enumerate(value, 1)}
            else:
                sources[key] = value
    return sources


def every_source(keys: Mapping[str, Any], sweep: Mapping[str, Any]) -> list[tuple[str, Any]]:
    """With each swept value in place of its key's own."""
    given = [(key, source) for key, source in given_sources(keys).items() if key not in sweep]
    return given + [(key, value) for key in sweep if home(key) for value in sweep[key]]


def varying_keys(keys: Mapping[str, Any], sweep: Mapping[str, Any]) -> list[str]:
    """Those whose formulas the kernel evaluates, and which may leave their domain there."""
    found = []
    for key, source in every_source(keys, sweep):
        names = set(variables_of(key, limits.COMPONENTS)) - set(keys["parameters"])
        if isinstance(source, str) and parse(source).names() & names:
            found.append(re.sub(r"\.\d+$", "", key))
    return list(dict.fromkeys(found))


def variables_of(key: str, components: int) -> tuple[str, ...]:
    """The names whose values change during a run."""
    numbers = range(1, components + 1)
    densities, values = ("rho", *(f"rho{n}" for n in numbers)), tuple(f"u{n}" for n in numbers)
    return {
        "problem.potential": ("t",),
        "noise.envelope": ("t",),
        "problem.local": (*densities, *values * (components > 1), "t"),
        "problem.forcing": ("u", *values, *densities, "t"),
    }.get(plain_key(key), ())


def names_of(key: str, axes: int, components: int) -> tuple[str, ...]:
    """All that the formula of a key may use, but for constants and parameters."""
    names = variables_of(key, components)
    if "wave number" in home(key):
        names += ("k", *WAVE_NUMBERS[:axes], "kmax")
    elif home(key) in ("position", "displacement"):
        names += SPACE[:axes]
    return names + RANDOM_FUNCTIONS * plain_key(key).startswith("problem.initial")
