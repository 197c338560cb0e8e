"""The operations of a step, before they have places in memory. Each stands for its result.

A result is a field for every component, and is held either on the points or as modes.
"""

from dataclasses import KW_ONLY, dataclass, field
from typing import Any, ClassVar

from snls.model.schemes.step import Part
from snls.model.terms import Term
from snls.solver.compiler.coefficients import Coefficient
from snls.study.formula.tree import Node

ON_POINTS, IN_MODES = "points", "modes"


@dataclass(eq=False)
class Operation:
    inputs: tuple["Operation", ...] = ()
    _: KW_ONLY
    space: str = ON_POINTS
    depth: int = 0  # the number of iterations that it lies within

    # Whether its result takes the memory of its first input, and whether it may take any input's.
    overwrites: ClassVar[bool] = False
    may_overwrite: ClassVar[bool] = True


# These are given, and never computed.


class Solution(Operation):
    """The track's modes at the start of the step."""


@dataclass(eq=False, kw_only=True)
class Recalled(Operation):
    """What the last step kept."""

    name: str


@dataclass(eq=False, kw_only=True)
class Increment(Operation):
    """An additive noise's Brownian increments, or with no part its stochastic convolution."""

    number: int
    part: Part | None


# These are computed.


@dataclass(eq=False, kw_only=True)
class Combine(Operation):
    coefficients: tuple[Coefficient, ...]


@dataclass(eq=False, kw_only=True)
class ByDrawnPotential(Operation):
    """Multiplies by factor V, or by its exponential, for a static V that each sample draws."""

    factor: complex
    is_exponential: bool


class ToPoints(Operation):
    pass


class ToModes(Operation):
    """The transform to modes, which is not normalised."""

    overwrites = True


@dataclass(eq=False, kw_only=True)
class Flow(Operation):
    """The flow of its first input, with V and F from the second. A third is to be reflected.

    The second input lies `share` of the way. A predictor goes only so far.
    """

    part: Part
    at: float
    share: float = 0.0
    is_predictor: bool = False
    overwrites = True


@dataclass(eq=False, kw_only=True)
class Force(Operation):
    """The force of V and F, of the multiplicative noise over a part of the step, or of both.

    After the field come its derivatives along the axes that V and F need, as for `Potential`.
    """

    at: float
    has_terms: bool
    noise: Part | None = None
    is_ito: bool = False  # the sense in which the noise is meant


@dataclass(eq=False, kw_only=True)
class Potential(Operation):
    at: float


@dataclass(eq=False, kw_only=True)
class Derivative(Operation):
    """From sine or cosine modes, a derivative on the points. On a torus it is a multiplier."""

    axis: int


@dataclass(eq=False, kw_only=True)
class Propagate(Operation):
    """The exact flow of the part of L that depends on t."""

    part: Part


@dataclass(eq=False, kw_only=True)
class MovingMultiply(Operation):
    """The multiplier f(z), where z holds this step's mean of an L that depends on t."""

    f: Term


@dataclass(eq=False, kw_only=True)
class GridNoise(Operation):
    """The additive noises that must be put together on the points, as with an envelope."""

    part: Part
    at: float


@dataclass(eq=False, kw_only=True)
class Disperse(Operation):
    """The exact factor of the dispersion noise, or else its term in an Euler step."""

    part: Part
    at: float
    is_exact: bool
    may_overwrite = False


@dataclass(eq=False, kw_only=True)
class Formula(Operation):
    """The scheme's own arithmetic. The formula calls its inputs #0, #1 and so on."""

    formula: Node
    constants: dict[str, Any]
    real_inputs: tuple[bool, ...]


class Unknown(Operation):
    """An unknown of an iteration, which starts as its input."""

    overwrites = True


@dataclass(eq=False, kw_only=True)
class Iterate(Operation):
    """Runs its body until the candidates equal the unknowns. It has no result of its own."""

    unknowns: tuple[Operation, ...]
    candidates: tuple[Operation, ...]
    body: list[Operation]


class Converged(Operation):
    """An unknown, its first input, after the iteration that is its second."""

    overwrites = True


@dataclass
class OperationList:
    """One step. `result` comes last, and the kept fields are stored after it."""

    operations: list[Operation]
    solution: Solution
    result: Operation
    kept: dict[str, Operation] = field(default_factory=dict)
