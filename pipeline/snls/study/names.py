"""The names that snls gives a meaning to."""

SPACE = ("x", "y", "z")
WAVE_NUMBERS = ("kx", "ky", "kz")

SCHEME_NAMES = ("split", "sexp", "em", "sem", "cn", "split_exact", "strang", "midpoint")
OBSERVABLE_NAMES = ("energy", "momentum", "h1_norm", "h2_norm", "mass_integral", "u")
ALWAYS_SAVED = ("mass", "error", "max_error", "blowup_time", "seconds", "done")
# Stored unless the study gives the name to an observable or a swept parameter of its own.
YIELDING = ("tail", "undefined_time")

_OTHER_STORED = (
    *("scheme", "tau", "sample", "time", "axis", "fields", "unconverged_time"),
    *("initial_mass", "trace_q", "mass_input_rate", "mass_decay_rate", "lipschitz_constant"),
)


def is_dataset_name(name: str) -> bool:
    taken = (*SPACE, *OBSERVABLE_NAMES, *ALWAYS_SAVED, *_OTHER_STORED)
    return name.lower() in taken or name.lower().startswith("reference_")


# What is kept of an averaged variable, as NAME_mean and so on.
STATISTICS = ("mean", "variance", "kurtosis")
