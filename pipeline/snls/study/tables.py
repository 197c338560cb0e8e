"""The catalogue of a study's keys, table by table.

Each key is one field: the type that reads and checks it, a `Key` with its meaning and properties,
and its default. `help`, sweeps, overrides and the store's identity all follow from that.
"""

import re
from fractions import Fraction
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, PlainValidator, PrivateAttr, model_validator

from snls.errors import InputError
from snls.study import limits
from snls.study.axes import AxisEntry, read_axes
from snls.study.field_values import Fields
from snls.study.key_properties import Key, PublicTable, explaining_its_keys, keys_of
from snls.study.names import RESERVED_SCHEME_NAMES, SCHEME_NAMES
from snls.study.noise_kinds import NOISE_KINDS
from snls.study.step_sizes import (
    as_divisor,
    as_multiple,
    check_steps,
    is_short_decimal,
    names_in_times,
    step_sizes,
)
from snls.study.text import as_toml_list, shortened, split_at_commas
from snls.study.user_code.declarations import Observable, OwnScheme
from snls.study.values import (
    Coefficients,
    Duration,
    Formula,
    Formulas,
    Matrix,
    Number,
    Points,
    blame,
    calculus_name,
    domain_pairs,
    listed,
    number_or_formula,
    one_of,
    real_value,
    unless_it_has_names,
    whole_number,
)
from snls.study.variables import ALWAYS_SAVED, OBSERVABLE_NAMES

AnyScheme = str | OwnScheme

BOUNDARIES = ("periodic", "dirichlet", "neumann")
TOLERANCE = 0.01
# What people write under [problem] for a term that has another key. Alpha and gamma are keys of
# the noise, but in optics they are the loss and the strength of the nonlinearity.
_MISNAMED_TERMS = {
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
    if not isinstance(value, OwnScheme):
        if callable(value):
            raise InputError("a function needs @snls.scheme above it, or snls.StepScheme around it")
        return one_of("scheme", *SCHEME_NAMES, *others)(value)
    if value.name.lower() in (*RESERVED_SCHEME_NAMES, "same"):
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


class StudyTable(PublicTable):
    """A table of a study. It says where a misplaced key belongs."""

    @classmethod
    def _unknown_key(cls, key: str) -> str:
        if key in ("title", "reductions"):
            return "this key belongs at the top of the study, before any table"
        if cls is Problem and key in _MISNAMED_TERMS:
            return f"unknown key {key!r}; {_MISNAMED_TERMS[key]}"
        is_near_own = f"{key}s" in cls.model_fields or key[:-1] in cls.model_fields
        return (not is_near_own and where_it_belongs(key)) or super()._unknown_key(key)

    @model_validator(mode="before")
    @classmethod
    def _refuse_lists_in_quotes(cls, keys: Any) -> Any:
        if not isinstance(keys, dict):
            return keys
        for key, text in keys.items():
            if not isinstance(text, str) or len(text) > 200 or key not in _LISTS:
                continue
            items = [item.strip("\"'") for item in split_at_commas(text.strip("[] "))]
            has_decimal_comma = key == "taus" and re.search(r"(?<![\d.])0,\d", text)
            if len(items) > 1 and not has_decimal_comma:
                raise InputError(f"a list goes in brackets: {key} = {as_toml_list(items)}", key)
        return keys


# The properties of a real number for each component, which may be a formula in the parameters.
_NUMBER: dict[str, Any] = {
    "home": "number",
    "is_stored": False,
    "is_real": True,
    "can_be_swept": True,
}


@explaining_its_keys
class Problem(StudyTable):
    """The grid, the initial value, and the equation without its noise.

        i du = [L u + P Q(V u + F)] dt + noise

        L = −dispersion(t) |k|² − i damping(t) + linear(k, t)
        V = potential(x, t) + (kernel ⋆ ρ)(x) + local(ρ, x, t),   with ρ = |u|²
        F = forcing(u, x, t),   P = projector(k),   Q = nonlinear_k(k)

    A field is a formula, an array of the grid's shape, a file or a function. Arrays over modes
    or displacements are in `numpy.fft.fftfreq` order. With several components, each key from
    `initial` on takes one value for all, or a list with one for each.

    Raises:
        InputError: A key is unknown, missing or wrong. The message names it.

    Example:
        >>> soliton = snls.Problem(
        ...     points=128, domain=[-16, 16], dispersion=-0.5, initial="sech(x)", local="-rho"
        ... )
        >>> soliton.points, soliton.boundary
        ((128,), 'periodic')
    """

    points: Annotated[
        Points,
        Key(
            "The number of grid points, or a list with one for each axis in 2-D and 3-D.",
            is_list=True,
            can_be_swept=True,
        ),
    ]
    domain: Annotated[
        tuple[tuple[float | str, ...], ...],
        PlainValidator(domain_pairs),
        Key(
            "The box, as [start, end] or one such pair for each axis.",
            default="[0, '2*pi']",
            has_formulas=True,
            is_real=True,
            is_list=True,
        ),
    ] = ((0.0, "2*pi"),)
    boundary: Annotated[
        str,
        PlainValidator(one_of("boundary", *BOUNDARIES)),
        Key("'periodic', 'dirichlet' or 'neumann'."),
    ] = "periodic"
    components: Annotated[
        int,
        PlainValidator(lambda value: whole_number(value, 1, limits.COMPONENTS)),
        Key(f"How many components u has, up to {limits.COMPONENTS}.", if_unwritten=1),
    ] = 1
    initial: Annotated[
        Fields | None,
        Key(
            "u₀, a field in x, y and z. `uniform(n)`, `normal(n)` and `white(n)` make it random. "
            "Either this or `initial_k` is required.",
            home="position",
            may_be_random=True,
            can_be_swept=True,
        ),
    ] = None
    initial_k: Annotated[
        Fields | None,
        Key(
            "In place of `initial`: its coefficients in the orthonormal basis, a field in k.",
            home="wave number",
            may_be_random=True,
            is_zero_beyond_grid=True,
            can_be_swept=True,
        ),
    ] = None
    potential: Annotated[
        Fields | None,
        Key(
            "A field in x, y, z and t that adds to V. A negative imaginary part absorbs.",
            home="position",
            varies_with=("t",),
            may_be_random=True,
            can_be_swept=True,
        ),
    ] = None
    kernel: Annotated[
        Fields | None,
        Key(
            "A real field in the displacements x, y and z, whose convolution with ρ adds to V.",
            home="displacement",
            is_real=True,
            can_be_swept=True,
        ),
    ] = None
    kernel_k: Annotated[
        Fields | None,
        Key(
            "In place of `kernel`: its Fourier transform, a field in k.",
            home="wave number of the convolution",
            can_be_swept=True,
        ),
    ] = None
    local: Annotated[
        Formulas | None,
        Key(
            "A formula in rho, x, y, z and t that adds to V: 'rho' gives the cubic equation. With "
            "several components it also sees rho1, rho2, … and u1, u2, …. It may hold the "
            "derivatives ux, uy and uz and integral(…), and then u too.",
            home="position",
            varies_with=("rho", "components", "derivatives", "integrals", "t"),
            may_be_random=True,
            is_stored=False,
            can_be_swept=True,
        ),
    ] = None
    forcing: Annotated[
        Formulas | None,
        Key(
            "F, a formula in u and in all that `local` sees.",
            home="position",
            varies_with=("u", "rho", "derivatives", "integrals", "t"),
            may_be_random=True,
            is_stored=False,
            can_be_swept=True,
        ),
    ] = None
    linear: Annotated[
        Fields | None,
        Key(
            "A field in k and t that adds to L.",
            home="wave number",
            varies_with=("t",),
            can_be_swept=True,
        ),
    ] = None
    nonlinear_k: Annotated[
        Fields | None,
        Key(
            "Q, a field in k that multiplies V u + F, as self-steepening does.",
            default="1",
            home="wave number",
            can_be_swept=True,
        ),
    ] = None
    projector: Annotated[
        Fields | None,
        Key(
            "P, a field in k that is 1 on the modes to keep and 0 on the others.",
            home="wave number",
            is_zero_beyond_grid=True,
            can_be_swept=True,
        ),
    ] = None
    dispersion: Annotated[
        Coefficients,
        Key(
            "The factor of Δu, which may be a formula in t. The physicists' convention is −0.5.",
            varies_with=("t",),
            default="1, or 0 if `linear` is given",
            **_NUMBER,
        ),
    ] = Field(default_factory=lambda keys: 1.0 if keys.get("linear") is None else 0.0)
    damping: Annotated[
        Coefficients,
        Key(
            "The rate at which |u| decays, which may be a formula in t.",
            varies_with=("t",),
            **_NUMBER,
        ),
    ] = 0.0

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


def _default_field(keys: dict[str, Any]) -> str:
    return NOISE_KINDS[keys.get("kind", "additive")].default_field


def _default_symbol(keys: dict[str, Any]) -> str | None:
    return "-k^2" if NOISE_KINDS[keys.get("kind", "additive")].acts_on_modes else None


@explaining_its_keys
class Noise(StudyTable):
    """One noise: the term α b G dW of i du, with W = Σ γ(k) β(k) e(k) over the modes k.

    The β are independent Brownian motions, and e is the orthonormal basis. Fields, and lists by
    component, are as in `Problem`. A study takes one noise, or a list of independent ones.

    Raises:
        InputError: A key is unknown, missing or wrong. The message names it.

    Example:
        >>> noise = snls.Noise(kind="multiplicative", alpha=0.3, gamma="exp(-k^2)")
        >>> noise.field, noise.calculus
        ('real', 'stratonovich')
    """

    alpha: Annotated[Coefficients, Key("α, a real number. 0 is no noise.", **_NUMBER)] = 1.0
    gamma: Annotated[
        Fields | None,
        Key(
            "γ, a field in k. It is required, unless α is 0 or `field` is 'scalar'.",
            home="wave number",
            is_zero_beyond_grid=True,
            can_be_swept=True,
        ),
    ] = None
    kind: Annotated[
        str,
        PlainValidator(one_of("kind", *NOISE_KINDS)),
        Key(
            "G is 1 for 'additive', u for 'multiplicative', and the Fourier multiplier `symbol` "
            "applied to u for 'dispersion'."
        ),
    ] = "additive"
    field: Annotated[
        str,
        PlainValidator(one_of("field", "modes", "real", "complex", "scalar")),
        Key(
            "The law of W. 'modes' has one real β for each mode, and is not real in space. 'real' "
            "is real in space, 'complex' is circular, and 'scalar' is one β for all points.",
            default=", ".join(
                f"{k.default_field!r} for {k.name} noise" for k in NOISE_KINDS.values()
            ),
            can_be_swept=True,
        ),
    ] = Field(default_factory=_default_field)
    envelope: Annotated[
        Fields | None,
        Key(
            "b, a field in x, y, z, t, rho and u. For dispersion noise it is a formula in t alone.",
            default="1",
            home="position",
            varies_with=("u", "rho", "t"),
            may_be_random=True,
            can_be_swept=True,
        ),
    ] = None
    correlation_time: Annotated[
        Any,
        PlainValidator(number_or_formula),
        Key(
            "c. Each dβ becomes η dt, where η is a stationary Ornstein–Uhlenbeck process with the "
            "covariance exp(−|s|/c)/(2c). 0 is white noise.",
            if_unwritten=0.0,
            **_NUMBER,
        ),
    ] = 0.0
    calculus: Annotated[
        str,
        PlainValidator(calculus_name),
        Key("'stratonovich' or 'ito'.", if_unwritten="stratonovich", can_be_swept=True),
    ] = "stratonovich"
    symbol: Annotated[
        Fields | None,
        Key(
            "Of dispersion noise: its multiplier, a field in k.",
            default="'-k^2'",
            home="wave number",
            can_be_swept=True,
        ),
    ] = Field(default_factory=_default_symbol)
    matrix: Annotated[
        Matrix | None,
        Key(
            "Of dispersion noise: rows of numbers or formulas that mix the components.",
            default="the identity",
            has_formulas=True,
        ),
    ] = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        is_dispersion = NOISE_KINDS[self.kind].acts_on_modes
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


@explaining_its_keys
class Reference(StudyTable):
    """The solution that errors are measured against, on the same Brownian paths.

    Raises:
        InputError: A key is unknown, missing or wrong. The message names it.

    Example:
        >>> reference = snls.Reference(scheme="same", tau="2^-12", norm="h1")
        >>> study.replace({"ensemble.reference": reference}).ensemble.reference.tau
        Fraction(1, 4096)
    """

    scheme: Annotated[
        AnyScheme,
        PlainValidator(lambda value: _scheme(value, "same")),
        Key("A scheme, or 'same' to measure each scheme against itself."),
    ] = "split"
    tau: Annotated[
        Duration, Key("Its step, which divides every other. The Brownian paths are drawn on it.")
    ]
    points: Annotated[
        Points | None,
        Key(
            "A finer grid, at least as large along each axis, on which errors are then measured.",
            default="the problem's",
            is_list=True,
        ),
    ] = None
    norm: Annotated[
        str,
        PlainValidator(one_of("norm", "l2", "h1", "h2")),
        Key("The norm of the errors: 'l2', 'h1' or 'h2'.", if_unwritten="l2"),
    ] = "l2"


@explaining_its_keys
class Ensemble(StudyTable):
    """Which schemes and step sizes run, for how long, and on how many Brownian paths.

    Times are exact fractions, from numbers or from text such as '1/30', '2^-6' or 'pi/200'. Within
    a `Study` they may use its parameters.

    Raises:
        InputError: A key is unknown, missing or wrong. The message names it.

    Example:
        >>> ensemble = snls.Ensemble(t_end=1, taus="0.1..0.025", samples=100)
        >>> [str(tau) for tau in ensemble.taus]
        ['1/10', '1/20', '1/40']
    """

    t_end: Annotated[Duration, Key("The last time.")]
    schemes: Annotated[
        tuple[AnyScheme, ...],
        PlainValidator(_schemes),
        Key(
            f"Schemes of your own, or any of {', '.join(map(repr, SCHEME_NAMES))}.",
            default="['split']",
            is_list=True,
        ),
    ] = ("split",)
    taus: Annotated[
        tuple[Fraction, ...],
        PlainValidator(unless_it_has_names(step_sizes)),
        Key(
            "The step sizes: one, a list, or a range such as '2^-4..2^-12'. Each divides `t_end`, "
            "and is a whole multiple of the finest.",
            is_list=True,
        ),
    ]
    reference: Annotated[
        Reference | None,
        Key("A `Reference`, or a dict of its keys. Without one, no error is measured."),
    ] = None
    samples: Annotated[
        int,
        BeforeValidator(lambda value: whole_number(value, 1, limits.SAMPLES)),
        Key("The number of Brownian paths. Raise it to extend a store.", is_identity=False),
    ]
    seed: Annotated[
        int,
        BeforeValidator(lambda value: whole_number(value, 0, 2**64 - 1)),
        Key("A whole number below 2⁶⁴, which decides the noise and any random initial value."),
    ] = 0
    blowup: Annotated[
        Formula | None,
        Key(
            "A condition such as 'largest(rho) > 1000', tested after every step, that ends a path.",
            has_formulas=True,
        ),
    ] = None

    @model_validator(mode="before")
    @classmethod
    def _find_reference_by_name(cls, keys: dict[str, Any]) -> dict[str, Any]:
        reference = keys.get("reference")
        if not isinstance(reference, dict):
            return keys
        for scheme in listed(keys.get("schemes")):
            if isinstance(scheme, OwnScheme) and scheme.name == reference.get("scheme"):
                return keys | {"reference": reference | {"scheme": scheme}}
        return keys

    @model_validator(mode="after")
    def _fit_steps(self) -> Self:
        """Make exact what holds to rounding, and refuse steps that still don't fit."""
        end, reference = self.t_end, self.reference
        if names_in_times([end, self.taus, reference and reference.tau]):
            return self  # a `Study` makes it anew, with the values of its parameters
        if any(end % tau for tau in (*self.taus, finest_step(self))):
            # Of 3*0.1 and 0.1, it is the end that was rounded.
            ends = (as_multiple(end, tau) for tau in self.taus)
            end = next(filter(is_short_decimal, (end, *ends)), end)
            with blame("taus"):
                taus = step_sizes([as_divisor(tau, end) for tau in self.taus])
            if reference:
                reference = reference.model_copy(update={"tau": as_divisor(reference.tau, end)})
            vars(self).update(t_end=end, taus=taus, reference=reference)
        finest_key = "reference.tau" if self.reference else "taus"
        check_steps(self.t_end, self.taus, finest_step(self), finest_key)
        return self


def finest_step(ensemble: Ensemble) -> Fraction:
    """Return the step on which the Brownian increments are drawn."""
    return ensemble.reference.tau if ensemble.reference else ensemble.taus[-1]


def _averaged(value: Any) -> tuple[str, ...]:
    for name in (names := listed(value)):
        if not isinstance(name, str):
            raise InputError(f"expected the names of observables, not {name!r}")
    return _distinct(names)


@explaining_its_keys
class Output(StudyTable):
    """When results are saved, and what is saved beside the mass and the errors.

    Raises:
        InputError: A key is unknown, missing or wrong. The message names it.

    Example:
        >>> output = snls.Output(save_every=0.25, save=["energy"], average=["peak"])
        >>> study.replace({"output": output}).output.save
        ('energy',)
    """

    save_every: Annotated[
        Duration | None,
        Key(
            "The time between saved results, a multiple of every step. `t_end` is always saved.",
            default="the times that all steps share, thinned to at most 100 intervals",
        ),
    ] = None
    save: Annotated[
        tuple[str | Observable, ...],
        PlainValidator(_observables),
        Key(
            f"Any of {', '.join(map(repr, OBSERVABLE_NAMES))}, and any `Observable` of your own.",
            is_unordered=True,
            is_list=True,
        ),
    ] = ()
    average: Annotated[
        tuple[str, ...],
        PlainValidator(_averaged),
        Key(
            "Names of observables for which only the mean, the variance and the kurtosis over the "
            "samples are kept.",
            if_unwritten=[],
            is_unordered=True,
            is_list=True,
        ),
    ] = ()


def saved_by_python(output: Output) -> list[str | Observable]:
    """List what `output.save` names, then any built-in observable that is only in `average`."""
    built_in = [name for name in output.average if name in OBSERVABLE_NAMES]
    return [*output.save, *(name for name in built_in if name not in output.save)]


def _tolerance(value: Any) -> float | bool:
    if isinstance(value, bool):
        return TOLERANCE if value else False
    if not 0 < (tolerance := real_value(value)) < 1:
        raise InputError(f"expected a relative change between 0 and 1, or false, not {value!r}")
    return tolerance


_Tolerance = Annotated[float, PlainValidator(_tolerance)]


@explaining_its_keys
class Checks(StudyTable):
    """The largest relative change that each check lets pass, or False to switch it off.

    Raises:
        InputError: A key is unknown, missing or wrong. The message names it.

    Example:
        >>> snls.Checks(grid=1e-4, box=False)
        Checks(grid=0.0001, step=0.01, box=False)
    """

    grid: Annotated[
        _Tolerance, Key("How far the solution may move on a finer grid.", is_identity=False)
    ] = TOLERANCE
    step: Annotated[_Tolerance, Key("How far it may move at half the step.", is_identity=False)] = (
        TOLERANCE
    )
    box: Annotated[_Tolerance, Key("How much the box may cut it.", is_identity=False)] = TOLERANCE


def _noises(value: Any) -> Noise | tuple[Noise, ...]:
    tables = value if isinstance(value, list | tuple) else [value]
    if not 1 <= len(tables) <= limits.NOISES:
        raise InputError(f"needs between 1 and {limits.NOISES} tables; alpha = 0 is no noise")
    if len(tables) == 1:
        return _noise(tables[0])
    noises = []
    for number, given in enumerate(tables, 1):
        with blame(str(number)):
            noises.append(_noise(given))
    return tuple(noises)


def _noise(given: Any) -> Noise:
    if isinstance(given, Noise):
        return given
    if not isinstance(given, dict):
        raise InputError(f"should be a table of keys, not {shortened(given)}")
    if "1" in given:
        raise InputError("for several noises, write [[noise]] above each, with no number")
    return Noise(**given)


class SolvedStates:
    """The ground states that a study and its copies have found, which go with it to the workers."""

    def __init__(self) -> None:
        self.by_key: dict[str, Any] = {}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, SolvedStates)  # they make no two studies differ


class StudyKeys(PublicTable):
    """The keys at the top of a study. `Study` adds the checks that span its tables."""

    title: Annotated[str, Key("A heading for the report.", is_identity=False)] = ""
    parameters: Annotated[
        dict[str, Number],
        Key(
            "Numbers by name, for formulas to use. Each may be a formula in the others.",
            has_formulas=True,
        ),
    ] = {}  # noqa: RUF012 (pydantic copies defaults)
    # `Study` reads these, since a stage is a study itself.
    fields: Annotated[
        dict[str, Any],
        Key(
            "Values over the grid by name, for formulas to use. Each is a formula, an array, or a "
            "dict with one of the keys 'file', 'ground_state', 'study' and 'random'."
        ),
    ] = {}  # noqa: RUF012
    problem: Annotated[Problem, Key("A `Problem`: the grid, the initial value and the terms.")]
    noise: Annotated[
        Noise | tuple[Noise, ...],
        PlainValidator(_noises),
        Key("A `Noise`, or a list of independent ones."),
    ]
    ensemble: Annotated[Ensemble, Key("An `Ensemble`: the schemes, the steps and the samples.")]
    observables: Annotated[
        dict[str, Formula],
        Key(
            "Formulas in the solution by name, as in {'peak': 'largest(rho)'}, to save for each "
            "path and time.",
            has_formulas=True,
        ),
    ] = {}  # noqa: RUF012
    output: Annotated[Output, Key("An `Output`: what is saved, and when.")] = Output()
    checks: Annotated[Checks, Key("The tolerances of the `Checks`.", is_identity=False)] = Checks()
    axes: Annotated[
        dict[str, AxisEntry],
        PlainValidator(read_axes),
        Key(
            "How figures, tables and exports show a coordinate or a variable, by its name, as in "
            "{'t': {'label': 'distance', 'unit': 'm'}}. An entry may also have 'value', 'limits' "
            "and 'decibels'.",
            is_identity=False,
        ),
    ] = {}  # noqa: RUF012
    # `Study` reads the last two, since their readers need this catalogue.
    sweep: Annotated[
        dict[str, tuple[Any, ...]],
        Key(
            "Lists of values by key or parameter, as in {'noise.alpha': [0.5, 1]}. Each adds a "
            "dimension to the results, and all values share their Brownian paths."
        ),
    ] = {}  # noqa: RUF012
    reductions: Annotated[
        tuple[Any, ...],
        Key(
            "What the report shows: names of reductions, or dicts with a `name` and options.",
            default="the usual ones that apply",
            is_identity=False,
        ),
    ] = ()
    # The parameters and times that use a parameter, as they are written. The keys hold the values.
    _formulas: dict[str, Any] = PrivateAttr(default_factory=dict)
    _solved: SolvedStates = PrivateAttr(default_factory=SolvedStates)


def written_formulas(study: StudyKeys) -> dict[str, Any]:
    """Return the parameters and times that use a parameter, as written, by their full keys."""
    return study._formulas


TABLES: dict[str, type[StudyTable]] = {
    "problem": Problem,
    "noise": Noise,
    "ensemble": Ensemble,
    "output": Output,
    "checks": Checks,
}
# Every key by its full path, such as "title" or "ensemble.reference.tau".
KEYS = keys_of(StudyKeys) | {
    f"{path}.{name}": key
    for path, table in (TABLES | {"ensemble.reference": Reference}).items()
    for name, key in keys_of(table).items()
}
_LISTS = {path.rpartition(".")[2] for path, key in KEYS.items() if key.is_list}


def where_it_belongs(key: str) -> str:
    """Say which table has a key of this name. The message is empty if none has."""
    for table, section in TABLES.items():
        if key in section.model_fields:
            return f"this key belongs under [{table}], as {table}.{key}"
    return ""
