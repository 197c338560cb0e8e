"""An equation's formulas and noises as programs for the kernel's machine."""

from functools import cache
from typing import Any

import numpy as np

from snls.kernels.noise_coupling import SHARE, STEP, TIME
from snls.kernels.pointwise import DENSITY
from snls.kernels.simd.lanes import ABSENT
from snls.kernels.simd.layout import Layout
from snls.model.equation import Equation
from snls.model.terms import Term
from snls.solver.compiler.algebra import Operand, Pair, Value, is_number
from snls.solver.compiler.assembler import FIELD, UNIFORM, Assembler
from snls.solver.compiler.energy import mean_over_densities
from snls.solver.compiler.lowering import complex_exp, cos, lower, sinc, sqrt, where


class Programs:
    """Each is made when it is first asked for. Noises go by (their number, component)."""

    def __init__(self, equation: Equation, points: Layout, modes: Layout) -> None:
        self._equation, self._points, self._modes = equation, points, modes
        self._count = count = len(equation.components)
        self.assembler = assembler = Assembler(points.slots)
        assembler.new(UNIFORM, max(TIME, STEP, SHARE) + 1)
        assembler.new(FIELD, 1 if count == 1 else 1 + count)
        self._densities = [_field(DENSITY + (count > 1) + index) for index in range(count)]
        self.values = assembler.new(FIELD, 2 * count) if equation.reads_values else ABSENT
        self.convolutions: dict[int, int] = {}  # fields, by the id of the kernel
        self.increments: dict[tuple[int, int], tuple[str, int]] = {}  # places
        self.outputs: dict[int, list[list[int]]] = {}  # by program
        self._targets: dict[Any, int] = {}
        self.pointwise = cache(self._pointwise)
        self.predictor = cache(self._predictor)

    def _pointwise(self, is_explicit: bool, is_flow: bool) -> int:
        """V and F, with the multiplicative noise as part of V. An explicit force is Itô's."""
        potentials = [
            self._potential(index) + self._multiplicative(index, is_explicit)
            for index in range(self._count)
        ]
        return self._program(potentials, needs_phase=not is_flow)

    def _predictor(self) -> int:
        """Absent where the flow leaves V as it is, F doesn't depend on u, and all modes stay."""
        equation, potentials = self._equation, list(map(self._potential, range(self._count)))
        is_forced = any(component.forcing for component in equation.components)
        changes_modulus = is_forced or not all(is_number(each.imag, 0) for each in potentials)
        needs_phase = equation.reads_values or equation.is_projected
        if not (needs_phase or (changes_modulus and equation.is_nonlinear)):
            return ABSENT
        if not is_forced and not needs_phase:
            potentials = [Pair(0.0, each.imag) for each in potentials]
        return self._program(potentials, needs_phase=False)

    def energy(self) -> tuple[int, int]:
        """The program for the density of the potential energy, and the field where it leaves it."""
        total: Operand = 0.0
        for index, component in enumerate(self._equation.components):
            per_mass = self._convolution(index) * 0.5
            for term in component.potential, component.local:
                if term:
                    mean = mean_over_densities(term) if term is component.local else term
                    per_mass = per_mass + Pair.of(self._lowered(mean, index)).real
            total = total + per_mass * self._densities[index]
        field = self._target(("phase", 0), 1)
        return self.assembler.program([(total, field)]), field

    def envelopes(self) -> tuple[int, list[int]]:
        """The additive noises that need the grid: their program, and each component's field."""
        grid, results, fields = self._equation.grid, [], []
        for index in range(self._count):
            total = Pair(0.0)
            for number, noise in self._equation.active("additive"):
                if noise.needs_the_grid(index):
                    total += self._noise_on_grid(number, index)
            is_absent = all(is_number(part, 0) for part in total.parts)
            fields.append(ABSENT if is_absent else self.assembler.new(FIELD, 2))
            if not is_absent:  # the kernel's transforms are not normalised
                results += _both(total * (-1j * grid.dx / grid.basis_mass), fields[-1])
        return self.assembler.program(results) if results else ABSENT, fields

    def dispersion(self) -> tuple[int, np.ndarray, bool]:
        """Its program, the fields of its matrix, and whether that is still to be exponentiated."""
        count, noises = self._count, self._equation.active("dispersion")
        entries = np.full((count, count), ABSENT)
        if not noises:
            return ABSENT, entries, False
        exponent, is_hermitian = self._dispersion_exponent()
        is_diagonal = not any(noise.couples for _, noise in noises)
        if is_diagonal:
            factor = {(row, row): complex_exp(exponent[row, row]) for row in range(count)}
        elif count == 2 and is_hermitian:
            factor = _two_by_two(exponent, all(noise.is_traceless for _, noise in noises))
        else:
            factor = exponent
        results = []
        for entry, value in factor.items():
            entries[entry] = self.assembler.new(FIELD, 2)
            results += _both(value, int(entries[entry]))
        return self.assembler.program(results), entries, factor is exponent

    def _dispersion_exponent(self) -> tuple[dict[tuple[int, int], Pair], bool]:
        pairs = [(row, column) for row in range(self._count) for column in range(self._count)]
        exponent, is_hermitian = dict.fromkeys(pairs, Pair(0.0)), True
        for number, noise in self._equation.active("dispersion"):
            is_hermitian &= noise.keeps_the_mass
            envelopes = [self._lowered(each, 0) if each else 1.0 for each in noise.envelopes]
            rates = {
                (row, column): Pair.of(envelopes[row]) * self._known(rate, self._modes)
                for (row, column), rate in noise.generator().items()
            }
            change = self._increment(number, 0) * _uniform(SHARE)
            for row, column in pairs:
                exponent[row, column] += rates[row, column] * -1j * change
                for inner in range(self._count if noise.is_ito else 0):
                    drift = _uniform(STEP) * _uniform(SHARE) * 0.5
                    exponent[row, column] += rates[row, inner] * rates[inner, column] * drift
        return exponent, is_hermitian

    def _program(self, potentials: list[Pair], needs_phase: bool) -> int:
        results: list[tuple[Operand, int]] = []

        def output(operand: Operand, role: Any, is_needed: bool = False) -> int:
            if is_number(operand, 0) and not is_needed:
                return ABSENT
            if (field := self.assembler.field_of(operand)) is None:
                results.append((operand, field := self._target(role, 1)))
            return field

        rows = []
        for index, potential in enumerate(potentials):
            forcing, term = ABSENT, self._equation.components[index].forcing
            if term:
                forcing = self._target(("forcing", index), 2)
                results += _both(self._lowered(term, index), forcing)
            phase = output(potential.real, ("phase", index), needs_phase)
            rows.append([phase, output(potential.imag, ("gain", index)), forcing])
        program = self.assembler.program(results)
        self.outputs[program] = rows
        return program

    def _target(self, role: Any, count: int) -> int:
        """Programs run one at a time, so they can share the fields of their results."""
        if role not in self._targets:
            self._targets[role] = self.assembler.new(FIELD, count)
        return self._targets[role]

    def _potential(self, index: int) -> Pair:
        component, total = self._equation.components[index], Pair(0.0)
        for term in component.potential, component.local:
            total += self._lowered(term, index) if term else 0.0
        return total + self._convolution(index)

    def _convolution(self, index: int) -> Operand:
        if (kernel := self._equation.components[index].kernel) is None:
            return 0.0
        field = self._target(("kernel", id(kernel)), 1)
        return _field(self.convolutions.setdefault(id(kernel), field))

    def _multiplicative(self, index: int, is_explicit: bool) -> Pair:
        """α b δW/τ, with the correction from the noise's calculus to the scheme's."""
        total = Pair(0.0)
        for number, noise in self._equation.active("multiplicative"):
            total += self._noise_on_grid(number, index, 1.0 / _uniform(STEP))
            if noise.is_ito != is_explicit:
                size = self._size(number, index)
                rate = self._known(noise.wieners[index].square_rate(), self._points)
                total += size * size * rate * (0.5j if noise.is_ito else -0.5j)
        return total

    def _noise_on_grid(self, number: int, index: int, factor: Operand = 1.0) -> Pair:
        size, increment = self._size(number, index), self._increment(number, index)
        if self._equation.noises[number].wieners[index].field == "scalar":
            return size * (increment * factor)
        return size * factor * increment

    def _size(self, number: int, index: int) -> Pair:
        """α b."""
        noise = self._equation.noises[number]
        envelope = noise.envelopes[index]
        return Pair.of(self._lowered(envelope, index) if envelope else 1.0) * noise.alphas[index]

    def _increment(self, number: int, index: int) -> Pair:
        noise = self._equation.noises[number]
        owner, wiener = (number, noise.owner(index)), noise.wieners[index]
        if owner not in self.increments:
            kind, count = (UNIFORM, 1) if wiener.field == "scalar" else (FIELD, 2)
            self.increments[owner] = kind, self.assembler.new(kind, count)
        kind, place = self.increments[owner]
        return Pair(Value(None, place=(kind, place)), 0.0 if wiener.is_real else _field(place + 1))

    def _lowered(self, term: Term, index: int) -> Operand:
        names: dict[str, Operand] = {"t": _uniform(TIME), "rho": _field(DENSITY)}
        for other, density in enumerate(self._densities):
            at = self.values + 2 * other
            names |= {f"rho{other + 1}": density, f"u{other + 1}": Pair(_field(at), _field(at + 1))}
        names["u"] = names[f"u{index + 1}"]
        names |= {name: self._known(each, self._points) for name, each in term.constants.items()}
        with np.errstate(all="ignore"):
            value = lower(term.formula, names)
        if self._equation.lacks_a_value_at_zero(term, index):
            return where(self._densities[index], value, 0.0)
        return value

    def _known(self, values: Any, layout: Layout) -> Operand:
        """Slots that hold no point repeat one that does, so that they stay in every domain."""
        values, inside = np.asarray(values), self._equation.grid.inside
        if values.dtype.kind == "c":
            return Pair(self._known(values.real, layout), self._known(values.imag, layout))
        kept = np.broadcast_to(values, inside.shape)[inside]
        if (kept == kept[0]).all():
            return np.float64(kept[0])
        packed = np.full(layout.slots, kept[0], float)
        packed[layout.slot[inside]] = kept
        return packed


def _two_by_two(
    exponent: dict[tuple[int, int], Pair], is_traceless: bool
) -> dict[tuple[int, int], Pair]:
    """exp(−iH) for a Hermitian H = m + B with a traceless B, whose square is θ²."""
    mean = 0.0 if is_traceless else (exponent[0, 0].imag + exponent[1, 1].imag) * 0.5
    half, corner = exponent[0, 0].imag - mean, exponent[0, 1]
    angle = sqrt(half * half + corner.density)
    cosine, ratio = cos(angle), sinc(angle)
    corner, turn = corner * ratio, complex_exp(Pair(0.0, mean))
    first = Pair(cosine, half * ratio)
    entries = first, corner, corner.conjugate * -1.0, first.conjugate
    return {entry: each * turn for entry, each in zip(exponent, entries, strict=True)}


def _both(value: Operand, field: int) -> list[tuple[Operand, int]]:
    return list(zip(Pair.of(value).parts, (field, field + 1), strict=True))


def _field(index: int) -> Value:
    return Value(None, place=(FIELD, index))


def _uniform(index: int) -> Value:
    return Value(None, place=(UNIFORM, index))
