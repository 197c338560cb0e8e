"""How figures and tables spell symbols, norms and step sizes."""

from collections.abc import Iterable

from snls.reductions.reading.swept import short_name
from snls.study.step_sizes import step_labels

SYMBOLS = {"tau": "τ", "delta": "δ", "mu": "μ", "alpha": "α"}
_SUPERSCRIPTS = str.maketrans("0123456789-", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻")


NORMS = {"l2": "L²", "h1": "H¹", "h2": "H²"}


def symbol(name: str) -> str:
    return SYMBOLS.get(short_name(name), short_name(name))


def step_names(taus: Iterable[float]) -> list[str]:
    """Spell step sizes for a figure, all in one style, as in 2⁻⁶."""
    parts = (each.partition("^") for each in step_labels(taus))
    return [base.replace("*pi", "π") + superscript(exponent) for base, _, exponent in parts]


def superscript(text: object) -> str:
    return str(text).translate(_SUPERSCRIPTS)
