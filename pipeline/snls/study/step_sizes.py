"""Times and step sizes as exact fractions, so that 0.1 divides 25."""

import math
import numbers
import operator
from collections.abc import Iterable, Mapping
from decimal import Decimal
from fractions import Fraction

from snls.errors import InputError
from snls.study import limits
from snls.study.formula.parser import check_formula, is_readable, parse
from snls.study.formula.rounding import evaluate_fixed
from snls.study.formula.tree import Node
from snls.study.text import plain_maths, shortened

_ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
_LARGEST_BITS = 400
_ROUNDING = Fraction(1, 10**12)


def duration(value: object, parameters: Mapping[str, float] | None = None) -> Fraction:
    """Read a positive time from a number, or from text such as "1/30", "2^-6" or "pi/200"."""
    if isinstance(value, str):
        if not is_readable(value) or (parameters is not None and parse(value).names()):
            check_formula(value, list(parameters or ()), takes_parameters=parameters is not None)
        time = _exact(parse(value), parameters or {})
    elif isinstance(value, Fraction):
        time = value
    elif isinstance(value, numbers.Integral) and not isinstance(value, bool):
        time = Fraction(int(value))
    elif isinstance(value, numbers.Real) and not isinstance(value, bool):
        time = _intended(float(value))
    else:
        raise InputError(f'expected a time such as 0.1, "1/30" or "2^-6", not {shortened(value)}')
    if time <= 0:
        hint = " (decimals take a point, not a comma)" if time == 0 else ""
        raise InputError(f"must be positive, not {shortened(value)}{hint}")
    return _bounded(time)


def step_sizes(
    value: object, parameters: Mapping[str, float] | None = None
) -> tuple[Fraction, ...]:
    """Read one step size, a range, or a list of either. The largest comes first."""
    items = value if isinstance(value, Iterable) and not isinstance(value, str | dict) else [value]
    sizes: list[Fraction] = []
    for item in items:
        if isinstance(item, str) and ".." in plain_maths(item[: limits.FORMULA_CHARACTERS]):
            sizes += _range(plain_maths(item), parameters)
        else:
            sizes.append(duration(item, parameters))
        if len(sizes) > limits.STEP_SIZES:
            raise InputError(f"a study may have {limits.STEP_SIZES} step sizes at most")
    if not sizes:
        raise InputError("needs at least one step size")
    for size in sizes:
        if sizes.count(size) > 1:
            raise InputError(f"{written(size)} is listed twice")
    return tuple(sorted(sizes, reverse=True))


def names_in_times(value: object) -> set[str]:
    """Collect the names that a time, a range or a list of either uses."""
    if isinstance(value, list | tuple):
        return {name for each in value for name in names_in_times(each)}
    if not isinstance(value, str) or len(value) > limits.FORMULA_CHARACTERS:
        return set()
    return {name for end in _ends(value) if is_readable(end) for name in parse(end).names()}


def written(time: Fraction) -> str:
    """Spell a time in the shortest familiar way that `duration` reads back exactly."""
    if time.numerator == 1 and time.denominator >= 8 and time.denominator.bit_count() == 1:
        return f"2^-{time.denominator.bit_length() - 1}"
    if _intended(float(decimal := f"{float(time):.12g}")) == time:
        return decimal
    for unit, name in (Fraction(1), ""), (Fraction(math.pi), "*pi"):
        ratio = time / unit
        if max(ratio.numerator, ratio.denominator) < 2**40:
            return f"{ratio.numerator}{name}/{ratio.denominator}".removesuffix("/1")
    return f"({_digits(time.numerator)})/({_digits(time.denominator)})"


def label(tau: float) -> str:
    """Spell a stored step size as a user would write it."""
    spelling = written(_intended(tau))
    return spelling if len(spelling) <= 12 else f"{tau:.6g}"


def step_labels(taus: Iterable[float]) -> list[str]:
    """Spell step sizes in one style for all: powers of two, else decimals, else fractions."""
    taus = list(map(float, taus))
    spellings = list(map(label, taus))
    if not any(sign in each for each in spellings for sign in "^/*"):
        return [f"{Decimal(each):f}" for each in spellings]
    if all(math.frexp(tau)[0] == 0.5 for tau in taus):
        return [f"2^{math.frexp(tau)[1] - 1}" for tau in taus]
    if all("pi" in each for each in spellings):
        return spellings
    counts = [max(1, round(1 / tau)) for tau in taus]
    if any("/" in each for each in spellings) and taus == [1 / count for count in counts]:
        return [f"1/{count}".removesuffix("/1") for count in counts]
    return [f"{Decimal(f'{tau:.6g}'):f}" for tau in taus]


def whole_ratio(long: Fraction, short: Fraction) -> int | None:
    """Divide `long` by `short`. Return None unless that is a whole number to rounding."""
    count = round(long / short)
    return count if abs(count * short - long) <= _ROUNDING * long else None


def as_divisor(step: Fraction, end: Fraction) -> Fraction:
    """Make `step` an exact divisor of `end`, if it is one to rounding, as 0.7/10 is of 0.7."""
    count = whole_ratio(end, step)
    return _bounded(end / count) if count else step


def as_multiple(time: Fraction, step: Fraction) -> Fraction:
    """Make `time` an exact multiple of `step`, if it is one to rounding, as 3*0.1 is of 0.1."""
    count = whole_ratio(time, step)
    return step * count if count else time


def is_short_decimal(time: Fraction) -> bool:
    return Fraction(f"{float(time):.9g}") == time


def common_multiple(sizes: Iterable[Fraction]) -> Fraction:
    sizes = list(sizes)
    numerator = math.lcm(*(size.numerator for size in sizes))
    return Fraction(numerator, math.gcd(*(size.denominator for size in sizes)))


def divisors(number: int) -> list[int]:
    small = [each for each in range(1, math.isqrt(number) + 1) if number % each == 0]
    return sorted({*small, *(number // each for each in small)})


def _digits(whole: int) -> str:
    """Spell a large integer in pieces small enough for a formula's floating-point literals."""
    high, low = divmod(whole, 10**12)
    return f"({_digits(high)})*10^12+{low}" if high else str(low)


def _ends(text: str) -> list[str]:
    return plain_maths(text).replace("...", "..").split("..")


def _range(text: str, parameters: Mapping[str, float] | None) -> list[Fraction]:
    """List the steps of a range. They halve, unless both ends are powers of one base."""
    ends = _ends(text)
    if len(ends) != 2:
        raise InputError(f'a range has two ends, as in "2^-4..2^-12", not {shortened(text)}')
    first, last = map(parse, ends)
    large, small = sorted((duration(end, parameters) for end in ends), reverse=True)
    base = Fraction(2)
    if first.head == last.head == "^" and first.arguments[0] == last.arguments[0]:
        base = abs(_exact(first.arguments[0], parameters or {}))
        base = max(base, 1 / base)
    sizes = [large]
    while sizes[-1] > small and len(sizes) <= limits.STEP_SIZES:
        sizes.append(sizes[-1] / base)
    if sizes[-1] < small:
        raise InputError(
            f"halving {written(large)} never gives {written(small)}; "
            f"end the range at {written(sizes[-1])}, or list the step sizes"
        )
    return sizes


def _exact(formula: Node, parameters: Mapping[str, float]) -> Fraction:
    """Evaluate a formula for a time in exact fractions.

    A parameter, or a function of parameters, is one number, so T/100 divides T whatever that is.
    """
    head, names = formula.head, formula.names()
    if names and names <= set(parameters) and head not in _ARITHMETIC:
        value = evaluate_fixed(formula, parameters)
        if value.imag != 0:
            raise InputError("a time must be real")
        return _intended(float(value.real))
    arguments = [_exact(argument, parameters) for argument in formula.arguments]
    if not isinstance(head, str):
        return _intended(head)
    if head == "pi":  # the same fraction everywhere, so pi/200 divides pi/2
        return Fraction(math.pi)
    try:
        if head in _ARITHMETIC:
            return _bounded(_ARITHMETIC[head](*arguments))
        if head == "^" and arguments[1].denominator == 1:
            if abs(arguments[1]) > _LARGEST_BITS:
                raise InputError("is too large or too small to be a time")
            return _bounded(arguments[0] ** int(arguments[1]))
    except ZeroDivisionError:
        raise InputError("divides by zero") from None
    raise InputError("a time must be exact: use numbers, pi, parameters, + - * / and whole powers")


def _bounded(time: Fraction) -> Fraction:
    if max(time.numerator.bit_length(), time.denominator.bit_length()) > _LARGEST_BITS:
        raise InputError("is too large or too small to be a time")
    return time


def _intended(value: float) -> Fraction:
    """Find the fraction that a float most likely stands for: 2^-30, 1/10 or 1/30."""
    if not math.isfinite(value):
        raise InputError(f"must be finite, not {value}")
    binary, decimal = Fraction(value), Fraction(repr(float(value)))
    if abs(binary.numerator) < 2**20:
        return binary
    simple = binary.limit_denominator(10**7)
    return _bounded(simple if float(simple) == value else decimal)


def check_steps(
    end: Fraction, taus: tuple[Fraction, ...], finest: Fraction, finest_key: str
) -> None:
    """Refuse a step that doesn't divide the end, or is no multiple of the finest step."""
    if end / finest > limits.STEPS:
        raise InputError(
            f"{float(end / finest):.3g} steps are beyond the limit of {limits.STEPS:,}", finest_key
        )
    if finest > taus[-1]:
        raise InputError(
            f"{written(finest)} is larger than the step {written(taus[-1])}; "
            f"try {written(taus[-1] / 16)}",
            finest_key,
        )
    for tau, key in [*((tau, "taus") for tau in taus), (finest, finest_key)]:
        if end % tau:
            near = end / max(1, round(end / tau))
            raise InputError(
                f"{written(tau)} does not divide t_end = {written(end)}; {written(near)} does", key
            )
    for tau in taus:
        if tau % finest:
            fitting = [finest * ratio for ratio in divisors(int(end / finest))]
            near = min(fitting, key=lambda size: abs(size - tau))
            raise InputError(
                f"{written(tau)} is not a whole multiple of the finest step, "
                f"{written(finest)}; {written(near)} is",
                "taus",
            )
