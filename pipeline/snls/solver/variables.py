"""Which of a study's variables are kept for each sample, and which only as averages."""

import math

from snls.model.moment_tree import least_groups
from snls.study.case_times import count_times
from snls.study.derived_studies import distinct_stages
from snls.study.field_kinds import StageField
from snls.study.observables import shapes_of
from snls.study.store_contents import Variable, is_averaged, stored_variables
from snls.study.study import Study, cases


def sample_variables(study: Study, version: int | None = None) -> dict[str, Variable]:
    """Return those kept for each sample, in a store of this format or else of the newest."""
    keys, variables = dict(study), _variables(study, version)
    return {name: each for name, each in variables.items() if not is_averaged(name, keys)}


def averaged_variables(study: Study) -> dict[str, Variable]:
    keys, variables = dict(study), _variables(study, None)
    return {name: each for name, each in variables.items() if is_averaged(name, keys)}


def least_groups_of(study: Study) -> int:
    """How many groups of samples a new store keeps averaged variables in, at the least."""
    return least_groups(sum(each.bytes_per_sample for each in averaged_variables(study).values()))


def _variables(study: Study, version: int | None) -> dict[str, Variable]:
    return stored_variables(dict(study), shapes_of(study), version, count_times(study))


def bytes_per_sample(study: Study) -> int:
    return sum(variable.bytes_per_sample for variable in sample_variables(study).values())


def stage_bytes(study: Study) -> int:
    """What a task holds for each sample beside its results: where each stage ended."""
    if not any(isinstance(field, StageField) for field in study.fields.values()):
        return 0
    problems = (stage.problem for stage in distinct_stages(cases(study)).values())
    return sum(16 * each.components * math.prod(each.points) for each in problems)
