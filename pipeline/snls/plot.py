"""A figure for each reduction, in your own Matplotlib style, and `field` for one path.

Each takes a store, its Dataset or the reduction's result, and the reduction's options. `ax` is an
Axes, a list with one for each panel, or a Figure to fill; by default it is a new figure of
pyplot's. One Axes gets the finest step where a figure would show two. The first Axes is returned.
"""

from snls.report.figures.fields import field
from snls.report.figures.plots import (
    blowup,
    cost,
    exceedance,
    exponential_moment,
    histogram,
    mass,
    mean,
    moments,
    order,
    pathwise,
    probability,
    strong_error,
    weak_error,
)

__all__ = [
    "blowup",
    "cost",
    "exceedance",
    "exponential_moment",
    "field",
    "histogram",
    "mass",
    "mean",
    "moments",
    "order",
    "pathwise",
    "probability",
    "strong_error",
    "weak_error",
]
