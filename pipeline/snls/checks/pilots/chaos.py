"""Whether single paths part on any grid and step, because the dynamics magnifies every error."""

from fractions import Fraction

import numpy as np

from snls.checks.pilots.budget import Budget
from snls.checks.pilots.studies import Pilots, doubled

# A nudge that grows by this factor, on a grid that resolves the path, marks chaos.
CHAOTIC, _RESOLVED_TAIL = 1e3, 1e-3


def amplification(pilots: Pilots, budget: Budget, tau: Fraction) -> float:
    """How many times a small change of the initial value grows; 1 if that can't be told."""
    for points in pilots.points, doubled(pilots.points):
        if not (plain := budget.attempt(pilots.one_path, points, tau)):
            break
        first = plain.results
        if "tail" not in first or first["tail"].max() > _RESOLVED_TAIL:
            continue
        if not (nudged := budget.attempt(pilots.nudged, plain.study, first["u"][0, 0, 0, 0])):
            break
        apart = first["u"] - nudged.results["u"]
        distances = np.linalg.norm(apart.reshape(first["mass"].size, -1), axis=1)
        norms = np.sqrt(first["mass"].ravel())
        growth = max(norms.max() / norms[0], 1) if norms[0] else 1
        # A shift of frequency parts paths too, but in proportion to the time.
        is_exponential = distances.max() > min(50 * distances[1], 1e7 * distances[0]) > 0
        return float(distances.max() / distances[0] / growth) if is_exponential else 1.0
    return 1.0
