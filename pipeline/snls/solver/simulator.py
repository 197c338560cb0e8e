"""Samples in, arrays out."""

import heapq
import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from snls.kernels.advance import Batch
from snls.kernels.jit.linking import compiled_together
from snls.kernels.measuring import ENDINGS, MARK
from snls.kernels.simd.lanes import aligned_zeros
from snls.kernels.simd.layout import Layout
from snls.model.building import equation_of
from snls.model.lineages import Normals, Rows
from snls.model.moment_tree import Tree, runs_of
from snls.model.refinement import finer_equation
from snls.solver.averaging import add_batch
from snls.solver.compiler.system import Compiled
from snls.solver.stepping import Arrays, Stepping
from snls.solver.tracks import has_finer_reference, rough_seconds, tracks_of
from snls.solver.variables import averaged_variables, sample_variables
from snls.study import limits
from snls.study.case_times import timeline_of
from snls.study.derived_studies import distinct_stages, stage_identity, stages_of
from snls.study.saved_times import saved_steps, saved_times, times
from snls.study.study import Study, cases, reference_points
from snls.study.tables import saved_by_python

# Paths go to the kernel in batches of about this size, which spreads Python's cost per call.
_BATCH_BYTES = 2**22
# How far a reference on a finer grid runs ahead, for each path.
_BUFFER_BYTES = 2**18
_PAUSE_SECONDS = 0.2

# Gets the share of the work that is done, and a function that gives the state to resume from.
Watch = Callable[[float, Callable[[], Arrays]], None]


class Simulator:
    """Every variable of `sample_variables` for consecutive samples. One thread at a time."""

    def __init__(self, study: Study, threads: int = 1, wall_clock: bool = False) -> None:
        """On a large grid, up to `threads` share the work of each path.

        `seconds` is processor time, or with `wall_clock` the time that passes.
        """
        self._simulator_of = partial(CaseSimulator, threads=threads, wall_clock=wall_clock)
        self._variables, self._averaged = sample_variables(study), averaged_variables(study)
        self._sweep_shape = tuple(map(len, study.sweep.values()))
        every_case = cases(study)
        stages = distinct_stages(every_case)
        # The stages come first. Their ends are kept among the results, and so in each checkpoint.
        self._studies = [*stages.values(), *every_case]
        end_names = {identity: f"end of stage {n}" for n, identity in enumerate(stages)}
        self._end_names = list(end_names.values())
        # For each study: by field, the name of the end that it uses.
        self._ends_used = [
            {name: end_names[stage_identity(stage)] for name, stage in stages_of(each).items()}
            for each in self._studies
        ]
        self._timeline = timeline_of(study) if study.sweep else None
        self._seconds = np.array([*map(rough_seconds, self._studies)])
        # The tables of a whole sweep could fill the memory, so those are built as needed.
        self._built = [] if study.sweep else list(map(self._simulator_of, self._studies))

    def __call__(
        self,
        samples: range,
        watch: Watch | None = None,
        resume: Arrays | None = None,
        size: int = limits.SAMPLES,
        group_length: int = 0,
        moved: Normals | None = None,
    ) -> Arrays:
        """Compute the samples, calling `watch` a few times a second.

        `resume` is a state that `watch` was once offered. With `moved`, each of its paths stands
        in for one of the samples.

        Averaged variables come as `averaging.nodes_in` reads them, over the samples below `size`.
        """
        nodes, tree = list(runs_of(samples.start, min(samples.stop, size))), Tree(group_length)
        results = {
            name: np.zeros(variable.shape(len(samples)), variable.dtype)
            for name, variable in self._variables.items()
        }
        stages = self._end_names
        for name, stage in zip(stages, self._studies, strict=False):
            shape = len(samples), stage.problem.components, *stage.problem.points
            results[name] = np.zeros(shape, complex)
        first, start, stop = map(int, resume["place"]) if resume else (0, 0, 0)
        results |= _within("result", resume or {})
        for number in range(first, len(self._studies)):
            study = self._studies[number]
            case = self._built[number] if self._built else self._simulator_of(study)
            while start < len(samples):
                # A batch that is resumed keeps its size, which depends on the kind of processor.
                part = slice(start, stop if resume else start + case.batch_size)
                ends = {name: results[end][part] for name, end in self._ends_used[number].items()}
                own = moved and Rows(moved, range(len(samples))[part])
                paths = case.start(samples[part], resume, ends, own)
                for share in case.advance(paths):
                    if watch:
                        done = (start + share * len(paths.samples)) / len(samples)
                        place = number, part.start, part.stop
                        watch(
                            self._share(number, done), partial(_state, place, results, case, paths)
                        )
                batch, resume, start = case.results(paths), None, part.stop
                if number < len(stages):
                    results[stages[number]][part] = _ends_in(batch, study)
                else:
                    index: Any = np.unravel_index(number - len(stages), self._sweep_shape)
                    batch = self._on_all_times(batch, study)
                    self._keep(batch, results, index, part)
                    add_batch(results, self._averaged, index, batch, samples[part], nodes, tree)
            start = 0
        return {name: values for name, values in results.items() if name not in stages}

    def _share(self, number: int, done: float) -> float:
        """The share of all the work, when so much is done of one of the studies."""
        return float(
            (self._seconds[:number].sum() + done * self._seconds[number]) / self._seconds.sum()
        )

    def _on_all_times(self, batch: Arrays, case: Study) -> Arrays:
        """Spread a case's series over the store's times, with NaN at those of other cases."""
        if not (self._timeline and self._timeline.dimensions):
            return batch
        own = np.searchsorted(self._timeline.times, saved_times(case.ensemble, case.output))
        spread, swept = dict(batch), len(self._sweep_shape)
        for name, variable in (self._variables | self._averaged).items():
            if "time" in variable.sizes:
                shape, axis = list(batch[name].shape), variable.sample_axis + 1 - swept
                shape[axis] = variable.sizes["time"]
                spread[name] = np.full(shape, np.nan, variable.dtype)
                np.moveaxis(spread[name], axis, 0)[own] = np.moveaxis(batch[name], axis, 0)
        return spread

    def _keep(self, batch: Arrays, results: Arrays, index: tuple[Any, ...], part: slice) -> None:
        for name, variable in self._variables.items():
            between = [slice(None)] * (variable.sample_axis - len(index))
            results[name][(*index, *between, part)] = batch[name]


def _ends_in(batch: Arrays, stage: Study) -> np.ndarray:
    """A stage's last solution by (path, component, *grid). It is infinite if the path has ended."""
    ends = batch["u"][0, 0, :, -1].reshape(-1, stage.problem.components, *stage.problem.points)
    ends[batch["mass"][0, 0, :, -1] == np.inf] = np.inf
    return ends


def ends_of_stages(study: Study, sample: int) -> Arrays:
    """Run the stages of a study without a sweep, for one sample."""
    batches = {
        name: (Simulator(each)(range(sample, sample + 1)), each)
        for name, each in stages_of(study).items()
    }
    return {name: _ends_in(*each)[0] for name, each in batches.items()}


@dataclass
class Paths:
    """Some consecutive samples on their way. Lists go by grid."""

    samples: range
    batches: list[Batch]
    observed: list[Arrays]
    paused_at: int = -1  # in finest steps


def _state(place: tuple[int, ...], results: Arrays, case: "CaseSimulator", paths: Paths) -> Arrays:
    """A checkpoint that any processor can resume. `place` is the study, and the batch's bounds."""
    state = {"place": np.array(place), "paused_at": np.array(paths.paused_at)}
    groups = {"result": results}
    for grid, batch in enumerate(paths.batches):
        arrays = batch._asdict()
        del arrays["tables"], arrays["whole_noise"]  # which are drawn again
        for name, layout in case.layouts(grid, batch).items():
            arrays[name] = layout.unpack(arrays[name])
        groups |= {f"batch{grid}": arrays, f"observed{grid}": paths.observed[grid]}
    for group, arrays in groups.items():
        state |= {f"{group}.{name}": values for name, values in arrays.items()}
    return state


def _within(group: str, state: Arrays) -> Arrays:
    names = (name for name in state if name.startswith(f"{group}."))
    return {name.partition(".")[2]: state[name] for name in names}


class CaseSimulator:
    """Runs the paths of one study without a sweep, a batch at a time."""

    @compiled_together()
    def __init__(self, study: Study, threads: int = 1, wall_clock: bool = False) -> None:
        self._ensemble = study.ensemble
        self._saved = saved_steps(study.ensemble, study.output)
        self._step_seconds = rough_seconds(study) / self._saved[-1]
        tracks, self._indices, self._references = tracks_of(study.ensemble)
        apart = len(set(self._references)) if has_finer_reference(study) else 0
        compiled = partial(Compiled, study, threads=threads, wall_clock=wall_clock)
        systems = [compiled(equation_of(study), tracks[apart:])]
        if apart:
            finer = finer_equation(study, reference_points(study))
            systems.insert(0, compiled(finer, tracks[:apart], systems[0]))
        # The reference's grid comes first, as its tracks do.
        saved = [item for item in saved_by_python(study.output) if item != "mass_integral"]
        self.grids = [Stepping(system, saved) for system in systems]
        self._observables = self.grids[0].observables  # those that Python evaluates
        one_state = study.problem.components * systems[-1].modes.slot.size
        fitting = max(1, _BUFFER_BYTES // (16 * max(apart, 1) * one_state))
        needed = int(self._saved[-1]) // max(systems[0].system.gauges.stride, 1) + 1
        self._buffer_rows = min(fitting, needed)
        one_path = self._start(range(1))
        self.batch_size = max(1, _BATCH_BYTES // sum(a.nbytes for batch in one_path for a in batch))
        self.grids[0].prepare(one_path[0])

    def start(
        self,
        samples: range,
        resume: Arrays | None = None,
        ends: Arrays | None = None,
        moved: Normals | None = None,
    ) -> Paths:
        """`ends` holds, by field and sample, where the stages ended. A trial can do without."""
        paths = Paths(samples, self._start(samples, ends, moved), [{} for _ in self.grids])
        if resume:
            paths.paused_at = int(resume["paused_at"])
            for grid, batch in enumerate(paths.batches):
                paths.observed[grid] = _within(f"observed{grid}", resume)
                arrays = _within(f"batch{grid}", resume)
                for name, layout in self.layouts(grid, batch).items():
                    arrays[name] = layout.pack(arrays[name])
                for name, values in arrays.items():
                    getattr(batch, name)[...] = values
        return paths

    def layouts(self, grid: int, batch: Batch) -> dict[str, Layout]:
        """The layouts of a batch's arrays, which depend on the width of the processor's vectors."""
        own, coarse = self.grids[grid].compiled.modes, self.grids[-1].compiled.modes
        layouts = {"modes": own, "pairs": own, "sums": own, "buffer": coarse}
        layouts |= {"kept_modes": own, "kept_values": self.grids[grid].compiled.points}
        if batch.integrals.shape[-1]:  # only an exact convolution has them
            layouts["integrals"] = own
        return layouts

    def advance(self, paths: Paths, until: int | None = None) -> Iterator[float]:
        """Run the paths to the finest step `until`, and at each pause yield the share done."""
        end = int(self._saved[-1]) if until is None else until
        for stop in self._pauses(paths, end):
            start, saved = max(paths.paused_at, 0), int(np.searchsorted(self._saved, stop))
            is_saved = saved < len(self._saved) and self._saved[saved] == stop
            for grid, batch, series in zip(self.grids, paths.batches, paths.observed, strict=True):
                grid.advance(batch, paths.samples[0], start, stop)
                if self._observables and is_saved:
                    grid.observe(batch, saved, series)
            paths.paused_at = stop
            yield stop / (end + 1)

    def results(self, paths: Paths) -> Arrays:
        return self._by_scheme(list(map(self._by_track, self.grids, paths.batches, paths.observed)))

    def _start(
        self, samples: range, ends: Arrays | None = None, moved: Normals | None = None
    ) -> list[Batch]:
        batches = [grid.start(samples, ends or {}, moved) for grid in self.grids]
        if len(batches) == 1:
            return batches
        rows = (*batches[0].tallies.shape, self._buffer_rows)
        buffer = aligned_zeros(*rows, *batches[1].modes.shape[2:])
        marks = np.full(rows, -1, MARK)
        return [batch._replace(buffer=buffer, marks=marks) for batch in batches]

    def _pauses(self, paths: Paths, end: int) -> Iterator[int]:
        """The finest steps to come at which Python has work to do, and one past the last."""
        intervals = [ratio for grid in self.grids for ratio in grid.in_python.values()]
        if stride := self.grids[0].compiled.system.gauges.stride:
            intervals.append(stride * self._buffer_rows)
        intervals.append(math.ceil(_PAUSE_SECONDS / self._step_seconds / len(paths.samples)))
        after = max(paths.paused_at, 0)
        needs = [range(after - after % each + each, end + 1, each) for each in intervals]
        observed = self._saved[self._saved <= end].tolist() if self._observables else []
        merged = heapq.merge(*needs, observed, [end + 1])
        return (step for step, _ in itertools.groupby(merged) if step > paths.paused_at)

    def _by_track(self, grid: Stepping, batch: Batch, observed: Arrays) -> Arrays:
        series = {name: batch.snapshots[name] for name in batch.snapshots.dtype.names or ()}
        series |= grid.formulas(batch)
        for name in ENDINGS:
            series[name.replace("_step", "_time")] = times(self._ensemble, batch.tallies[name])
        return (
            series
            | {"seconds": batch.tallies["seconds"], "transforms": batch.tallies["transforms"]}
            | {"component_mass": batch.component_masses}
            | observed
        )

    def _by_scheme(self, by_grid: list[Arrays]) -> Arrays:
        """Rearrange arrays by (path, track, …) into those by (scheme, tau, path, …)."""
        of_references, own = by_grid[0], by_grid[-1]
        apart = of_references["mass"].shape[1] if len(by_grid) > 1 else 0
        arrays = {"initial_mass": own["mass"][:, 0, 0]}
        for name, values in own.items():
            arrays[name] = values.swapaxes(0, 1)[np.array(self._indices) - apart]
            if self._references and name in of_references and f"reference_{name}" not in own:
                by_track = of_references[name].swapaxes(0, 1)
                arrays[f"reference_{name}"] = by_track[self._references]
        return arrays
