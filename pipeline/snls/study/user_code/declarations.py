"""How a scheme or an observable is declared. The built-in schemes use the same form."""

import re
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

import numpy as np

from snls.errors import InputError

Multiplier = Callable[[np.ndarray], Any] | complex


@dataclass(frozen=True)
class _Named:
    name: str

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not re.fullmatch(r"[A-Za-z][\w-]{0,39}", self.name):
            raise InputError(
                f"the name {self.name!r} must start with a letter, and hold at most 40 letters, "
                "digits, hyphens and underscores"
            )


@dataclass(frozen=True)
class Scheme(_Named):
    """A scheme that the compiled kernel runs:

        û_{n+1} = state(z) û_n + nonlinear(z) FFT(N(v)) + noise(z) w,    v̂ = before(z) û_n,

    where z = −iτL(k), w = −iα δŴ_n, and N is the `term`:

        "flow"   N(v) = exp(−iτ V[v]) v
        "force"  N(v) = −iτ V[v] v

    Each multiplier is a number or a function of the array z. With `implicit`, v is the average
    of u_n and u_{n+1}. With `exact_noise`, w is the stochastic convolution over the step.
    `order` is the strong order that the scheme claims for smooth additive noise.
    """

    _: KW_ONLY
    term: Literal["flow", "force"]
    state: Multiplier = 0
    nonlinear: Multiplier = 1
    noise: Multiplier = 1
    before: Multiplier = 1
    implicit: bool = False
    exact_noise: bool = False
    order: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.term not in ("flow", "force"):
            raise InputError(f'must be "flow" or "force", not {self.term!r}', f"{self.name}.term")
        if self.implicit and self.term != "force":
            raise InputError('an implicit scheme needs term="force"', f"{self.name}.implicit")


@dataclass(frozen=True)
class StepScheme(_Named):
    """Any other scheme: `step(u, dW, context)` returns u_{n+1}.

    `u` and the increment `dW` of W have the shape (paths, *grid). docs/extending.md describes
    `context`.
    """

    step: Callable[[np.ndarray, np.ndarray, Any], np.ndarray]


@dataclass(frozen=True)
class Observable(_Named):
    """A quantity to save: `measure(u, context)` returns one real number for each path."""

    measure: Callable[[np.ndarray, Any], np.ndarray]
