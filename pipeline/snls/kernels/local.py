"""The user's formula in ρ, as a short program whose every instruction runs over a whole field.

Interpreting costs nothing beside the loops, and a new formula needs no compilation.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from snls.kernels.jit import routine
from snls.kernels.lanes import WIDTH, aligned_zeros, as_bits, choose, fill, load, sqrt, store
from snls.study.formula import Node, evaluate

_OPERATIONS = (
    *("+", "-", "*", "/", "if", "sqrt", "^", "abs", "exp", "log", "sin", "cos", "tan", "sinh"),
    *("cosh", "tanh", "sech", "asin", "acos", "atan", "atan2", "sign", "min", "max", "sinc"),
    *("==", "!=", "<", "<="),
)
ADD, SUBTRACT, MULTIPLY, DIVIDE, IF, SQRT, POWER, ABS, EXP, LOG, SIN, COS, TAN, SINH = range(14)
COSH, TANH, SECH, ASIN, ACOS, ATAN, ATAN2, SIGN, MIN, MAX, SINC = range(14, 25)
EQUAL, UNEQUAL, LESS, LESS_EQUAL = range(25, len(_OPERATIONS))
# Above this density, a formula without a value is taken to have overflowed.
MODERATE_DENSITY = 1e30
SPARE = 1  # a register that no program uses, for the sum of the potential's terms


class Program(NamedTuple):
    instructions: np.ndarray  # rows of (operation, register out, left register, right register)
    registers: np.ndarray  # register 0 is ρ
    masks: np.ndarray  # of the slot, by register: 0 for a constant, which fills one vector only
    result: int


def compile_formula(formula: Node, parameters: Mapping[str, float], slots: int) -> Program:
    instructions: list[tuple[int, int, int, int]] = []
    constants: dict[int, float] = {}
    free: list[int] = []
    count = SPARE + 1

    def new_register() -> int:
        nonlocal count
        count += 1
        return count - 1

    def emit(operation: str, left: int, right: int, keep: int = 0) -> int:
        free.extend({left, right} - {0, keep, *constants})
        out = free.pop() if free else new_register()
        instructions.append((_OPERATIONS.index(operation), out, left, right))
        return out

    def visit(node: Node) -> int:
        head, arguments = node
        if head == "rho":
            return 0
        if "rho" not in node.names() or head == "imag":
            constants[register := new_register()] = float(
                evaluate(node, {**parameters, "rho": 0.0})
            )
            return register
        if head in ("real", "conj"):
            return visit(arguments[0])
        if head == "^" and arguments[1].head in range(2, 9):
            base = power = visit(arguments[0])
            for _ in range(int(arguments[1].head) - 2):
                power = emit("*", power, base, keep=base)
            return emit("*", power, base)
        if head == "where":
            condition = visit(arguments[0])
            chosen = emit("if", visit(arguments[1]), condition, keep=condition)
            otherwise = emit("==", condition, visit(Node(0.0)))
            return emit("+", chosen, emit("if", visit(arguments[2]), otherwise))
        if head in (">", ">="):
            head, arguments = str(head).replace(">", "<"), arguments[::-1]
        operands = list(map(visit, arguments))
        return emit(str(head), operands[0], operands[-1])

    result = visit(formula)
    if not np.isfinite(evaluate(formula, {**parameters, "rho": np.float64(0)})):
        result = emit("if", result, 0)  # V u is 0 where u is
    if result in constants:  # the result has to fill a whole register
        result = emit("+", result, visit(Node(0.0)))
    registers, masks = aligned_zeros(count, slots), np.full(count, -1)
    for register, value in constants.items():
        registers[register, :WIDTH], masks[register] = value, 0
    return Program(np.array(instructions, np.int64).reshape(-1, 4), registers, masks, result)


@routine
def _scalar(operation: int, a: float, b: float) -> float:
    if operation == POWER:
        return a**b
    if operation == ABS:
        return abs(a)
    if operation == EXP:
        return math.exp(a)
    if operation == LOG:
        return math.log(a)
    if operation == SIN:
        return math.sin(a)
    if operation == COS:
        return math.cos(a)
    if operation == TAN:
        return math.tan(a)
    if operation == SINH:
        return math.sinh(a)
    if operation == COSH:
        return math.cosh(a)
    if operation == TANH:
        return math.tanh(a)
    if operation == SECH:
        return 1 / math.cosh(a)
    if operation == ASIN:
        return math.asin(a)
    if operation == ACOS:
        return math.acos(a)
    if operation == ATAN:
        return math.atan(a)
    if operation == ATAN2:
        return math.atan2(a, b)
    if operation == SIGN:
        return np.sign(a)
    if operation == MIN:
        return np.minimum(a, b)
    if operation == MAX:
        return np.maximum(a, b)
    if operation == SINC:
        return math.sin(a) / a if a else 1.0
    if operation in (EQUAL, UNEQUAL):
        return 1.0 if (a == b) == (operation == EQUAL) else 0.0
    return 1.0 if a < b or (operation == LESS_EQUAL and a == b) else 0.0


@routine
def execute(program: Program) -> None:
    registers = program.registers
    for index in range(len(program.instructions)):
        row = program.instructions[index]
        operation, out, left, right = (
            row[0],
            registers[row[1]],
            registers[row[2]],
            registers[row[3]],
        )
        left_mask, right_mask = program.masks[row[2]], program.masks[row[3]]
        if operation > SQRT:
            for slot in range(len(out)):
                out[slot] = _scalar(operation, left[slot & left_mask], right[slot & right_mask])
            continue
        for slot in range(0, len(out), WIDTH):
            a, b = load(left, slot & left_mask), load(right, slot & right_mask)
            if operation == MULTIPLY:
                store(out, slot, a * b)
            elif operation == ADD:
                store(out, slot, a + b)
            elif operation == SUBTRACT:
                store(out, slot, a - b)
            elif operation == DIVIDE:
                store(out, slot, a / b)
            elif operation == IF:  # without its sign, so that −0 is false too
                store(out, slot, choose(as_bits(b) << 1, a, fill(0.0)))
            else:
                store(out, slot, sqrt(a))


@routine
def is_undefined(program: Program) -> bool:
    """Whether its last run met a density outside the formula's domain."""
    rho, values = program.registers[0], program.registers[program.result]
    found = False
    for slot in range(len(rho)):
        found |= rho[slot] < MODERATE_DENSITY and np.isnan(values[slot])
    return found
