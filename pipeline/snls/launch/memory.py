"""How much memory a study needs, and how much there is."""

import math
import operator
from contextlib import suppress
from typing import Any

import psutil

from snls import machine
from snls.errors import InputError
from snls.solver.tracks import fields_per_track, shared_fields, transform_points
from snls.solver.variables import averaged_variables, bytes_per_sample, least_groups_of, stage_bytes
from snls.study.derived_studies import every_stage
from snls.study.field_kinds import GroundStateField
from snls.study.field_records import arrays_of
from snls.study.study import NOT_SHOWN, Study, cases, reference_points

_INTERPRETER_BYTES = 300 * 2**20
# For each point, while the submitting process evaluates and stores the fields.
_FIELD_BYTES, _GROUND_STATE_BYTES = 150, 600


def machine_memory() -> int:
    """The bytes that all processes share: the machine's, or less in a container or batch job."""
    return min([psutil.virtual_memory().total, *machine.memory_limits()])


def process_memory() -> int:
    """The bytes that one process may use, which `ulimit` may hold below the machine's."""
    limits = [machine_memory()]
    with suppress(ImportError):  # Windows has no such limits
        import resource

        soft = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
        limits += [limit for limit in soft if limit > 0]
    return min(limits)


def worker_bytes(study: Study, block: int) -> int:
    """A generous estimate of one thread's peak."""
    case = largest_case(study)
    numbers = sum(map(_kernel_numbers, [case, *(stage for _, stage in every_stage(case))]))
    # The study's data come as bytes, and are unpickled and interpolated.
    arrays = arrays_of(study)
    fields = 4 * sum(each.nbytes for each in arrays.values()) + 2 * block * stage_bytes(study)
    # Four moments for each level of the tree, and as much again while two nodes are merged.
    averaged = sum(each.bytes_per_sample for each in averaged_variables(study).values())
    # The groups of two such nodes too, each with its copy.
    groups = 4 * min(2 * least_groups_of(study), study.ensemble.samples)
    moments = (4 * (block.bit_length() + 4) + groups) * averaged
    results = moments + 4 * block * bytes_per_sample(study)
    return _INTERPRETER_BYTES + 16 * numbers + fields + results


def _kernel_numbers(case: Study) -> int:
    """Count the complex numbers in the tracks' states and tables, the increments, and scratch."""
    points = transform_points(case)
    numbers = sum(map(operator.mul, fields_per_track(case), points))
    return (
        numbers + 3 * len(case.ensemble.taus) * min(points) + shared_fields(case) * sum(set(points))
    )


def largest_case(study: Study) -> Study:
    """The case of a sweep that has the most points, and so needs the most memory."""
    first: dict[str, Any] = {key: values[:1] for key, values in study.sweep.items()}
    if grids := study.sweep.get("problem.points"):
        first["problem.points"] = [max(grids, key=lambda grid: math.prod(_axes(grid)))]
    return cases(study.replace({"sweep": first, **NOT_SHOWN}) if first else study)[0]


def check_fields_fit(study: Study) -> None:
    points = math.prod(reference_points(largest_case(study)))
    has_search = any(isinstance(each, GroundStateField) for each in study.fields.values())
    each = _GROUND_STATE_BYTES * study.problem.components if has_search else _FIELD_BYTES
    if _INTERPRETER_BYTES + each * points > (memory := process_memory()):
        raise InputError(
            f"the fields of {points:,} points don't fit in {readable_bytes(memory)} of memory",
            _grid_key(study),
        )


def check_worker_fits(study: Study, block: int, memory: int, whose: str) -> None:
    if (needed := worker_bytes(study, block)) <= memory:
        return
    unsaved = dict.fromkeys(("output", "observables", *NOT_SHOWN, "ensemble.blowup"))
    if worker_bytes(study, 1) <= memory:
        key = "paths-per-task"
    elif worker_bytes(study.replace(unsaved), 0) > needed / 2:
        key = _grid_key(study)
    else:
        key = "sweep" if study.sweep else "output"
    raise InputError(
        f"each worker needs about {readable_bytes(needed)} of memory, "
        f"and {whose} {readable_bytes(memory)}",
        key,
    )


def readable_bytes(count: float) -> str:
    power = min(5, int(math.log10(max(count, 1)) // 3))
    return f"{count / 1000**power:.3g} {('bytes', 'kB', 'MB', 'GB', 'TB', 'PB')[power]}"


def _grid_key(study: Study) -> str:
    reference = study.ensemble.reference
    return "ensemble.reference.points" if reference and reference.points else "problem.points"


def _axes(grid: int | tuple[int, ...]) -> tuple[int, ...]:
    return grid if isinstance(grid, tuple) else (grid,)
