"""Every variable, dimension and group of a store needs a name of its own."""

from collections.abc import Iterator

from snls.errors import InputError
from snls.study.names import SPACE, STATISTICS, WAVE_NUMBERS, is_dataset_name
from snls.study.observables import shapes_of
from snls.study.sweeps import dimensions
from snls.study.tables import StudyKeys, name_of, saved_by_python
from snls.study.user_code.declarations import Observable

_LONGEST_FILE_NAME = 255  # bytes


def check_stored_names(study: StudyKeys) -> None:
    """Refuse a name of the user's that the store needs for something else."""
    owners = dict(_derived_names(study))
    for name, key, what in _chosen_names(study):
        if name in owners:
            raise InputError(f"the name {name!r} is taken by {owners[name]}; choose another", key)
        if is_dataset_name(name) and not _is_free_capital(name, study):
            raise InputError(f"the name {name!r} is taken by snls; choose another", key)
        if len(name.encode()) > _LONGEST_FILE_NAME:
            raise InputError("this name is too long for a folder of the store", key)
        owners[name] = what
    if "reference" in study.output.average and study.ensemble.reference:
        for name in set(STATISTICS) & set(owners):
            reason = f"reference_{name} would be both its {name} and the reference's {name!r}"
            raise InputError(f"{reason}; give one of them another name", "output.average")


def _chosen_names(study: StudyKeys) -> Iterator[tuple[str, str, str]]:
    """Each with its key, and what it is."""
    for item in study.output.save:
        if isinstance(item, Observable):
            yield item.name, "output.save", "an observable"
    for name in study.observables:
        yield name, f"observables.{name}", "an observable"
    for key, name in zip(study.sweep, dimensions(study.sweep), strict=True):
        yield name, f"sweep.{key.removeprefix('parameters.')}", f"the sweep of {key}"


def _derived_names(study: StudyKeys) -> Iterator[tuple[str, str]]:
    """Those that only some stores have, each with what it is."""
    for name in study.output.average:
        for statistic in STATISTICS:
            yield f"{name}_{statistic}", f"the {statistic} of {name}, which is in output.average"
    if study.output.average:
        yield from ((name, "the store's averages") for name in ("averages", "averaged_samples"))
    if study.problem.components > 1:
        yield from ((name, "the components") for name in ("component", "component_mass"))
    if any(shape.space == "k" for shape in shapes_of(study).values()):
        axes = len(study.problem.points)
        yield from (
            (name, "a spectrum's axis") for name in (WAVE_NUMBERS[:axes] if axes > 1 else "k")
        )


def _is_free_capital(name: str, study: StudyKeys) -> bool:
    """U and X may be swept, unless a file system could take them for a stored u or x."""
    if name not in ("U", "X", "Y", "Z") or name not in study.parameters:
        return False
    has_u = "u" in map(name_of, saved_by_python(study.output))
    if name == "U":
        return not has_u
    has_field = has_u or any(shape.space == "x" for shape in shapes_of(study).values())
    return not has_field or name.lower() not in SPACE[: len(study.problem.points)]
