"""Each transform of a line as a discrete Fourier transform between two sparse matrices."""

from typing import NamedTuple

import numpy as np

from snls.kernels.transforms.fft_plan import root_of_unity

# The rounding error of the shorter way to a sine transform grows as the root of the length.
_LONGEST_FOLDED = 1024


class Sparse(NamedTuple):
    """Entry j is Σ_t weights[t, j] × the entry indices[t, j]."""

    indices: np.ndarray
    weights: np.ndarray


class Recipe(NamedTuple):
    before: Sparse
    after: Sparse

    @property
    def length(self) -> int:
        """The length of the Fourier transform between the two."""
        return self.before.indices.shape[1]


def recipe_for(boundary: str, count: int, to_points: bool) -> Recipe:
    """The sums over modes, or over points, of the functions that `model.grid` lists."""
    if boundary == "dirichlet":
        return _folded_sines(count) if count <= _LONGEST_FOLDED else _extended_sines(count)
    if boundary == "neumann":
        return _cosines(count, to_points)
    j = np.arange(count)
    return Recipe(_sparse((j, 1)), _sparse((-j % count if to_points else j, 1)))


def _sparse(*terms: tuple[np.ndarray, np.ndarray | complex]) -> Sparse:
    weights = [np.broadcast_to(weight, index.shape) for index, weight in terms]
    return Sparse(np.array([index for index, _ in terms]), np.array(weights, complex))


def _odd_extension(places: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The entry that each place repeats, and its sign. The wall's own entry is never read."""
    places = places % (2 * count)
    signs = np.sign(count - places) * (places != 0)
    return np.where(signs, np.minimum(places, 2 * count - places), count - 1), signs


def _extended_sines(count: int) -> Recipe:
    k = np.arange(count)
    extension = _odd_extension(np.arange(2 * count), count)
    return Recipe(_sparse(extension), _sparse((k, 0.5j * (k > 0))))


def _folded_sines(count: int) -> Recipe:
    """A sine transform by an FFT of the same length.

    It transforms y_j = x_2j + x_2j+1 − x_2j−1, whose two parts come out with opposite symmetry.
    """
    k = np.arange(count)
    before = _sparse(*(_odd_extension(places, count) for places in (2 * k, 2 * k + 1, 1 - 2 * k)))
    sines = -root_of_unity(k, 2 * count).imag
    even, odd = np.append(0, 1 / (8 * sines[1:])), 0.25j * (k > 0)
    return Recipe(before, _sparse((k, even + odd), (-k % count, even - odd)))


def _cosines(count: int, to_points: bool) -> Recipe:
    """The even points rise, and then the odd ones fall. One way is the other's transpose."""
    k = np.arange(count)
    order, mirror = np.concatenate([k[::2], k[1::2][::-1]]), -k % count
    shift = root_of_unity(k, 4 * count) * np.where(k, 0.5, 0.5**1.5)
    if to_points:
        before = _sparse((k, shift), (mirror, shift.conj()[mirror]))
        return Recipe(before, _sparse((np.argsort(order), 1)))
    return Recipe(_sparse((order, 1)), _sparse((k, shift), (mirror, shift.conj())))


def by_convolution(recipe: Recipe, size: int) -> tuple[Recipe, np.ndarray]:
    """Bluestein's way: the same with a cyclic convolution of `size` in place of the transform.

    Also returns that convolution's multiplier. `size` is at least twice the length, less 2.
    """
    (before, after), j = recipe, np.arange(recipe.length)
    chirp = root_of_unity(j * j % (2 * len(j)), 2 * len(j))
    kernel = np.zeros(size, complex)
    kernel[j] = kernel[-j] = chirp.conj()
    before = Sparse(before.indices, before.weights * chirp)
    after = Sparse(after.indices, after.weights * chirp[after.indices])
    return Recipe(before, after), np.fft.fft(kernel, norm="forward")
