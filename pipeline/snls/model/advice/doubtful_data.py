"""Warnings for data that may be misread or cut short, and for stages that may mislead."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from snls.model.equation import Equation
from snls.model.fields.coordinates import coordinates_of
from snls.model.fields.interpolation import DECAYED, Interpolant, edge_share, ends_of
from snls.model.grid import Grid
from snls.study.data.axes import TRANSPOSED, may_be_transposed
from snls.study.derived_studies import every_stage, noise_seed, stages_of
from snls.study.field_kinds import DataField, RandomField
from snls.study.field_values import SavedArray
from snls.study.named_fields import declared_space, fields_in
from snls.study.observables import used_fields
from snls.study.sources import home
from snls.study.study import Study

_BOTH_ENDS = (
    "the array is symmetric as if it held both ends of the box, as linspace gives them, while the "
    "grid leaves the last end out; if so, give its first and last point under [fields], as in "
    "x = [start, end]"
)
# A spline that leaves the data's range by this share of it has turned noise or a jump into waves.
_OVERSHOOT = 0.1


def doubtful_data(case: Study, equation: Equation) -> Iterator[str]:
    sources, grid = equation.sources.sources, equation.grid
    for key, source in sources.items():
        if isinstance(source, SavedArray) and may_be_transposed(source):
            yield f"{key}: {TRANSPOSED}"
        if (
            isinstance(source, SavedArray)
            and home(key) == "position"
            and _has_both_ends(source, grid)
        ):
            yield f"{key}: {_BOTH_ENDS}"
    for name in sorted(used_fields(case)):
        if not isinstance(field := case.fields[name], DataField):
            continue
        yield from (f"fields.{name}: {doubt}" for doubt in field.data.doubts)
        keys = [key for key in sources if name in fields_in(sources[key], case.fields)]
        key = next(iter(keys), "noise.gamma" if declared_space(field) == "k" else "problem.initial")
        first = (0,) * len(field.data.leading)
        if field.data.coordinates:
            table = equation.sources.named.table(name)
            table, places = table._replace(values=table.values[first]), coordinates_of(key, grid)
            if field.beyond is None and table.beyond is None:
                yield from _cut_short(name, table, places)
            yield from _swinging(name, table, places)
        elif home(key) == "position" and _has_both_ends(field.data.values[first], grid):
            yield f"fields.{name}: {_BOTH_ENDS}"
    yield from _doubtful_stages(case, equation)


def _has_both_ends(values: np.ndarray, grid: Grid) -> bool:
    """Whether it is even about the middle of its entries, which is no special point of the box."""
    if grid.neumann or values.size != grid.size:
        return False
    sizes = np.abs(values).reshape(grid.shape)
    for axis in range(sizes.ndim):
        is_smooth = (
            len(np.unique(np.moveaxis(sizes, axis, 0).reshape(sizes.shape[axis], -1).max(1))) > 4
        )
        if (
            is_smooth
            and np.abs(sizes - np.flip(sizes, axis)).max() < 1e-9 * np.ptp(sizes, axis).max()
        ):
            return True
    return False


def _cut_short(name: str, table: Interpolant, places: dict[str, np.ndarray]) -> Iterator[str]:
    for axis, known in table.coordinates.items():
        if table.lie_beyond(axis, wanted := places[axis]).any():
            yield (
                f"fields.{name}: the data cover {axis} from {known[0]:.4g} to {known[-1]:.4g}, and "
                f"the grid needs {wanted.min():.4g} to {wanted.max():.4g}. Beyond that range they "
                'keep the value at their edge; say beyond = "edge" if that is meant, or give a '
                "number such as beyond = 0"
            )


def _swinging(name: str, table: Interpolant, places: dict[str, np.ndarray]) -> Iterator[str]:
    if all(table.lie_beyond(axis, places[axis]).all() for axis in table.coordinates):
        yield f"fields.{name}: no point of the grid lies within the data's range; check their units"
        return
    given, found = np.abs(table.values), np.abs(table._replace(beyond=None).at(places))
    if found.max() > given.max() + _OVERSHOOT * max(np.ptp(given), DECAYED * given.max()):
        yield (
            f"fields.{name}: between its points it reaches {found.max():.3g}, and the data only "
            f"{given.max():.3g}; they may jump, or be noisy or sparse. Smooth them first"
        )


def _doubtful_stages(case: Study, equation: Equation) -> Iterator[str]:
    named, grid = equation.sources.named, equation.grid
    for name, stage in stages_of(case).items():
        own = named.stage(name)[1]
        for shared in sorted(set(_random_fields(case)) & set(_random_fields(stage))):
            yield (
                f"fields.{shared}: the stage {name} draws its own {shared}, independently of this "
                "one; for one disorder throughout, use one study whose terms depend on t"
            )
        if (own.starts, own.lengths, own.boundary) == (grid.starts, grid.lengths, grid.boundary):
            if any(map(int.__lt__, grid.shape, own.shape)):
                yield f"fields.{name}: its study has more points, whose further modes are dropped"
            continue
        boxes = zip(ends_of(own).values(), ends_of(grid).values(), strict=True)
        is_cut = any(old[0] < new[0] or old[1] > new[1] for old, new in boxes)
        if is_cut or edge_share(named.start_of(name), len(own.shape)) > DECAYED:
            yield f"fields.{name}: its study has another box, so it is cut off or continued by 0"
    for (first, one), (second, other) in combinations(every_stage(case), 2):
        if noise_seed(one) == noise_seed(other):
            yield (
                f"{second}: has the same seed as {first}, so the two share their noise; for "
                'independent ones, add set = { "ensemble.seed" = … }'
            )


def _random_fields(study: Study) -> list[str]:
    return [name for name in used_fields(study) if isinstance(study.fields[name], RandomField)]
