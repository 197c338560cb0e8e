"""The ground states that a store keeps, from which all its samples start."""

from typing import Any

import numpy as np

from snls.model.ground_state_places import ground_problems
from snls.model.ground_states.problems import GroundState
from snls.store.format.layout import GROUND_STATES
from snls.store.store import Store
from snls.study.study import Study


def adopt_ground_states(store: Store, study: Study) -> None:
    """Give the store's own study the states that the store has, in place of finding them anew."""
    for place, problem in ground_problems(study):
        if state := _state_at(store, place):
            problem.adopt(state)


def stored_ground_states(store: Store) -> dict[str, GroundState]:
    """Return the sound ones on the study's own grid, each by its place."""
    paths = (path for path in store.arrays if path.startswith(f"{GROUND_STATES}/"))
    places = dict.fromkeys(path[len(GROUND_STATES) + 1 :].rpartition("/")[0] for path in paths)
    states = {
        place: _state_at(store, place) for place in places if not place.endswith("/reference")
    }
    return {place: state for place, state in states.items() if state}


def _state_at(store: Store, place: str) -> GroundState | None:
    parts: list[Any] = [store.values(f"{GROUND_STATES}/{place}/{n}") for n in GroundState._fields]
    if any(each is None for each in parts):
        return None
    u, energy, potentials, residual = parts
    return GroundState(np.array(u), float(energy), potentials, float(residual))
