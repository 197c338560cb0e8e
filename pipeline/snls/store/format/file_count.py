"""How many files and folders a store has, from its study alone. Quotas count both."""

import math
from typing import NamedTuple

from snls.model.ground_state_places import ground_problems
from snls.solver.variables import averaged_variables, sample_variables
from snls.store.format import layout
from snls.store.format.arrays import Array
from snls.store.format.metadata import FORMAT_VERSION
from snls.study.case_times import timeline_of
from snls.study.field_records import arrays_of
from snls.study.names import STATISTICS
from snls.study.sources import entry_of, given_sources, plain_key, sources_of
from snls.study.study import Study
from snls.study.values import listed

# The root's description, the claim, markers, notes and their folders.
_BOOKKEEPING = 20
# The constants of the equation, and `obeys_equation`.
_CONSTANTS = 6


class FileCount(NamedTuple):
    """The count for a block is exact, and the rest errs a little on the high side."""

    fixed: int
    per_block: int

    def total(self, blocks: int) -> int:
        return self.fixed + blocks * self.per_block


def count_files(study: Study) -> FileCount:
    samples = study.ensemble.samples
    fixed = _BOOKKEEPING + _whole(0) + sum(_by_depth(layout.sample_array(samples)))
    fixed += _coordinates(study) + _fields(study) + _averages(study)
    per_block = 0
    for array in *layout.result_arrays(study, 1, 1, FORMAT_VERSION), layout.done_array(1, 1):
        counts, axis = _by_depth(array), array.dimensions.index("sample")
        fixed += _whole(0) + sum(counts[:axis])
        per_block += sum(counts[axis:])
    return FileCount(fixed, per_block)


def _by_depth(array: Array) -> list[int]:
    """Count an array's entries at each depth of its chunks' keys, such as c/0/0/7/0."""
    chunks = [math.ceil(n / size) for n, size in zip(array.shape, array.chunks, strict=True)]
    return [math.prod(chunks[: depth + 1]) for depth in range(len(chunks))]


def _whole(dimensions: int) -> int:
    """Count the entries of an array of one chunk: its folder, zarr.json, `c`, and the key."""
    return 3 + dimensions


def _coordinates(study: Study) -> int:
    variables = sample_variables(study) | averaged_variables(study)
    names = {name for variable in variables.values() for name in variable.sizes}
    own_times = 2 * _whole(len(study.sweep) + 1) if timeline_of(study).dimensions else 0
    return len(names) * _whole(1) + _CONSTANTS * _whole(max(1, len(study.sweep))) + own_times


def _fields(study: Study) -> int:
    """Count the entries of the fields: a group for each case, with its coordinates."""
    axes = len(listed(study.sweep.get("problem.points", [study.problem.points])[0]))
    names = [plain_key(key).partition(".")[2] for key in given_sources(dict(study))]
    kinds = 4 if "kernel_k" in names else 3
    fields = [key for key in sources_of(dict(study)) if entry_of(key).is_stored]
    each = _whole(0) + kinds * axes * _whole(1) + len(fields) * _whole(axes)
    arrays = arrays_of(study)
    data = sum(_whole(array.ndim) for array in arrays.values()) + _whole(0) * bool(study.fields)
    # A ground state is a group of four arrays.
    grounds = sum(5 * _whole(1) + axes for _ in ground_problems(study))
    return math.prod(map(len, study.sweep.values())) * each + data + grounds


def _averages(study: Study) -> int:
    """Count the nodes of the averages, and the entries of their copy for plain Zarr readers."""
    dimensions = [set(each.sizes) for each in averaged_variables(study).values()]
    if not dimensions:
        return 0
    arrays = len(STATISTICS) * sum(_whole(len(each) - 1) for each in dimensions)
    coordinates = len(set().union(*dimensions)) * _whole(1)
    return study.ensemble.samples.bit_length() + arrays + coordinates + 2 * _whole(0)
