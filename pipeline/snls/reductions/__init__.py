"""Statistics of a store's Dataset, or of any selection from it: Dataset in, Dataset out.

Each uses the samples that are done, reads them a slab at a time, and never simulates.
Intervals (`low`, `high`) are at 95%. docs/reductions.md gives the methods.
"""

from snls.reductions.exceedance import exceedance, pathwise
from snls.reductions.histogram import histogram
from snls.reductions.mass import exponential_moment, mass, moments
from snls.reductions.mean import mean
from snls.reductions.order import cost, order, strong_error
from snls.reductions.probability import blowup, probability
from snls.reductions.weak_error import weak_error

__all__ = [
    "blowup",
    "cost",
    "exceedance",
    "exponential_moment",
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
