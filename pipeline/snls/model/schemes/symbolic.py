"""Symbols that stand for fields while a scheme is traced. Their arithmetic builds a graph."""

import numbers
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from snls.errors import InputError
from snls.model.terms import Term
from snls.study.formula.tree import Node


class UntraceableError(InputError):
    """The scheme needs the values of a field, which don't exist until a path is run."""


@dataclass(frozen=True, eq=False)
class TraceNode:
    """One operator of `Step`, or one operation of a formula, applied to earlier nodes."""

    kind: str
    operands: tuple["TraceNode", ...]
    options: tuple[Any, ...]
    is_real: bool
    is_uniform: bool  # whether it depends on the time at most
    loops: frozenset[int]  # the calls of `solve` whose unknowns it depends on


class Graph:
    """The nodes of one trace, each after its operands. Equal ones are made once."""

    def __init__(self) -> None:
        self.nodes: dict[Any, TraceNode] = {}
        self.open_loops: list[int] = []

    def add(
        self,
        kind: str,
        *operands: Any,
        options: tuple[Any, ...] = (),
        is_real: bool = False,
        loops: frozenset[int] | None = None,
    ) -> "Symbol":
        nodes = tuple(self.symbol(each).node for each in operands)
        if loops is None:
            loops = frozenset().union(*(each.loops for each in nodes))
        is_uniform = kind in ("number", "time")
        if kind in ARITHMETIC:
            is_uniform = all(each.is_uniform for each in nodes)
        node = TraceNode(kind, nodes, options, is_real, is_uniform, loops)
        return Symbol(self, self.nodes.setdefault((kind, nodes, options, is_real), node))

    def symbol(self, value: Any) -> "Symbol":
        """A number or a field of this trace, as a symbol."""
        if isinstance(value, np.ndarray) and value.ndim == 0:
            value = value.item()
        if isinstance(value, numbers.Number | np.bool_):
            is_real = not isinstance(value, complex | np.complexfloating)
            number = float(value) if is_real else complex(value)  # type: ignore[arg-type]
            return self.add("number", options=(number,), is_real=is_real)
        if isinstance(value, np.ndarray):
            raise UntraceableError("an array of your own would fit one grid only")
        if not isinstance(value, Symbol):
            raise InputError(f"a field or a number is needed, and not {type(value).__name__}")
        if value.graph is not self:
            raise InputError("a field of an earlier step must go through step.keep and .previous")
        if not value.node.loops.issubset(self.open_loops):
            raise InputError("a field from inside step.solve must be one of its unknowns to leave")
        return value

    def compute(self, operation: str, *operands: Any) -> "Symbol":
        """One of the operations that formulas have, under its name there."""
        nodes = [self.symbol(each).node for each in operands]
        # A condition doesn't pass its type on.
        is_real = all(each.is_real for each in (nodes[1:] if operation == "where" else nodes))
        if operation in _ONLY_OF_REALS and not is_real:
            raise InputError(f"{operation} needs real values; take abs, .real or .imag first")
        return self.add(operation, *operands, is_real=is_real or operation in _REAL_VALUED)


def formula_in_z(f: Callable[[Any], Any]) -> Term:
    """Trace a function of one complex array into a term whose variable is z."""
    graph, constants = Graph(), dict[str, Any]()

    def written(node: TraceNode) -> Node:
        if node.kind == "number":
            constants[name := f"#{node.options[0]!r}"] = np.asarray(node.options[0])[()]
            return Node(name)
        return Node(node.kind, tuple(map(written, node.operands)))

    try:
        result = graph.symbol(f(graph.add("z")))
    except (TypeError, AttributeError) as error:
        raise UntraceableError(f"it raised {type(error).__name__}: {error}") from error
    return Term(written(result.node), constants)


def _refusal(what: str) -> Callable[..., NoReturn]:
    def refuse(*arguments: Any, **keywords: Any) -> NoReturn:
        raise UntraceableError(what)

    return refuse


class Symbol(NDArrayOperatorsMixin):
    """A field that has NumPy's arithmetic, and no values."""

    def __init__(self, graph: Graph, node: TraceNode) -> None:
        self.graph, self.node = graph, node

    def __repr__(self) -> str:
        return "a field"

    def __array_ufunc__(self, ufunc: Any, method: str, *operands: Any, **keywords: Any) -> Any:
        name = ufunc.__name__
        if method != "__call__" or keywords:
            raise UntraceableError(f"numpy.{name} is only known point by point, with no keywords")
        if name in _COMPOSED:
            return _COMPOSED[name](*map(self.graph.symbol, operands))
        if name not in _UFUNCS:
            raise UntraceableError(f"numpy.{name} is not among the kernel's functions")
        return self.graph.compute(_UFUNCS[name], *operands)

    def __array_function__(self, function: Any, types: Any, operands: Any, keywords: Any) -> Any:
        name = function.__name__
        if name == "where" and len(operands) == 3:
            return self.graph.compute("where", *operands)
        if name not in _FUNCTIONS or len(operands) > 1 or keywords:
            raise UntraceableError(f"numpy's {name} needs the values of a field")
        return _FUNCTIONS[name](self)

    @property
    def real(self) -> "Symbol":
        return self.graph.compute("real", self)

    @property
    def imag(self) -> "Symbol":
        return self.graph.compute("imag", self)

    def conj(self) -> "Symbol":
        return self.graph.compute("conj", self)

    def copy(self) -> "Symbol":
        return self

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("_") or not hasattr(np.ndarray, name):
            raise AttributeError(f"a field has no attribute {name!r}")
        raise UntraceableError(f".{name} needs the values of a field")

    conjugate = conj
    # A field is a value: `v += w` makes a new one.
    __iadd__, __isub__ = NDArrayOperatorsMixin.__add__, NDArrayOperatorsMixin.__sub__
    __imul__, __ipow__ = NDArrayOperatorsMixin.__mul__, NDArrayOperatorsMixin.__pow__
    __itruediv__ = NDArrayOperatorsMixin.__truediv__

    __bool__ = _refusal("it branches on the solution's values or the time; numpy.where can choose")
    __float__ = __complex__ = __int__ = _refusal("a field or the time is used as one fixed number")
    __getitem__ = __setitem__ = __iter__ = __len__ = _refusal("a field is taken apart")
    __array__ = _refusal("a field is used as an array")


_UFUNCS = {
    "add": "+",
    "subtract": "-",
    "multiply": "*",
    "divide": "/",
    "power": "^",
    "less": "<",
    "less_equal": "<=",
    "greater": ">",
    "greater_equal": ">=",
    "equal": "==",
    "not_equal": "!=",
    "minimum": "min",
    "maximum": "max",
    "absolute": "abs",
    "fabs": "abs",
    "conjugate": "conj",
    "sign": "sign",
    "sqrt": "sqrt",
    "arcsin": "asin",
    "arccos": "acos",
    "arctan": "atan",
    "arctan2": "atan2",
    **{name: name for name in ("exp", "expm1", "log", "log1p")},
    **{name: name for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
}
ARITHMETIC = {*_UFUNCS.values(), "real", "imag", "where"}
_ONLY_OF_REALS = {"<", "<=", ">", ">=", "min", "max", "atan2"}
_REAL_VALUED = {"abs", "real", "imag", "==", "!="}


def _by_complex(function: Callable[[Any], Any]) -> Callable[[Symbol], Symbol]:
    """A function that keeps real values real, though its formula passes through complex ones."""
    return lambda v: function(v).real if v.node.is_real else function(v)


_COMPOSED: dict[str, Callable[..., Symbol]] = {
    "negative": lambda v: -1 * v,
    "positive": lambda v: v,
    "square": lambda v: v * v,
    "reciprocal": lambda v: 1 / v,
    "exp2": lambda v: np.exp(np.log(2) * v),
    "log2": lambda v: np.log(v) / np.log(2),
    "log10": lambda v: np.log(v) / np.log(10),
    "hypot": lambda a, b: abs(a + 1j * b),
    "arcsinh": _by_complex(lambda v: -1j * np.arcsin(1j * v)),
    "arctanh": lambda v: (np.log1p(v) - np.log1p(-v)) / 2,
    "arccosh": lambda v: np.log(v + np.sqrt(v + 1) * np.sqrt(v - 1)),
}
_FUNCTIONS: dict[str, Callable[[Symbol], Any]] = {
    "real": lambda v: v.real,
    "imag": lambda v: v.imag,
    "angle": lambda v: np.arctan2(v.imag, v.real),
    "copy": lambda v: v,
    "zeros_like": lambda v: v.graph.symbol(0),
    "ones_like": lambda v: v.graph.symbol(1),
}
