"""An estimate's levels, as ordinary stores under one folder."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cache

from snls.errors import InputError
from snls.launch.disk_space import check_disk
from snls.launch.plan import RunPlan, check_study, plan_run
from snls.multilevel.levels import (
    Level,
    Measured,
    Resolution,
    first_resolution,
    measure,
    needed_names,
    study_of,
)
from snls.multilevel.quantity import Quantity
from snls.solver.tracks import sample_seconds
from snls.store.backends.files import Location, files_at
from snls.store.final_values import final_values
from snls.store.format.caveats import check_can_grow
from snls.store.format.metadata import CLAIM
from snls.store.identity import other_study, warn_of_unrecorded_objects
from snls.store.store import Store, reading
from snls.study import limits
from snls.study.study import Study

_LARGEST_BLOCK = 2**18
_SHORTEST_SECONDS = 0.02  # fewer samples would hardly end sooner


class LevelStores:
    def __init__(self, location: Location, study: Study, quantity: Quantity) -> None:
        self._files, self._quantity = files_at(location), quantity
        self._first = first_resolution(study)
        self.url = self._files.url
        self.study_of = cache(lambda level: study_of(level, study, quantity))
        self.found: dict[Level, Measured] = {}
        with reading(self._files):
            names = set(self._files.names(""))
        if names & {CLAIM, "zarr.json"}:
            raise InputError(f"{self.url} is a store; an estimate needs a folder of its own")
        present = [level for level in self._every_level() if f"{level.name}.zarr" in names]
        for level in present:
            if store := Store.find(self.place(level)):
                self._check(store, level)
                self.read(level)

    def _check(self, store: Store, level: Level) -> None:
        """Refuse a store of another estimate, in terms of the user's study and not the level's."""
        if found := other_study(store, self.study_of(level)):
            key, reason = found
            if key == "ensemble.seed":
                reason = "the levels were drawn with another seed"
            elif key == "output.save" or key.startswith("observables."):
                reason += ", or they were run for another observable"
            reason = reason.replace("the store has", "the levels have")
            remedy = "undo the edit, or give this estimate another folder as its store"
            raise InputError(f"{reason}. {self.url} holds another estimate: {remedy}", key)
        check_can_grow(store.attributes, self.url)
        warn_of_unrecorded_objects(store, self.study_of(level))

    def place(self, level: Level) -> str:
        return f"{self.url}/{level.name}.zarr"

    def plan(self, level: Level, samples: int, block_seconds: float) -> RunPlan:
        """Plan a run of at least so many samples. Only a new level stops within a block."""
        study, place = self.study_of(level), self.place(level)
        store, each = Store.find(place), sample_seconds(study)
        least = min(max(1, int(_SHORTEST_SECONDS / each)), _LARGEST_BLOCK)
        block = store.block if store else min(max(least, int(block_seconds / each)), _LARGEST_BLOCK)
        if store is None and samples < block:
            samples = max(samples, least)
        else:
            samples = min(block * math.ceil(samples / block), limits.SAMPLES)
        plan = plan_run(study.replace({"ensemble.samples": samples}), place, None)
        if store is None:
            check_study(plan.study)
        check_disk(plan := replace(plan, fixed_block=block))
        return plan

    def read(self, level: Level) -> None:
        store = Store.find(self.place(level))
        if store and not store.is_being_created() and store.done_blocks(store.size()).any():
            slabs = final_values(store, needed_names(self._quantity, store.arrays))
            self.found[level] = measure(level, self._quantity, slabs)

    def _every_level(self) -> Iterator[Level]:
        column: Resolution = self._first
        while math.prod(column.points) <= limits.GRID_POINTS:
            resolution = column
            while resolution.steps <= limits.STEPS:
                yield Level(resolution)
                yield from (Level.above(resolution, along) for along in ("step", "grid"))
                resolution = resolution.finer("step")
            column = column.finer("grid")
