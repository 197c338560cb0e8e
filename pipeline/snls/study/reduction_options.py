"""The catalogue of reductions: each one's options, what it needs, and the words that present it.

A study file, the command line and Python all check options here. To add a reduction, write its
class below and its function in `snls.reductions`. Its command, tables, section of the report and
standard figure follow from the class.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated, Any, ClassVar, NamedTuple, Self, TypeVar

from pydantic import Field, PlainValidator, model_validator

from snls.errors import InputError
from snls.study.formula.parser import parse
from snls.study.formula.tree import COMPARISONS
from snls.study.statistic_formulas import read_formula, read_window
from snls.study.term_kinds import terms_given
from snls.study.text import plain_name, unknown
from snls.study.validation.reduction_inputs import ORDER_IN_SPACE_NEEDS, PlannedStore
from snls.study.values import (
    Duration,
    Number,
    Validated,
    listed,
    one_of,
    real_value,
    whole_number,
)
from snls.study.variables import FIELD_DIMENSIONS

Positive = Annotated[Number, Field(gt=0)]


def _numbers(value: Any) -> tuple[float, ...]:
    numbers = tuple(dict.fromkeys(map(real_value, listed(value))))
    if not numbers or min(numbers) <= 0:
        raise InputError(f"expected one or more positive numbers, not {value!r}")
    return numbers


Positives = Annotated[tuple[float, ...], PlainValidator(_numbers)]
_AT = PlainValidator(one_of("choice", "end", "max", "sup"))
_END_OR_MAX = PlainValidator(one_of("choice", "end", "max"))
_ALONG = PlainValidator(one_of("choice", "tau", "points"))
_NORM = one_of("norm", "l2", "h1", "h2")
_NORMS = PlainValidator(lambda value: tuple(map(_NORM, listed(value))))
_EXPONENTS = (0.4, 0.5, 0.6, 0.8, 1.0, 1.2)
_CONSTANTS = (0.1, 1.0, 3.0, 10.0, 30.0, 100.0, 1000.0)
_MOST_BINS = 1000


def _bins(value: Any) -> int | tuple[float, ...]:
    given = listed(value)
    if len(given) == 1:
        return whole_number(given[0], 1, _MOST_BINS)
    edges = tuple(map(real_value, given))
    if not 1 < len(edges) <= _MOST_BINS + 1 or any(a >= b for a, b in pairwise(edges)):
        raise InputError(f"expected a number of bins up to {_MOST_BINS}, or their rising edges")
    return edges


_Bins = Annotated[int | tuple[float, ...], PlainValidator(_bins)]


def _event(value: Any) -> str:
    if not isinstance(value, str) or all(n.head not in COMPARISONS for n in parse(value).walk()):
        raise InputError(f'expected a condition such as "mass > 2", not {value!r}')
    return value


@dataclass(frozen=True)
class Flag:
    """How `snls reduce --help` shows an option. With `is_list`, it takes values with commas."""

    metavar: str = "VALUE"
    help: str = ""
    is_list: bool = False


class Words(NamedTuple):
    title: str
    caption: str  # under the title in a report
    meaning: str = ""  # a sentence for a run's summary, if the title doesn't say enough


REQUESTS: dict[str, type["Request"]] = {}


class Request(Validated):
    """A reduction with its options, which are the fields. Each subclass enters `REQUESTS`.

    The docstring of a subclass is shown to users, as the caption of its section in a report.
    """

    # Its function has this name too, with underscores.
    name: ClassVar[str]
    needs_reference: ClassVar[bool] = True
    # The column that the standard figure draws with its `low` and `high`, over time or else over
    # the steps. A function of this reduction's name in report/figures/plots.py draws in its place.
    # With neither, the report has only tables.
    plotted: ClassVar[str] = ""
    # A run's summary shows the lowest ranks first, and as many as fit the screen.
    rank: ClassVar[int] = 100
    # Whether a run's summary names the time of the result beside its title.
    is_at_one_time: ClassVar[bool] = True
    # Whether a short table keeps every step size, or only the largest and the finest.
    shows_every_step: ClassVar[bool] = False
    # A dimension that a short table leaves out, followed by the columns that vary along it.
    detail: ClassVar[tuple[str, ...]] = ()
    # A dimension whose values head the columns of a short table, which then holds `plotted` alone.
    across: ClassVar[str] = ""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        REQUESTS[cls.name] = cls

    @classmethod
    def function_name(cls) -> str:
        return cls.name.replace("-", "_")

    @classmethod
    def _unknown_key(cls, key: str) -> str:
        return unknown(f"option of {cls.name},", key, cls.model_fields)

    def words(self) -> Words:
        """By default, the title is the name, and the caption is the class's docstring."""
        return Words(self.name.replace("-", " ").capitalize(), self.__doc__ or "")

    def check(self, store: PlannedStore) -> None:
        """Refuse, before any work, if the store won't have what this reads.

        By default, an option `observable` must name a number that is kept for each path.
        """
        if observable := getattr(self, "observable", None):
            store.require_number(observable)

    def given(self) -> dict[str, Any]:
        """Return the options that differ from their defaults."""
        fields = type(self).model_fields
        return {key: value for key, value in self if value != fields[key].default}


_Request = TypeVar("_Request", bound=Request)
_Observable = Annotated[str, Flag("NAME", "a saved variable")]


class Mass(Request):
    """The mean with its 95% band, beside the trace formula."""

    name = "mass"
    needs_reference = False
    rank = 12


class StrongError(Request):
    """L² distance to the reference, with 95% bootstrap intervals."""

    name = "strong-error"
    rank = 6
    is_at_one_time = False

    r: Annotated[Positive, Flag("R", "the moment")] = 1.0
    at: Annotated[str, _AT, Flag("WHEN", "end, max or sup")] = "end"
    discount: Annotated[bool, Flag(help="weigh by exp(-K_F S_n)")] = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.discount and self.at == "max":
            raise InputError('is not supported with at = "max"; use "sup" or "end"', "discount")
        return self

    def check(self, store: PlannedStore) -> None:
        if not self.discount:
            return
        if not all(kind.is_lipschitz for kind in terms_given(store.keys["problem"])):
            raise InputError("the discount is not supported with a local term or a forcing")
        store.require_for_each_path("mass_integral")


class Order(StrongError):
    """The slope of log error against log τ, with a 95% bootstrap interval."""

    name = "order"
    rank = 1

    min_tau: Annotated[Duration | None, Flag("TAU", "the finest step")] = None
    max_tau: Annotated[Duration | None, Flag("TAU", "the largest step")] = None
    along: Annotated[str, _ALONG, Flag("DIM", "tau, or points for the order in space")] = "tau"
    min_points: Annotated[Positive | None, Flag("N", "the coarsest grid")] = None
    max_points: Annotated[Positive | None, Flag("N", "the finest grid")] = None
    observable: Annotated[str | None, Flag("NAME", "a saved number, for its weak order")] = None

    @model_validator(mode="after")
    def _check_weak(self) -> Self:
        for key in StrongError.model_fields:
            if self.observable is not None and key in self.given():
                raise InputError("is for the strong order, so it can't go with an observable", key)
        return self

    def bounds(self, dimension: str) -> tuple[Any, Any]:
        return getattr(self, f"min_{dimension}"), getattr(self, f"max_{dimension}")

    def errors(self) -> "StrongError | WeakError":
        """Return the request for the errors that this order is fitted to."""
        if self.observable is not None:
            return WeakError(observable=self.observable)
        return StrongError(r=self.r, at=self.at, discount=self.discount)

    def words(self) -> Words:
        title, error = ("Order", "error") if self.observable is None else ("Weak order", "|bias|")
        if self.along == "tau":
            return Words(
                title,
                f"The slope of log {error} against log τ, with a 95% bootstrap interval.",
                f"The {title.lower()} is the slope of log {error} against log tau.",
            )
        return Words(
            f"{title} in space",
            f"How fast log {error} falls with the log of the number of points along an axis, with "
            "a 95% bootstrap interval.",
            f"The {title.lower()} in space is p in {error} ~ points^-p.",
        )

    def check(self, store: PlannedStore) -> None:
        grids = len(store.keys["sweep"].get("problem.points", ()))
        if self.along == "points" and (grids < 2 or not store.keys["ensemble"].reference.points):
            raise InputError(ORDER_IN_SPACE_NEEDS)
        if any(self.bounds("points")) and not grids:
            raise InputError('min_points and max_points need "problem.points" under [sweep]')
        if self.along == "tau":
            store.require_two_steps()
        if self.observable is not None:
            store.require_number(self.observable)
        self.errors().check(store)


class Exceedance(Request):
    """The share of paths whose largest error over every step reaches Cτᵟ."""

    name = "exceedance"
    plotted = "proportion"
    rank = 13
    is_at_one_time = False
    across = "C"

    delta: Annotated[Positives, Flag("LIST", "the exponents", is_list=True)] = _EXPONENTS
    C: Annotated[Positives, Flag("LIST", "the constants", is_list=True)] = _CONSTANTS

    def words(self) -> Words:
        meaning = "Exceedance is the share of paths whose largest error reaches C tau^delta."
        return super().words()._replace(meaning=meaning)


class Pathwise(Request):
    """Each path's own order and constant: median, quartiles, and 5% to 95%."""

    name = "pathwise"
    rank = 9
    is_at_one_time = False

    delta: Annotated[Positive, Flag(help="the exponent")] = 0.5
    at: Annotated[str, _END_OR_MAX, Flag("WHEN", "end or max")] = "end"

    def words(self) -> Words:
        return super().words()._replace(title="Pathwise convergence")

    def check(self, store: PlannedStore) -> None:
        store.require_two_steps()


class Cost(Request):
    """The time of all steps, beside the mean final error."""

    name = "cost"
    rank = 8


class WeakError(Request):
    """The mean difference from the reference, with 95% intervals."""

    name = "weak-error"
    rank = 7

    observable: _Observable = "mass"

    def check(self, store: PlannedStore) -> None:
        store.require_of_reference_too(self.observable)


class Moments(Request):
    """Means of powers of the norms; the figure is for the largest step."""

    name = "moments"
    needs_reference = False
    rank = 10

    p: Annotated[Positives, Flag("LIST", "the powers", is_list=True)] = (2.0, 4.0)
    norm: Annotated[tuple[str, ...], _NORMS, Flag("LIST", "l2, h1, h2", is_list=True)] = ()

    def check(self, store: PlannedStore) -> None:
        for norm in self.norm:
            store.require_for_each_path("mass" if norm == "l2" else f"{norm}_norm")


class ExponentialMoment(Request):
    """The figure is for the largest step."""

    name = "exponential-moment"
    needs_reference = False
    rank = 11

    mu: Annotated[Positives | None, Flag("LIST", "μ", is_list=True)] = None


class Mean(Request):
    """The mean over the paths and their variance, with 95% intervals."""

    name = "mean"
    needs_reference = False
    rank = 3

    observable: _Observable = "mass"

    def check(self, store: PlannedStore) -> None:
        store.require_variable(self.observable)


class Histogram(Request):
    """The density at the last time with its 95% band, and quantiles."""

    name = "histogram"
    needs_reference = False
    rank = 5
    detail = ("bin", "density", "low", "high", "left", "right", "count")

    observable: _Observable = "mass"
    bins: Annotated[_Bins, Flag("N", "how many, or a list of edges", is_list=True)] = 20


class Probability(Request):
    """The share of paths on which it holds, with its 95% band."""

    name = "probability"
    needs_reference = False
    rank = 4

    event: Annotated[str, PlainValidator(_event), Flag("FORMULA", 'as in "mass > 2"')]

    def check(self, store: PlannedStore) -> None:
        store.require_event(self.event)


class Blowup(Request):
    """The share of paths that have blown up, with its 95% band."""

    name = "blowup"
    needs_reference = False
    rank = 2
    shows_every_step = True

    def words(self) -> Words:
        return super().words()._replace(title="Blow-ups")


class Statistic(Request):
    """A formula in means over the paths, less its bias, with a 95% interval."""

    name = "statistic"
    needs_reference = False
    rank = 0

    of: Annotated[str, PlainValidator(read_formula), Flag("FORMULA", 'as in "mean(mass^2)"')]
    over_time: Annotated[
        str | None, PlainValidator(read_window), Flag("A..B", "average over these times too")
    ] = None

    def check(self, store: PlannedStore) -> None:
        store.require_statistic(self.of, self.over_time)


class Scaling(Statistic):
    """The slope of a statistic against a swept key in logarithms, with a 95% interval."""

    name = "scaling"
    rank = -1
    needs_a_number: ClassVar[str] = (
        "an exponent needs a real number; take abs or real of a complex one, and one point of a "
        "field with at(f, …) or a selection"
    )

    along: Annotated[str, Flag("DIM", "a swept key")]
    expected: Annotated[Number | None, Flag("P", "an exponent to show beside the fit")] = None

    def words(self) -> Words:
        return super().words()._replace(meaning=f"The exponent is p in value ~ {self.along}^p.")

    def check(self, store: PlannedStore) -> None:
        formula = store.require_statistic(self.of, self.over_time)
        if formula.is_complex or not formula.dimensions.isdisjoint(FIELD_DIMENSIONS):
            raise InputError(self.needs_a_number, "of")
        store.require_swept_numbers(self.along)


def options(kind: type[_Request], **given: Any) -> _Request:
    """Check the options of a reduction. None stands for the default."""
    return kind(**{key: value for key, value in given.items() if value is not None})


def request_type(name: object) -> type[Request]:
    spelling = plain_name(str(name)).replace("_", "-")
    if spelling not in REQUESTS:
        raise InputError(unknown("reduction", name, REQUESTS))
    return REQUESTS[spelling]


def request(value: Any) -> Request:
    """Read a request from a name, or from a table with a name and options."""
    if isinstance(value, Request):
        return value
    options = dict(value) if isinstance(value, dict) else {"name": value}
    if "name" not in options:
        raise InputError("is required", "name")
    return request_type(options.pop("name"))(**options)
