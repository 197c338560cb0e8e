"""Which of a study's variables are kept for each sample, and which only as averages."""

import math

from snls.study.derived_studies import distinct_stages
from snls.study.field_kinds import StageField
from snls.study.observables import shapes_of
from snls.study.store_contents import Variable, is_averaged, stored_variables
from snls.study.study import Study, cases


def sample_variables(study: Study, version: int | None = None) -> dict[str, Variable]:
    """Return those kept for each sample, in a store of this format or else of the newest."""
    keys = dict(study)
    variables = stored_variables(keys, shapes_of(study), version)
    return {name: each for name, each in variables.items() if not is_averaged(name, keys)}


def averaged_variables(study: Study) -> dict[str, Variable]:
    keys = dict(study)
    variables = stored_variables(keys, shapes_of(study))
    return {name: each for name, each in variables.items() if is_averaged(name, keys)}


def bytes_per_sample(study: Study) -> int:
    return sum(variable.bytes_per_sample for variable in sample_variables(study).values())


def stage_bytes(study: Study) -> int:
    """What a task holds for each sample beside its results: where each stage ended."""
    if not any(isinstance(field, StageField) for field in study.fields.values()):
        return 0
    problems = (stage.problem for stage in distinct_stages(cases(study)).values())
    return sum(16 * each.components * math.prod(each.points) for each in problems)
