"""Statistics of a store's Dataset, or of any selection from it: Dataset in, Dataset out.

Each uses the samples that are done, reads them a slab at a time, and never simulates. Intervals
(`low`, `high`) are at 95%, and a swept key adds its dimension. study/reduction_options.py is the
catalogue of the reductions, and docs/reductions.md gives the methods.

blowup.py              the share of paths that have blown up
cost.py                processor time beside the error
exceedance.py          convergence in probability
exponential_moment.py  E exp(μM)
histogram.py           the distribution of a saved number
mass.py                the mean mass, beside the trace formula
mean.py                the mean and variance of any saved variable
moments.py             E‖u‖ᵖ
order.py               the strong or weak order, in time or space
pathwise.py            each path's own order
probability.py         the share of paths on which an event holds
scaling.py             the exponent of a statistic along a swept key
statistic.py           any formula in means
strong_error.py        a moment of the distance from the reference
weak_error.py          the bias of an observable's mean
requests.py            runs the reductions that a study asks for
resolution.py          warns of paths that outgrow their grid
framing.py             what every reduction does before and after its own work
results.py             the form that every result takes
measuring/             what a statistic and its exponent take
orders/                what fitting an order takes
reading/               reads a store's samples and what it says of its study
statistics/            estimators and intervals, on plain arrays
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
from snls.reductions.scaling import scaling
from snls.reductions.statistic import statistic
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
    "scaling",
    "statistic",
    "strong_error",
    "weak_error",
]
