"""The operators that a scheme is written in.

`Step` checks their arguments and fills in the defaults. One subclass then computes them on NumPy
arrays, and another records them for the kernel.
"""

import math
import numbers
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, NoReturn, TypeAlias

import numpy as np

from snls.errors import InputError
from snls.model.equation import Equation
from snls.model.schemes.symbolic import UntraceableError
from snls.study.noise_kinds import NOISE_KINDS
from snls.study.term_kinds import AddsTo

# Values on the grid, for every component: an array, or a symbol that stands for one.
Field: TypeAlias = Any

# `solve` stops when an iteration moves the fields by less than this share of their L² norm.
TOLERANCE = 2e-14
MOST_ITERATIONS = 200


class Part(NamedTuple):
    """A part of the step, in shares of τ. It may run backwards, and beyond the step."""

    start: float
    end: float

    @property
    def length(self) -> float:
        return self.end - self.start

    @property
    def runs_inwards(self) -> bool:
        """Whether it ends nearer to the middle of the step than it starts."""
        return abs(self.end - 0.5) < abs(self.start - 0.5)


WHOLE_STEP = Part(0.0, 1.0)


class Step(ABC):
    """The second argument of a scheme. `start`, `end` and `at` are shares of the step."""

    def __init__(self, tau: float, time: Any, parameters: Mapping[str, float]) -> None:
        self.tau, self.time, self.parameters = tau, time, dict(parameters)
        self._u: Field = None
        self._linear_end = 0.0
        self._last_dispersion: tuple[Field, Field, Part] | None = None

    def linear(self, v: Field, start: float = 0, end: float = 1) -> Field:
        """The exact flow of L over that part of the step, with dispersion noise."""
        part = _part(start, end)
        self._linear_end = part.end
        # With the noise on the outside, two halves of a step mirror each other.
        if part.runs_inwards:
            return self._propagate(self.disperse(v, *part), part)
        return self.disperse(self._propagate(self._field(v), part), *part)

    def multiply(self, f: Callable[[np.ndarray], Any], v: Field) -> Field:
        """The Fourier multiplier f(z), with z = −iτL, applied to the modes that are kept.

        An L that depends on t is averaged over the step.
        """
        if not callable(f):
            raise InputError("step.multiply takes a function of z first, and then a field")
        return self._multiply(f, self._field(v))

    def disperse(self, v: Field, start: float = 0, end: float = 1) -> Field:
        """The exact flow of the dispersion noise alone, for a scheme that has no `linear`."""
        v, part = self._field(v), _part(start, end)
        result = self._disperse(v, part, at=part.end if part.runs_inwards else part.start)
        self._last_dispersion = result, v, part
        return result

    def flow(self, v: Field, start: float = 0, end: float = 1, at: float | None = None) -> Field:
        """The flow of V and F over that part, with multiplicative noise.

        V and F are held at the values that they have at `at`. By default time runs with the
        linear flow: `at` is 0 for u itself, and otherwise where the last `linear` ended.
        """
        part, at = _part(start, end), self._time_of(v, at)
        if part.length == 0:
            return self._field(v)
        if math.isclose(at, part.start, abs_tol=1e-9 * abs(part.length)):
            at = part.start
        return self._flow(self._field(v), part, at)

    def force(self, v: Field, at: float = 0) -> Field:
        """−iτ P Q(V[v]v + F), with no noise."""
        return self._project(self._force(self._field(v), _share("at", at)))

    def potential(self, v: Field, at: float = 0) -> Field:
        """V[v]."""
        return self._potential(self._field(v), _share("at", at))

    def noise(
        self,
        v: Field,
        start: float = 0,
        end: float = 1,
        at: float | None = None,
        kind: str | None = None,
    ) -> Field:
        """−i P Σ α b G(v) δW over that part, for the noises that no `flow` or `linear` takes.

        The envelopes b are taken at `at`, with the default that `flow` has. `kind` picks the
        noises of one kind.
        """
        if kind not in (None, *NOISE_KINDS):
            raise InputError(f"kind must be one of {', '.join(NOISE_KINDS)}, not {kind!r}")
        part, at = _part(start, end), self._time_of(v, at)
        if part.length == 0:
            return 0 * self._field(v)
        kinds = tuple(each.adds_to for each in NOISE_KINDS.values() if kind in (None, each.name))
        return self._project(self._noise(self._field(v), part, at, kinds))

    def convolution(self) -> Field:
        """The stochastic convolution −iα P ∫ S(t + τ − s) dW(s) over the whole step."""
        return self._project(self._convolution())

    def solve(self, f: Callable[[Any], Any], guess: Any) -> Any:
        """The fixed point of f, by iteration from `guess`: a field, or a tuple of them."""
        if not isinstance(guess, tuple | list):
            return self._solve(lambda x: (self._field(f(x[0])),), (self._field(guess),))[0]

        def checked(unknowns: tuple[Field, ...]) -> tuple[Field, ...]:
            results = f(unknowns)
            if not isinstance(results, tuple | list) or len(results) != len(guess):
                raise InputError(f"the f of step.solve must return {len(guess)} fields, as given")
            return tuple(map(self._field, results))

        if not guess:
            raise InputError("step.solve needs a guess with at least one field")
        return self._solve(checked, tuple(map(self._field, guess)))

    def previous(self, name: str, first: Field) -> Field:
        """What this path, scheme and τ kept under that name in its last step, or `first`."""
        return self._previous(_name(name), self._field(first))

    def keep(self, name: str, value: Field) -> None:
        """Keep a field for `previous` in the next step."""
        self._keep(_name(name), self._field(value))

    def __getattr__(self, name: str) -> NoReturn:
        known = [each for each in dir(self) if not each.startswith("_")]
        raise AttributeError(f"step has no {name!r}; it has {', '.join(known)}")

    def _take(self, function: Callable[..., Field], u: Field) -> Field:
        """Run a scheme, and project its result."""
        self._u = u
        result = function(u, self)
        if result is None or isinstance(result, tuple | list):
            raise InputError(f"it must return the next u, and not {type(result).__name__}")
        # Dispersion noise that ends a step comes after the projection. That only matters if it
        # mixes components whose projectors differ.
        if self._last_dispersion and result is self._last_dispersion[0]:
            _, v, part = self._last_dispersion
            return self.disperse(self._project(v), *part)
        return self._project(self._field(result))

    def _time_of(self, v: Field, at: float | None) -> float:
        if at is not None:
            return _share("at", at)
        return 0.0 if v is self._u else self._linear_end

    # What a subclass provides. `NumpyStep` shows what each one means.

    @abstractmethod
    def _field(self, v: Any) -> Field: ...
    @abstractmethod
    def _project(self, v: Field) -> Field: ...
    @abstractmethod
    def _propagate(self, v: Field, part: Part) -> Field: ...
    @abstractmethod
    def _multiply(self, f: Callable[[np.ndarray], Any], v: Field) -> Field: ...
    @abstractmethod
    def _disperse(self, v: Field, part: Part, at: float) -> Field: ...
    @abstractmethod
    def _flow(self, v: Field, part: Part, at: float) -> Field: ...
    @abstractmethod
    def _force(self, v: Field, at: float) -> Field: ...
    @abstractmethod
    def _potential(self, v: Field, at: float) -> Field: ...
    @abstractmethod
    def _noise(self, v: Field, part: Part, at: float, kinds: tuple[AddsTo, ...]) -> Field: ...
    @abstractmethod
    def _convolution(self) -> Field: ...
    @abstractmethod
    def _solve(self, f: Callable[[Any], Any], guess: tuple[Field, ...]) -> tuple[Field, ...]: ...
    @abstractmethod
    def _previous(self, name: str, first: Field) -> Field: ...
    @abstractmethod
    def _keep(self, name: str, value: Field) -> None: ...


def multiplier_values(
    f: Callable[[np.ndarray], Any], z: np.ndarray, equation: Equation
) -> np.ndarray:
    """P f(z) by (component, *grid), checked to be finite. f sees one component at a time."""
    rows = []
    for own, kept in zip(z, equation.kept, strict=True):
        try:
            with np.errstate(all="ignore"):
                values = np.broadcast_to(np.asarray(f(own), complex), own.shape)
        except UntraceableError:
            raise
        except Exception as error:
            raise InputError(f"a multiplier raised {type(error).__name__}: {error}") from error
        if (is_bad := kept & ~np.isfinite(values)).any():
            raise InputError(f"a multiplier is not finite at z = {own[is_bad][0]:.6g}")
        rows.append(np.where(kept, values, 0))
    return np.stack(rows)


def predicted_share(equation: Equation, part: Part, at: float) -> float:
    """How much of a flow is first predicted, to give the state at which its terms are taken."""
    return 0.5 if equation.noise_moves_its_envelope else (at - part.start) / part.length


def _part(start: Any, end: Any) -> Part:
    return Part(_share("start", start), _share("end", end))


def _share(argument: str, value: Any) -> float:
    if not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{argument} must be a share of the step, such as 0.5, and not {value!r}")
    return float(value)


def _name(name: Any) -> str:
    if not isinstance(name, str):
        raise InputError("step.previous and step.keep take a name first, and then a field")
    return name
