"""What acts mode by mode and changes with each step, as programs for the machine.

That is dispersion noise, and an L that depends on t.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from snls.kernels import machine as op
from snls.kernels.operations.pointwise import DURATION, SHARE, TIME
from snls.kernels.simd.lanes import ABSENT, WIDTH
from snls.kernels.simd.layout import Layout
from snls.model.equation import Equation
from snls.model.moving_linear import GAUSS_NODES, GAUSS_WEIGHTS
from snls.model.terms import Term
from snls.solver.compiler.algebra import Operand, Pair, Value, is_number, operate
from snls.solver.compiler.assembler import FIELD, Place, is_uniform, uniform_value
from snls.solver.compiler.lowering import complex_exp, cos, lower, sinc, sqrt, where
from snls.solver.compiler.program_writer import Program, ProgramWriter, variance_share


class LinearFlow(NamedTuple):
    """One component's factor: exp(−i frequencies time) exp(duration gain). None means 1."""

    frequencies: Place | None  # a field
    time: Place | None  # a uniform value
    gain: Place | None


class ModePrograms:
    """Makes each program when it is first asked for. All tracks share them."""

    def __init__(self, equation: Equation, modes: Layout, writer: ProgramWriter) -> None:
        self._equation, self._modes, self._writer = equation, modes, writer
        self._count = len(equation.components)
        self.dispersion, self.linear_flow = cache(self._dispersion), cache(self._linear_flow)

    def _linear_flow(self) -> Program:
        """The flow of the part of L that depends on t, from the program's time for its duration."""
        writer, flows, duration = self._writer, [], uniform_value(DURATION)
        for index in range(self._count):
            products = self._mean_products(index)
            mean = sum((factor * table for factor, table in products), Pair(0.0))
            frequencies, time = mean.real, duration
            # A single product needs no loop over the modes before the one that turns them.
            turning = [(f, table) for f, table in products if not is_number((f * table).real, 0)]
            if len(turning) == 1:
                factor, table = turning[0]
                if is_uniform(factor.real) and is_number(factor.imag * table.imag, 0):
                    frequencies, time = table.real, factor.real * duration
            gain = writer.result(mean.imag, ("gain", index))
            if not turning:
                flows.append(LinearFlow(None, None, gain))
            else:
                field = writer.field_result(frequencies, ("phase", index))
                flows.append(LinearFlow((FIELD, field), writer.uniform_result(time), gain))
        return writer.finished(flows)

    def multiplier(self, f: Term, copy: int) -> Program:
        """A diagonal matrix of complex fields: f(z), with the mean of L over the duration."""
        matrix = {}
        for index, (symbol, kept) in enumerate(
            zip(self._equation.symbol, self._equation.kept, strict=True)
        ):
            mean = sum((factor * table for factor, table in self._mean_products(index)), Pair(0.0))
            z = (mean * -1j + self._known(symbol)) * uniform_value(DURATION)
            value = self._lowered(f, {"z": z})
            is_kept = self._modes.pack(1.0 * kept)  # elsewhere it need not be finite
            matrix[index, index] = value if is_kept.all() else where(is_kept, Pair.of(value), 0.0)
        return self._matrix(matrix, copy)

    def _mean_products(self, index: int) -> list[tuple[Pair, Pair]]:
        """As `MovingLinear.mean`, but with each mean factor and its table not yet multiplied."""
        assert self._equation.moving
        products = self._equation.moving.products[index]
        return [(self._mean(factor), Pair.of(self._known(table))) for factor, table in products]

    def _mean(self, factor: Term) -> Pair:
        """Average a term over the program's duration, by Gauss's rule."""

        def at(node: Operand) -> Pair:
            time = uniform_value(TIME) + uniform_value(DURATION) * node
            return Pair.of(self._lowered(factor, {"t": time}))

        if not all(map(is_uniform, at(0.0).parts)):
            rule = zip(GAUSS_NODES, GAUSS_WEIGHTS, strict=True)
            return sum((at(node) * weight for node, weight in rule), Pair(0.0))
        # A formula in t alone is taken at all nodes at once, each in a lane of one vector.
        lanes = self._writer.assembler.lanes
        values = at(lanes(np.resize(GAUSS_NODES, WIDTH)))
        weights = lanes(np.pad(GAUSS_WEIGHTS, (0, WIDTH - len(GAUSS_WEIGHTS))))

        def summed(part: Operand) -> Operand:
            return operate(op.SUM_OF_LANES, part * weights) if isinstance(part, Value) else part

        return Pair(*map(summed, values.parts))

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
        return self._matrix(matrix, copy)._replace(is_exponent=is_exact and matrix is exponent)

    def _dispersion_exponent(
        self, part: int, is_ito: bool
    ) -> tuple[dict[tuple[int, int], Pair], bool]:
        pairs = [(row, column) for row in range(self._count) for column in range(self._count)]
        exponent, is_hermitian = dict.fromkeys(pairs, Pair(0.0)), True
        for number, noise in self._equation.noises_in("L"):
            is_hermitian &= noise.keeps_the_mass
            envelopes = [
                self._lowered(each, {"t": uniform_value(TIME)}) if each else 1.0
                for each in noise.envelopes
            ]
            rates = {
                (row, column): Pair.of(envelopes[row]) * self._known(rate)
                for (row, column), rate in noise.generator().items()
            }
            change = self._writer.increment(number, 0, part) * uniform_value(SHARE)
            for row, column in pairs:
                exponent[row, column] += rates[row, column] * -1j * change
                if noise.is_ito != is_ito:
                    drift = (
                        uniform_value(DURATION)
                        * variance_share(noise)
                        * (0.5 if noise.is_ito else -0.5)
                    )
                    for inner in range(self._count):
                        exponent[row, column] += rates[row, inner] * rates[inner, column] * drift
        return exponent, is_hermitian

    def _matrix(self, matrix: dict[tuple[int, int], Pair], copy: int) -> Program:
        """Make a program whose outputs are the first field of each entry; `ABSENT` means 0."""
        entries = np.full((self._count, self._count), ABSENT)
        for entry, value in matrix.items():
            entries[entry] = self._writer.complex_result(value, ("matrix", copy, entry))
        return self._writer.finished(entries)

    def _lowered(self, term: Term, variables: dict[str, Operand]) -> Operand:
        constants = {name: self._known(values) for name, values in term.constants.items()}
        with np.errstate(all="ignore"):
            return lower(term.formula, constants | variables)

    def _known(self, values: Any) -> Operand:
        return self._writer.known(values, self._modes)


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
