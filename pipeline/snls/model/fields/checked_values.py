"""A study's formulas, arrays and functions as checked values on the grid."""

import re
import zlib
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from snls.errors import InputError
from snls.model.fields.not_finite import refusal
from snls.model.fields.sampling import Sampling
from snls.study import store_contents
from snls.study.formula.parser import parse
from snls.study.named_fields import is_random
from snls.study.study import Study


def sample_field(
    source: Any,
    coordinates: Mapping[str, np.ndarray],
    extras: Mapping[str, Any],
    *,
    inside: np.ndarray | bool = True,
) -> np.ndarray:
    """Evaluate a source at `coordinates`, as zero outside `inside`. Refuse it unless finite.

    `extras` holds the other names that a formula or function may use.
    """
    field = Sampling(source, coordinates, extras, inside)
    values = field.values()
    if not (finite := np.isfinite(values)).all():
        raise refusal(field, ~finite)
    return values


def without_poles(field: Sampling, other_grid: Callable[[], str] = str) -> np.ndarray:
    """As `sample_field`, but a pole that rounding has made finite is refused too."""
    values = field.values()
    bad = ~np.isfinite(values)
    if bad.any() or (bad := field.hidden_poles(values)).any():
        raise refusal(field, bad, other_grid())
    return values


def real_part(values: np.ndarray, reason: str = "must be real, but takes complex values") -> Any:
    """Return the values as reals, and refuse them unless they are real to rounding."""
    if np.abs(np.imag(values)).max() > 1e-14 * np.abs(values).max():
        raise InputError(reason)
    return np.array(np.real(values), float)


def has_random_initial(study: Study) -> bool:
    """Whether the initial value is random in any case of the study's sweep."""
    return store_contents.has_random_initial(dict(study))


def is_drawn_by_point(source: Any) -> bool:
    """Whether a source is random in a way that may depend on the grid."""
    return "white" in parse(source).names() if isinstance(source, str) else is_random(source)


def uniform_from(words: np.ndarray) -> np.ndarray:
    """NumPy promises the raw bits for good, but not what its distributions make of them."""
    return ((words >> np.uint64(12)) + 0.5) / 2**52


def random_names(
    seed: int, sample: int, shape: tuple[int, ...], key: str = "problem.initial"
) -> dict[str, Any]:
    """Make the functions that a key's random source draws from, as storage/README.md specifies."""
    from scipy.special import ndtri  # slow to import, and rarely needed

    def generator(kind: int, label: float = 0) -> np.random.Philox:
        counter = np.array([0, 0, label, kind], np.uint64)
        return np.random.Philox(key=np.array([seed, sample], np.uint64), counter=counter)

    def uniform(kind: int, label: float, size: tuple[int, ...]) -> np.ndarray:
        return uniform_from(generator(kind, label).random_raw(size))

    whole_key = re.sub(r"\.\d+$", "", key)  # the same for all components
    own_label = 0 if whole_key.startswith("problem.initial") else zlib.crc32(whole_key.encode())
    return {
        "uniform": lambda label: uniform(1, label, (1,))[0],
        "normal": lambda label: ndtri(uniform(2, label, (1,))[0]),
        "white": lambda label: ndtri(uniform(3, label, shape)),
        "rng": np.random.Generator(generator(4, own_label)),
    }
