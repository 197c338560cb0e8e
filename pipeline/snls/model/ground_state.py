"""`snls.ground_state`."""

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from snls.errors import InputError
from snls.model.building import ground_state_of
from snls.model.fields.coordinates import grid_of
from snls.study.field_kinds import GroundStateField
from snls.study.names import SPACE
from snls.study.study import Study

if TYPE_CHECKING:
    import xarray as xr

_Numbers = float | str | Sequence[float | str]
_NAME = "wanted_ground_state"


def ground_state(
    study: Study | str | os.PathLike[str],
    *,
    mass: _Numbers | None = None,
    chemical_potential: _Numbers | None = None,
    guess: str | Sequence[str] | None = None,
) -> "xr.Dataset":
    """Find the state of least energy of a study's equation at t = 0, without noise, gain or loss.

    Args:
        study: A `Study` without a sweep, the path of a study file, or the name of a workflow.
        mass: ∫|u|² dx: the total, or a list with one for each component.
        chemical_potential: In place of `mass`: μ, such that the state turns as exp(−iμt). With
            neither, the result is the one ground state that the study has under `fields`.
        guess: A formula to start from, or a list with one for each component.

    Returns:
        A Dataset with `u` by x (y, z), and with `component` in front if there are several. Its
        `energy` and `chemical_potential` are those of the whole state, and its `residual` is
        ‖H(u) − μu‖/‖u‖.

    Raises:
        InputError: There is no such state, or the search doesn't converge. The message says why.

    Example:
        >>> soliton = {"points": 256, "domain": [-20, 20], "dispersion": -0.5, "local": "-rho"}
        >>> focusing = study.replace({"problem": soliton | {"initial": 1}})
        >>> state = snls.ground_state(focusing, mass=2)
        >>> [round(state[name].item(), 9) for name in ("energy", "chemical_potential")]
        [-0.333333333, -0.5]
    """
    import xarray as xr

    study = study if isinstance(study, Study) else Study.load(study)
    if study.sweep:
        raise InputError("choose one case with study.replace", "sweep")
    keys = {"mass": mass, "chemical_potential": chemical_potential, "guess": guess}
    given = {
        key: np.asarray(each, object).tolist() for key, each in keys.items() if each is not None
    }
    own = [each for each in study.fields.values() if isinstance(each, GroundStateField)]
    if len(own) == 1 and mass is None and chemical_potential is None:
        given = {key: getattr(own[0], key) for key in own[0].model_fields_set} | given
    try:
        study = study.replace({f"fields.{_NAME}": given | {"ground_state": True}})
        state = ground_state_of(study, _NAME)
    except InputError as error:
        key = error.key.replace(f"fields.{_NAME}", "ground_state").removeprefix("ground_state.")
        raise InputError(error.reason, key) from None

    grid, count = grid_of(study.problem, study.parameters), study.problem.components
    points = {name: x.ravel() for name, x in zip(SPACE, grid.x, strict=False)}
    potentials = state.chemical_potential
    found = xr.Dataset(
        {
            "u": (("component", *points), state.u + 0j),
            "energy": state.energy,
            "chemical_potential": ("component", potentials)
            if len(potentials) > 1
            else potentials[0],
            "residual": state.residual,
        },
        {"component": range(1, count + 1)} | points,
    )
    return found if count > 1 else found.isel(component=0, drop=True)
