"""Formulas: parsed into a tree of allowed names and operations, and never given to `eval`."""

import ast
import math
import re
import threading
import warnings
from collections.abc import Collection, Iterable
from functools import lru_cache

from snls.errors import InputError
from snls.study import limits
from snls.study.formula import suggestions
from snls.study.formula.functions import ARGUMENT_COUNTS, FUNCTIONS, OF_FIXED_VALUES_ONLY
from snls.study.formula.tree import CONSTANTS, MEAN, OVER_THE_GRID, RANDOM_FUNCTIONS, Node
from snls.study.formula.unknown_names import if_constant, is_variable, unknown_name
from snls.study.names import DATA_SUFFIXES
from snls.study.text import plain_maths, shortened

# No parameter may have one of these names. The list never grows: any newer name is free for a
# parameter, which then hides it (see `tree.scope`), so that a study keeps its meaning.
RESERVED = (
    *("x", "y", "z", "k", "kx", "ky", "kz", "rho", "pi", "e", "i", "normal", "uniform", "white"),
    *("abs", "acos", "asin", "atan", "atan2", "conj", "cos", "cosh", "exp", "imag", "log", "max"),
    *("min", "real", "sech", "sign", "sin", "sinh", "sqrt", "tan", "tanh"),
)


_SYMBOLS: dict[type, str] = {
    ast.Add: "+",
    ast.Sub: "-",
    ast.Mult: "*",
    ast.Div: "/",
    ast.Pow: "^",
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
    ast.Eq: "==",
    ast.NotEq: "!=",
}
_LONGEST_SUGGESTION = 300
FILE_IN_A_FORMULA = "a formula can't name a file: name it under [fields], and use that name"


def parse(text: str) -> Node:
    """Read a formula into a tree. Its names are not checked: `check_formula` does that."""
    try:
        return _read(text)
    except InputError as error:
        raise _with_suggestion(error, text, None) from None


def is_readable(text: str) -> bool:
    try:
        _read(text)
    except InputError:
        return False
    return True


def check_formula(
    text: str, allowed: Collection[str], *, real: bool = True, takes_parameters: bool = True
) -> None:
    """Refuse a formula that can't be read or uses a name beyond `allowed`, with a correction."""
    try:
        check_names(_read(text), allowed, takes_parameters)
    except InputError as error:
        raise _with_suggestion(error, text, allowed, real, takes_parameters) from None


def check_names(formula: Node, allowed: Iterable[str], takes_parameters: bool = True) -> None:
    """Refuse a name beyond `allowed`. That lists a function over the grid as in "integral()"."""
    allowed = list(allowed)
    for head, parts in formula.walk():
        if head == MEAN and parts and f"{MEAN}()" not in allowed:
            raise InputError("mean(…) is over the samples, and for the reduction `statistic` only")
        if head not in OVER_THE_GRID:
            continue
        if head == "integral" and len(parts) > 1 and "at()" not in allowed:
            raise InputError("an integral along chosen axes is for [observables] only")
        if parts and f"{head}()" not in allowed:
            others = "local, forcing, " if head == "integral" else ""
            raise InputError(f"{head}(…) is for {others}[observables] and ensemble.blowup only")
        if not parts and head not in allowed and f"{head}()" in allowed:
            raise _needs_brackets(str(head))
    allowed = [name.removesuffix("()") for name in allowed]
    for name in sorted(formula.names() - set(allowed)):
        if name in RANDOM_FUNCTIONS:
            raise InputError(
                f"{name}() is random, which only the initial value, the terms over points and "
                "observables may be"
            )
        if name in FUNCTIONS:
            raise _needs_brackets(name)
        known = [each for each in (*allowed, *CONSTANTS) if each not in RANDOM_FUNCTIONS]
        raise InputError(unknown_name(name, known, takes_parameters))


def check_fixed_arguments(formula: Node, variables: Collection[str]) -> None:
    """Refuse a function that the kernel lacks, if its arguments use any of the `variables`."""
    for part in formula.walk():
        if part.head not in OF_FIXED_VALUES_ONLY or not part.arguments:
            continue
        if varying := part.names().intersection(variables):
            raise InputError(
                f"{part.head} takes only values that don't change during a run, and not "
                f"{min(varying)}"
            )


def spelled(formula: Node) -> str:
    """Write a formula as text that `parse` reads back."""
    head, parts = formula
    if not parts:
        return str(head).removesuffix(".0")
    if head not in _SYMBOLS.values():
        return f"{head}({', '.join(map(spelled, parts))})"
    left, right = (
        f"({spelled(part)})" if part.head in _SYMBOLS.values() else spelled(part) for part in parts
    )
    if head == "*" and left == "-1":
        return f"-{right}"
    return f"{left}{head}{right}" if head in ("*", "/", "^") else f"{left} {head} {right}"


# Two threads that change the filters of warnings at once would leave them changed.
_PARSING = threading.Lock()


@lru_cache(maxsize=1024)
def _read(text: str) -> Node:
    if len(text) > limits.FORMULA_CHARACTERS:
        raise InputError(f"a formula may have {limits.FORMULA_CHARACTERS} characters at most")
    text = plain_maths(text)
    if re.search(r"[^\w\s.,+\-*/^()<>=!]", text):
        raise _unreadable(text)
    # Python's parser reserves words such as `lambda`, which is a natural name for a parameter.
    as_names = re.sub(suggestions.NAME, r"_\g<0>", text).replace("^", "**")
    with_logic = re.sub(r"\b_(and\b|or\b|not(?=\(| [\w(.]))", r"\1", as_names)
    for source in with_logic, as_names:  # a parameter may be named `and` or `or` too
        try:
            with _PARSING, warnings.catch_warnings(action="error"):
                tree = ast.parse(source, mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            continue
        return _convert(tree, text, depth=0)
    raise _unreadable(text)


def _convert(tree: ast.expr, text: str, depth: int) -> Node:
    if depth > limits.FORMULA_DEPTH:
        raise InputError(
            f"a formula may nest {limits.FORMULA_DEPTH} operations deep at most, and each term of "
            "a sum is one deeper than the next; put brackets around parts of a long sum"
        )

    def node(head: str, *children: ast.expr) -> Node:
        return Node(head, tuple(_convert(child, text, depth + 1) for child in children))

    match tree:
        case ast.Constant(int() | float() as value):
            return Node(float(value) if abs(value) < 1e308 else math.inf)
        case ast.Name(name) if name[1:] in RESERVED and name[1:] in (*FUNCTIONS, *RANDOM_FUNCTIONS):
            raise _needs_brackets(name[1:])
        case ast.Name(name):
            return Node(name[1:])
        case ast.UnaryOp(ast.UAdd(), operand):
            return _convert(operand, text, depth + 1)
        case ast.UnaryOp(ast.USub(), operand):
            return Node("*", (Node(-1.0), _convert(operand, text, depth + 1)))
        case ast.BinOp(left, symbol, right) if type(symbol) in _SYMBOLS:
            return node(_SYMBOLS[type(symbol)], left, right)
        case ast.Compare(left, [comparison], [right]) if type(comparison) in _SYMBOLS:
            return node(_SYMBOLS[type(comparison)], left, right)
        case ast.Compare(left, signs, others) if len(signs) > 1:  # as in -1 < x < 1
            inner = (part for each in others[:-1] for part in ast.walk(each))
            if any(isinstance(part, ast.Compare) and len(part.ops) > 1 for part in inner):
                raise _unreadable(text, "a chain of comparisons can't be the middle of another")
            links = zip([left, *others], signs, others, strict=False)
            tests: list[ast.expr] = [ast.Compare(a, [sign], [b]) for a, sign, b in links]
            return _convert(ast.BoolOp(ast.And(), tests), text, depth)
        case ast.BoolOp(word, [first, *others]):
            rest = ast.BoolOp(word, others) if len(others) > 1 else others[0]
            return node("min" if isinstance(word, ast.And) else "max", _truth(first), _truth(rest))
        case ast.UnaryOp(ast.Not(), operand):
            return node("==", operand, ast.Constant(0))
        case ast.Call(ast.Name(name), arguments, []):
            _check_call(name[1:], arguments, text)
            return node(name[1:], *arguments)
    raise _unreadable(text)


def _truth(tree: ast.expr) -> ast.expr:
    """Make a part 1 where it isn't 0, as a condition is already."""
    is_negation = isinstance(tree, ast.UnaryOp) and isinstance(tree.op, ast.Not)
    if is_negation or isinstance(tree, ast.Compare | ast.BoolOp):
        return tree
    return ast.Compare(tree, [ast.NotEq()], [ast.Constant(0)])


def _check_call(name: str, arguments: list[ast.expr], text: str) -> None:
    if name in RANDOM_FUNCTIONS:
        match arguments:
            case [ast.Constant(int() as label)] if label < 2**32:
                return
        law = "lies in (0, 1)" if name == "uniform" else "has mean 0 and variance 1"
        raise InputError(
            f"{name} takes a whole number that labels the draw, as in {name}(1), which {law}"
        )
    if name not in (*FUNCTIONS, *OVER_THE_GRID, MEAN):
        if name in RESERVED:
            raise InputError(f"{name} takes no argument or index; a product needs its sign, *")
        raise InputError(
            f"unknown function {shortened(name)}; formulas have {', '.join(FUNCTIONS)}"
        )
    if name == "at" and len(arguments) < 2:
        raise _unreadable(text, "at takes a field and a point, as in at(rho, 0.5)")
    if name in ("at", "integral") and arguments:  # the others depend on the grid
        return
    count = ARGUMENT_COUNTS.get(name, 1)
    if len(arguments) != count:
        wanted = ("one argument", "two arguments", "three arguments")[count - 1]
        raise _unreadable(text, f"{name} takes {wanted}")


def _needs_brackets(name: str) -> InputError:
    return InputError(f"{name} needs its argument in brackets: {name}(…)")


def _unreadable(text: str, advice: str = "") -> InputError:
    if not text:
        return InputError("the formula is empty")
    if text.count("(") != text.count(")"):
        advice = "its brackets don't match"
    if any(suffix in DATA_SUFFIXES for suffix in re.findall(r"\.\w+", text.lower())):
        advice = FILE_IN_A_FORMULA
    advice = advice or "it may hold numbers, names, functions, + - * / ^ and conditions"
    return InputError(f"can't read the formula {shortened(text)}; {advice}")


def _with_suggestion(
    error: InputError,
    text: str,
    allowed: Collection[str] | None,
    real: bool = False,
    takes_parameters: bool = True,
) -> InputError:
    """Add a corrected formula to an error, if there is one that would be accepted.

    `allowed` is None while the names that the formula may use are not known.
    """

    if allowed is not None:
        allowed = [name.removesuffix("()") for name in allowed]

    def is_accepted(mended: str) -> bool:
        if not is_readable(mended) or (real and Node("i") in _read(mended).walk()):
            return False
        return allowed is None or _read(mended).names() <= set(allowed)

    if len(text) > _LONGEST_SUGGESTION:
        return error
    text = plain_maths(text)
    variables = (*RESERVED, "u") if allowed is None else (*allowed, *CONSTANTS)
    names = set(variables) - {*RANDOM_FUNCTIONS, *OVER_THE_GRID, *(set(FUNCTIONS) & set(RESERVED))}
    for group in suggestions.readings(text, names, [*FUNCTIONS, *OVER_THE_GRID]):
        if accepted := list(filter(is_accepted, group)):
            fault = re.split(r"; |(?<=')\. ", error.reason)[0]
            reason = f"{fault}; did you mean {' or '.join(map(repr, accepted))}?"
            replaced = suggestions.bare_names(text) - names - suggestions.bare_names(accepted[0])
            if takes_parameters and (own := [each for each in replaced if not is_variable(each)]):
                reason += f" {if_constant(min(own))}"
            return InputError(reason)
    return error
