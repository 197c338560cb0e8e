"""The tables of a study. docs/study-file.md documents each key."""

import re
from fractions import Fraction
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from snls.errors import InputError
from snls.study import limits
from snls.study.names import SCHEME_NAMES
from snls.study.step_sizes import as_divisor, as_multiple, check_steps, is_short_decimal, step_sizes
from snls.study.suggestions import split_at_commas
from snls.study.text import as_toml_list
from snls.study.user_code.declarations import Observable, Scheme, StepScheme
from snls.study.values import (
    Coefficients,
    Duration,
    Fields,
    Formulas,
    Points,
    Validated,
    blame,
    calculus_name,
    domain_pairs,
    formula_text,
    listed,
    one_of,
    real_value,
    square_matrix,
    whole_number,
)
from snls.study.variables import ALWAYS_SAVED, OBSERVABLE_NAMES

AnyScheme = str | Scheme | StepScheme

BOUNDARIES = ("periodic", "dirichlet", "neumann")
TOLERANCE = 0.01
_LISTS = ("points", "domain", "schemes", "taus", "save", "average")
# What people write under [problem] for a term that has another key. Alpha and gamma are keys of
# the noise, but in optics they are the loss and the strength of the nonlinearity.
_TERMS = {
    "nonlinear": 'a nonlinearity goes in local, as in local = "rho" for |u|²u',
    "nonlinearity": 'a nonlinearity goes in local, as in local = "rho" for |u|²u',
    "nonlocal": "a nonlocal term is a convolution of rho with kernel",
    "alpha": "the size of the noise is noise.alpha, a loss goes in damping, and a constant of "
    "your own goes under [parameters]",
    "gamma": "the spectrum of the noise is noise.gamma, a nonlinearity goes in local, and a "
    "constant of your own goes under [parameters]",
}


def name_of(item: AnyScheme | Observable) -> str:
    return item if isinstance(item, str) else item.name


def _scheme(value: Any, *others: str) -> AnyScheme:
    if not isinstance(value, Scheme | StepScheme):
        return one_of("scheme", *SCHEME_NAMES, *others)(value)
    if value.name.lower() in (*SCHEME_NAMES, "same"):
        raise InputError(f"the name {value.name!r} is taken by snls; give your scheme another")
    return value


def _distinct(items: list[Any]) -> tuple[Any, ...]:
    names = list(map(name_of, items))
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"{name} is listed twice")
    return tuple(items)


def _schemes(value: Any) -> tuple[AnyScheme, ...]:
    if not (schemes := listed(value)):
        raise InputError("needs at least one scheme")
    return _distinct([_scheme(scheme) for scheme in schemes])


def _observables(value: Any) -> tuple[str | Observable, ...]:
    check = one_of("observable", *OBSERVABLE_NAMES, *ALWAYS_SAVED, "tail")
    items = [item if isinstance(item, Observable) else check(item) for item in listed(value)]
    return _distinct([item for item in items if item not in (*ALWAYS_SAVED, "tail")])


class StudyTable(Validated):
    """A table of a study, which knows the keys of the others."""

    @classmethod
    def _unknown_key(cls, key: str) -> str:
        if key in ("title", "reductions"):
            return "this key belongs at the top of the study, before any table"
        if cls is Problem and key in _TERMS:
            return f"unknown key {key!r}; {_TERMS[key]}"
        is_near_own = f"{key}s" in cls.model_fields or key[:-1] in cls.model_fields
        return (not is_near_own and home_of(key)) or super()._unknown_key(key)

    @model_validator(mode="before")
    @classmethod
    def _refuse_lists_in_quotes(cls, keys: Any) -> Any:
        for key in _LISTS if isinstance(keys, dict) else ():
            if not isinstance(text := keys.get(key), str) or len(text) > 200:
                continue
            items = [item.strip("\"'") for item in split_at_commas(text.strip("[] "))]
            has_decimal_comma = key == "taus" and re.search(r"(?<![\d.])0,\d", text)
            if len(items) > 1 and not has_decimal_comma:
                raise InputError(f"a list goes in brackets: {key} = {as_toml_list(items)}", key)
        return keys


class Problem(StudyTable):
    """i du = [L u + P(V u + F)] dt + noise, with V = potential + kernel ⋆ ρ + local."""

    points: Points
    domain: Annotated[tuple[tuple[float | str, ...], ...], PlainValidator(domain_pairs)] = (
        (0.0, "2*pi"),
    )
    boundary: Annotated[str, PlainValidator(one_of("boundary", *BOUNDARIES))] = "periodic"
    components: Annotated[
        int, PlainValidator(lambda value: whole_number(value, 1, limits.COMPONENTS))
    ] = 1
    initial: Fields | None = None
    initial_k: Fields | None = None
    potential: Fields | None = None
    kernel: Fields | None = None
    kernel_k: Fields | None = None
    local: Formulas | None = None
    forcing: Formulas | None = None
    linear: Fields | None = None
    projector: Fields | None = None
    dispersion: Coefficients = Field(default_factory=lambda keys: float(keys.get("linear") is None))
    damping: Coefficients = 0.0

    @model_validator(mode="after")
    def _check_alternatives(self) -> Self:
        if self.initial is None and self.initial_k is None:
            raise InputError("is required", "initial")
        for name in "initial", "kernel":
            if getattr(self, name) is not None and getattr(self, f"{name}_k") is not None:
                raise InputError(f"takes the place of {name}: give only one of them", f"{name}_k")
        return self

    @model_validator(mode="after")
    def _check_axes(self) -> Self:
        if len(self.domain) not in (1, len(self.points)):
            raise InputError(
                f"has {len(self.domain)} pairs, but points has {len(self.points)} axes", "domain"
            )
        if self.boundary == "dirichlet" and min(self.points) < 2:
            raise InputError("a Dirichlet grid needs at least 2 points along each axis", "points")
        return self


_DEFAULT_FIELDS = {"additive": "modes", "multiplicative": "real", "dispersion": "scalar"}


class Noise(StudyTable):
    """α b G dW, where G is 1, u or a Fourier multiplier of u, and W = Σ γ_k β_k e_k or β."""

    alpha: Coefficients = 1.0
    gamma: Fields | None = None
    kind: Annotated[str, PlainValidator(one_of("kind", *_DEFAULT_FIELDS))] = "additive"
    field: Annotated[str, PlainValidator(one_of("field", "modes", "real", "complex", "scalar"))] = (
        Field(default_factory=lambda keys: _DEFAULT_FIELDS[keys.get("kind", "additive")])
    )
    envelope: Fields | None = None
    calculus: Annotated[str, PlainValidator(calculus_name)] = "stratonovich"
    symbol: Fields | None = Field(
        default_factory=lambda keys: "-k^2" if keys.get("kind") == "dispersion" else None
    )
    matrix: Annotated[tuple[tuple[str, ...], ...], PlainValidator(square_matrix)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        is_dispersion = self.kind == "dispersion"
        for key in "symbol", "matrix":
            if getattr(self, key) is not None and not is_dispersion:
                raise InputError('belongs to kind = "dispersion" only', key)
        if is_dispersion and self.field != "scalar":
            raise InputError('dispersion noise has one Brownian motion: use "scalar"', "field")
        if is_dispersion and self.symbol is None:
            raise InputError("is required", "symbol")
        if self.field == "scalar" and self.gamma is not None:
            shape = "symbol" if is_dispersion else "envelope"
            raise InputError(f"a scalar W = β(t) has none; its shape is its {shape}", "gamma")
        is_silent = all(each in (0, "0", "0.0") for each in listed(self.alpha))
        if self.field != "scalar" and self.gamma is None and not is_silent:
            raise InputError('is required, unless alpha = 0 or field = "scalar"', "gamma")
        return self


class Reference(StudyTable):
    """The solution that errors are measured against. The scheme "same" is each scheme itself."""

    scheme: Annotated[AnyScheme, PlainValidator(lambda value: _scheme(value, "same"))] = "split"
    tau: Duration
    points: Points | None = None
    norm: Annotated[str, PlainValidator(one_of("norm", "l2", "h1", "h2"))] = "l2"


class Ensemble(StudyTable):
    """Which schemes and step sizes run, for how long, and on how many Brownian paths."""

    t_end: Duration
    schemes: Annotated[tuple[AnyScheme, ...], PlainValidator(_schemes)] = ("split",)
    taus: Annotated[tuple[Fraction, ...], PlainValidator(step_sizes)]
    reference: Reference | None = None
    samples: Annotated[int, BeforeValidator(lambda value: whole_number(value, 1, limits.SAMPLES))]
    seed: Annotated[int, BeforeValidator(lambda value: whole_number(value, 0, 2**64 - 1))] = 0
    blowup: Annotated[str, PlainValidator(formula_text)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _find_reference_by_name(cls, keys: dict[str, Any]) -> dict[str, Any]:
        reference = keys.get("reference")
        if not isinstance(reference, dict):
            return keys
        for scheme in listed(keys.get("schemes")):
            if isinstance(scheme, Scheme | StepScheme) and scheme.name == reference.get("scheme"):
                return keys | {"reference": reference | {"scheme": scheme}}
        return keys

    @model_validator(mode="after")
    def _fit_steps(self) -> Self:
        """Make exact what holds to rounding. Steps that divide t_end already stay as they are."""
        end, reference = self.t_end, self.reference
        if any(end % tau for tau in (*self.taus, finest_step(self))):
            # Of 3*0.1 and 0.1, it is the end that was rounded.
            ends = (as_multiple(end, tau) for tau in self.taus)
            end = next(filter(is_short_decimal, (end, *ends)), end)
            with blame("taus"):
                taus = step_sizes([as_divisor(tau, end) for tau in self.taus])
            if reference:
                reference = reference.model_copy(update={"tau": as_divisor(reference.tau, end)})
            vars(self).update(t_end=end, taus=taus, reference=reference)
        return self

    @model_validator(mode="after")
    def _check_steps(self) -> Self:
        finest_key = "reference.tau" if self.reference else "taus"
        check_steps(self.t_end, self.taus, finest_step(self), finest_key)
        return self


def finest_step(ensemble: Ensemble) -> Fraction:
    """The step on which the Brownian increments are drawn."""
    return ensemble.reference.tau if ensemble.reference else ensemble.taus[-1]


def _averaged(value: Any) -> tuple[str, ...]:
    for name in (names := listed(value)):
        if not isinstance(name, str):
            raise InputError(f"expected the names of observables, not {name!r}")
    return _distinct(names)


class Output(StudyTable):
    """When results are saved, and which beyond those that always are."""

    save_every: Duration | None = None
    save: Annotated[tuple[str | Observable, ...], PlainValidator(_observables)] = ()
    average: Annotated[tuple[str, ...], PlainValidator(_averaged)] = ()


def saved_by_python(output: Output) -> list[str | Observable]:
    """What `save` names, and the built-in observables that only `average` does."""
    built_in = [name for name in output.average if name in OBSERVABLE_NAMES]
    return [*output.save, *(name for name in built_in if name not in output.save)]


def _tolerance(value: Any) -> float | bool:
    if isinstance(value, bool):
        return value and TOLERANCE
    if not 0 < (tolerance := real_value(value)) < 1:
        raise InputError(f"expected a relative change between 0 and 1, or false, not {value!r}")
    return tolerance


class Checks(StudyTable):
    """The largest relative change that each check lets pass, or False to switch it off."""

    grid: Annotated[float, PlainValidator(_tolerance)] = TOLERANCE
    step: Annotated[float, PlainValidator(_tolerance)] = TOLERANCE
    box: Annotated[float, PlainValidator(_tolerance)] = TOLERANCE


TABLES: dict[str, type[StudyTable]] = {
    "problem": Problem,
    "noise": Noise,
    "ensemble": Ensemble,
    "output": Output,
    "checks": Checks,
}


def home_of(key: str) -> str:
    """A message that says which table has this key. Empty if none has."""
    for table, section in TABLES.items():
        if key in section.model_fields:
            return f"this key belongs under [{table}], as {table}.{key}"
    return ""
