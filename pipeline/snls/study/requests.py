"""The reductions' options, as a study file, the command line and Python all check them."""

from collections.abc import Collection, Iterable, Mapping
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Protocol, Self, TypeVar

from pydantic import Field, PlainValidator, model_validator

from snls.errors import InputError
from snls.study.formula import COMPARISONS, evaluate, parse
from snls.study.sections import Ensemble, Output, Problem, name_of
from snls.study.sweeps import Sweep
from snls.study.text import plain_name, unknown
from snls.study.values import (
    Duration,
    Number,
    Section,
    blame,
    listed,
    one_of,
    real_value,
    whole_number,
)

Positive = Annotated[Number, Field(gt=0)]


def _numbers(value: Any) -> tuple[float, ...]:
    numbers = tuple(dict.fromkeys(map(real_value, listed(value))))
    if not numbers or min(numbers) <= 0:
        raise InputError(f"expected one or more positive numbers, not {value!r}")
    return numbers


Positives = Annotated[tuple[float, ...], PlainValidator(_numbers)]
ORDER_IN_SPACE_NEEDS = (
    'an order along points needs "problem.points" under [sweep], and a finer '
    "ensemble.reference.points"
)
_AT = PlainValidator(one_of("choice", "end", "max", "sup"))
_NORM = one_of("norm", "l2", "h1", "h2")
_MOST_BINS = 1000
EVENT_CONSTANTS = ("initial_mass", "trace_q")
NO_VARIABLE = 'uses no saved variable; write a condition such as "mass > 2"'


def _bins(value: Any) -> int | tuple[float, ...]:
    given = listed(value)
    if len(given) == 1:
        return whole_number(given[0], 1, _MOST_BINS)
    edges = tuple(map(real_value, given))
    if not 1 < len(edges) <= _MOST_BINS + 1 or any(a >= b for a, b in pairwise(edges)):
        raise InputError(f"expected a number of bins up to {_MOST_BINS}, or their rising edges")
    return edges


def _event(value: Any) -> str:
    if not isinstance(value, str) or all(n.head not in COMPARISONS for n in parse(value).walk()):
        raise InputError(f'expected a condition such as "mass > 2", not {value!r}')
    return value


def only_averaged(name: str) -> str:
    return (
        f"{name} is in output.average, so no single path's value is kept and only `mean` can "
        "reduce it"
    )


def not_a_number(name: str) -> str:
    return f"{name} is a field, and a number is needed: save one under [observables]"


class Shaped(Protocol):
    """What an observable's values are."""

    @property
    def space(self) -> str:
        """Empty for a number."""

    @property
    def is_complex(self) -> bool: ...


class Request(Section):
    """A reduction with its options."""

    name: ClassVar[str]
    needs_reference: ClassVar[bool] = True

    @classmethod
    def _unknown_key(cls, key: str) -> str:
        return unknown(f"option of {cls.name},", key, cls.model_fields)

    def needs_saved(self) -> set[str]:
        """The observables that it reads, beyond those that are always saved."""
        return set()

    def given(self) -> dict[str, Any]:
        """The options that differ from their defaults."""
        fields = type(self).model_fields
        return {key: value for key, value in self if value != fields[key].default}


_Request = TypeVar("_Request", bound=Request)


class Mass(Request):
    """Mean and median mass over time, beside the trace formula."""

    name = "mass"
    needs_reference = False


class StrongError(Request):
    """(E error^r)^(1/r) for each scheme and step size."""

    name = "strong-error"
    r: Positive = 1.0
    at: Annotated[str, _AT] = "end"
    discount: bool = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.discount and self.at == "max":
            raise InputError('is not supported with at = "max"; use "sup" or "end"', "discount")
        return self

    def needs_saved(self) -> set[str]:
        return {"mass_integral"} if self.discount else set()


class Order(StrongError):
    """The slope of log strong error against log step size, or log grid spacing."""

    name = "order"
    min_tau: Duration | None = None
    max_tau: Duration | None = None
    along: Annotated[str, PlainValidator(one_of("choice", "tau", "points"))] = "tau"
    min_points: Positive | None = None
    max_points: Positive | None = None

    def bounds(self, dimension: str) -> tuple[Any, Any]:
        return getattr(self, f"min_{dimension}"), getattr(self, f"max_{dimension}")


class Exceedance(Request):
    """The share of paths whose largest error is at least C tau^delta."""

    name = "exceedance"
    delta: Positives = (0.4, 0.5, 0.6, 0.8, 1.0, 1.2)
    C: Positives = (0.1, 1.0, 3.0, 10.0, 30.0, 100.0, 1000.0)


class Pathwise(Request):
    """Quantiles of each path's own order, and of its constant sup error/tau^delta."""

    name = "pathwise"
    delta: Positive = 0.5
    at: Annotated[str, PlainValidator(one_of("choice", "end", "max"))] = "end"


class Cost(Request):
    """Total stepping time beside the mean final error."""

    name = "cost"


class WeakError(Request):
    """The bias of an observable's mean, from coupled differences with the reference."""

    name = "weak-error"
    observable: str = "mass"

    def needs_saved(self) -> set[str]:
        return {self.observable} - {"mass", "tail"}


class Moments(Request):
    """E norm^p over time, for the L2, H1 and H2 norms."""

    name = "moments"
    needs_reference = False
    p: Positives = (2.0, 4.0)
    norm: Annotated[
        tuple[str, ...], PlainValidator(lambda value: tuple(map(_NORM, listed(value))))
    ] = ()

    def needs_saved(self) -> set[str]:
        return {f"{norm}_norm" for norm in self.norm if norm != "l2"}


class ExponentialMoment(Request):
    """E exp(mu mass) over time, with the theorem's bound on mu."""

    name = "exponential-moment"
    needs_reference = False
    mu: Positives | None = None


class Mean(Request):
    """The mean and variance of a saved variable over time."""

    name = "mean"
    needs_reference = False
    observable: str = "mass"


class Histogram(Request):
    """The distribution of a saved number at the last time."""

    name = "histogram"
    needs_reference = False
    observable: str = "mass"
    bins: Annotated[int | tuple[float, ...], PlainValidator(_bins)] = 20


class Probability(Request):
    """The share of paths on which a condition holds, over time."""

    name = "probability"
    needs_reference = False
    event: Annotated[str, PlainValidator(_event)]


class Blowup(Request):
    """The share of paths that have blown up by each time."""

    name = "blowup"
    needs_reference = False


REQUESTS: dict[str, type[Request]] = {
    kind.name: kind
    for kind in (
        Mass,
        StrongError,
        Order,
        Exceedance,
        Pathwise,
        Cost,
        WeakError,
        Moments,
        ExponentialMoment,
        Mean,
        Histogram,
        Probability,
        Blowup,
    )
}


def options(kind: type[_Request], **given: Any) -> _Request:
    """Checked options, where None stands for the default."""
    return kind(**{key: value for key, value in given.items() if value is not None})


def request_type(name: object) -> type[Request]:
    spelling = plain_name(str(name)).replace("_", "-")
    if spelling not in REQUESTS:
        raise InputError(unknown("reduction", name, REQUESTS))
    return REQUESTS[spelling]


def request(value: Any) -> Request:
    """From a name, or from a table with a name and options."""
    if isinstance(value, Request):
        return value
    options = dict(value) if isinstance(value, dict) else {"name": value}
    if "name" not in options:
        raise InputError("is required", "name")
    return request_type(options.pop("name"))(**options)


def check_requests(
    requests: Iterable[Request],
    problem: Problem,
    ensemble: Ensemble,
    output: Output,
    sweep: Sweep,
    observables: Mapping[str, Shaped] | None = None,
    averaged: Collection[str] = (),
    parameters: Collection[str] = (),
) -> None:
    """Refuse, before any work, a reduction that the study's store couldn't give."""
    observables = observables or {}
    saved = {*map(name_of, output.save), *observables}
    stored = _Stored(problem, ensemble, saved, observables, averaged)
    swept = [key.removeprefix("parameters.") for key in sweep if key.startswith("parameters.")]
    for wanted in requests:
        with blame("reductions"):
            stored.check(wanted, [*parameters, *swept])
        if wanted.needs_reference and not ensemble.reference:
            raise InputError(f"{wanted.name} needs an ensemble.reference", "reductions")
        if isinstance(wanted, Order):
            _check_grids(wanted, ensemble, sweep)
        is_along_tau = getattr(wanted, "along", "tau") == "tau"
        if wanted.name in ("order", "pathwise") and is_along_tau and len(ensemble.taus) < 2:
            raise InputError(f"{wanted.name} needs two step sizes or more", "reductions")
        if getattr(wanted, "discount", False) and (problem.local or problem.forcing):
            raise InputError(
                "the discount is not supported with a local term or a forcing", "reductions"
            )
        for name in sorted(wanted.needs_saved() - saved):
            raise InputError(f'{wanted.name} needs "{name}" in output.save', "reductions")


class _Stored:
    """The variables that a study's store will have, as far as a reduction may name them."""

    def __init__(
        self,
        problem: Problem,
        ensemble: Ensemble,
        saved: set[str],
        observables: Mapping[str, Shaped],
        averaged: Collection[str],
    ) -> None:
        self.names = ["mass", "tail", "blowup_time", *sorted(saved)]
        if problem.components > 1:
            self.names.append("component_mass")
        if ensemble.reference:
            of_reference = [f"reference_{name}" for name in self.names]
            self.names += [*of_reference, "error", "max_error"]
        self.names.append("seconds")
        self.averaged = averaged
        self.fields = {"u", *(name for name, shape in observables.items() if shape.space)}
        self.complex = {name for name, shape in observables.items() if shape.is_complex}

    def check(self, wanted: Request, parameters: list[str]) -> None:
        if isinstance(wanted, Mean | Histogram):
            self._check_known(wanted.observable, self.names)
        if isinstance(wanted, Histogram):
            self._check_number(wanted.observable)
        if isinstance(wanted, WeakError) and wanted.observable in self.averaged:
            raise InputError(only_averaged(wanted.observable))
        if isinstance(wanted, Probability):
            self._check_event(wanted.event, parameters)

    def _check_known(self, name: str, known: list[str]) -> None:
        if name not in known:
            raise InputError(unknown("or unsaved variable", name, known))

    def _check_number(self, name: str) -> None:
        own = name.removeprefix("reference_")
        if own in self.averaged:
            raise InputError(only_averaged(own))
        if own in self.fields:
            raise InputError(not_a_number(name))

    def _check_event(self, event: str, parameters: list[str]) -> None:
        formula = parse(event)
        names = sorted(formula.names())
        known = [*self.names, *EVENT_CONSTANTS, "t", "time", "tau", *parameters]
        for name in names:
            self._check_known(name, known)
            if name in self.names:
                self._check_number(name)
        if not set(names) & set(self.names):
            raise InputError(f"the event {NO_VARIABLE}")
        # A trial finds complex values where real ones are needed.
        is_complex = {name: name.removeprefix("reference_") in self.complex for name in names}
        evaluate(formula, {name: 1j if is_complex[name] else 1.0 for name in names})


def _check_grids(wanted: Order, ensemble: Ensemble, sweep: Sweep) -> None:
    grids = len(sweep.get("problem.points", ()))
    has_finer_grid = ensemble.reference and ensemble.reference.points
    if wanted.along == "points" and (grids < 2 or not has_finer_grid):
        raise InputError(ORDER_IN_SPACE_NEEDS, "reductions")
    if any(wanted.bounds("points")) and not grids:
        reason = 'min_points and max_points need "problem.points" under [sweep]'
        raise InputError(reason, "reductions")
