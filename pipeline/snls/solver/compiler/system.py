"""An equation and its tracks, as the system that the kernel advances."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from snls.kernels.advance import TRACK, Batch, System, TrackSteps
from snls.kernels.brownian import DRAWING, draw_step
from snls.kernels.jit.linking import Call
from snls.kernels.measuring import ENDINGS, MARK, SNAPSHOT, TALLY, Gauges
from snls.kernels.operations.frame import FRAME, OPERATION
from snls.kernels.probe import MEASUREMENT
from snls.kernels.simd.lanes import ABSENT, aligned_zeros
from snls.kernels.threads.clock import has_thread_clock, new_clock
from snls.kernels.threads.thread_pool import new_thread_pool
from snls.model.equation import Equation
from snls.model.fields.interpolation import shared_modes
from snls.model.schemes.tracing import trace_on
from snls.solver.compiler.bases import Bases
from snls.solver.compiler.drivers import Drivers
from snls.solver.compiler.evaluation import Evaluation
from snls.solver.compiler.operation_list import IN_MODES, ON_POINTS
from snls.solver.compiler.path_tables import Drawn
from snls.solver.compiler.probes import ProbeBuilder, Result
from snls.solver.compiler.quantities import BuiltInObservables
from snls.solver.compiler.track_code import TrackCode
from snls.solver.compiler.workspace import Workspace
from snls.solver.tracks import Track, has_finer_reference
from snls.solver.whole_noise import WholeNoise
from snls.study.observables import RULE, Shape, formulas_of, shapes_of
from snls.study.saved_times import saved_steps
from snls.study.study import Study
from snls.study.tables import finest_step
from snls.study.user_code.declarations import TracedScheme

# With fewer, moving the fields between the cores' caches takes what another thread would save.
_POINTS_PER_THREAD = 2**14


class Initial(NamedTuple):
    """The state at time 0, with one row for all paths or one for each."""

    modes: np.ndarray
    mass: np.ndarray


class Compiled:
    """A `System` with the layouts of its fields. It holds scratch space: one thread at a time."""

    def __init__(
        self,
        study: Study,
        equation: Equation,
        tracks: list[Track],
        coarse: "Compiled | None" = None,
        threads: int = 1,
        wall_clock: bool = False,
    ) -> None:
        """Compile the tracks. With `coarse`, they are that system's references, on a finer grid."""
        self.equation, self.tracks, self.finest = equation, tracks, finest_step(study.ensemble)
        self.wall_clock = wall_clock or not has_thread_clock()
        grid, self._count = equation.grid, len(equation.components)
        self.stored_grid = coarse.equation.grid if coarse else grid
        self.stored_modes = shared_modes(self.stored_grid, grid) if coarse else (...,)
        useful = max(1, math.prod(grid.shape) // _POINTS_PER_THREAD)
        self.pool = new_thread_pool(min(threads, useful))
        self._bases = Bases(grid, self.pool)
        self.points, self.modes = self._bases.own.points, self._bases.own.modes
        self.observed: dict[str, Result] = {}

        taus = sorted({self.finest, *(track.tau for track in tracks)})
        rows = np.zeros(len(tracks), TRACK)
        self._drivers = Drivers(equation, self.modes, taus)
        # It owns the memory that the calls refer to by address.
        self._workspace = workspace = Workspace(equation, self._bases, self._drivers)
        evaluation, codes = Evaluation(workspace), list[TrackCode | None]()
        for track, row in zip(tracks, rows, strict=True):
            row["tau"], row["level"] = float(track.tau), taus.index(track.tau)
            row["reference"] = ABSENT if track.reference is None else track.reference
            row["timed_every"] = _timed_every(int(study.ensemble.t_end / track.tau))
            if isinstance(track.scheme, TracedScheme):
                trace = trace_on(track.scheme, float(track.tau), equation)
                codes.append(TrackCode(trace, int(row["level"]), workspace, evaluation))
            else:
                codes.append(None)
        self.built_in = BuiltInObservables(study, workspace)
        workspace.add_drawn_parts()
        self.path_tables = workspace.path_tables
        in_python = TrackSteps(OPERATION.listed([]), OPERATION.listed([]))
        self.brownian = brownian = self._drivers.brownian(self.pool, None not in codes)
        self.system = System(
            finest=brownian.finest,
            ratios=brownian.ratios,
            phases=brownian.phases,
            draw=draw_step(brownian) if len(brownian.keys) else DRAWING.absent,
            tracks=rows,
            steps=[code.steps() if code else in_python for code in codes],
            level_starts=np.searchsorted(rows["level"], np.arange(len(taus) + 1)),
            gauges=self._gauges(study, coarse),
            saved_steps=saved_steps(study.ensemble, study.output),
            quantities=self.built_in.measurement(evaluation),
            observables=self._observables(study, with_fields=coarse is None),
            rule=self._rule(study),
            tables=self.path_tables.destinations,  # last, when all have been added
            frame=np.zeros(1, FRAME),
            clock=new_clock(self.wall_clock),
        )

    @cached_property
    def whole_noise(self) -> WholeNoise:
        steps, width = int(self.system.saved_steps[-1]), self._drivers.normals_per_pair
        return WholeNoise(self.brownian, steps, width, self.pool)

    def initial_state(self, values: np.ndarray) -> Initial:
        """The state for values on the grid, by (path, component, *grid)."""
        modes = self.modes.pack(self.equation.grid.to_modes(values))
        return Initial(modes, self.equation.mass(values))

    def new_batch(self, initial: Initial, drawn: Drawn) -> Batch:
        """Paths at time 0."""
        system, slots, count, paths = self.system, self.modes.slots, self._count, len(drawn.draws)
        tracks, saved = len(system.tracks), len(system.saved_steps)
        modes = aligned_zeros(paths, tracks, count, 2, slots)
        modes[:] = initial.modes[:, None]
        tallies = np.zeros((paths, tracks), TALLY)
        tallies["mass"] = initial.mass[:, None]
        for name in ENDINGS:
            tallies[name] = np.inf
        snapshots = np.empty((paths, tracks, saved), SNAPSHOT)
        snapshots.view(float).fill(np.inf)  # faster than filling records
        drivers, kept = self._drivers, self._workspace.kept
        convolved_slots = slots if drivers.has_convolutions else 0
        observed = max((each.part.stop for each in self.observed.values()), default=0)
        return Batch(
            modes=modes,
            whole_noise=np.zeros((paths, 0, 0)),
            pairs=aligned_zeros(paths, len(self.brownian.keys), 2, slots),
            sums=aligned_zeros(paths, drivers.rows, len(drivers.all), 2, slots),
            integrals=aligned_zeros(paths, len(drivers.taus), len(drivers.all), 2, convolved_slots),
            kept_modes=aligned_zeros(paths, kept[IN_MODES], count, 2, slots),
            kept_values=aligned_zeros(paths, kept[ON_POINTS], count, 2, slots),
            tables=self.path_tables.packed(drawn),
            tallies=tallies,
            snapshots=snapshots,
            component_masses=np.full((paths, tracks, saved, count if count > 1 else 0), np.inf),
            quantities=np.full((paths, tracks, saved, self.built_in.count), np.inf),
            observed=np.full((paths, tracks, saved, observed), np.inf),
            verdict=np.zeros((paths, 1)),
            buffer=aligned_zeros(paths, 0, 0, count, 2, slots),
            marks=np.zeros((paths, 0, 0), MARK),
        )

    def increments(self, batch: Batch, paths: np.ndarray, track: int) -> list[np.ndarray]:
        """Each noise's δW by (path, component, *grid), over the step of `track` that has ended."""
        grid, sums = self.equation.grid, batch.sums[paths, self.system.tracks[track]["level"]]
        found = []
        for number, noise in enumerate(self.equation.noises):
            values = np.zeros((len(paths), self._count, *grid.shape), complex)
            for index in range(self._count):
                if not noise.is_on:
                    break
                own = sums[:, position := self._drivers.index(number, index)]
                if noise.wieners[index].field == "scalar":
                    values[:, index].T[...] = own[:, 0, 0]
                else:
                    modes = self.modes.unpack_complex(own) * self._drivers.all[position].weights
                    values[:, index] = grid.to_values(modes)
            found.append(values.real if noise.wieners[0].field in ("real", "scalar") else values)
        return found

    def _observables(self, study: Study, with_fields: bool) -> Call:
        shapes = {name: s for name, s in shapes_of(study).items() if with_fields or not s.space}
        if not shapes:
            return MEASUREMENT.absent
        formulas, builder = formulas_of(study), self._probe_builder(study)
        self.observed = {name: builder.add(formulas[name], shapes[name]) for name in shapes}
        return builder.measurement()

    def _rule(self, study: Study) -> Call:
        if (formula := formulas_of(study).get(RULE)) is None:
            return MEASUREMENT.absent
        builder = self._probe_builder(study)
        builder.add(formula, Shape("", False, False))
        return builder.measurement()

    def _probe_builder(self, study: Study) -> ProbeBuilder:
        return ProbeBuilder(study, self.equation, self._bases, self.path_tables)

    def _gauges(self, study: Study, coarse: "Compiled | None") -> Gauges:
        grid, pack, reference = self.equation.grid, self.modes.pack, study.ensemble.reference
        order = ("l2", "h1", "h2").index(reference.norm) if reference else 0
        weights = (1 + grid.k_squared) ** order
        stride, shared, beyond = 0, np.zeros(0, np.int64), np.zeros(0)
        if has_finer_reference(study):
            stride = math.gcd(*(int(tau / self.finest) for tau in study.ensemble.taus))
        if coarse:
            shared = coarse.modes.pack(self.modes.slot[self.stored_modes] + 1) - 1
            outside = weights.copy()
            outside[self.stored_modes] = 0
            beyond = pack(outside)
        norm = pack(weights) if order else np.zeros(0)
        return Gauges(grid.basis_mass, norm, pack(1.0 * grid.top_third), stride, shared, beyond)


def _timed_every(steps: int) -> int:
    """Every how many steps to read the clock: 16 times at least, for a share known to 3%."""
    return next(
        n for n in range(15, 0, -1) if n == 1 or (steps >= 16 * n and -steps % n <= 0.03 * steps)
    )
