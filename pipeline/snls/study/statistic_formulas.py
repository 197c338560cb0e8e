"""A statistic as the user writes it: a formula in `mean(…)`, and a window of time."""

import re
from collections.abc import Collection, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from snls.errors import InputError
from snls.study.formula.parser import is_readable, parse, spelled
from snls.study.formula.tree import MEAN, OVER_THE_GRID, RANDOM_FUNCTIONS, Node, evaluate
from snls.study.names import SPACE, WAVE_NUMBERS
from snls.study.text import shortened, unknown
from snls.study.values import real_value

TIME_NAMES = ("t", "time")
_OTHER_STATISTICS = ("mean", "average", "e", "var", "variance", "std", "cov", "corr", "rms")
_EXAMPLE = '"mean(mass^2) - mean(mass)^2"'


class Saved(NamedTuple):
    """What a statistic must know of a saved variable."""

    dimensions: Collection[str]
    is_complex: bool
    is_averaged: bool


class MeanFormula(NamedTuple):
    """A formula with its means taken out. They stand in `outer` as the keys of `means`."""

    outer: Node
    means: dict[str, Node]
    is_complex: bool
    dimensions: set[str]  # that its variables have

    def divisors(self) -> Iterator[Node]:
        """Yield each factor of a denominator that holds a mean."""
        for part in self.outer.walk():
            if part.head == "/":
                factors = _factors(part.arguments[1])
                yield from (each for each in factors if not each.names().isdisjoint(self.means))


def read_formula(value: Any) -> str:
    """Check what can be told of a statistic's formula without its store."""
    if not isinstance(value, str):
        raise InputError(f"expected a formula such as {_EXAMPLE}, not {shortened(value)}")
    for name in re.findall(r"\b(\w+)\s*\(", value):
        if name != MEAN and name.lower() in _OTHER_STATISTICS:
            raise InputError(f"unknown function {name!r}; write it with mean, as in {_EXAMPLE}")
    for head, arguments in parse(value).walk():
        if arguments and head in (*OVER_THE_GRID, *RANDOM_FUNCTIONS):
            raise InputError(f"{head}(…) acts on one path, so it belongs under [observables]")
        if arguments and head == MEAN and MEAN in _calls(arguments[0]):
            raise InputError(f"a mean can't hold another; multiply it out, as in {_EXAMPLE}")
    return value


def split_into_means(
    text: str, saved: Mapping[str, Saved], fixed: Collection[str], is_over_time: bool
) -> MeanFormula:
    """Take a formula apart. `fixed` names what is the same on every path."""
    formula, means = parse(text), dict[Node, str]()
    used = {str(part.head) for part in formula.walk() if not part.arguments} & formula.names()
    for name in sorted(used - {*saved, *fixed}):
        raise InputError(unknown("or unsaved variable", name, [*saved, *fixed]))
    if used.isdisjoint(saved):
        raise InputError(f"uses no saved variable; write a formula such as {_EXAMPLE}")

    def without_means(part: Node) -> Node:
        if part.head != MEAN or not part.arguments:
            return Node(part.head, tuple(map(without_means, part.arguments)))
        if (inner := part.arguments[0]).names().isdisjoint(saved):
            return inner
        _check_averaged(inner, saved)
        return Node(means.setdefault(inner, f"@{len(means)}"))

    outer = without_means(formula)
    varying = {*saved, *(TIME_NAMES if is_over_time else ())}
    for name in sorted(outer.names() & varying):
        reason = "differs from path to path" if name in saved else "varies within the window"
        raise InputError(f"{name} {reason}, and stands outside any mean(…)")
    dimensions = {each for name in used & set(saved) for each in saved[name].dimensions}
    over = dimensions | (used - set(saved))
    if not over.isdisjoint(SPACE) and not over.isdisjoint(("k", *WAVE_NUMBERS)):
        raise InputError("mixes values at points with values at modes")

    # A trial, which also fails if a complex value stands where a real one is needed.
    trial: dict[str, Any] = dict.fromkeys(used, np.float64(0.5))
    trial |= {name: np.complex128(0.5j) for name in used & set(saved) if saved[name].is_complex}
    trial |= {name: evaluate(inner, trial) for inner, name in means.items()}
    is_complex = bool(np.iscomplexobj(evaluate(outer, trial)))
    return MeanFormula(outer, {name: each for each, name in means.items()}, is_complex, dimensions)


def _calls(formula: Node) -> set[str | float]:
    return {part.head for part in formula.walk() if part.arguments}


def _factors(part: Node) -> Iterator[Node]:
    if part.arguments and part.head in ("*", "/", "^", "abs", "sqrt"):
        for each in part.arguments[: 2 if part.head == "*" else 1]:
            yield from _factors(each)
    else:
        yield part


def _check_averaged(inner: Node, saved: Mapping[str, Saved]) -> None:
    """Of an averaged variable the store has means alone, which give only linear formulas."""
    names = inner.names() & set(saved)
    averaged = {name for name in names if saved[name].is_averaged}
    if averaged and (averaged != names or not _is_linear(inner, names)):
        raise InputError(
            f"{min(averaged)} is in output.average, so the store has its mean and not that of "
            f"{shortened(spelled(inner))}; make that an observable, and average it too"
        )


def _is_linear(part: Node, names: set[str]) -> bool:
    varying = [each for each in part.arguments if not each.names().isdisjoint(names)]
    if not varying:
        return True
    is_scaled = part.head == "*" or (part.head == "/" and varying[0] is part.arguments[0])
    if part.head in ("+", "-", "real", "imag", "conj") or (is_scaled and len(varying) == 1):
        return all(_is_linear(each, names) for each in varying)
    return False


def read_window(value: Any) -> str:
    """Spell a window as "FIRST..LAST". Each end is a formula in the parameters, or is left out."""
    ends = value.split("..") if isinstance(value, str) else value
    if isinstance(value, slice) and value.step is None:
        ends = value.start, value.stop
    if isinstance(ends, list | tuple) and len(ends) == 2:
        texts = ["" if end is None else str(end).strip() for end in ends]
        if all(not text or is_readable(text) for text in texts):
            return "..".join(texts)
    raise InputError(f'expected a window such as "10..50" or "10..", not {shortened(value)}')


def names_in_window(window: str | None) -> set[str]:
    return {name for end in (window or "").split("..") if end for name in parse(end).names()}


def window_ends(window: str, parameters: Mapping[str, float]) -> tuple[float, float]:
    first, last = window.split("..")
    return (
        real_value(first, parameters) if first else -np.inf,
        real_value(last, parameters) if last else np.inf,
    )


def times_in_window(window: str, parameters: Mapping[str, float], times: np.ndarray) -> np.ndarray:
    """Mark the saved times in a window, its ends included. Refuse one that holds none."""
    (first, last), rounding = window_ends(window, parameters), 1e-12 * times.max()
    inside = (first - rounding <= times) & (times <= last + rounding)
    if not inside.any():
        raise InputError(
            f"the window {window} is empty: it holds none of the saved times, "
            f"which go from {times.min():g} to {times.max():g}"
        )
    return inside
