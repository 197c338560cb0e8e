"""An estimate as a Dataset."""

import math

import numpy as np
import xarray as xr

from snls.multilevel.bias import fitted_rate, rate_of_means
from snls.multilevel.quantity import Quantity
from snls.multilevel.survey import Answer, Survey
from snls.study.study import Study
from snls.study.tables import name_of


def as_dataset(
    study: Study, quantity: Quantity, survey: Survey, answer: Answer, cause: str
) -> xr.Dataset:
    # A sum of levels, and its interval, may reach beyond what the quantity can be.
    bounds = min(quantity.outcomes, default=-math.inf), max(quantity.outcomes, default=math.inf)
    ends = answer.estimate - answer.reach, answer.estimate + answer.reach
    estimate, low, high = np.clip([answer.estimate, *ends], *bounds).tolist()
    whole = {
        "estimate": estimate,
        "low": low,
        "high": high,
        "stderr": answer.stderr,
        "bias": answer.bias,
        "converged": not cause,
        "cause": cause,
    }
    levels, found = list(survey.found), [each.own for each in survey.found.values()]
    is_line = len(study.problem.points) == 1
    by_level = {
        "kind": [level.kind for level in levels],
        "tau": [float(study.ensemble.t_end / level.fine.steps) for level in levels],
        "points": [level.fine.points[0] if is_line else level.fine.grid for level in levels],
        "samples": [each.samples + each.lost for each in found],
        "mean": [each.mean for each in found],
        "variance": [each.variance for each in found],
        "kurtosis": [each.kurtosis for each in found],
        "seconds": [each.seconds * (each.samples + each.lost) for each in found],
        "blown_up": [each.lost for each in found],
        "used": [level in answer.chain for level in levels],
    }
    attributes = {
        "title": study.title,
        "observable": quantity.text,
        "is_probability": int(quantity.is_probability),
        "scheme": name_of(study.ensemble.schemes[0]),
        "t_end": float(study.ensemble.t_end),
        "tolerance": survey.tolerance,
    }
    for along, differences in ("step", survey.steps), ("grid", survey.grids):
        sound = [(level, each) for level, each in differences if not each.lost]
        attributes |= {
            f"{along}_bias": survey.biases[along].size,
            f"{along}_mean_rate": rate_of_means(sound),
            f"{along}_variance_rate": fitted_rate([each.variance for _, each in sound]),
            f"{along}_cost_rate": -fitted_rate([each.seconds for _, each in sound]),
        }
    variables = whole | {name: ("level", values) for name, values in by_level.items()}
    return xr.Dataset(variables, {"level": [level.name for level in levels]}, attributes)
