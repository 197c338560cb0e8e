"""A step or a grid as advice: the line to write in the study file."""

from fractions import Fraction

from snls.study.step_sizes import written
from snls.study.study import Study
from snls.study.values import written_points


def step_setting(study: Study, tau: Fraction) -> str:
    """Write the line that makes `tau` the study's finest step."""
    return f'{"reference.tau" if study.ensemble.reference else "taus"} = "{written(tau)}"'


def points_setting(study: Study, points: tuple[int, ...]) -> str:
    """Write the line that makes `points` the study's finest grid."""
    has_own_grid = study.ensemble.reference and study.ensemble.reference.points
    return f"{'reference.points' if has_own_grid else 'points'} = {written_points(points)}"
