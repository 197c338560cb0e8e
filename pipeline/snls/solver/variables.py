"""Which variables a study produces for each sample, and their shapes."""

import math
from typing import NamedTuple

import numpy as np

from snls.model.fields.checked_values import has_random_initial
from snls.solver.tracks import tracks_of
from snls.study.names import SPACE, WAVE_NUMBERS, YIELDING
from snls.study.observables import shapes_of
from snls.study.saved_times import saved_steps
from snls.study.sources import varying_keys
from snls.study.study import Study
from snls.study.sweeps import dimensions
from snls.study.tables import name_of, saved_by_python
from snls.study.user_code.declarations import Scheme
from snls.study.values import listed

_LONG_NAMES = {
    "mass": "mass, the integral of |u|^2",
    "component_mass": "mass of each component",
    "tail": "share of the mass in the top third of the wave numbers",
    "error": "{norm} distance to the reference",
    "max_error": "largest {norm} distance to the reference over every step so far",
    "undefined_time": "first time at which a formula left its domain; inf if none",
    "blowup_time": "first time with a non-finite mass; inf if there is none",
    "unconverged_time": "first time at which an implicit step did not converge; inf if none",
    "seconds": "seconds spent stepping",
    "initial_mass": "mass of the initial value",
    "energy": "energy",
    "momentum": "momentum, the integral of Im(conj(u) grad u)",
    "h1_norm": "H1 norm",
    "h2_norm": "H2 norm",
    "mass_integral": "tau times the sum of the masses at all earlier steps of tau",
    "u": "solution",
}


class Variable(NamedTuple):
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


def bytes_per_sample(study: Study) -> int:
    return sum(variable.bytes_per_sample for variable in sample_variables(study).values())


def sample_variables(study: Study, earliest: bool = False) -> dict[str, Variable]:
    """Those kept for each sample. With `earliest`, only what every format of the store has."""
    variables = _variables(study, earliest)
    return {name: each for name, each in variables.items() if not _is_averaged(name, study)}


def averaged_variables(study: Study) -> dict[str, Variable]:
    return {name: each for name, each in _variables(study).items() if _is_averaged(name, study)}


def spectrum_sizes(study: Study, points: list[int]) -> dict[str, int]:
    names = ("k",) if len(points) == 1 else WAVE_NUMBERS
    return {
        name: n - (study.problem.boundary == "dirichlet")
        for name, n in zip(names, points, strict=False)
    }


def _is_averaged(name: str, study: Study) -> bool:
    return name.removeprefix("reference_") in study.output.average


def _variables(study: Study, earliest: bool = False) -> dict[str, Variable]:
    ensemble = study.ensemble
    points = listed(study.sweep.get("problem.points", [study.problem.points])[0])
    sweep = dict(zip(dimensions(study.sweep), map(len, study.sweep.values()), strict=True))
    components = {"component": count} if (count := study.problem.components) > 1 else {}
    by_scheme = sweep | {"scheme": len(ensemble.schemes)}
    time = {"time": len(saved_steps(ensemble, study.output))}
    saved = list(map(name_of, saved_by_python(study.output)))
    trailing = {"mass": time, "tail": time, "blowup_time": {}}
    if varying_keys(dict(study), study.sweep):
        trailing["undefined_time"] = {}
    long_names = {
        name: text for name, text in _LONG_NAMES.items() if components or name != "component_mass"
    }
    for name in YIELDING if earliest else {*saved, *sweep}.intersection(YIELDING):
        trailing.pop(name, None)
        del long_names[name]
    trailing |= dict.fromkeys(saved, time)
    if "u" in trailing:
        trailing["u"] = time | components | dict(zip(SPACE, points, strict=False))
    if components:
        trailing["component_mass"] = time | components
    if "momentum" in trailing and len(points) > 1:
        trailing["momentum"] = time | {"axis": len(points)}
    schemes = [track.scheme for track in tracks_of(ensemble)[0]]
    if any(isinstance(scheme, Scheme) and scheme.implicit for scheme in schemes):
        trailing["unconverged_time"] = {}

    shapes = shapes_of(study)
    spaces = {
        "": {},
        "x": dict(zip(SPACE, points, strict=False)),
        "k": spectrum_sizes(study, points),
    }
    for name, shape in shapes.items():
        trailing[name] = time | (components if shape.by_component else {}) | spaces[shape.space]
    long_names |= study.observables
    complex_names = {"u", *(name for name, shape in shapes.items() if shape.is_complex)}

    of_reference = list(trailing) if ensemble.reference else []
    if ensemble.reference and ensemble.reference.points:  # whose fields lie on another grid
        of_reference = [name for name in trailing if name not in shapes or not shapes[name].space]
    trailing |= {"seconds": {}} | ({"error": time, "max_error": time} if of_reference else {})
    norm = ensemble.reference.norm.upper() if ensemble.reference else ""
    variables = {
        name: Variable(
            by_scheme | {"tau": len(ensemble.taus), "sample": 1} | sizes,
            "complex128" if name in complex_names else "float64",
            long_names.get(name, name).format(norm=norm),
        )
        for name, sizes in trailing.items()
    }
    for name in of_reference:
        sizes, dtype, long_name = variables[name]
        if name != "mass_integral":  # which sums the reference over the steps of each tau
            sizes = {key: size for key, size in sizes.items() if key != "tau"}
        variables[f"reference_{name}"] = Variable(sizes, dtype, f"of the reference: {long_name}")
    if has_random_initial(study):
        sizes = sweep | {"sample": 1}
        variables["initial_mass"] = Variable(sizes, "float64", _LONG_NAMES["initial_mass"])
    return variables
