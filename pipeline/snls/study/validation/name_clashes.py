"""Every variable, dimension and group of a store needs a name of its own."""

from collections.abc import Iterator, Mapping

from snls.errors import InputError
from snls.study.names import SPACE, STATISTICS
from snls.study.observables import Shape
from snls.study.store_contents import Keys, spectrum_sizes
from snls.study.sweeps import dimensions
from snls.study.tables import name_of, saved_by_python
from snls.study.user_code.declarations import Observable
from snls.study.variables import AVERAGE_NAMES, VARIABLES, When, is_dataset_name

_LONGEST_FILE_NAME = 255  # bytes


def check_stored_names(keys: Keys, shapes: Mapping[str, Shape], has_own_times: bool) -> None:
    """Refuse a name of the user's that the store needs for something else."""
    owners = _names_of_this_store(keys, shapes)
    if has_own_times:
        names = [name for name, each in VARIABLES.items() if each.when is When.OWN_TIMES]
        owners |= dict.fromkeys(names, "the times of the sweep's cases")
    for name, key, what in _chosen_names(keys):
        if name in owners:
            raise InputError(f"the name {name!r} is taken by {owners[name]}; choose another", key)
        if is_dataset_name(name) and not _is_free_capital(name, keys, shapes):
            raise InputError(f"the name {name!r} is taken by snls; choose another", key)
        if len(name.encode()) > _LONGEST_FILE_NAME:
            raise InputError("this name is too long for a folder of the store", key)
        owners[name] = what
    if "reference" in keys["output"].average and keys["ensemble"].reference:
        for name in set(STATISTICS) & set(owners):
            reason = f"reference_{name} would be both its {name} and the reference's {name!r}"
            raise InputError(f"{reason}; give one of them another name", "output.average")


def _chosen_names(keys: Keys) -> Iterator[tuple[str, str, str]]:
    """Yield each name that the user chose, with its key and what it names."""
    for item in keys["output"].save:
        if isinstance(item, Observable):
            yield item.name, "output.save", "an observable"
    for name in keys["observables"]:
        yield name, f"observables.{name}", "an observable"
    for key, name in zip(keys["sweep"], dimensions(keys["sweep"]), strict=True):
        yield name, f"sweep.{key.removeprefix('parameters.')}", f"the sweep of {key}"


def _names_of_this_store(keys: Keys, shapes: Mapping[str, Shape]) -> dict[str, str]:
    """Return the names that this store needs and others may not, each with what it names."""
    problem, owners = keys["problem"], {}
    for name in keys["output"].average:
        for each in STATISTICS:
            owners[f"{name}_{each}"] = f"the {each} of {name}, which is in output.average"
    if keys["output"].average:
        owners |= dict.fromkeys(AVERAGE_NAMES, "the store's averages")
    if problem.components > 1:
        names = [name for name, each in VARIABLES.items() if each.when is When.COMPONENTS]
        owners |= dict.fromkeys(["component", *names], "the components")
    if any(shape.space == "k" for shape in shapes.values()):
        axes = spectrum_sizes(problem.boundary, list(problem.points))
        owners |= dict.fromkeys(axes, "a spectrum's axis")
    return owners


def _is_free_capital(name: str, keys: Keys, shapes: Mapping[str, Shape]) -> bool:
    """U and X may be swept, unless a file system could take them for a stored u or x."""
    if name not in ("U", "X", "Y", "Z") or name not in keys["parameters"]:
        return False
    has_u = "u" in map(name_of, saved_by_python(keys["output"]))
    if name == "U":
        return not has_u
    has_field = has_u or any(shape.space == "x" for shape in shapes.values())
    return not has_field or name.lower() not in SPACE[: len(keys["problem"].points)]
