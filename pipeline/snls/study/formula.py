"""Formulas: parsed into a tree of allowed names and operations, and never given to `eval`."""

import ast
import math
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from snls.errors import InputError
from snls.study import limits
from snls.study.text import plain_maths, shortened, unknown


class Node(NamedTuple):
    """An operation on nodes, or a leaf: a number, or a name."""

    head: str | float
    arguments: tuple["Node", ...] = ()

    def walk(self) -> Iterator["Node"]:
        yield self
        for argument in self.arguments:
            yield from argument.walk()

    def names(self) -> set[str]:
        """The variables that it uses, and the random functions that it calls."""
        return {
            node.head
            for node in self.walk()
            if isinstance(node.head, str) and node.head not in (*OPERATIONS, *CONSTANTS)
        }


CONSTANTS: dict[str, complex] = {"pi": math.pi, "e": math.e, "i": 1j}
RANDOM_FUNCTIONS = ("normal", "uniform", "white")
FUNCTIONS: dict[str, Callable[..., Any]] = {
    "abs": np.abs,
    "acos": np.arccos,
    "asin": np.arcsin,
    "atan": np.arctan,
    "atan2": np.arctan2,
    "conj": np.conj,
    "cos": np.cos,
    "cosh": np.cosh,
    "exp": np.exp,
    "imag": np.imag,
    "log": np.log,
    "max": np.maximum,
    "min": np.minimum,
    "real": np.real,
    "sech": lambda x: 1 / np.cosh(x),
    "sign": np.sign,
    "sin": np.sin,
    "sinh": np.sinh,
    "sqrt": np.sqrt,
    "tan": np.tan,
    "tanh": np.tanh,
}
_BINARY_FUNCTIONS = ("atan2", "max", "min")


def _comparison(test: np.ufunc) -> Callable[..., Any]:
    return lambda left, right: 1.0 * test(left, right)


OPERATIONS: dict[str, Callable[..., Any]] = FUNCTIONS | {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "<": _comparison(np.less),
    "<=": _comparison(np.less_equal),
    ">": _comparison(np.greater),
    ">=": _comparison(np.greater_equal),
}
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
}
_NUMBER = r"(?<![\w.])(?>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)"
# Python's parser reserves words such as `lambda`, which is a natural name for a parameter.
_NAME = r"(?<![\w.])[^\W\d]\w*"


@lru_cache(maxsize=1024)
def parse(text: str) -> Node:
    if len(text) > limits.FORMULA_CHARACTERS:
        raise InputError(f"a formula may have {limits.FORMULA_CHARACTERS} characters at most")
    text = plain_maths(text)
    if re.search(r"[^\w\s.,+\-*/^()<>=]", text):
        raise _unreadable(text)
    source = re.sub(_NAME, r"_\g<0>", text).replace("^", "**")
    try:
        with warnings.catch_warnings(action="error"):
            tree = ast.parse(source, mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise _unreadable(text) from None
    return _convert(tree, text, depth=0)


def check_names(formula: Node, allowed: Iterable[str]) -> None:
    allowed = list(allowed)
    for name in sorted(formula.names() - set(allowed)):
        if name in RANDOM_FUNCTIONS:
            raise InputError(f"{name}() is random, which only the initial value may be")
        raise InputError(unknown("name", name, [*allowed, *CONSTANTS]))


def evaluate(formula: Node, values: Mapping[str, Any]) -> Any:
    """Its value in floating point. Overflow gives inf, for the caller to refuse."""
    head = formula.head
    if not isinstance(head, str):
        return np.float64(head)
    if not formula.arguments:
        return CONSTANTS[head] if head in CONSTANTS else values[head]
    operation = OPERATIONS[head] if head in OPERATIONS else values[head]
    arguments = [evaluate(argument, values) for argument in formula.arguments]
    if head in ("<", "<=", ">", ">=", *_BINARY_FUNCTIONS) and any(map(np.iscomplexobj, arguments)):
        raise InputError(f"{head} needs real values")
    with np.errstate(all="ignore"):
        return operation(*arguments)


def _convert(tree: ast.expr, text: str, depth: int) -> Node:
    if depth > limits.FORMULA_DEPTH:
        raise InputError(f"a formula may nest {limits.FORMULA_DEPTH} operations deep at most")

    def node(head: str, *children: ast.expr) -> Node:
        return Node(head, tuple(_convert(child, text, depth + 1) for child in children))

    match tree:
        case ast.Constant(int() | float() as value):
            return Node(float(value) if abs(value) < 1e308 else math.inf)
        case ast.Name(name) if name[1:] in (*FUNCTIONS, *RANDOM_FUNCTIONS):
            raise InputError(f"{name[1:]} needs an argument in brackets, as in {name[1:]}(x)")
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
        case ast.Call(ast.Name(name), arguments, []):
            _check_call(name[1:], arguments, text)
            return node(name[1:], *arguments)
    raise _unreadable(text)


def _check_call(name: str, arguments: list[ast.expr], text: str) -> None:
    if name in RANDOM_FUNCTIONS:
        match arguments:
            case [ast.Constant(int() as label)] if label < 2**32:
                return
        raise InputError(f"{name} takes a whole number that labels the draw, as in {name}(1)")
    if name not in FUNCTIONS:
        if name in (*CONSTANTS, "x", "y", "z", "k", "rho"):
            raise InputError(f"a product needs its sign: write {name}*(…)")
        aliases = {"ln": "log", "arccos": "acos", "arcsin": "asin", "arctan": "atan"}
        raise InputError(
            unknown("function", name, [aliases[name]] if name in aliases else FUNCTIONS)
        )
    count = 2 if name in _BINARY_FUNCTIONS else 1
    if len(arguments) != count:
        raise _unreadable(text, f"{name} takes {'two arguments' if count == 2 else 'one argument'}")


def _unreadable(text: str, advice: str = "") -> InputError:
    mended = re.sub(r"(?<=\d),(?=\d)", ".", text)
    mended = re.sub(r"(?<=[^\W\d]|[)\s])\.(?=[*/^])", "", mended)
    mended = re.sub(rf"({_NUMBER})\s*[ij]\b", r"\1*i", mended)
    mended = re.sub(rf"({_NUMBER}|\))\s*(?=[^\W\d]|\()", r"\1*", mended)
    mended = re.sub(r"\|([^|]+)\|", r"abs(\1)", mended)
    if not text:
        return InputError("the formula is empty")
    if text.count("(") != text.count(")"):
        advice = "its brackets don't match"
    elif mended != text:
        advice = f"did you mean {shortened(mended)}?"
    advice = advice or "it may hold numbers, names, functions, + - * / ^ and comparisons"
    return InputError(f"can't read the formula {shortened(text)}; {advice}")
