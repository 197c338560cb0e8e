"""The names that snls gives a meaning to."""

SPACE = ("x", "y", "z")
WAVE_NUMBERS = ("kx", "ky", "kz")

RESERVED_SCHEME_NAMES = ("split", "sexp", "em", "sem", "cn", "split_exact", "strang", "midpoint")
# A user's own scheme may have one of the later names, as it could before snls had them.
SCHEME_NAMES = (*RESERVED_SCHEME_NAMES, "rk4ip", "yoshida")

# What is kept of an averaged variable, as NAME_mean and so on.
STATISTICS = ("mean", "variance", "kurtosis")
