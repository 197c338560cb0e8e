"""Pointed messages for keys and values in the wrong place, from a study's keys as given."""

import json
from collections.abc import Mapping
from typing import Any

from snls.errors import InputError, warn
from snls.study import limits
from snls.study.sources import home, plain_key, tables_of
from snls.study.sweeps import SWEEPABLE
from snls.study.tables import KEYS, Problem
from snls.study.text import check_nesting, shortened, unknown


def check_overrides(keys: Mapping[str, Any], overrides: Mapping[str, Any]) -> None:
    """Refuse or warn of a path, from `--set` or `Study.replace`, that leads to no key."""
    parameters = [f"parameters.{name}" for name in parameter_names(keys)]
    for path, value in overrides.items():
        if path.count(".") > limits.NESTING:
            raise InputError(f"the key {shortened(path)} has too many parts")
        check_nesting(value, path)
        head = path.partition(".")[0]
        if plain_key(path) in (*KEYS, *parameters) or (head in ("sweep", "observables", "fields")):
            continue
        paths = [*parameters, *KEYS]
        meant = [each for each in paths if each.endswith((f".{path}", f".{path}s"))]
        if value is None:
            warn(f"{path}: there is nothing to remove: {unknown('key', path, meant or paths)}")
        elif head not in KEYS and meant:
            settings = " or ".join(f"{each}={shortened(value)}".replace("'", "") for each in meant)
            raise InputError(f"a key needs the name of its table: {settings}", path)


def parameter_names(keys: Mapping[str, Any]) -> list[str]:
    """List the names under [parameters], and the parameters that are only swept."""
    tables = [keys.get("parameters"), keys.get("sweep")]
    names = [str(name) for table in tables if isinstance(table, dict) for name in table]
    bare = [name.removeprefix("parameters.") for name in names]
    return list(dict.fromkeys(name for name in bare if "." not in name))


def refuse_lists_to_sweep(keys: Mapping[str, Any]) -> None:
    """Refuse a list where one value belongs, and show how to sweep it."""
    problem = keys.get("problem")
    has_components = isinstance(problem, dict | Problem) and dict(problem).get("components", 1) != 1
    for table, given in {**keys, **tables_of(keys)}.items():
        if not isinstance(given, dict) or table == "fields":
            continue
        for name, value in given.items():
            path = f"{table}.{name}"
            if not isinstance(value, list | tuple) or not 1 < len(value) <= 20:
                continue
            if not all(isinstance(each, str | int | float) for each in value):
                continue
            is_meant = len(value) <= 3 if path == "problem.points" else has_components
            if table == "parameters" or (plain_key(path) in SWEEPABLE and not is_meant):
                swept = name if table == "parameters" else f'"{path}"'
                unless = ", or one for each of problem.components" if home(path) else ""
                raise InputError(
                    f"takes one value{unless}; to run each of these, write under [sweep]: "
                    f"{swept} = {json.dumps(value, ensure_ascii=False)}",
                    path,
                )
