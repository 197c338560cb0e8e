"""An equation's formulas and noises, and a scheme's own, as programs for the kernel's machine."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from snls.kernels.operations.pointwise import DURATION, SHARE, TIME
from snls.kernels.simd.lanes import ABSENT
from snls.kernels.simd.layout import Layout
from snls.model.equation import Equation
from snls.model.terms import Term
from snls.solver.compiler.algebra import Operand, Pair, Value, is_number
from snls.solver.compiler.assembler import FIELD, UNIFORM, Assembler
from snls.solver.compiler.energy import mean_over_densities
from snls.solver.compiler.lowering import complex_exp, cos, lower, sinc, sqrt, where
from snls.solver.compiler.operation_list import ON_POINTS, Formula

# The machine's first field is the total density. With several components, theirs come next.
DENSITY = 0


class NoiseInput(NamedTuple):
    """An increment that the machine must be given before a program reads it."""

    number: int  # of the noise
    component: int
    part: int  # 0 for the whole step, and then the parts that have increments of their own
    is_scalar: bool
    place: int  # a uniform value, or the first of two fields


class Program(NamedTuple):
    """A program of the machine. `outputs` are the fields of its results; `ABSENT` means 0."""

    number: int
    outputs: np.ndarray
    noises: tuple[NoiseInput, ...]
    reads_the_state: bool  # whether it needs the densities, the values or the convolutions of u
    is_exponent: bool = False  # whether its matrix is still to be exponentiated


class Programs:
    """Makes each program when it is first asked for. All tracks share them."""

    def __init__(self, equation: Equation, points: Layout, modes: Layout) -> None:
        self._equation, self._points, self._modes = equation, points, modes
        self._count = count = len(equation.components)
        self.assembler = assembler = Assembler(points.slots)
        assembler.new(UNIFORM, max(TIME, DURATION, SHARE) + 1)
        self.first_density = DENSITY if count == 1 else DENSITY + 1
        assembler.new(FIELD, self.first_density + count)
        self._densities = [_field(self.first_density + index) for index in range(count)]
        self.values = assembler.new(FIELD, 2 * count) if equation.reads_values else ABSENT
        self.convolutions: dict[int, int] = {}  # the first of two fields, by the id of the kernel
        self._noises: dict[tuple[int, int, int], NoiseInput] = {}
        self._noises_read: dict[NoiseInput, None] = {}  # by the program that is being made
        self._targets: dict[Any, int] = {}
        self.terms, self.predictor = cache(self._terms), cache(self._predictor)
        self.potential, self.energy = cache(self._whole_potential), cache(self._energy)
        self.grid_noise, self.dispersion = cache(self._grid_noise), cache(self._dispersion)

    def _terms(self, has_terms: bool, noise: int | None, is_ito: bool, is_flow: bool) -> Program:
        """Re V, Im V and F by component. The multiplicative noise of that part joins V."""
        potentials = []
        for index in range(self._count):
            total = self._potential(index) if has_terms else Pair(0.0)
            if noise is not None:
                total += self._multiplicative(index, noise, is_ito)
            potentials.append(total)
        return self._terms_program(potentials, has_terms, needs_phase=not is_flow)

    def _predictor(self) -> Program:
        """The same without noise, and without Re V where only the density of the result counts."""
        equation, potentials = self._equation, list(map(self._potential, range(self._count)))
        if not (equation.is_forced or equation.reads_values or equation.is_projected):
            potentials = [Pair(0.0, each.imag) for each in potentials]
        return self._terms_program(potentials, has_terms=True, needs_phase=False)

    def _whole_potential(self) -> Program:
        potentials = list(map(self._potential, range(self._count)))
        return self._state_program(potentials, reads_the_state=True)

    def _energy(self) -> Program:
        """The density of the potential energy, in one field."""
        total: Operand = 0.0
        for index, component in enumerate(self._equation.components):
            per_mass = self._convolution(index) * 0.5
            for term in component.adding_to("V"):
                mean = mean_over_densities(term) if term.reads_solution else term
                per_mass = per_mass + Pair.of(self._lowered(mean, index)).real
            total = total + per_mass * self._densities[index]
        field = self._target(("phase", 0), 1)
        return self._finished([(total, field)], [field], reads_the_state=True)

    def _grid_noise(self, part: int) -> Program:
        """−i Σ α b δW for the additive noises that can't be added mode by mode."""
        totals = []
        for index in range(self._count):
            total = Pair(0.0)
            for number, noise in self._equation.noises_in("F"):
                if noise.needs_the_grid(index):
                    total += self._noise_on_grid(number, index, part, _uniform(SHARE))
            totals.append(total * -1j)
        return self._state_program(totals, reads_the_state=False)

    def formula(self, operation: Formula) -> Program:
        """A scheme's own arithmetic. It reads its inputs from the fields of `argument`."""
        names: dict[str, Operand] = {"t": _uniform(TIME)}
        for name, number in operation.constants.items():
            real = np.float64(number.real)
            names[name] = Pair(real, np.float64(number.imag)) if np.iscomplexobj(number) else real
        # Elsewhere a value might be NaN, and would spoil the sums of a convolution.
        counts, totals = self._points.pack(1.0 * self._equation.grid.inside), []
        for index in range(self._count):
            for position, is_real in enumerate(operation.real_inputs):
                at = self.argument(position) + 2 * index
                names[f"#{position}"] = _field(at) if is_real else Pair(_field(at), _field(at + 1))
            with np.errstate(all="ignore"):
                value = Pair.of(lower(operation.formula, names))
            is_masked = operation.space == ON_POINTS and not counts.all()
            totals.append(where(counts, value, Pair(0.0)) if is_masked else value)
        return self._state_program(totals, reads_the_state=False)

    def argument(self, position: int) -> int:
        """The first of the fields that hold one input of a scheme's formula."""
        return self._target(("argument", position), 2 * self._count)

    def _dispersion(self, part: int, is_exact: bool, is_ito: bool, copy: int) -> Program:
        """A matrix of complex fields: the noise's factor, or else the term of an Euler step.

        Each `copy` has fields of its own, for a step that needs several matrices.
        """
        count, noises = self._count, self._equation.noises_in("L")
        exponent, is_hermitian = self._dispersion_exponent(part, is_ito)
        matrix = exponent
        if not any(noise.couples for _, noise in noises):
            matrix = {(row, row): exponent[row, row] for row in range(count)}
            if is_exact:
                matrix = {entry: complex_exp(value) for entry, value in matrix.items()}
        elif is_exact and count == 2 and is_hermitian:
            matrix = _two_by_two(exponent, all(noise.is_traceless for _, noise in noises))
        entries, results = np.full((count, count), ABSENT), []
        for entry, value in matrix.items():
            entries[entry] = self._target(("dispersion", copy, entry), 2)
            results += _both(value, int(entries[entry]))
        program = self._finished(results, entries, reads_the_state=False)
        return program._replace(is_exponent=is_exact and matrix is exponent)

    def _dispersion_exponent(
        self, part: int, is_ito: bool
    ) -> tuple[dict[tuple[int, int], Pair], bool]:
        pairs = [(row, column) for row in range(self._count) for column in range(self._count)]
        exponent, is_hermitian = dict.fromkeys(pairs, Pair(0.0)), True
        for number, noise in self._equation.noises_in("L"):
            is_hermitian &= noise.keeps_the_mass
            envelopes = [self._lowered(each, 0) if each else 1.0 for each in noise.envelopes]
            rates = {
                (row, column): Pair.of(envelopes[row]) * self._known(rate, self._modes)
                for (row, column), rate in noise.generator().items()
            }
            change = self._increment(number, 0, part) * _uniform(SHARE)
            for row, column in pairs:
                exponent[row, column] += rates[row, column] * -1j * change
                if noise.is_ito != is_ito:
                    drift = _uniform(DURATION) * (0.5 if noise.is_ito else -0.5)
                    for inner in range(self._count):
                        exponent[row, column] += rates[row, inner] * rates[inner, column] * drift
        return exponent, is_hermitian

    def _terms_program(self, potentials: list[Pair], has_terms: bool, needs_phase: bool) -> Program:
        results: list[tuple[Operand, int]] = []

        def output(operand: Operand, role: Any, is_needed: bool = False) -> int:
            if is_number(operand, 0) and not is_needed:
                return ABSENT
            if (field := self.assembler.field_of(operand)) is None:
                results.append((operand, field := self._target(role, 1)))
            return field

        rows = []
        for index, potential in enumerate(potentials):
            forcing, terms = ABSENT, self._equation.components[index].adding_to("F")
            if terms and has_terms:
                forcing = self._target(("forcing", index), 2)
                results += _both(self._sum(terms, index), forcing)
            phase = output(potential.real, ("phase", index), needs_phase)
            rows.append([phase, output(potential.imag, ("gain", index)), forcing])
        return self._finished(results, rows, has_terms and self._equation.is_nonlinear)

    def _state_program(self, values: list[Pair], reads_the_state: bool) -> Program:
        """Make a program whose results, a complex field for each component, lie in a row."""
        first, results = self._target("result", 2 * self._count), []
        for index, value in enumerate(values):
            results += _both(value, first + 2 * index)
        return self._finished(results, [first], reads_the_state)

    def _finished(
        self, results: list[tuple[Operand, int]], outputs: Any, reads_the_state: bool
    ) -> Program:
        noises, self._noises_read = tuple(self._noises_read), {}
        return Program(self.assembler.program(results), np.array(outputs), noises, reads_the_state)

    def _target(self, role: Any, count: int) -> int:
        """Programs run one at a time, so they can share the fields of their results."""
        if role not in self._targets:
            self._targets[role] = self.assembler.new(FIELD, count)
        return self._targets[role]

    def _potential(self, index: int) -> Pair:
        terms = self._equation.components[index].adding_to("V")
        return self._sum(terms, index) + self._convolution(index)

    def _sum(self, terms: list[Term], index: int) -> Pair:
        return sum((self._lowered(term, index) for term in terms), Pair(0.0))

    def _convolution(self, index: int) -> Operand:
        if (kernel := self._equation.components[index].kernel) is None:
            return 0.0
        field = self._target(("kernel", id(kernel)), 2)
        return _field(self.convolutions.setdefault(id(kernel), field))

    def _multiplicative(self, index: int, part: int, is_ito: bool) -> Pair:
        """α b δW over the part's duration, with the correction to the scheme's calculus."""
        total = Pair(0.0)
        for number, noise in self._equation.noises_in("V"):
            total += self._noise_on_grid(number, index, part, _uniform(SHARE) / _uniform(DURATION))
            if noise.is_ito != is_ito:
                size = self._size(number, index)
                rate = self._known(noise.wieners[index].square_rate(), self._points)
                total += size * size * rate * (0.5j if noise.is_ito else -0.5j)
        return total

    def _noise_on_grid(self, number: int, index: int, part: int, factor: Operand) -> Pair:
        size, increment = self._size(number, index), self._increment(number, index, part)
        # The uniform values are multiplied first, which takes no loop over the points.
        if self._equation.noises[number].wieners[index].field == "scalar":
            return size * (increment * factor)
        return size * factor * increment

    def _size(self, number: int, index: int) -> Pair:
        """α b."""
        noise = self._equation.noises[number]
        envelope = noise.envelopes[index]
        return Pair.of(self._lowered(envelope, index) if envelope else 1.0) * noise.alphas[index]

    def _increment(self, number: int, index: int, part: int) -> Pair:
        noise = self._equation.noises[number]
        key, wiener = (number, noise.owner(index), part), noise.wieners[index]
        is_scalar = wiener.field == "scalar"
        if key not in self._noises:
            place = self.assembler.new(UNIFORM) if is_scalar else self.assembler.new(FIELD, 2)
            self._noises[key] = NoiseInput(*key, is_scalar, place)
        self._noises_read[given := self._noises[key]] = None
        if is_scalar:
            return Pair(_uniform(given.place))
        return Pair(_field(given.place), 0.0 if wiener.is_real else _field(given.place + 1))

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
        """Fixed values as an operand. Unused slots repeat a point, to stay in every domain."""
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
