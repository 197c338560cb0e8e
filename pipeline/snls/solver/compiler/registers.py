"""Which operations a step needs, and where each one's result lies.

A register holds one field for every component. Reusing few of them keeps a step in the cache.
"""

from snls.solver.compiler.operation_list import Iterate, Operation, OperationList

# The register that is the track's own modes. The others are scratch, numbered from 0.
OWN_MODES = -1


class Registers:
    """Drops the operations that a step doesn't need, and gives each of the others a register."""

    def __init__(self, step: OperationList) -> None:
        results = [step.result, *step.kept.values()]
        self.operations = _needed(step.operations, results)
        self.of: dict[Operation, int] = {step.solution: OWN_MODES}
        self.count = 0
        self._free: list[int] = []
        # A kept field must outlast the result, so with those the modes are no scratch.
        owned: set[Operation] = set() if step.kept else {step.solution}
        self._assign(self.operations[:-1], owned, {*step.result.inputs, *results})
        self.of[step.result] = OWN_MODES

    def _assign(
        self, operations: list[Operation], owned: set[Operation], after: set[Operation]
    ) -> None:
        """Assign registers, freeing each `owned` one after its last use, unless read `after`."""
        last_reader = {field: each for each in operations for field in each.inputs}
        for operation in operations:
            ending = [
                field
                for field in dict.fromkeys(operation.inputs)
                if field in owned and last_reader[field] is operation and field not in after
            ]
            if isinstance(operation, Iterate):
                self._assign(operation.body, set(), set(operation.candidates))
                self._free += [self.of[each] for each in operation.candidates]
            else:
                self.of[operation] = self._register_for(operation, ending)
                owned.add(operation)
            self._free += [self.of[f] for f in ending if self.of[f] != self.of.get(operation)]

    def _register_for(self, operation: Operation, ending: list[Operation]) -> int:
        if operation.overwrites and operation.inputs[0] in ending:
            return self.of[operation.inputs[0]]
        if operation.may_overwrite and not operation.overwrites and ending:
            return self.of[ending[0]]
        if self._free:
            return self._free.pop()
        self.count += 1
        return self.count - 1


def _needed(operations: list[Operation], results: list[Operation]) -> list[Operation]:
    """Keep the operations that the results come from. An iteration inherits its body's inputs."""
    wanted, needed = set(results), []
    for operation in reversed(operations):
        if operation not in wanted:
            continue
        if isinstance(operation, Iterate):
            operation.body = _needed(operation.body, list(operation.candidates))
            read = [field for each in operation.body for field in each.inputs]
            outside = (field for field in read if field not in operation.body)
            operation.inputs = tuple(dict.fromkeys([*operation.unknowns, *outside]))
        wanted.update(operation.inputs)
        needed.append(operation)
    return needed[::-1]
