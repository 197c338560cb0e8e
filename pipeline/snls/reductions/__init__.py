"""Statistics of a store's Dataset, or of any selection from it: Dataset in, Dataset out.

Each uses the samples that are done, reads them a slab at a time, and never simulates.
Intervals (`low`, `high`) are at 95%. docs/reductions.md gives the methods.
"""

from snls.reductions.blowup import blowup
from snls.reductions.cost import cost
from snls.reductions.exceedance import exceedance
from snls.reductions.exponential_moment import exponential_moment
from snls.reductions.histogram import histogram
from snls.reductions.mass import mass
from snls.reductions.mean import mean
from snls.reductions.moments import moments
from snls.reductions.order import order
from snls.reductions.pathwise import pathwise
from snls.reductions.probability import probability
from snls.reductions.strong_error import strong_error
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
