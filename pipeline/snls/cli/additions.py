"""The commands that add a scheme or a step size to a store, at the cost of only that."""

import itertools
import shlex
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

from snls.errors import InputError
from snls.store.identity import obstacle_to_adding, scheme_names, steps_of
from snls.store.store import Store
from snls.study.record import has_own_times
from snls.study.step_sizes import common_multiple, duration, written
from snls.study.study import Study
from snls.study.tables import finest_step, name_of


class Addition(NamedTuple):
    """What one store holds, or is to hold."""

    location: str
    schemes: list[str]
    taus: list[Fraction]
    save_every: Fraction
    is_complete: bool = False


def advice_for_additions(study: Study, location: str, run: list[str]) -> str:
    """Return the commands that add the study's new schemes or steps, or "" if it has none.

    `run` is the command that was refused, without its store.
    """
    try:
        store = Store.find(location)
    except InputError:
        return ""
    if store is None or has_own_times(store.record):
        return ""
    ensemble, held = study.ensemble, _part(store, location, study)
    schemes = [name for name in map(name_of, ensemble.schemes) if name not in held.schemes]
    if not schemes and set(ensemble.taus) <= set(held.taus):
        return ""
    if found := obstacle_to_adding(store, study):
        return f"The two stores could not be joined ({found[0]}: {found[1]})"

    parts, vacant = [held], []
    for place in _places_beside(location):
        try:
            other = Store.find(place)
        except InputError:  # something else is there
            continue
        if other is None:
            vacant.append(place)
        elif not obstacle_to_adding(other, study):
            parts.append(_part(other, place, study))
        # At most one new store for each scheme.
        if len(vacant) >= len(ensemble.schemes) + sum(len(part.schemes) for part in parts):
            break
    parts += _missing(study, parts, iter(vacant))

    commands = [[*run, *_options(part, part is held)] for part in parts if not part.is_complete]
    reduction = "mass"
    if ensemble.reference:
        reduction = "order" if len(ensemble.taus) > 1 else "strong-error"
    commands.append(["snls", "reduce", *(part.location for part in parts), reduction])
    lines = [f"  {shlex.join(command)}" for command in commands]
    return "\n".join(["To compute only what is new, and reduce the stores together:", *lines])


def _part(store: Store, location: str, study: Study) -> Addition:
    record, samples = store.record, study.ensemble.samples
    done = store.count_done(store.done_blocks(samples), samples)
    # A study that saves other things can't resume this store, yet the two can be joined.
    saves_alike = sorted(map(str, record["output"]["save"])) == sorted(
        map(name_of, study.output.save)
    )
    is_complete = (done == samples and store.size() >= samples) or not saves_alike
    interval = duration(record["output"]["save_every"])
    return Addition(location, scheme_names(record), steps_of(record), interval, is_complete)


def _places_beside(location: str) -> Iterator[str]:
    stem = location.rstrip("/").removesuffix(".zarr")
    return (f"{stem}-{number}.zarr" for number in itertools.count(2))


def _missing(study: Study, parts: list[Addition], places: Iterator[str]) -> list[Addition]:
    """Plan one new store for each group of schemes that lack the same steps."""
    ensemble = study.ensemble
    schemes = [*(name for part in parts for name in part.schemes), *map(name_of, ensemble.schemes)]
    taus = {*ensemble.taus, *(tau for part in parts for tau in part.taus)}
    groups: dict[frozenset[Fraction], list[str]] = {}
    for scheme in dict.fromkeys(schemes):
        held = {tau for part in parts if scheme in part.schemes for tau in part.taus}
        if lacking := taus - held:
            # Without a reference, the smallest step is the one that the noise is drawn on.
            finest = set() if ensemble.reference else {finest_step(ensemble)}
            groups.setdefault(frozenset(lacking | finest), []).append(scheme)
    missing = []
    for steps, names in groups.items():
        interval = min(common_multiple([parts[0].save_every, *steps]), ensemble.t_end)
        missing.append(Addition(next(places), names, sorted(steps, reverse=True), interval))
    return missing


def _options(part: Addition, is_original: bool) -> list[str]:
    settings = {
        "ensemble.schemes": ",".join(part.schemes),
        "ensemble.taus": ",".join(map(written, part.taus)),
        "output.save_every": written(part.save_every),
    }
    if not is_original or len(part.taus) < 2:  # an order would be refused for a single step
        settings["reductions"] = "none"
    changes = [f"--set={key}={value}" for key, value in settings.items()]
    return ["--store", part.location, *changes, "--no-report"]
