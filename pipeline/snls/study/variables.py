"""The catalogue of the variables that snls stores.

To add one, give it an entry here, and return its values from the simulator under that name.
Which names a study may use, what a reduction may ask for, and the store's arrays all follow.
"""

from enum import Enum, auto
from typing import NamedTuple

from snls.study.names import SPACE, WAVE_NUMBERS


class Of(Enum):
    """What a variable has one value, or one series of values, for."""

    PATH = auto()  # each scheme, tau and sample; the reference has it too, as reference_NAME
    SCHEME_PATH = auto()  # likewise, but the reference doesn't have it
    SCHEME = auto()
    CASE = auto()  # each case of a sweep
    SAMPLE = auto()  # each sample, over all cases


class When(Enum):
    """Which studies store a variable."""

    ALWAYS = auto()
    REQUESTED = auto()  # by output.save or output.average
    REFERENCE = auto()
    COMPONENTS = auto()  # two or more
    VARYING_FORMULA = auto()  # one that is evaluated along the path, and may leave its domain
    IMPLICIT_SCHEME = auto()
    OWN_TIMES = auto()  # a swept parameter moves t_end or save_every


class BuiltInVariable(NamedTuple):
    long_name: str  # {norm} stands for the norm of the errors
    # The first format of the store that has it. A name that users could choose before that stays
    # theirs: if a study takes it, the built-in variable is not stored.
    since: int
    of: Of = Of.SCHEME_PATH
    when: When = When.ALWAYS
    # Those after `sample`. "space" stands for x, y and z. "component" and "axis" are left out
    # where there is only one.
    dimensions: tuple[str, ...] = ()
    is_complex: bool = False
    in_events: bool = False  # for a constant: whether an event may use it


def _series(long_name: str, *inner: str, when: When, since: int = 1) -> BuiltInVariable:
    """Describe a quantity that each path and its reference have at every saved time."""
    return BuiltInVariable(long_name, since, Of.PATH, when, ("time", *inner))


# In the order of the store's arrays.
VARIABLES = {
    "mass": _series("mass, the integral of |u|^2", when=When.ALWAYS),
    "tail": _series(
        "share of the mass in the top third of the wave numbers", when=When.ALWAYS, since=2
    ),
    "blowup_time": BuiltInVariable(
        "first time with a non-finite mass; inf if there is none", since=1, of=Of.PATH
    ),
    "undefined_time": BuiltInVariable(
        "first time at which a formula left its domain; inf if none",
        since=2,
        of=Of.PATH,
        when=When.VARYING_FORMULA,
    ),
    "energy": _series("energy", when=When.REQUESTED),
    "momentum": _series(
        "momentum, the integral of Im(conj(u) grad u)", "axis", when=When.REQUESTED
    ),
    "h1_norm": _series("H1 norm", when=When.REQUESTED),
    "h2_norm": _series("H2 norm", when=When.REQUESTED),
    "mass_integral": _series(
        "tau times the sum of the masses at all earlier steps of tau", when=When.REQUESTED
    ),
    "u": _series("solution", "component", "space", when=When.REQUESTED)._replace(is_complex=True),
    "component_mass": _series("mass of each component", "component", when=When.COMPONENTS, since=2),
    "unconverged_time": BuiltInVariable(
        "first time at which an implicit step did not converge; inf if none",
        since=1,
        of=Of.PATH,
        when=When.IMPLICIT_SCHEME,
    ),
    "seconds": BuiltInVariable("seconds spent stepping", since=1),
    "transforms": BuiltInVariable(
        "transforms of one component that its steps took; 0 for a StepScheme",
        since=3,
        when=When.REFERENCE,
    ),
    "error": BuiltInVariable(
        "{norm} distance to the reference", since=1, when=When.REFERENCE, dimensions=("time",)
    ),
    "max_error": BuiltInVariable(
        "largest {norm} distance to the reference over every step so far",
        since=1,
        when=When.REFERENCE,
        dimensions=("time",),
    ),
    "done": BuiltInVariable(
        "true once all of the sample's values are written", since=1, of=Of.SAMPLE
    ),
    "obeys_equation": BuiltInVariable(
        "1 if the scheme is known to solve the study's equation; 0 for a StepScheme",
        since=2,
        of=Of.SCHEME,
    ),
    # With a random initial value, this one has a value for each sample too.
    "initial_mass": BuiltInVariable(
        "mass of the initial value", since=1, of=Of.CASE, in_events=True
    ),
    "trace_q": BuiltInVariable("Tr Q, the sum of |gamma_k|^2", since=1, of=Of.CASE, in_events=True),
    "mass_input_rate": BuiltInVariable(
        "g in the trace formula dM/dt = g - d M", since=1, of=Of.CASE
    ),
    "mass_decay_rate": BuiltInVariable(
        "d in the trace formula dM/dt = g - d M", since=1, of=Of.CASE
    ),
    "lipschitz_constant": BuiltInVariable(
        "K_F = 1.5 max|kernel|; inf with a local term", since=1, of=Of.CASE
    ),
    "last_time": BuiltInVariable("t_end of the case", since=3, of=Of.CASE, when=When.OWN_TIMES),
    "is_saved": BuiltInVariable(
        "1 at the times at which the case has values, and else 0",
        since=3,
        of=Of.CASE,
        when=When.OWN_TIMES,
        dimensions=("time",),
    ),
}

OBSERVABLE_NAMES = tuple(name for name, each in VARIABLES.items() if each.when is When.REQUESTED)
CONSTANTS = tuple(name for name, each in VARIABLES.items() if each.of in (Of.CASE, Of.SCHEME))
EVENT_CONSTANTS = tuple(name for name, each in VARIABLES.items() if each.in_events)
# Listing one of these in output.save changes nothing.
ALWAYS_SAVED = tuple(
    name
    for name, each in VARIABLES.items()
    if each.since == 1 and each.when in (When.ALWAYS, When.REFERENCE) and name not in CONSTANTS
)

# The dimensions of a field or a spectrum, and all those within one path.
FIELD_DIMENSIONS = (*SPACE, "k", *WAVE_NUMBERS)
PATH_DIMENSIONS = ("time", "component", "axis", *FIELD_DIMENSIONS)
# What a store with an output.average has beside each variable's statistics.
AVERAGE_NAMES = ("averages", "averaged_samples")
# And from format 3 on, beside each variable's NAME_groups: their dimension, and their sizes.
SAMPLE_GROUP, GROUP_SIZES = "sample_group", "sample_group_size"

# Python observables and sweeps came with format 1, and [observables] with format 2.
_TAKEN_SINCE_FORMAT_1 = (
    *(name for name, each in VARIABLES.items() if each.since == 1),
    *("scheme", "tau", "sample", "time", "axis", "fields", *SPACE),
)
TAKEN_SINCE_FORMAT_2 = (
    *(name for name, each in VARIABLES.items() if each.since == 2),
    *("component", *AVERAGE_NAMES),
)


def is_dataset_name(name: str) -> bool:
    """Whether every store needs this name, so that no study may give it to something else."""
    return name.lower() in _TAKEN_SINCE_FORMAT_1 or name.lower().startswith("reference_")
