"""Which variables a study's store has for each sample, and their shapes.

The functions take a study as `dict(study)`, since a study calls them while it is validated.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from snls.study.extents import axis_names
from snls.study.named_fields import is_drawn
from snls.study.names import SPACE
from snls.study.observables import Shape
from snls.study.sources import every_source, varying_keys
from snls.study.sweeps import dimensions
from snls.study.tables import AnyScheme, Ensemble, name_of, saved_by_python
from snls.study.user_code.declarations import Scheme, TracedScheme
from snls.study.user_code.fingerprint import may_read
from snls.study.values import listed
from snls.study.variables import OBSERVABLE_NAMES, VARIABLES, BuiltInVariable, Of, When

Keys = Mapping[str, Any]


class Variable(NamedTuple):
    """A variable as one study stores it."""

    sizes: dict[str, int]  # by dimension; that of `sample` is 1
    dtype: str
    long_name: str

    @property
    def sample_axis(self) -> int:
        return list(self.sizes).index("sample")

    @property
    def bytes_per_sample(self) -> int:
        return math.prod(self.sizes.values()) * np.dtype(self.dtype).itemsize

    def shape(self, samples: int) -> tuple[int, ...]:
        return tuple((self.sizes | {"sample": samples}).values())


def has_implicit_scheme(ensemble: Ensemble) -> bool:
    """Whether a scheme or the reference solves an equation in each step, which may not converge."""
    schemes = [*ensemble.schemes]
    if ensemble.reference:
        schemes.append(ensemble.reference.scheme)
    return any(map(_may_iterate, schemes))


def _may_iterate(scheme: AnyScheme) -> bool:
    if isinstance(scheme, TracedScheme):
        return may_read(scheme.function, "solve")
    return scheme.implicit if isinstance(scheme, Scheme) else scheme == "midpoint"


def has_random_initial(keys: Keys) -> bool:
    """Whether the initial value differs from sample to sample, in any case of the sweep."""
    return any(
        is_drawn(source, keys["fields"], keys["parameters"])
        for key, source in every_source(keys, keys["sweep"])
        if key.startswith("problem.initial")
    )


def spectrum_sizes(boundary: str, points: list[int]) -> dict[str, int]:
    """Return the number of modes along each axis of a spectrum."""
    modes = [count - 1 for count in points] if boundary == "dirichlet" else points
    return dict(zip(axis_names("k", len(points)), modes, strict=True))


def is_averaged(name: str, keys: Keys) -> bool:
    return name.removeprefix("reference_") in keys["output"].average


def stored_variables(
    keys: Keys, shapes: Mapping[str, Shape], version: int | None = None, times: int = 1
) -> dict[str, Variable]:
    """Return all that each sample gives, averaged or not, in the order of the store's arrays.

    `shapes` are those of the study's [observables]. `version` is the format of the store, by
    default the newest. `times` is how many are saved, if the sizes matter.
    """
    ensemble, reference = keys["ensemble"], keys["ensemble"].reference
    sweep = dict(zip(dimensions(keys["sweep"]), map(len, keys["sweep"].values()), strict=True))
    leading = sweep | {"scheme": len(ensemble.schemes), "tau": len(ensemble.taus), "sample": 1}
    inner = _inner_sizes(keys) | {"time": {"time": times}}
    norm = reference.norm.upper() if reference else ""

    own, of_reference = {}, {}
    for name, entry in _entries(keys, shapes, version).items():
        sizes = leading.copy()
        for dimension in entry.dimensions:
            sizes |= inner[dimension]
        dtype = "complex128" if entry.is_complex else "float64"
        own[name] = Variable(sizes, dtype, entry.long_name.format(norm=norm))
        if reference and entry.of is Of.PATH:
            if name != "mass_integral":  # which sums the reference over the steps of each tau
                sizes = {key: size for key, size in sizes.items() if key != "tau"}
            long_name = f"of the reference: {own[name].long_name}"
            of_reference[f"reference_{name}"] = Variable(sizes, dtype, long_name)
    variables = own | of_reference
    if has_random_initial(keys):
        long_name = VARIABLES["initial_mass"].long_name
        variables["initial_mass"] = Variable(sweep | {"sample": 1}, "float64", long_name)
    return variables


def _entries(
    keys: Keys, shapes: Mapping[str, Shape], version: int | None
) -> dict[str, BuiltInVariable]:
    """Pick the catalogue's entries for each path, and add like ones for the user's observables."""
    ensemble = keys["ensemble"]
    holds = {
        When.ALWAYS: True,
        When.REQUESTED: False,  # these come in the user's order, below
        When.REFERENCE: ensemble.reference is not None,
        When.COMPONENTS: keys["problem"].components > 1,
        When.VARYING_FORMULA: bool(varying_keys(keys, keys["sweep"])),
        When.IMPLICIT_SCHEME: has_implicit_scheme(ensemble),
    }
    saved = {}
    for name in map(name_of, saved_by_python(keys["output"])):
        by_python = BuiltInVariable(name, since=1, of=Of.PATH, dimensions=("time",))
        saved[name] = VARIABLES[name] if name in OBSERVABLE_NAMES else by_python
    formulas = {name: _formula_entry(keys, name, shape) for name, shape in shapes.items()}
    taken = {*saved, *formulas, *dimensions(keys["sweep"])}

    entries: dict[str, BuiltInVariable] = {}
    for name, entry in VARIABLES.items():
        if name == OBSERVABLE_NAMES[0]:
            entries |= saved
        if name == "seconds":
            entries |= formulas
        is_in_format = version is None or entry.since <= version
        is_by_path = entry.of in (Of.PATH, Of.SCHEME_PATH)
        if is_by_path and is_in_format and holds[entry.when] and name not in taken:
            entries[name] = entry
    return entries


def _formula_entry(keys: Keys, name: str, shape: Shape) -> BuiltInVariable:
    """Describe one of the study's [observables] as the catalogue would."""
    inner = ["time"]
    if shape.by_component:
        inner.append("component")
    names = axis_names(shape.space, len(keys["problem"].points))
    inner += [names[axis] for axis in shape.axes]
    reference = keys["ensemble"].reference
    is_on_other_grid = shape.space and reference and reference.points
    return BuiltInVariable(
        long_name=keys["observables"][name],
        since=2,
        of=Of.SCHEME_PATH if is_on_other_grid else Of.PATH,
        dimensions=tuple(inner),
        is_complex=shape.is_complex,
    )


def _inner_sizes(keys: Keys) -> dict[str, dict[str, int]]:
    """Return the dimensions and sizes that each word in an entry's `dimensions` stands for."""
    problem = keys["problem"]
    points = listed(keys["sweep"].get("problem.points", [problem.points])[0])
    space = dict(zip(SPACE, points, strict=False))
    axes = space | spectrum_sizes(problem.boundary, points)
    return {name: {name: size} for name, size in axes.items()} | {
        "component": {"component": problem.components} if problem.components > 1 else {},
        "axis": {"axis": len(points)} if len(points) > 1 else {},
        "space": space,
    }
