"""Named formulas that use each other, as parameters and observables do."""

from collections.abc import Callable, Container, Mapping
from graphlib import CycleError, TopologicalSorter

from snls.errors import InputError
from snls.study.formula.tree import Node


def in_order_of_use(formulas: Mapping[str, Node], key_of: Callable[[str], str]) -> list[str]:
    """Sort the names so that each comes after those that its formula uses. Refuse a circle."""
    uses = {
        name: [str(part.head) for part in formula.walk() if is_one_of(part, formulas)]
        for name, formula in formulas.items()
    }
    try:
        return list(TopologicalSorter(uses).static_order())
    except CycleError as error:
        cycle = error.args[1][::-1]
        shown = cycle if len(cycle) < 10 else [*cycle[:8], "…", cycle[-1]]
        raise InputError(
            f"is defined through itself: {' → '.join(shown)}", key_of(cycle[0])
        ) from None


def is_one_of(part: Node, names: Container[object]) -> bool:
    """Whether a part of a formula is one of these names, and not a function that is named so."""
    return not part.arguments and part.head in names
