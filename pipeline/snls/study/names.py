"""The names that snls gives a meaning to."""

SPACE = ("x", "y", "z")
WAVE_NUMBERS = ("kx", "ky", "kz")

SCHEME_NAMES = ("split", "sexp", "em", "sem", "cn", "split_exact", "strang", "midpoint")

# What is kept of an averaged variable, as NAME_mean and so on.
STATISTICS = ("mean", "variance", "kurtosis")
