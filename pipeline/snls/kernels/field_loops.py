"""One operation on every slot of a field, and the fused sums that such loops share."""

import numpy as np

from snls.kernels.jit.decorators import inlined, routine
from snls.kernels.simd.lanes import (
    WIDTH,
    Complex,
    Real,
    fill,
    imaginary,
    join,
    larger,
    largest,
    load,
    modulus,
    multiply_add,
    real,
    squared_modulus,
    store,
    total,
)


@inlined
def plus_scaled(first: Complex, factor: Real, second: Complex) -> Complex:
    return join(
        multiply_add(real(second), factor, real(first)),
        multiply_add(imaginary(second), factor, imaginary(first)),
    )


@inlined
def plus_product(first: Complex, factor: Complex, second: Complex) -> Complex:
    partial = plus_scaled(first, real(factor), second)
    return plus_scaled(partial, imaginary(factor), join(imaginary(second) * -1.0, real(second)))


@routine
def copy(source: np.ndarray, out: np.ndarray) -> None:
    for slot in range(0, out.shape[-1], WIDTH):
        store(out, slot, load(source, slot))


@routine
def add_scaled(first: np.ndarray, second: np.ndarray, factor: float, out: np.ndarray) -> None:
    """out = first + factor second, for real fields."""
    for slot in range(0, len(out), WIDTH):
        store(out, slot, multiply_add(load(second, slot), factor, load(first, slot)))


@routine
def scale(source: np.ndarray, factor: float, out: np.ndarray) -> None:
    for slot in range(0, len(out), WIDTH):
        store(out, slot, load(source, slot) * factor)


@routine
def multiply(first: np.ndarray, second: np.ndarray, out: np.ndarray) -> None:
    for slot in range(0, out.shape[-1], WIDTH):
        store(out, slot, load(first, slot) * load(second, slot))


@routine
def dot(first: np.ndarray, second: np.ndarray) -> float:
    # Two sums, so that each addition need not wait for the one before.
    even = odd = fill(0.0)
    for slot in range(0, len(first), WIDTH):
        even, odd = odd, multiply_add(load(first, slot), load(second, slot), even)
    return total(even + odd)


@routine
def squared_distance(first: np.ndarray, second: np.ndarray) -> float:
    squares = fill(0.0)
    for slot in range(0, first.shape[1], WIDTH):
        squares = squares + squared_modulus(load(first, slot) - load(second, slot))
    return total(squares)


@routine
def weighted_distance(weights: np.ndarray, first: np.ndarray, second: np.ndarray) -> float:
    squares = fill(0.0)
    for slot in range(0, len(weights), WIDTH):
        apart = squared_modulus(load(first, slot) - load(second, slot))
        squares = multiply_add(load(weights, slot), apart, squares)
    return total(squares)


@routine
def weighted_squares(weights: np.ndarray, field: np.ndarray) -> float:
    even = odd = fill(0.0)
    for slot in range(0, len(weights), WIDTH):
        even, odd = odd, multiply_add(load(weights, slot), squared_modulus(load(field, slot)), even)
    return total(even + odd)


@routine
def largest_modulus(field: np.ndarray) -> float:
    """The largest absolute value in a real field, passing over NaN."""
    even = odd = fill(0.0)
    for slot in range(0, len(field), WIDTH):
        even, odd = odd, larger(modulus(load(field, slot)), even)
    return largest(larger(even, odd))
