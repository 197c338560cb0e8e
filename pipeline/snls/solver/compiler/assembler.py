"""From noted arithmetic to the machine's memory and instructions."""

import hashlib
from collections import Counter
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from snls.kernels import machine as op
from snls.kernels.machine import INSTRUCTION, TILE, Machine
from snls.kernels.simd.lanes import WIDTH, aligned_zeros
from snls.kernels.threads.thread_pool import ThreadPool
from snls.solver.compiler.algebra import Operand, Pair, Value

FIELD, UNIFORM, TILED = "field", "uniform", "tile"
Place = tuple[str, int]


class _Step(NamedTuple):
    """An operation whose operands are places, or the numbers of earlier steps."""

    operation: int
    operands: tuple[Place | int, ...]


class Assembler:
    def __init__(self, slots: int) -> None:
        self._slots = slots
        self._counts = Counter[str]()
        self._known: dict[Any, tuple[Place, Any]] = {}
        self._instructions: list[tuple[int, list[Place]]] = []
        self._programs: list[tuple[int, int, int]] = []

    def new(self, kind: str, count: int = 1) -> int:
        """Reserve some fields or uniform values in a row, and return the first."""
        self._counts[kind] += count
        return self._counts[kind] - count

    def new_fields(self, is_complex: bool) -> range:
        """Reserve a field for a real value, or two for a complex one."""
        first = self.new(FIELD, 1 + is_complex)
        return range(first, first + 1 + is_complex)

    def field_of(self, operand: Operand) -> int | None:
        """The field that holds an operand without any program running, or None."""
        if not isinstance(operand, Value):
            return self._constant(np.broadcast_to(operand, self._slots))[1]
        return operand.place[1] if operand.place and operand.place[0] == FIELD else None

    def lanes(self, values: np.ndarray) -> Value:
        """A single vector whose lanes differ. What is computed from it must end in their sum."""
        key = "lanes", values.tobytes()
        if key not in self._known:
            self._known[key] = (UNIFORM, self.new(UNIFORM)), values
        return Value(None, place=self._known[key][0])

    def is_constant(self, place: Place) -> bool:
        return any(place == own for own, _ in self._known.values())

    def form_of(self, operand: Operand) -> Hashable:
        """Something that two operands share if they are computed in the same way."""
        steps, sources = self._steps([operand])
        return *steps.values(), *sources

    def program(self, results: Sequence[tuple[Operand, int | Place]]) -> int:
        """Add a program that writes each operand to its field, computing equal parts once.

        An operand that is the same at all points may go to the place of a uniform value instead.
        """
        steps, sources = self._steps([operand for operand, _ in results])
        steps = _fused(steps, sources)
        uniform = {number for number in steps if self._is_uniform(number, steps)}
        places: dict[int, Place] = {number: (UNIFORM, self.new(UNIFORM)) for number in uniform}
        written = set()
        for source, (_, target) in zip(sources, results, strict=True):
            place = target if isinstance(target, tuple) else (FIELD, target)
            is_own = isinstance(source, int) and source not in written
            if not is_own or (source in uniform) != (place[0] == UNIFORM):
                copy = _Step(op.MULTIPLY, (source, self._constant(1.0)))
                steps[source := max(steps, default=0) + 1] = copy
            assert isinstance(source, int)
            places[source] = place
            written.add(source)
            if place[0] == UNIFORM:
                uniform.add(source)
        first = len(self._instructions)
        self._emit({number: steps[number] for number in steps if number in uniform}, places)
        middle = len(self._instructions)
        self._emit({number: steps[number] for number in steps if number not in uniform}, places)
        self._programs.append((first, middle, len(self._instructions)))
        return len(self._programs) - 1

    def operations_in(self, program: int) -> set[int]:
        first, _, end = self._programs[program]
        return {operation for operation, _ in self._instructions[first:end]}

    def machine(self, pool: ThreadPool) -> Machine:
        sizes = {FIELD: self._slots, UNIFORM: WIDTH, TILED: TILE}
        ends = np.cumsum([self._counts[kind] * size for kind, size in sizes.items()])
        starts, tiles = dict(zip(sizes, [0, *ends], strict=False)), self._counts[TILED] * TILE
        memory = aligned_zeros(ends[-1] + (pool.size - 1) * tiles)
        for (kind, index), values in self._known.values():
            at = starts[kind] + index * sizes[kind]
            memory[at : at + sizes[kind]] = values
        rows = []
        for operation, places in self._instructions:
            row = [operation]
            unused = [places[-1]] * (4 - len(places))  # an instruction always names four
            for kind, index in places + unused:
                at = starts[kind] + index * sizes[kind]
                row += [at, kind == FIELD, kind == TILED, 0 if kind == UNIFORM else -1]
            rows.append(tuple(row))
        return Machine(
            memory,
            memory[: ends[0]].reshape(-1, self._slots),
            np.array(rows, INSTRUCTION),
            np.array(self._programs, np.int64).reshape(-1, 3),
            pool,
            tiles,
        )

    def _constant(self, values: Any) -> Place:
        kind = FIELD if np.ndim(values) else UNIFORM
        key = kind, hashlib.sha256(np.array(values, float).tobytes()).digest()
        if key not in self._known:
            self._known[key] = (kind, self.new(kind)), values
        return self._known[key][0]

    def _steps(self, results: list[Operand]) -> tuple[dict[int, _Step], list[Place | int]]:
        """The steps by number, each after those that it reads, and the sources of the results."""
        values, unseen = set(), list(results)
        while unseen:
            if isinstance(value := unseen.pop(), Value) and value not in values:
                values.add(value)
                unseen += value.operands
        numbers: dict[_Step, int] = {}
        sources: dict[Value, Place | int] = {}

        def source_of(operand: Operand) -> Place | int:
            return sources[operand] if isinstance(operand, Value) else self._constant(operand)

        for value in sorted(values, key=lambda each: each.serial):
            if value.place:
                sources[value] = value.place
            else:
                assert value.operation is not None
                step = _Step(value.operation, tuple(map(source_of, value.operands)))
                sources[value] = numbers.setdefault(step, len(numbers))
        return {number: step for step, number in numbers.items()}, list(map(source_of, results))

    def _is_uniform(self, number: int, steps: dict[int, _Step]) -> bool:
        unseen: list[Place | int] = [number]
        seen: set[int] = set()
        while unseen:
            if not isinstance(source := unseen.pop(), int):
                if source[0] == FIELD:
                    return False
            elif source not in seen:
                seen.add(source)
                unseen += steps[source].operands
        return True

    def _emit(self, steps: dict[int, _Step], places: dict[int, Place]) -> None:
        """Write the steps as instructions. A tile is free again once its last reader has run."""
        readers = Counter(source for step in steps.values() for source in step.operands)
        numbers = {step: number for number, step in steps.items()}
        free = [(TILED, index) for index in range(self._counts[TILED])]

        def place_for(number: int) -> Place:
            if number not in places:
                places[number] = free.pop() if free else (TILED, self.new(TILED))
            return places[number]

        emitted: set[int] = set()
        for number, (operation, sources) in steps.items():
            operands = [places[each] if isinstance(each, int) else each for each in sources]
            outputs = [number]
            if operation in (op.COS, op.SIN):  # one instruction gives both
                pair = (numbers.get(_Step(each, sources), -1 - number) for each in (op.COS, op.SIN))
                operation, outputs = op.COS, list(pair)
            if number not in emitted:
                out, *sine = map(place_for, outputs)
                self._instructions.append((operation, [out, *operands, *sine, *sine]))
                emitted.update(outputs)
                free += [places[each] for each in outputs if each < 0]
            readers.subtract(sources)
            for source, place in dict(zip(sources, operands, strict=True)).items():
                if place[0] == TILED and not readers[source]:
                    free.append(place)


def is_uniform(operand: Operand) -> bool:
    """Whether an operand is the same at all points, by its form."""
    seen, unseen = set(), [operand]
    while unseen:
        if not isinstance(value := unseen.pop(), Value):
            if np.ndim(value):
                return False
        elif value.place and value.place[0] == FIELD:
            return False
        elif value not in seen:
            seen.add(value)
            unseen += value.operands
    return True


def field_value(index: int) -> Value:
    """What lies in one of the machine's fields."""
    return Value(None, place=(FIELD, index))


def fields_value(fields: Sequence[int]) -> Operand:
    """What lies in one field, or in two as a real and an imaginary part."""
    return field_value(fields[0]) if len(fields) == 1 else Pair(*map(field_value, fields))


def uniform_value(index: int) -> Value:
    return Value(None, place=(UNIFORM, index))


def _fused(steps: dict[int, _Step], results: list[Place | int]) -> dict[int, _Step]:
    """A product that only one sum reads becomes part of it."""
    readers = Counter([*results, *(source for step in steps.values() for source in step.operands)])
    fused = dict(steps)
    for number, (operation, sources) in steps.items():
        for side in {op.ADD: (0, 1), op.SUBTRACT: (1,)}.get(operation, ()):
            product = sources[side]
            if (
                isinstance(product, int)
                and readers[product] == 1
                and steps[product].operation == op.MULTIPLY
            ):
                kind = op.MULTIPLY_ADD if operation == op.ADD else op.MULTIPLY_SUBTRACT
                fused[number] = _Step(kind, (*fused.pop(product).operands, sources[1 - side]))
                break
    return fused
