"""The ground states that a run needs, which are found before its tasks and kept by its store."""

from collections.abc import Iterator

from snls.model.building import equation_of
from snls.model.ground_states.problems import GroundProblem
from snls.model.refinement import on_grid
from snls.study.derived_studies import stages_of
from snls.study.field_kinds import GroundStateField, StageField
from snls.study.observables import used_fields
from snls.study.study import Study, cases, reference_points
from snls.study.tables import SolvedStates


def ground_problems(study: Study) -> Iterator[tuple[str, GroundProblem]]:
    """Yield each after a path that names its case, its stage or grid, and its field."""
    if not any(isinstance(each, GroundStateField | StageField) for each in study.fields.values()):
        return
    for number, case in enumerate(cases(study)):
        yield from _of_case(case, f"{number}/" if study.sweep else "")


def _of_case(case: Study, prefix: str) -> Iterator[tuple[str, GroundProblem]]:
    names = sorted(n for n in used_fields(case) if isinstance(case.fields[n], GroundStateField))
    for name in names:
        yield prefix + name, GroundProblem(case, name, equation_of)
    if names and (points := reference_points(case)) != case.problem.points:
        finer = on_grid(case, points)
        for name in names:
            yield f"{prefix}{name}/reference", GroundProblem(finer, name, equation_of)
    for name, stage in stages_of(case).items():
        yield from _of_case(stage, f"{prefix}{name}/")


def with_its_ground_states(study: Study) -> Study:
    """Copy a study so that it carries the ground states that it needs, and no others."""
    needed = SolvedStates()
    for _, problem in ground_problems(study):
        needed.by_key |= problem.with_those_it_uses()
    copy = study.model_copy()
    copy._solved = needed
    return copy
