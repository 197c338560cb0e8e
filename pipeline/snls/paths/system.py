"""An equation and its tracks, laid out as the tables that the kernel reads."""

import hashlib
import math
from fractions import Fraction

import numpy as np

from snls.kernels.advance import Batch, System
from snls.kernels.basis import plan_basis
from snls.kernels.brownian import Source
from snls.kernels.lanes import WIDTH, aligned, aligned_zeros
from snls.kernels.local import Program, compile_formula
from snls.kernels.measuring import ENDINGS, MARK, SNAPSHOT, TALLY, Gauges
from snls.kernels.potential import Terms
from snls.kernels.step import ABSENT, TRACK, Stepper
from snls.model.equation import Equation
from snls.model.noise import convolution_factors
from snls.model.potential import density
from snls.model.refinement import shared_modes, top_third
from snls.model.schemes import multipliers
from snls.paths.stream import mode_counters, stream_key
from snls.paths.tracks import Track, has_finer_reference
from snls.study.extensions import Scheme, StepScheme
from snls.study.sections import finest_step
from snls.study.study import Study
from snls.study.timing import saved_steps

# Up to this many modes, dot products convolve faster than two FFTs.
_FEW_MODES = 9


class Compiled:
    """A `System` with the layouts of its fields. It holds scratch space: one thread at a time."""

    def __init__(
        self,
        study: Study,
        equation: Equation,
        tracks: list[Track],
        coarse: "Compiled | None" = None,
    ) -> None:
        """With `coarse`, these tracks are that system's references, on a finer grid."""
        self.equation, self.tracks, self.finest = equation, tracks, finest_step(study.ensemble)
        grid = equation.grid
        self.stored_grid = coarse.equation.grid if coarse else grid
        self.stored_modes = shared_modes(self.stored_grid, grid) if coarse else (...,)
        basis, self.points, self.modes, self._spectrum = plan_basis(grid.shape, grid.dirichlet)
        self._slots = self.points.slots
        self._tables: list[np.ndarray] = []
        self._table_indices: dict[bytes, int] = {}
        self._noisy = equation.alpha != 0
        # The paper's field keeps its increments real, and its weights in the schemes' tables.
        self._mixed = self._noisy and equation.wiener.field != "modes"
        self._weights = equation.wiener.mode_weights()
        self.increment_weight = np.ones(grid.shape) if self._mixed else self._weights[0]

        taus = sorted({self.finest, *(track.tau for track in tracks)})
        rows = np.array([self._row(track, taus.index(track.tau)) for track in tracks], TRACK)
        multiplier = equation.alpha if equation.multiplicative else 0.0
        drift = np.zeros(0)
        if multiplier:
            drift = self.points.pack(-(multiplier**2) / 2 * equation.wiener.variance_rate())
        stepper = Stepper(
            basis,
            self._terms(),
            self._stacked(self._tables or [np.zeros((2, self._slots))], 2),
            multiplier,
            drift,
            aligned_zeros(4, 2, self._slots),
            aligned_zeros(2, WIDTH),
        )
        self._tables.clear()
        self.system = System(
            stepper,
            self._source(taus, exact=bool(rows["exact_noise"].any())),
            rows,
            np.searchsorted(rows["level"], np.arange(len(taus) + 1)),
            self._gauges(study, coarse),
            saved_steps(study.ensemble, study.output),
        )

    def new_batch(self, initial: np.ndarray, paths: int) -> Batch:
        """Paths at time 0, from their values on the grid: one for all, or one for each."""
        system, slots, grid = self.system, self._slots, self.equation.grid
        tracks, levels = len(system.tracks), len(system.source.ratios)
        modes = aligned_zeros(paths, tracks, 2, slots)
        modes[:] = self.modes.pack(grid.to_modes(initial))[:, None]
        tallies = np.zeros((paths, tracks), TALLY)
        tallies["mass"] = grid.integrate(density(initial))[:, None]
        for name in ENDINGS:
            tallies[name] = np.inf
        return Batch(
            modes,
            aligned_zeros(paths, len(system.source.keys), 2, slots),
            aligned_zeros(paths, levels, 2 if self._mixed else 1, slots),
            aligned_zeros(paths, levels, 2, slots if len(system.source.factors) else 0),
            tallies,
            np.full((paths, tracks, len(system.saved_steps)), np.inf, SNAPSHOT),
            aligned_zeros(paths, 0, 0, 2, slots),
            np.zeros((paths, 0, 0), MARK),
        )

    def increments(self, batch: Batch, paths: np.ndarray, track: int) -> np.ndarray:
        """δW on the grid, over the step of `track` that has just ended."""
        sums = batch.sums[paths, self.system.tracks[track]["level"]]
        modes = self.modes.unpack_complex(sums) if self._mixed else self.modes.unpack(sums[:, 0])
        values = self.equation.grid.to_values(np.multiply(modes, self.increment_weight))
        return values.real if self.equation.wiener.field == "real" else values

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

    def _stacked(self, fields: list[np.ndarray], *planes: int) -> np.ndarray:
        stack = aligned_zeros(len(fields), *planes, self._slots)
        for index, field in enumerate(fields):
            stack[index] = field
        return stack

    def _table(self, field: np.ndarray) -> int:
        """The index of a packed complex field. Equal ones are kept once, to stay in cache."""
        if not field.any():
            return ABSENT
        index = self._table_indices.setdefault(
            hashlib.sha256(field.data).digest(), len(self._tables)
        )
        if index == len(self._tables):
            self._tables.append(field)
        return index

    def _row(self, track: Track, level: int) -> np.void:
        row = np.zeros(1, TRACK)[0]
        row["tau"], row["level"] = track.tau, level
        row["reference"] = ABSENT if track.reference is None else track.reference
        row["in_python"] = isinstance(track.scheme, StepScheme)
        if isinstance(track.scheme, Scheme):
            self._declare(track.scheme, float(track.tau), row)
        return row

    def _declare(self, scheme: Scheme, tau: float, row: np.void) -> None:
        equation, grid = self.equation, self.equation.grid
        parts = multipliers(scheme, tau * equation.symbol)
        row["flow"] = flow = scheme.term == "flow"
        row["exact_noise"] = scheme.exact_noise and self._noisy
        row["linear_term"] = ABSENT
        if not equation.potential.is_nonlinear and not (equation.multiplicative and self._noisy):
            if (external := equation.potential.external) is not None and external.any():
                term = np.exp(-1j * tau * external) if flow else -1j * tau * external
                row["linear_term"] = self._table(self.points.pack(term))
            else:  # V = 0 needs no transform
                parts["state"] = parts["state"] + flow * parts["nonlinear"] * parts["before"]
                parts["nonlinear"] = 0 * parts["nonlinear"]
        row["implicit"] = scheme.implicit and parts["nonlinear"].any()
        additive = 0.0 if equation.multiplicative else equation.alpha
        parts["noise"] = parts["noise"] * (-1j * additive) * self.increment_weight
        # The kernel's transforms are not normalised.
        parts["nonlinear"] = parts["nonlinear"] * (grid.dx / grid.basis_mass)
        if (parts["before"] == 1).all():
            parts["before"] = 0 * parts["before"]
        for name, values in parts.items():
            row[name] = self._table(self.modes.pack(values * grid.inside))

    def _terms(self) -> Terms:
        potential, grid = self.equation.potential, self.equation.grid
        if potential.local is None:  # the sum starts from a register that stays zero
            program = Program(
                np.zeros((0, 4), np.int64), aligned_zeros(3, self._slots), np.full(3, -1), 2
            )
        else:
            program = compile_formula(potential.local, potential.parameters, self._slots)
        external = (
            np.zeros(0) if potential.external is None else self.points.pack(potential.external)
        )
        probes, shapes, spectrum = [], [], aligned_zeros(2, 0)
        if potential.kernel is not None:
            multiplier = potential.kernel_spectrum / potential.kernel.size
            present = np.abs(multiplier) > 1e-15 * np.abs(multiplier).max()
            if present.sum() > _FEW_MODES:
                spectrum = self._spectrum.pack(multiplier)
            else:
                for probe, shape in _mode_pairs(multiplier, present, grid.shape):
                    probes.append(self.points.pack(probe))
                    shapes.append(self.points.pack(shape))
        return Terms(
            program,
            external,
            self._stacked(probes),
            self._stacked(shapes),
            spectrum,
            aligned_zeros(*spectrum.shape),
        )

    def _source(self, taus: list[Fraction], exact: bool) -> Source:
        equation, pack = self.equation, self.modes.pack
        ratios = [int(tau / taus[0]) for tau in taus]
        parents = [
            max((finer for finer in range(level) if ratio % ratios[finer] == 0), default=0)
            for level, ratio in enumerate(ratios)
        ]
        families = 2 if equation.wiener.field == "complex" else 1
        keys = [
            stream_key(equation.seed, family, part)
            for family in range(families)
            for part in range((3 if exact else 1) if self._noisy else 0)
        ]
        own = other = aligned_zeros(2, 0)
        partner = np.zeros(0, np.int64)
        if self._mixed:
            own, other = pack(self._weights[0]), pack(self._weights[1])
            partner = pack(self.modes.slot.ravel()[self._weights[2]])
        factors, flows = [], []
        if exact:
            factors = list(pack(convolution_factors(float(taus[0]) * equation.symbol)))
            flows = [pack(np.exp(float(taus[parent]) * equation.symbol)) for parent in parents]
        return Source(
            pack(mode_counters(equation.grid)),
            np.array(keys, np.int64),
            families,
            float(taus[0]),
            np.array(ratios),
            np.array(parents),
            own,
            other,
            partner,
            self._stacked(factors, 2),
            self._stacked(flows, 2),
            aligned(np.zeros(len(partner))),
        )


def _mode_pairs(
    multiplier: np.ndarray, present: np.ndarray, shape: tuple[int, ...]
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Real (probe, shape) pairs for the convolution with the modes that are present."""
    pairs, done = [], set()
    for mode in map(tuple, np.argwhere(present)):
        mirror = tuple(-n % count for n, count in zip(mode, multiplier.shape, strict=True))
        if mirror in done:
            continue
        done.add(mode)
        axes = zip(mode, np.ix_(*map(np.arange, shape)), multiplier.shape, strict=True)
        wave = np.exp(2j * np.pi * sum(n * j % count / count for n, j, count in axes))
        response = multiplier[mode] * wave * (1 if mirror == mode else 2)
        pairs.append((wave.real, response.real))
        if mirror != mode:
            pairs.append((wave.imag, response.imag))
    return pairs
