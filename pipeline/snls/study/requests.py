"""The reductions' options, as a study file, the command line and Python all check them."""

from typing import Annotated, Any, ClassVar

from pydantic import Field, PlainValidator

from snls.errors import InputError
from snls.study.text import plain_name, unknown
from snls.study.values import Duration, Number, Section, listed, one_of, real_value

Positive = Annotated[Number, Field(gt=0)]


def _numbers(value: Any) -> tuple[float, ...]:
    numbers = tuple(dict.fromkeys(map(real_value, listed(value))))
    if not numbers or min(numbers) <= 0:
        raise InputError(f"expected one or more positive numbers, not {value!r}")
    return numbers


Positives = Annotated[tuple[float, ...], PlainValidator(_numbers)]
_AT = PlainValidator(one_of("choice", "end", "max", "sup"))
_NORM = one_of("norm", "l2", "h1", "h2")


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


class Mass(Request):
    """Mean and median mass over time, beside the trace formula."""

    name = "mass"
    needs_reference = False


class StrongError(Request):
    """(E error^r)^(1/r) for each scheme and step size."""

    name = "strong-error"
    r: Positive = Field(1.0, description="the moment")
    at: Annotated[str, _AT] = Field(
        "end",
        description="end: the last time; max: each path's largest error over every step; "
        "sup: the largest moment over the saved times",
    )
    discount: bool = Field(False, description="weigh each error by exp(-K_F S_n)")

    def needs_saved(self) -> set[str]:
        return {"mass_integral"} if self.discount else set()


class Order(StrongError):
    """The slope of log strong error against log step size."""

    name = "order"
    min_tau: Duration | None = Field(None, description="the smallest step size in the fit")
    max_tau: Duration | None = Field(None, description="the largest step size in the fit")


class Exceedance(Request):
    """The share of paths whose largest error is at least C tau^delta."""

    name = "exceedance"
    delta: Positives = Field((0.4, 0.5, 0.6, 0.8, 1.0, 1.2), description="the exponents")
    C: Positives = Field((0.1, 1.0, 3.0, 10.0, 30.0, 100.0, 1000.0), description="the constants")


class Pathwise(Request):
    """Quantiles of each path's own order, and of its constant sup error/tau^delta."""

    name = "pathwise"
    delta: Positive = Field(0.5, description="the exponent in the constant")
    at: Annotated[str, PlainValidator(one_of("choice", "end", "max"))] = Field(
        "end", description="end: the last time; max: the largest error over every step"
    )


class Cost(Request):
    """Total stepping time beside the mean final error."""

    name = "cost"


class WeakError(Request):
    """The bias of an observable's mean, from coupled differences with the reference."""

    name = "weak-error"
    observable: str = Field("mass", description="mass, or any saved observable")

    def needs_saved(self) -> set[str]:
        return {self.observable} - {"mass"}


class Moments(Request):
    """E norm^p over time, for the L2, H1 and H2 norms."""

    name = "moments"
    needs_reference = False
    p: Positives = Field((2.0, 4.0), description="the powers")
    norm: Annotated[
        tuple[str, ...], PlainValidator(lambda value: tuple(map(_NORM, listed(value))))
    ] = Field((), description="any of l2, h1, h2; by default all that were saved")

    def needs_saved(self) -> set[str]:
        return {f"{norm}_norm" for norm in self.norm if norm != "l2"}


class ExponentialMoment(Request):
    """E exp(mu mass) over time, with the theorem's bound on mu."""

    name = "exponential-moment"
    needs_reference = False
    mu: Positives | None = Field(None, description="by default half of the bound")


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
    )
}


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
