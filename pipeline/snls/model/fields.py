"""A study's formulas, arrays and functions as checked values on the grid."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from snls.errors import InputError
from snls.study.formula import RANDOM_FUNCTIONS, evaluate, parse


def sample_field(
    source: Any,
    coordinates: Mapping[str, np.ndarray],
    extras: Mapping[str, Any],
    *,
    inside: np.ndarray | bool = True,
) -> np.ndarray:
    """Finite values at `coordinates`, and zero where `inside` is false.

    `extras` holds the other names that a formula or function may use.
    """
    shape = np.broadcast_shapes(*(each.shape for each in coordinates.values()))
    if isinstance(source, str):
        values = evaluate(parse(source), {**coordinates, **extras})
    elif callable(source):
        whole = {name: np.broadcast_to(each, shape).copy() for name, each in coordinates.items()}
        values = np.asarray(_call(source, whole, extras))
        if values.dtype.kind not in "biufc":
            raise InputError(f"the function must return numbers, not {values.dtype}")
    else:
        values = source
    if not isinstance(source, str) and values.shape not in (shape, ()):
        raise InputError(f"has the shape {values.shape}, but the grid needs {shape}")
    values = np.where(inside, np.broadcast_to(values, shape), np.float64(0))
    if not (finite := np.isfinite(values)).all():
        first = np.unravel_index(np.argmin(finite), shape)
        place = (
            f"{name} = {np.broadcast_to(x, shape)[first]:.6g}" for name, x in coordinates.items()
        )
        raise InputError(f"is not finite at {', '.join(place)}")
    return values


def real_part(values: np.ndarray, reason: str = "must be real, but takes complex values") -> Any:
    """The values as reals, if they are real to rounding."""
    if np.abs(np.imag(values)).max() > 1e-14 * np.abs(values).max():
        raise InputError(reason)
    return np.array(np.real(values), float)


def is_random(source: Any) -> bool:
    if isinstance(source, str):
        return not parse(source).names().isdisjoint(RANDOM_FUNCTIONS)
    return callable(source) and "rng" in _arguments(source)


def random_names(seed: int, sample: int, shape: tuple[int, ...]) -> dict[str, Any]:
    """What a random initial value draws from. storage/README.md specifies these numbers."""
    from scipy.special import ndtri  # slow to import, and rarely needed

    def generator(kind: int, label: float = 0) -> np.random.Philox:
        key = np.array([seed, sample], np.uint64)
        return np.random.Philox(key=key, counter=np.array([0, 0, label, kind], np.uint64))

    def uniform(kind: int, label: float, size: tuple[int, ...]) -> np.ndarray:
        # NumPy promises the raw bits for good, but not what its distributions make of them.
        return ((generator(kind, label).random_raw(size) >> np.uint64(12)) + 0.5) / 2**52

    return {
        "uniform": lambda label: uniform(1, label, (1,))[0],
        "normal": lambda label: ndtri(uniform(2, label, (1,))[0]),
        "white": lambda label: ndtri(uniform(3, label, shape)),
        "rng": np.random.Generator(generator(4)),
    }


def _arguments(function: Callable[..., Any]) -> Mapping[str, inspect.Parameter]:
    try:
        return {} if isinstance(function, np.ufunc) else inspect.signature(function).parameters
    except (TypeError, ValueError):
        return {}


def _call(
    function: Callable[..., Any], coordinates: dict[str, np.ndarray], extras: Mapping[str, Any]
) -> Any:
    """Pass what the function names, and the coordinates in order if it names none of them."""
    named = {
        key: each for key, each in {**coordinates, **extras}.items() if key in _arguments(function)
    }
    in_order = [coordinates["k"]] if "k" in coordinates else list(coordinates.values())
    takes_only_extras = bool(named) and len(named) == len(_arguments(function))
    if takes_only_extras or not named.keys().isdisjoint(coordinates):
        in_order = []
    try:
        with np.errstate(all="ignore"):
            return function(*in_order, **named)
    except Exception as error:
        raise InputError(f"the function raised {type(error).__name__}: {error}") from error
