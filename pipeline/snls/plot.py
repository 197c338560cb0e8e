"""A figure for each reduction, in your own Matplotlib style, and `field` for one path.

Each takes a store, its Dataset or the reduction's result, and the reduction's options. `ax` is an
Axes, a list with one for each panel, or a Figure to fill; by default it is a new figure of
pyplot's. One Axes gets the finest step where a figure would show two. The first Axes is returned.
"""

from typing import TYPE_CHECKING

from snls.report.figures import plots as _plots
from snls.report.figures.fields import field
from snls.study.reduction_options import REQUESTS as _REQUESTS

if TYPE_CHECKING:  # for editors, which can't follow the catalogue
    from snls.report.figures.plots import *  # noqa: F403

_FUNCTIONS = {
    kind.function_name(): function
    for kind in _REQUESTS.values()
    if (function := _plots.function_for(kind))
}
globals().update(_FUNCTIONS)

__all__ = ["field"]
__all__ += sorted(_FUNCTIONS)
