"""The functions of formulas, as NumPy and SciPy compute them."""

from collections.abc import Callable
from importlib import import_module
from typing import Any

import numpy as np


def _sinc(x: Any) -> Any:
    return np.where(x == 0, 1.0, np.sin(x) / x)[()]


def _where(condition: Any, chosen: Any, otherwise: Any) -> Any:
    """Choose as `np.where` does, but give NaN where the condition is NaN."""
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, chosen, otherwise))[()]


def _special() -> Any:
    return import_module("scipy.special")  # slow to import, and rarely needed


def _hermite(n: Any, x: Any) -> Any:
    """The physicists' polynomial, or NaN unless n is one of 0, 1, 2, …."""
    is_degree = (n >= 0) & (n == np.floor(n))
    # Every polynomial overflows long before this degree, and the cost grows with it.
    degree = np.where(is_degree, np.minimum(n, 1000), 0).astype(int)
    return np.where(is_degree, _special().eval_hermite(degree, x), np.nan)[()]


def _besselj(n: Any, x: Any) -> Any:
    return np.nan * n if np.iscomplexobj(n) else _special().jv(n, x)


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "abs": np.abs,
    "acos": np.arccos,
    "airy": lambda x: _special().airy(x)[0],
    "angle": lambda z: np.arctan2(np.imag(z) + 0.0, np.real(z) + 0.0),  # which turns −0 into 0
    "asin": np.arcsin,
    "atan": np.arctan,
    "atan2": np.arctan2,
    "besselj": _besselj,
    "ceil": np.ceil,
    "conj": np.conj,
    "cos": np.cos,
    "cosh": np.cosh,
    "erf": lambda x: _special().erf(x),
    "erfc": lambda x: _special().erfc(x),
    "exp": np.exp,
    "factorial": lambda x: _special().gamma(x + 1),
    "floor": np.floor,
    "heaviside": lambda x: (1 + np.sign(x)) / 2,
    "hermite": _hermite,
    "imag": np.imag,
    "log": np.log,
    "log10": np.log10,
    "max": np.maximum,
    "min": np.minimum,
    "mod": np.mod,
    "real": np.real,
    "round": lambda x: np.sign(x) * np.floor(np.abs(x) + 0.5),  # halves go outwards, as in MATLAB
    "sech": lambda x: 1 / np.cosh(x),
    "sign": np.sign,
    "sin": np.sin,
    "sinc": _sinc,
    "sinh": np.sinh,
    "sqrt": np.sqrt,
    "tan": np.tan,
    "tanh": np.tanh,
    "where": _where,
}
# The others take one.
ARGUMENT_COUNTS = dict.fromkeys(("atan2", "besselj", "hermite", "max", "min", "mod"), 2)
ARGUMENT_COUNTS["where"] = 3
# These jump from one constant value, or one line, to the next.
STAIRCASES = ("floor", "ceil", "round", "mod")
OF_REALS_ONLY = (
    *("atan2", "max", "min", "erf", "erfc", "factorial", "heaviside", "hermite"),
    *STAIRCASES,
)
# The kernel lacks these, so their arguments must not change during a run.
OF_FIXED_VALUES_ONLY = ("airy", "besselj", "hermite")
