"""An equation and its tracks, laid out as the tables that the kernel reads."""

import hashlib
import math
from typing import NamedTuple

import numpy as np

from snls.kernels.advance import Batch, System
from snls.kernels.measuring import ENDINGS, MARK, SNAPSHOT, TALLY, Gauges
from snls.kernels.noise_coupling import NoiseCoupling
from snls.kernels.probe import Probe
from snls.kernels.simd.lanes import ABSENT, WIDTH, aligned_zeros
from snls.kernels.step import PART, TRACK, Stepper
from snls.kernels.threads.clock import has_thread_clock, new_clock
from snls.kernels.threads.thread_pool import PART_SLOTS, new_thread_pool
from snls.model.equation import Equation
from snls.model.refinement import shared_modes, top_third
from snls.model.schemes.built_in import is_centred, multipliers
from snls.solver.compiler.assembler import UNIFORM
from snls.solver.compiler.bases import Bases
from snls.solver.compiler.convolution import terms_of
from snls.solver.compiler.drivers import drivers_of, source_of
from snls.solver.compiler.probes import ProbeBuilder, Result, no_probe
from snls.solver.compiler.programs import Programs
from snls.solver.compiler.quantities import BuiltIn
from snls.solver.tracks import Track, has_finer_reference
from snls.study.observables import RULE, Shape, formulas_of, shapes_of
from snls.study.saved_times import saved_steps
from snls.study.study import Study
from snls.study.tables import finest_step
from snls.study.user_code.declarations import Scheme, StepScheme

# With fewer, moving the fields between the cores' caches takes what another thread would save.
_POINTS_PER_THREAD = 2**14


class Initial(NamedTuple):
    """One row for all paths, or one for each."""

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
        """With `coarse`, these tracks are that system's references, on a finer grid."""
        self.equation, self.tracks, self.finest = equation, tracks, finest_step(study.ensemble)
        self.wall_clock = wall_clock or not has_thread_clock()
        grid, self._count = equation.grid, len(equation.components)
        self.stored_grid = coarse.equation.grid if coarse else grid
        self.stored_modes = shared_modes(self.stored_grid, grid) if coarse else (...,)
        useful = max(1, math.prod(grid.shape) // _POINTS_PER_THREAD)
        self.pool = pool = new_thread_pool(min(threads, useful))
        self._bases = Bases(grid, pool)
        basis, self.points, self.modes = self._bases.own
        self.built_in = BuiltIn(study, equation)
        self.observed: dict[str, Result] = {}
        self._slots = self.points.slots
        self._tables: dict[bytes, tuple[int, np.ndarray]] = {}
        self._programs = Programs(equation, self.points, self.modes)
        self.drivers = drivers_of(equation)
        self._kicks = self._direct_kicks()

        taus = sorted({self.finest, *(track.tau for track in tracks)})
        rows = np.zeros(len(tracks), TRACK)
        parts = np.full((len(tracks), self._count), ABSENT, PART)
        for track, row, own in zip(tracks, rows, parts, strict=True):
            row["tau"], row["level"] = float(track.tau), taus.index(track.tau)
            row["reference"] = ABSENT if track.reference is None else track.reference
            row["timed_every"] = _timed_every(int(study.ensemble.t_end / track.tau))
            row["program"] = row["predictor"] = ABSENT
            row["in_python"] = isinstance(track.scheme, StepScheme)
            if isinstance(track.scheme, Scheme):
                self._declare(track.scheme, float(track.tau), row, own)
        coupling = self._coupling()
        tables = aligned_zeros(max(1, len(self._tables)), 2, self._slots)
        while self._tables:
            index, tables[index] = self._tables.popitem()[1]
        quantities = self.built_in.quantities(self._programs, self._bases.own)
        terms = terms_of(equation, self._programs, self._bases)
        scratch = aligned_zeros(4, self._count, 2, self._slots)
        squares = np.zeros(math.ceil(self._slots / PART_SLOTS))
        is_exact = bool(rows["exact_noise"].any())
        self.system = System(
            Stepper(basis, terms, coupling, tables, scratch, pool, squares),
            source_of(equation, self.drivers, self.modes, taus, is_exact, pool),
            rows,
            parts,
            np.searchsorted(rows["level"], np.arange(len(taus) + 1)),
            self._gauges(study, coarse),
            saved_steps(study.ensemble, study.output),
            quantities,
            *self._probes(study, with_fields=coarse is None),
            clock=new_clock(self.wall_clock),
        )
        del self._programs  # whose constants the machine has copied

    def initial_state(self, values: np.ndarray) -> Initial:
        """From values on the grid, by (path, component, *grid)."""
        modes = self.modes.pack(self.equation.grid.to_modes(values))
        return Initial(modes, self.equation.mass(values))

    def new_batch(self, initial: Initial, paths: int) -> Batch:
        """Paths at time 0."""
        system, slots, count = self.system, self._slots, self._count
        tracks, saved = len(system.tracks), len(system.saved_steps)
        modes = aligned_zeros(paths, tracks, count, 2, slots)
        modes[:] = initial.modes[:, None]
        tallies = np.zeros((paths, tracks), TALLY)
        tallies["mass"] = initial.mass[:, None]
        for name in ENDINGS:
            tallies[name] = np.inf
        snapshots = np.empty((paths, tracks, saved), SNAPSHOT)
        snapshots.view(float).fill(np.inf)  # faster than filling records
        by_driver = paths, len(system.source.ratios), max(1, len(self.drivers)), 2
        return Batch(
            modes,
            aligned_zeros(paths, len(system.source.keys), 2, slots),
            aligned_zeros(*by_driver, slots),
            aligned_zeros(*by_driver, slots if len(system.source.factors) else 0),
            tallies,
            snapshots,
            np.full((paths, tracks, saved, count if count > 1 else 0), np.inf),
            np.full((paths, tracks, saved, len(system.quantities.weights)), np.inf),
            np.full((paths, tracks, saved, len(system.observables.picks)), np.inf),
            np.zeros((paths, 1)),
            aligned_zeros(paths, 0, 0, count, 2, slots),
            np.zeros((paths, 0, 0), MARK),
        )

    def increments(self, batch: Batch, paths: np.ndarray, track: int) -> list[np.ndarray]:
        """Each noise's δW by (path, component, *grid), over the step of `track` that has ended."""
        grid, sums = self.equation.grid, batch.sums[paths, self.system.tracks[track]["level"]]
        found = []
        for number, noise in enumerate(self.equation.noises):
            values = np.zeros((len(paths), self._count, *grid.shape), complex)
            for index in range(self._count if noise.is_on else 0):
                own = sums[:, position := self._driver(number, index)]
                if noise.wieners[index].field == "scalar":
                    values[:, index].T[...] = own[:, 0, 0]
                else:
                    modes = self.modes.unpack_complex(own) * self.drivers[position].weights
                    values[:, index] = grid.to_values(modes)
            found.append(values.real if noise.wieners[0].field in ("real", "scalar") else values)
        return found

    def _probes(self, study: Study, with_fields: bool) -> tuple[Probe, Probe]:
        formulas, grid = formulas_of(study), self.equation.grid
        observables = rule = no_probe(self._bases.own.basis)
        shapes = {name: s for name, s in shapes_of(study).items() if with_fields or not s.space}
        if shapes:
            builder = ProbeBuilder(study, grid, self._bases)
            self.observed = {name: builder.add(formulas[name], shapes[name]) for name in shapes}
            observables = builder.probe()
        if RULE in formulas:
            builder = ProbeBuilder(study, grid, self._bases)
            builder.add(formulas[RULE], Shape("", False, False))
            rule = builder.probe()
        return observables, rule

    def _driver(self, number: int, index: int) -> int:
        owner = number, self.equation.noises[number].owner(index)
        return [driver[:2] for driver in self.drivers].index(owner)

    def _direct_kicks(self) -> list[list[tuple[int, np.ndarray]]]:
        """For each component, the drivers that add to its modes, each with −iα δŴ/increment."""
        kicks: list[list[tuple[int, np.ndarray]]] = [[] for _ in range(self._count)]
        for number, noise in self.equation.active("additive"):
            for index, alpha in enumerate(noise.alphas):
                if alpha and not noise.needs_the_grid(index):
                    driver = self._driver(number, index)
                    kicks[index].append((driver, -1j * alpha * self.drivers[driver].weights))
        return kicks

    @property
    def _sums_kicks(self) -> bool:
        """Otherwise each component's one noise has its weights in the schemes' tables."""
        noises = [noise for _, noise in self.equation.active("additive")]
        needs_the_grid = any(
            n.needs_the_grid(index) for n in noises for index in range(self._count)
        )
        return needs_the_grid or any(len(own) > 1 for own in self._kicks)

    def _table(self, field: np.ndarray, keeps_zeros: bool = False) -> int:
        """The index of a packed complex field. Equal ones are kept once, to stay in cache."""
        if not keeps_zeros and not field.any():
            return ABSENT
        key = hashlib.sha256(field.data).digest()
        return self._tables.setdefault(key, (len(self._tables), field))[0]

    def _declare(self, scheme: Scheme, tau: float, row: np.void, parts: np.ndarray) -> None:
        equation, grid = self.equation, self.equation.grid
        row["flow"] = flow = scheme.term == "flow"
        row["centred"] = is_centred(scheme)
        row["exact_noise"] = scheme.exact_noise and bool(self.drivers)
        fixed = equation.fixed_potential()
        row["has_term"] = fixed is None or fixed.any()  # V = 0 needs no transform
        row["implicit"] = scheme.implicit and row["has_term"]
        reflects = flow and row["centred"] and row["has_term"] and equation.is_projected
        fixed = None if reflects else fixed
        if fixed is None:
            row["program"] = self._programs.pointwise(not flow and not scheme.implicit, flow)
            row["predictor"] = self._programs.predictor() if flow and row["centred"] else ABSENT
        for index, part in enumerate(parts):
            tables = multipliers(scheme, tau * equation.symbol[index])
            if not row["has_term"]:
                tables["state"] = tables["state"] + flow * tables["nonlinear"] * tables["before"]
                tables["nonlinear"] = 0 * tables["nonlinear"]
            elif fixed is not None:
                with np.errstate(all="ignore"):
                    term = np.exp(-1j * tau * fixed[index]) if flow else -1j * tau * fixed[index]
                part["linear_term"] = self._table(self.points.pack(term), keeps_zeros=True)
            part["driver"], part["planes"] = index if self._sums_kicks else 0, 2
            if not self._sums_kicks:
                part["driver"], weights = (self._kicks[index] or [(0, np.zeros(()))])[0]
                is_plain = self.drivers and not scheme.exact_noise
                part["planes"] = self.drivers[part["driver"]].planes if is_plain else 2
                tables["noise"] = tables["noise"] * weights
            # The kernel's transforms are not normalised.
            tables["nonlinear"] = tables["nonlinear"] * (grid.dx / grid.basis_mass)
            if reflects:
                beyond = (grid.inside & ~equation.kept[index]) * (grid.dx / grid.basis_mass + 0j)
                part["beyond"] = self._table(self.modes.pack(beyond))
            if (tables["before"] == 1).all():
                tables["before"] = 0 * tables["before"]
            for name, values in tables.items():
                part[name] = self._table(self.modes.pack(values * equation.kept[index]))
        row["in_place"] = (parts["state"] == ABSENT).all() and not row["implicit"]

    def _coupling(self) -> NoiseCoupling:
        envelope_program, enveloped = self._programs.envelopes()
        dispersion_program, entries, is_exponent = self._programs.dispersion()
        scalars, on_grid, direct = [], [], []
        for owner, (kind, place) in self._programs.increments.items():
            driver = self.drivers[position := self._driver(*owner)]
            if kind == UNIFORM:
                scalars.append((position, place))
            else:
                weights = ABSENT if driver.is_mirrored else self._weights(driver.weights)
                on_grid.append((position, weights, place))
        for index, own in enumerate(self._kicks if self._sums_kicks else []):
            direct += [(driver, self._weights(weights), index) for driver, weights in own]
        return NoiseCoupling(
            np.array(scalars, np.int64).reshape(-1, 2),
            np.array(on_grid, np.int64).reshape(-1, 3),
            self._sums_kicks,
            np.array(direct, np.int64).reshape(-1, 3),
            envelope_program,
            np.array(enveloped),
            dispersion_program,
            entries,
            is_exponent,
            aligned_zeros(3, 2, self._count**2 * WIDTH),
        )

    def _weights(self, values: np.ndarray) -> int:
        return self._table(self.modes.pack(values + 0j), keeps_zeros=True)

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
        return Gauges(grid.basis_mass, norm, pack(1.0 * top_third(grid)), stride, shared, beyond)


def _timed_every(steps: int) -> int:
    """At least 16 steps are timed, and their share is known to within 3%."""
    return next(
        n for n in range(7, 0, -1) if n == 1 or (steps >= 16 * n and -steps % n <= 0.03 * steps)
    )
