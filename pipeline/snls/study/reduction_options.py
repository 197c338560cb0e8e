"""The reductions' options, as a study file, the command line and Python all check them."""

from itertools import pairwise
from typing import Annotated, Any, ClassVar, Self, TypeVar

from pydantic import Field, PlainValidator, model_validator

from snls.errors import InputError
from snls.study.formula.parser import COMPARISONS, parse
from snls.study.text import plain_name, unknown
from snls.study.values import (
    Duration,
    Number,
    Validated,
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
_AT = PlainValidator(one_of("choice", "end", "max", "sup"))
_NORM = one_of("norm", "l2", "h1", "h2")
_MOST_BINS = 1000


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


class Request(Validated):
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
