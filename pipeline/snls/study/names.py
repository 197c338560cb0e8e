"""The names that snls gives a meaning to."""

import re

SPACE = ("x", "y", "z")
WAVE_NUMBERS = ("kx", "ky", "kz")

RESERVED_SCHEME_NAMES = ("split", "sexp", "em", "sem", "cn", "split_exact", "strang", "midpoint")
# A user's own scheme may have one of the later names, as it could before snls had them.
SCHEME_NAMES = (*RESERVED_SCHEME_NAMES, "rk4ip", "yoshida")

# What is kept of an averaged variable, as NAME_mean and so on.
STATISTICS = ("mean", "variance", "kurtosis")

# The volume of a cell and the Nyquist wave number, which the equation's keys and observables see.
GRID_CONSTANTS = ("dx", "kmax")

# Text that ends so names a file. A spreadsheet's is only refused by name.
DATA_SUFFIXES = (
    *(".npy", ".npz", ".mat", ".nc", ".nc4", ".h5", ".hdf5", ".zarr"),
    *(".csv", ".tsv", ".txt", ".dat", ".xls", ".xlsx"),
)


def is_derivative(name: str) -> bool:
    """Whether a name is that of a derivative of u or of one component, as ux and u2y are."""
    return bool(re.fullmatch(r"u\d*[xyz]", name))
