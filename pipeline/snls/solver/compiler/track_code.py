"""One track's lists of operations as the kernel's calls."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from snls.kernels.advance import TrackSteps
from snls.kernels.jit.linking import Call
from snls.kernels.operations import pointwise
from snls.kernels.operations.combination import Summand
from snls.kernels.operations.fixed_point import FixedPoint, iterate
from snls.kernels.operations.frame import MODES, OPERATION, place_of
from snls.kernels.simd.lanes import ABSENT
from snls.model.schemes.step import MOST_ITERATIONS, TOLERANCE
from snls.model.schemes.tracing import Trace
from snls.solver.compiler import operation_list as ops
from snls.solver.compiler.assembler import FIELD, Place
from snls.solver.compiler.coefficients import values_of
from snls.solver.compiler.derivatives import derivative_calls
from snls.solver.compiler.evaluation import Evaluation
from snls.solver.compiler.noise_coupling import NoiseCoupling
from snls.solver.compiler.operation_list import ON_POINTS, Operation, OperationList
from snls.solver.compiler.planning import plan_steps
from snls.solver.compiler.program_writer import Program
from snls.solver.compiler.registers import OWN_MODES, Registers
from snls.solver.compiler.workspace import Timing, Workspace


class TrackCode:
    """Making it reserves what it needs in the workspace. `steps` follows once all tracks have."""

    def __init__(
        self, trace: Trace, level: int, workspace: Workspace, evaluation: Evaluation
    ) -> None:
        first, later = plan_steps(trace, workspace.equation)
        kept = {name: workspace.new_kept_field(each.space) for name, each in first.kept.items()}
        self._first = self._later = _StepCode(first, trace, level, kept, workspace, evaluation)
        if later is not first:
            self._later = _StepCode(later, trace, level, kept, workspace, evaluation)

    def steps(self) -> TrackSteps:
        first = OPERATION.listed(self._first.calls())
        if self._later is self._first:
            return TrackSteps(first, first)
        return TrackSteps(first, OPERATION.listed(self._later.calls()))


class _StepCode:
    def __init__(
        self,
        step: OperationList,
        trace: Trace,
        level: int,
        kept: dict[str, int],
        workspace: Workspace,
        evaluation: Evaluation,
    ) -> None:
        self._step, self._trace, self._tau, self._kept = step, trace, trace.tau, kept
        self._workspace, self._evaluation = workspace, evaluation
        self._noise, self._registers = NoiseCoupling(trace, level, workspace), Registers(step)
        workspace.registers = max(workspace.registers, self._registers.count)
        self._programs: dict[Operation, Program] = {}
        for operation in _flattened(self._registers.operations):
            if program := self._program_for(operation):
                self._programs[operation] = program
        read = (field for each in _flattened(self._registers.operations) for field in each.inputs)
        increments = [field for field in read if isinstance(field, ops.Increment)]
        self._noise.reserve(self._programs.values(), increments)

    def calls(self) -> list[Call]:
        calls = self._noise.preparation(self._programs.values())
        calls += self._calls_of(self._registers.operations)
        for name, field in self._step.kept.items():
            place = self._place(field)
            if field.space == ON_POINTS:  # a checkpoint keeps no unused slots, so they must be 0
                calls += self._masked(place, self._kept[name])
            else:
                calls += self._workspace.copy(place, self._kept[name])
        return calls

    def _program_for(self, operation: Operation) -> Program | None:
        programs, noise = self._workspace.programs, self._noise
        match operation:
            case ops.Flow(is_predictor=True) if not self._workspace.equation.has_nonlinear_noise:
                return programs.predictor()
            case ops.Flow(part=part):
                return programs.terms(True, noise.number_of(part), False, is_flow=True)
            case ops.Force(has_terms=has_terms, noise=part, is_ito=is_ito):
                number = noise.number_of(part) if part else None
                return programs.terms(has_terms, number, is_ito, is_flow=False)
            case ops.Potential():
                return programs.potential()
            case ops.GridNoise(part=part):
                return programs.grid_noise(noise.number_of(part))
            case ops.Disperse():
                return noise.matrix_program(operation)
            case ops.MovingMultiply():
                return noise.multiplier_program(operation)
            case ops.Propagate():
                return self._workspace.mode_programs.linear_flow()
            case ops.Formula():
                return programs.formula(operation)
        return None

    def _calls_of(self, operations: list[Operation]) -> list[Call]:
        emitters: dict[type, Any] = {
            ops.Combine: self._combine,
            ops.ByDrawnPotential: self._by_drawn_potential,
            ops.ToPoints: self._transform,
            ops.ToModes: self._transform,
            ops.Flow: self._flow,
            ops.Force: self._force,
            ops.Potential: self._potential,
            ops.GridNoise: self._grid_noise,
            ops.Derivative: self._derivative,
            ops.Propagate: self._propagate,
            ops.Disperse: self._times_matrix,
            ops.MovingMultiply: self._times_matrix,
            ops.Formula: self._formula,
            ops.Iterate: self._iterate,
        }
        calls = []
        for operation in operations:
            if operation.overwrites:  # which takes a copy, if its input is still needed
                calls += self._workspace.copy(
                    self._place(operation.inputs[0]), self._place(operation)
                )
            if type(operation) in emitters:
                calls += emitters[type(operation)](operation)
        return calls

    def _place(self, field: Operation, component: int = 0) -> int:
        if isinstance(field, ops.Recalled):
            start = self._kept[field.name]
        elif (register := self._registers.of[field]) == OWN_MODES:
            start = MODES
        else:
            start = place_of(self._workspace.scratch[register])
        return start + component * self._workspace.field_bytes

    def _combine(self, operation: ops.Combine) -> list[Call]:
        workspace, basis, calls = self._workspace, self._workspace.bases.own, []
        layout = basis.points if operation.space == ON_POINTS else basis.modes
        for component in range(workspace.count):
            summands: list[Summand] = []
            real = None
            for field, coefficient in zip(operation.inputs, operation.coefficients, strict=True):
                values = values_of(coefficient)
                if coefficient.table:
                    values = values[component]
                if not values.any():
                    continue
                if isinstance(field, ops.Increment):
                    summand, is_real = self._noise.additive(field, component, values)
                    if is_real and real is None:
                        real = summand
                        continue
                else:
                    factor = layout.pack(values) if coefficient.table else complex(values)
                    summand = workspace.summand(self._place(field, component), factor)
                summands.append(summand)
            out, is_result = self._place(operation, component), operation is self._step.result
            calls += workspace.combine(out, summands, real, is_result)
        return calls

    def _by_drawn_potential(self, operation: ops.ByDrawnPotential) -> list[Call]:
        workspace, calls = self._workspace, []
        tables = workspace.potential_tables(operation.factor, operation.is_exponential)
        for component, table in enumerate(tables):
            source = self._place(operation.inputs[0], component)
            summand = Summand(source, place_of(table), workspace.slots, mask=-1)
            calls += workspace.combine(self._place(operation, component), [summand])
        return calls

    def _masked(self, source: int, out: int) -> list[Call]:
        workspace, calls = self._workspace, []
        mask = workspace.bases.own.points.pack(workspace.equation.grid.inside + 0j)
        for offset in range(0, workspace.count * workspace.field_bytes, workspace.field_bytes):
            calls += workspace.combine(out + offset, [workspace.summand(source + offset, mask)])
        return calls

    def _transform(self, operation: Operation) -> list[Call]:
        workspace, basis = self._workspace, self._workspace.bases.own
        direction, source = basis.to_modes, operation
        if isinstance(operation, ops.ToPoints):
            direction, source = basis.to_points, operation.inputs[0]
        return [
            workspace.transform(
                direction, self._place(source, index), self._place(operation, index)
            )
            for index in range(workspace.count)
        ]

    def _terms(
        self, operation: Operation, state: Iterable[Operation], timing: Timing
    ) -> list[Call]:
        """Evaluate V and F on that state."""
        program, results = self._programs[operation], list[Place]()
        for phase, gain, forcing in program.outputs:
            fields = [phase] if forcing == ABSENT else [phase, forcing, forcing + 1]
            results += [(FIELD, each) for each in fields if each != ABSENT]
            if gain:
                results.append(gain)
        calls = self._evaluation.calls(program, list(map(self._place, state)), timing)
        return calls + self._evaluation.domain_checks(program, results)

    def _flow(self, flow: ops.Flow) -> list[Call]:
        """As `NumpyStep._flow`."""
        workspace, timing = self._workspace, self._noise.timing(flow.part, flow.at)
        calls = self._terms(flow, flow.inputs[1:2], timing)
        duration, share = timing.duration, flow.share
        if flow.is_predictor:
            duration, share = share * duration, 0.0
        for component, (phase, gain, forcing) in enumerate(self._programs[flow].outputs):
            u, pushes = self._place(flow, component), []
            if forcing != ABSENT:
                pushes.append(workspace.summand(workspace.field(forcing), -1j * duration))
            for scattered in flow.inputs[2:]:
                pushes.append(workspace.summand(self._place(scattered, component), -1 / share))
            if pushes:
                calls += self._exponential(u, phase, gain, (1 - share) * duration)
                calls += workspace.combine(u, [workspace.summand(u, 1), *pushes])
                calls += self._exponential(u, phase, gain, share * duration)
            else:
                calls += self._exponential(u, phase, gain, duration)
        return calls

    def _exponential(self, u: int, phase: int, gain: Place | None, duration: float) -> list[Call]:
        """u ← exp(−i (phase + i gain) duration) u."""
        workspace, calls, pool = self._workspace, [], self._workspace.bases.pool
        if duration == 0:
            return []
        if phase != ABSENT:
            rate = workspace.machine.fields[phase]
            calls.append(pointwise.turn(pointwise.Exponential(u, rate, duration, pool)))
        if gain and gain[0] == FIELD:
            rate = workspace.values_at(gain)
            calls.append(pointwise.grow(pointwise.Exponential(u, rate, duration, pool)))
        elif gain:
            fixed = pointwise.UniformGrowth(u, workspace.slots, workspace.values_at(gain), duration)
            calls.append(pointwise.grow_uniformly(fixed))
        return calls

    def _propagate(self, operation: ops.Propagate) -> list[Call]:
        workspace, program = self._workspace, self._programs[operation]
        timing = self._noise.timing(operation.part, operation.part.start)
        calls = workspace.run(program, timing)
        is_result, is_constant = operation is self._step.result, workspace.assembler.is_constant
        for component, flow in enumerate(program.outputs):
            source = self._place(operation.inputs[0], component)
            out = self._place(operation, component)
            if flow.gain:
                calls += workspace.copy(source, out, fields=1)
                calls += self._exponential(out, ABSENT, flow.gain, timing.duration)
                source = out
            if flow.time:
                calls += [workspace.propagate(source, out, flow.frequencies, flow.time, is_result)]
            elif is_result or source != out:
                calls += workspace.combine(out, [workspace.summand(source, 1)], is_result=is_result)
            varying = [place for place in flow if place and not is_constant(place)]
            calls += self._evaluation.domain_checks(program, varying)
        return calls

    def _derivative(self, operation: ops.Derivative) -> list[Call]:
        calls = []
        for index in range(self._workspace.count):
            places = self._place(operation.inputs[0], index), self._place(operation, index)
            calls += derivative_calls(self._workspace, operation.axis, *places)
        return calls

    def _force(self, force: ops.Force) -> list[Call]:
        workspace, timing = self._workspace, self._noise.timing(force.noise, force.at)
        calls, fields = self._terms(force, force.inputs, timing), workspace.machine.fields
        for component, (phase, gain, forcing) in enumerate(self._programs[force].outputs):
            fixed = pointwise.PotentialForce(
                u=self._place(force.inputs[0], component),
                out=self._place(force, component),
                phase=fields[phase],
                gain=workspace.values_at(gain) if gain else np.zeros(0),
                forcing=fields[:0] if forcing == ABSENT else fields[forcing : forcing + 2],
                duration=timing.duration,
            )
            calls.append(pointwise.potential_force(fixed))
        return calls

    def _potential(self, potential: ops.Potential) -> list[Call]:
        program, timing = self._programs[potential], self._noise.timing(None, potential.at)
        calls = self._evaluation.calls(program, list(map(self._place, potential.inputs)), timing)
        results = [(FIELD, program.outputs + each) for each in range(2 * self._workspace.count)]
        return calls + self._evaluation.domain_checks(program, results) + self._fetch(potential)

    def _grid_noise(self, noise: ops.GridNoise) -> list[Call]:
        timing = self._noise.timing(noise.part, noise.at)
        return self._workspace.run(self._programs[noise], timing) + self._fetch(noise)

    def _formula(self, formula: ops.Formula) -> list[Call]:
        workspace, calls = self._workspace, []
        for position, field in enumerate(formula.inputs):
            argument = workspace.field(workspace.programs.argument(position))
            calls += workspace.copy(self._place(field), argument)
        calls += workspace.run(self._programs[formula], Timing(before_the_end=self._tau))
        return calls + self._fetch(formula)

    def _fetch(self, operation: Operation) -> list[Call]:
        """Copy a program's result out of the machine."""
        result = self._workspace.field(self._programs[operation].outputs)
        return self._workspace.copy(result, self._place(operation))

    def _times_matrix(self, operation: Operation) -> list[Call]:
        workspace, calls = self._workspace, []
        for row, entries in enumerate(self._programs[operation].outputs):
            summands = [
                Summand(
                    field=self._place(operation.inputs[0], column),
                    coefficient=workspace.field(entry),
                    length=workspace.slots,
                    mask=-1,
                )
                for column, entry in enumerate(entries)
                if entry != ABSENT
            ]
            calls += workspace.combine(self._place(operation, row), summands)
        return calls

    def _iterate(self, loop: ops.Iterate) -> list[Call]:
        fixed = FixedPoint(
            body=OPERATION.listed(self._calls_of(loop.body)),
            unknowns=np.array(list(map(self._place, loop.unknowns))),
            candidates=np.array(list(map(self._place, loop.candidates))),
            slots=self._workspace.count * self._workspace.slots,
            tolerance=TOLERANCE,
            most_iterations=MOST_ITERATIONS,
        )
        return [iterate(fixed)]


def _flattened(operations: list[Operation]) -> Iterator[Operation]:
    for operation in operations:
        yield operation
        if isinstance(operation, ops.Iterate):
            yield from _flattened(operation.body)
