"""Swept parameters may have any name, even that of a reduction's own column, such as `mu`.

While snls reduces, tabulates or draws, a swept parameter goes by its full key, `parameters.mu`,
which nothing else can be named. Users get the name that they chose, and the reduction's own
column or dimension gives way: it becomes `mu_`.
"""

from collections.abc import Container, Hashable, Iterable

import xarray as xr

from snls.study.variables import PATH_DIMENSIONS

_TABLE = "parameters."
_OWN_DIMENSIONS = ("scheme", "tau", "sample", "points", *PATH_DIMENSIONS)


def is_parameter(name: Hashable) -> bool:
    return str(name).startswith(_TABLE)


def short_name(name: Hashable) -> str:
    """A parameter's name as the user wrote it. Any other name stays as it is."""
    return str(name).removeprefix(_TABLE)


def with_full_keys(data: xr.Dataset) -> xr.Dataset:
    """Rename each swept parameter of a Dataset to its full key, as in `parameters.mu`."""
    keys = {name: each.attrs.get("long_name") for name, each in data.coords.items()}
    names = {name: key for name, key in keys.items() if key == f"{_TABLE}{name}"}
    if "reduction" in data.attrs:
        own = (str(name) for name in data.variables if name not in names and not is_parameter(name))
        names |= {name: name.rstrip("_") for name in own if name.endswith("_")}
    elif "sample" in data.coords:  # a dimension that the user has added counts as a parameter too
        added = (name for name in data.indexes if not keys[name] and name not in _OWN_DIMENSIONS)
        names |= {name: f"{_TABLE}{name}" for name in added if not is_parameter(name)}
    return data.rename(names) if names else data


def public_names(names: Iterable[Hashable]) -> dict[str, str]:
    """For each name in a result that has full keys, the one that users see."""
    public = {str(name): short_name(name) for name in names}
    swept = {public[name] for name in public if is_parameter(name)}
    for name in public:
        while not is_parameter(name) and public[name] in swept:
            public[name] += "_"
    return public


def has_namesake(name: str, names: Container[Hashable]) -> bool:
    """Whether this is a swept parameter, and the result has something of its own by that name."""
    return is_parameter(name) and short_name(name) in names
