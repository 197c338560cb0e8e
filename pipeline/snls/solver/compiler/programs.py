"""What acts point by point, as programs for the machine: V, F, noises and a scheme's formulas."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from snls.kernels.operations.pointwise import DURATION, SHARE, TIME
from snls.kernels.simd.lanes import ABSENT
from snls.kernels.simd.layout import Layout
from snls.model.equation import Equation
from snls.model.terms import Term, is_drawn_name
from snls.solver.compiler.algebra import Operand, Pair, Value, is_number
from snls.solver.compiler.assembler import (
    FIELD,
    Place,
    field_value,
    fields_value,
    is_uniform,
    uniform_value,
)
from snls.solver.compiler.energy import mean_over_densities
from snls.solver.compiler.lowering import lower, where
from snls.solver.compiler.operation_list import ON_POINTS, Formula
from snls.solver.compiler.program_writer import Program, ProgramWriter, variance_share
from snls.study.formula.tree import Node
from snls.study.names import SPACE, is_derivative
from snls.study.term_kinds import AddsTo

# The machine's first field is the total density. With several components, theirs come next.
DENSITY = 0


class TermFields(NamedTuple):
    """Where a program leaves one component's V and F. `ABSENT` or None means 0."""

    phase: int  # the field of Re V
    gain: Place | None  # Im V: a field, or for a flow perhaps a uniform value
    forcing: int  # the first of two fields


class Programs:
    """Makes each program when it is first asked for. All tracks share them."""

    def __init__(self, equation: Equation, points: Layout, writer: ProgramWriter) -> None:
        self._equation, self._points, self._writer = equation, points, writer
        self._count = count = len(equation.components)
        assembler = writer.assembler
        self.first_density = DENSITY if count == 1 else DENSITY + 1
        assembler.new(FIELD, self.first_density + count)
        self._densities = [field_value(self.first_density + index) for index in range(count)]
        noises = [noise for _, noise in equation.noises_in("V")]
        of_noises = [each for noise in noises for each in (*noise.envelopes, *noise.drifts) if each]
        names = {name for term in (*equation.terms(), *of_noises) for name in term.variables}
        # A derivative has fields of its own, so it needs no copy of u.
        needs_u = any(name.startswith("u") and not is_derivative(name) for name in names)
        # Each of these is the first of two fields for each component.
        self.values = assembler.new(FIELD, 2 * count) if needs_u else ABSENT
        self.derivatives = {
            axis: assembler.new(FIELD, 2 * count) for axis in equation.derivative_axes
        }
        self.convolutions: dict[int, int] = {}  # the first of two fields, by the id of the kernel
        self.drawn_fields: dict[str, range] = {}  # of the parts that each sample draws, by name
        self.terms, self.predictor = cache(self._terms), cache(self._predictor)
        self.potential, self.energy = cache(self._whole_potential), cache(self._energy)
        self.grid_noise = cache(self._grid_noise)

    def _terms(self, has_terms: bool, noise: int | None, is_ito: bool, is_flow: bool) -> Program:
        """Re V, Im V and F by component. The noises of that part which depend on u join them."""
        equation, rows = self._equation, []
        for index in range(self._count):
            sums: dict[AddsTo, Pair] = {"V": Pair(0.0), "F": Pair(0.0)}
            if has_terms:
                sums = self._sums(index)
            if noise is not None:
                for number, each in equation.noises_in("V"):
                    sums[each.entry.adds_to] += self._noise_rate(number, index, noise, is_ito)
            rows.append(sums)
        reads_the_state = has_terms and equation.is_nonlinear
        reads_the_state |= noise is not None and equation.has_nonlinear_noise
        return self._terms_program(rows, is_flow, reads_the_state)

    def _predictor(self) -> Program:
        """The same without noise, and without Re V where only the density of the result counts."""
        equation, rows = self._equation, list(map(self._sums, range(self._count)))
        if not (equation.is_forced or equation.reads_values or equation.is_projected):
            rows = [sums | {"V": Pair(0.0, sums["V"].imag)} for sums in rows]
        return self._terms_program(rows, is_flow=True, reads_the_state=equation.is_nonlinear)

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
        field = self._writer.field_result(total, ("phase", 0))
        return self._writer.finished(field, reads_the_state=True)

    def _grid_noise(self, part: int) -> Program:
        """−i Σ α b δW for the additive noises that can't be added mode by mode."""
        totals = []
        for index in range(self._count):
            total = Pair(0.0)
            for number, noise in self._equation.noises_in("F"):
                if noise.needs_the_grid(index):
                    total += self._noise_on_grid(number, index, part, uniform_value(SHARE))
            totals.append(total * -1j)
        return self._state_program(totals, reads_the_state=False)

    def formula(self, operation: Formula) -> Program:
        """A scheme's own arithmetic. It reads its inputs from the fields of `argument`."""
        names: dict[str, Operand] = {"t": uniform_value(TIME)}
        for name, number in operation.constants.items():
            real = np.float64(number.real)
            names[name] = Pair(real, np.float64(number.imag)) if np.iscomplexobj(number) else real
        # Elsewhere a value might be NaN, and would spoil the sums of a convolution.
        counts, totals = self._points.pack(1.0 * self._equation.grid.inside), []
        for index in range(self._count):
            for position, is_real in enumerate(operation.real_inputs):
                at = self.argument(position) + 2 * index
                names[f"#{position}"] = (
                    field_value(at) if is_real else Pair(field_value(at), field_value(at + 1))
                )
            with np.errstate(all="ignore"):
                value = Pair.of(lower(operation.formula, names))
            is_masked = operation.space == ON_POINTS and not counts.all()
            totals.append(where(counts, value, Pair(0.0)) if is_masked else value)
        return self._state_program(totals, reads_the_state=False)

    def argument(self, position: int) -> int:
        """The first of the fields that hold one input of a scheme's formula."""
        return self._writer.shared_fields(("argument", position), 2 * self._count)

    def _terms_program(
        self, rows: list[dict[AddsTo, Pair]], is_flow: bool, reads_the_state: bool
    ) -> Program:
        writer, outputs = self._writer, []
        for index, sums in enumerate(rows):
            (phase, gain), forcing = sums["V"].parts, ABSENT
            if not all(is_number(each, 0) for each in sums["F"].parts):
                forcing = writer.complex_result(sums["F"], ("forcing", index))
            needs_phase = not is_flow or not is_number(phase, 0)
            outputs.append(
                TermFields(
                    phase=writer.field_result(phase, ("phase", index)) if needs_phase else ABSENT,
                    gain=writer.result(gain, ("gain", index), may_be_uniform=is_flow),
                    forcing=forcing,
                )
            )
        return writer.finished(outputs, reads_the_state)

    def _state_program(self, values: list[Pair], reads_the_state: bool) -> Program:
        """Make a program whose results, a complex field for each component, lie in a row."""
        first = self._writer.shared_fields("result", 2 * self._count)
        for index, value in enumerate(values):
            self._writer.write_complex(value, first + 2 * index)
        return self._writer.finished(first, reads_the_state)

    def _sums(self, index: int) -> dict[AddsTo, Pair]:
        forcings = self._equation.components[index].adding_to("F")
        return {"V": self._potential(index), "F": self._sum(forcings, index)}

    def _potential(self, index: int) -> Pair:
        terms = self._equation.components[index].adding_to("V")
        return self._sum(terms, index) + self._convolution(index)

    def _sum(self, terms: list[Term], index: int) -> Pair:
        return sum((self._lowered(term, index) for term in terms), Pair(0.0))

    def _convolution(self, index: int) -> Operand:
        if (kernel := self._equation.components[index].kernel) is None:
            return 0.0
        field = self._writer.shared_fields(("kernel", id(kernel)), 2)
        return field_value(self.convolutions.setdefault(id(kernel), field))

    def _noise_rate(self, number: int, index: int, part: int, is_ito: bool) -> Pair:
        """α b δW over the part's duration, with the correction to the scheme's calculus."""
        noise = self._equation.noises[number]
        rate = self._noise_on_grid(
            number, index, part, uniform_value(SHARE) / uniform_value(DURATION)
        )
        if noise.is_ito == is_ito:
            return rate
        sign = variance_share(noise) * (1.0 if noise.is_ito else -1.0)
        if noise.entry.multiplies_u:
            size, square = (
                self._size(number, index),
                self._known(noise.wieners[index].square_rate()),
            )
            rate += size * size * square * (Pair(0.0, 0.5) * sign)
        if drift := noise.drifts[index]:
            rate -= Pair.of(self._lowered(drift, index)) * sign
        return rate

    def _noise_on_grid(self, number: int, index: int, part: int, factor: Operand) -> Pair:
        size, increment = self._size(number, index), self._writer.increment(number, index, part)
        # The uniform values are multiplied first, which takes no loop over the points.
        if self._equation.noises[number].wieners[index].field == "scalar":
            return size * (increment * factor)
        return size * factor * increment

    def _size(self, number: int, index: int) -> Pair:
        """α b."""
        noise = self._equation.noises[number]
        envelope = noise.envelopes[index]
        return Pair.of(self._lowered(envelope, index) if envelope else 1.0) * noise.alphas[index]

    def _lowered(self, term: Term, index: int) -> Operand:
        names = self._names(index) | {
            name: self._known(each) for name, each in term.constants.items()
        }
        for name in sorted(filter(is_drawn_name, term.variables)):
            if name not in self.drawn_fields:
                is_complex = np.iscomplexobj(self._equation.drawn[name])
                self.drawn_fields[name] = self._writer.assembler.new_fields(is_complex)
            names[name] = fields_value(self.drawn_fields[name])

        def with_integrals_first(part: Node) -> Node:
            if part.head != "integral":
                return Node(part.head, tuple(map(with_integrals_first, part.arguments)))
            integrand = self._lowered(Term(part.arguments[0], term.constants), index)
            names[name := f"@{len(names)}"] = self._integral(integrand)
            return Node(name)

        with np.errstate(all="ignore"):
            value = lower(with_integrals_first(term.formula), names)
        if self._equation.lacks_a_value_at_zero(term, index):
            return where(self._densities[index], value, 0.0)
        return value

    def _names(self, own: int) -> dict[str, Operand]:
        """The variables of one component's formulas."""
        names: dict[str, Operand] = {"t": uniform_value(TIME), "rho": field_value(DENSITY)}
        firsts = {"": self.values} | {SPACE[axis]: at for axis, at in self.derivatives.items()}
        for index, density in enumerate(self._densities):
            names[f"rho{index + 1}"] = density
            for axis, first in firsts.items():
                at = first + 2 * index
                names[f"u{index + 1}{axis}"] = Pair(field_value(at), field_value(at + 1))
        return names | {f"u{axis}": names[f"u{own + 1}{axis}"] for axis in firsts}

    def _integral(self, integrand: Operand) -> Operand:
        if isinstance(integrand, Pair):
            return Pair(*map(self._integral, integrand.parts))
        if is_uniform(integrand) or not isinstance(integrand, Value):
            cells = self._points.pack(self._equation.grid.dx * self._equation.grid.inside)
            return integrand * cells.sum() if is_uniform(integrand) else integrand @ cells
        return self._writer.integral(integrand)

    def _known(self, values: Any) -> Operand:
        return self._writer.known(values, self._points)
