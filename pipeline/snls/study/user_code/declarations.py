"""How a user declares a scheme or an observable.

A store keeps a digest of these objects' classes and fields. One more field, or another name for
a class, would stop every store with such an object from resuming.
"""

import numbers
import re
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any, Literal, overload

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
class TracedScheme(_Named):
    """A function under `@snls.scheme`. Another scheme may call it as it is."""

    function: Callable[[Any, Any], Any]
    _: KW_ONLY
    order: float | None = None
    calculus: Literal["ito", "stratonovich"] | None = None
    increments: Literal["true", "even"] = "true"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.order is not None and not isinstance(self.order, numbers.Real):
            raise InputError(f"must be a number, not {self.order!r}", f"{self.name}.order")
        if self.calculus not in (None, "ito", "stratonovich"):
            reason = f'must be "ito" or "stratonovich", not {self.calculus!r}'
            raise InputError(reason, f"{self.name}.calculus")
        if self.increments not in ("true", "even"):
            reason = f'must be "true" or "even", not {self.increments!r}'
            raise InputError(reason, f"{self.name}.increments")

    def __call__(self, u: Any, step: Any) -> Any:
        return self.function(u, step)


@overload
def scheme(function: Callable[..., Any], /, **options: Any) -> TracedScheme: ...
@overload
def scheme(**options: Any) -> Callable[[Callable[..., Any]], TracedScheme]: ...
def scheme(  # type: ignore[misc]
    function: Callable[..., Any] | None = None,
    /,
    *,
    name: str | None = None,
    order: float | None = None,
    calculus: Literal["ito", "stratonovich"] | None = None,
    increments: Literal["true", "even"] = "true",
) -> Any:
    """Make a scheme of a function `(u, step)` that returns the next u. It runs at compiled speed.

    The function is traced, and not called at each step. `u` and every result are fields on the
    grid, with arithmetic, `abs`, `.conj()`, `.real`, `.imag`, NumPy's elementary functions and
    `numpy.where`. With z = −iτL, and `start`, `end` and `at` in shares of the step:

        step.linear(v, start=0, end=1)   the exact flow of L, with dispersion noise
        step.multiply(f, v)              the Fourier multiplier f(z)
        step.flow(v, start=0, end=1)     the flow of V and F, with multiplicative noise
        step.force(v, at=0)              −iτQ(V[v]v + F)
        step.potential(v, at=0)          V[v]
        step.noise(v, start=0, end=1)    −i Σ α b G(v) δW, for the remaining noises
        step.disperse(v, start=0, end=1) the flow of dispersion noise alone
        step.convolution()               the exact stochastic convolution
        step.solve(f, guess)             the fixed point of f
        step.previous(name, first)       what the last step kept, or `first`
        step.keep(name, value)           keeps a field for the next step
        step.tau, step.time, step.parameters

    Args:
        function: The step.
        name: Its label along `scheme` in the results. By default, the function's name.
        order: The strong order that you claim for it. This is only a note.
        calculus: Whether `step.noise`, as this scheme uses it, solves the "ito" or the
            "stratonovich" equation. snls adds the correction for a noise in the other sense. An
            explicit scheme is Itô's, and need not say so.
        increments: A part of a step gets the "true" increment of the Brownian path, or with
            "even" its share of the whole step's.

    Returns:
        The scheme, for `ensemble.schemes` or the reference.

    Example:
        >>> @snls.scheme
        ... def lawson_midpoint(u, step):
        ...     half = step.linear(u + step.force(u) / 2, 0, 0.5)
        ...     change = step.linear(step.force(half, at=0.5), 0.5, 1)
        ...     return step.linear(u + step.noise(u)) + change
        >>> own = study.replace({"ensemble.schemes": [lawson_midpoint], "ensemble.samples": 4})
        >>> snls.run(own, "lawson.zarr", check=False)["error"].sizes
        Frozen({'scheme': 1, 'tau': 3, 'sample': 4, 'time': ...})
    """
    options: dict[str, Any] = {"order": order, "calculus": calculus, "increments": increments}
    if function is None:
        return partial(scheme, name=name, **options)
    if not callable(function):
        raise InputError(f"snls.scheme takes a function; for a name, write name={function!r}")
    if name is None:
        name = getattr(function, "__name__", "")
        if not name.isidentifier():
            raise InputError('this function has no name: write snls.scheme(f, name="…")')
    return TracedScheme(name, function, **options)


@dataclass(frozen=True)
class Scheme(_Named):
    """A scheme of one stage, given by its multipliers. `snls.scheme` can say this and more.

        û_{n+1} = state(z) û_n + nonlinear(z) FFT(N(v)) + noise(z) w,    v̂ = before(z) û_n

    Here z = −iτL and w = −iα δŴ_n. Each multiplier is a number or a function of the array z. With
    `before` or `implicit`, the terms are taken at the middle of the step, and else at its start.

    Args:
        name: Its label along `scheme` in the results.
        term: "flow" for N(v) = exp(−iτV[v])v − iτF, or "force" for N(v) = −iτ(V[v]v + F).
        state: The multiplier of û_n.
        nonlinear: The multiplier of the term.
        noise: The multiplier of the additive noise.
        before: The multiplier that gives the term's argument.
        implicit: Whether v is made from the average of u_n and u_{n+1}, by iteration.
        exact_noise: Whether w is the stochastic convolution over the step.
        order: The strong order that you claim for it. This is only a note.

    Example:
        >>> cayley = snls.Scheme("cayley", term="flow", nonlinear=lambda z: (2 + z) / (2 - z))
        >>> snls.symplectic_defect(study, cayley).symplectic
        True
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
    """A scheme as any NumPy code. Python takes each step, which costs 10 to 30 times as much.

    Args:
        name: Its label along `scheme` in the results.
        step: A function `(u, dW, context)` that returns the next u. `u` and the increment `dW` of
            W have the shape (paths, *grid), or (paths, components, *grid) if there are several.
            It must apply every term itself. docs/extending.md lists what `context` holds.

    Example:
        >>> def lie(u, dW, context):
        ...     v = np.exp(-1j * context.tau * context.potential(u)) * u - 1j * context.alpha * dW
        ...     return context.to_values(np.exp(context.tau * context.symbol) * context.to_modes(v))
        >>> snls.symplectic_defect(study, snls.StepScheme("lie", lie)).symplectic
        True
    """

    step: Callable[[np.ndarray, np.ndarray, Any], np.ndarray]


@dataclass(frozen=True)
class Observable(_Named):
    """A number to save that no formula can give, as NumPy code.

    Args:
        name: The name of its variable in the results.
        measure: A function `(u, context)` that returns one real number for each path. Its
            arguments are those of a `StepScheme`.

    Example:
        >>> median = snls.Observable("median", lambda u, context: np.median(abs(u), axis=-1))
        >>> own = study.replace({"output.save": [median], "ensemble.samples": 4})
        >>> snls.run(own, "median.zarr", check=False)["median"].dims
        ('scheme', 'tau', 'sample', 'time')
    """

    measure: Callable[[np.ndarray, Any], np.ndarray]


OwnScheme = TracedScheme | Scheme | StepScheme
