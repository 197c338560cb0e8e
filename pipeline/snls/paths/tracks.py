"""The schemes and step sizes that run along each path, and what they cost."""

import math
from fractions import Fraction
from typing import NamedTuple

from snls.model.schemes import resolve
from snls.study.extensions import Scheme, StepScheme
from snls.study.sections import Ensemble
from snls.study.study import Study
from snls.study.timing import saved_steps


class Track(NamedTuple):
    """One scheme at one step size. The fields after those are indices into the list of tracks."""

    scheme: Scheme | StepScheme
    tau: Fraction
    reference: int | None = None


def tracks_of(ensemble: Ensemble) -> tuple[list[Track], list[list[int]], list[int]]:
    """All tracks, finest first; their indices by (scheme, tau); each scheme's reference's."""
    schemes = list(map(resolve, ensemble.schemes))
    tracks, references = [], []
    if (reference := ensemble.reference) and reference.scheme == "same":
        tracks = [Track(scheme, reference.tau) for scheme in schemes]
        references = list(range(len(schemes)))
    elif reference:
        tracks, references = [Track(resolve(reference.scheme), reference.tau)], [0] * len(schemes)
    indices: list[list[int]] = [[] for _ in schemes]
    for tau in reversed(ensemble.taus):
        for row, scheme in enumerate(schemes):
            indices[row].insert(0, len(tracks))
            tracks.append(Track(scheme, tau, references[row] if references else None))
    return tracks, indices, references


def rough_seconds(study: Study) -> float:
    """For one sample on one core, to within a few times. It sizes blocks, without a trial run."""
    points = math.prod(study.problem.points)
    if study.problem.boundary == "dirichlet":
        points *= 2 ** len(study.problem.points)
    per_step = 2e-7 + 4e-9 * points
    saved = len(saved_steps(study.ensemble, study.output)) * len(study.output.save)
    seconds = 0.0
    for scheme, tau, _ in tracks_of(study.ensemble)[0]:
        effort = 8 if isinstance(scheme, StepScheme) or scheme.implicit else 1
        seconds += per_step * (effort * float(study.ensemble.t_end / tau) + 4 * saved)
    return seconds
