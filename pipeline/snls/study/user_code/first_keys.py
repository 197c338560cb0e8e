"""The keys that a study's tables had in the release of store format 2.

A user's code may refer to a `Study`, which then counts in its digest. A key that snls has gained
since must leave that digest as it was, or the store would not resume. So these lists never change.
"""

from typing import Any

from pydantic import BaseModel

_FIRST_KEYS = {
    "Problem": "points domain boundary components initial initial_k potential kernel "
    "kernel_k local forcing linear projector dispersion damping",
    "Noise": "alpha gamma kind field envelope calculus symbol matrix",
    "Reference": "scheme tau points norm",
    "Ensemble": "t_end schemes taus reference samples seed blowup",
    "Output": "save_every save average",
    "Checks": "grid step box",
    "StrongError": "r at discount",
    "Order": "r at discount min_tau max_tau along min_points max_points",
    "Exceedance": "delta C",
    "Pathwise": "delta at",
    "WeakError": "observable",
    "Moments": "p norm",
    "ExponentialMoment": "mu",
    "Mean": "observable",
    "Histogram": "observable bins",
    "Probability": "event",
    "Study": "title parameters problem noise ensemble observables output checks sweep reductions",
}


def digested_keys(table: BaseModel) -> dict[str, Any]:
    """Return a table's values, but for the later keys that are left at their defaults."""
    kind = type(table)
    first = _FIRST_KEYS.get(kind.__qualname__, "").split()
    values = {key: getattr(table, key) for key in first}
    for key, field in kind.model_fields.items():
        is_set = key in table.model_fields_set and getattr(table, key) is not field.default
        if key not in first and is_set:
            values[key] = getattr(table, key)
    return values
