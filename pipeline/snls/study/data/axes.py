"""Which axis of a file's array is which, from the names or the shapes of its coordinates."""

from collections.abc import Mapping, Sequence

import numpy as np

from snls.errors import InputError
from snls.study.data.measured import LEADING

TRANSPOSED = (
    "the array is square, and is read with x along its first axis, while meshgrid puts y there by "
    'default; say which under [fields], with axes = ["x", "y"] or ["y", "x"]'
)


def may_be_transposed(values: np.ndarray) -> bool:
    """Whether swapping the first two axes would fit the same grid, and change the array."""
    if values.ndim < 2 or values.shape[0] != values.shape[1]:
        return False
    return not np.allclose(values, values.swapaxes(0, 1), rtol=0, atol=1e-9 * abs(values).max())


def name_axes(
    shape: tuple[int, ...], coordinates: Mapping[str, np.ndarray], given: Sequence[str] | None
) -> tuple[list[str], dict[str, np.ndarray], bool]:
    """Name each axis. Return the names, each coordinate as a vector, and whether order decided.

    A coordinate is a vector, or an array of the whole shape as meshgrid makes them.
    """
    names = list(given or [""] * len(shape))
    if len(names) != len(shape):
        raise InputError(f"has {len(names)} names, but the array has the shape {shape}", "axes")
    vectors, is_guessed = {}, False
    for name, values in sorted(coordinates.items(), key=lambda each: -np.squeeze(each[1]).ndim):
        values = np.squeeze(values)
        if values.ndim > 1:
            axis, values = _of_mesh(name, values, shape)
            fitting = [axis]
        else:
            fitting = [axis for axis, size in enumerate(shape) if size == values.size]
        free = [axis for axis in fitting if names[axis] == (name if given else "")]
        if not free:
            place = f"its axes are {', '.join(names)}" if given else "no axis is left for them"
            raise InputError(
                f"has {values.size} values, but the array has the shape {shape}, and {place}", name
            )
        is_guessed |= len(free) > 1
        names[free[0]], vectors[name] = name, values.ravel()
    lacking = [name for name in names if name not in (*LEADING, *vectors)]
    if vectors and lacking:
        raise InputError(
            f"the array has the shape {shape}, and only {', '.join(vectors)} for coordinates; name "
            'the others, or an axis of samples as in axes = ["sample", "x"]'
        )
    return names, vectors, is_guessed


def _of_mesh(name: str, mesh: np.ndarray, shape: tuple[int, ...]) -> tuple[int, np.ndarray]:
    """Find the one axis along which a mesh varies, and its values along that."""
    scale = 1e-9 * np.ptp(mesh)
    varying = [axis for axis in range(mesh.ndim) if np.ptp(mesh, axis).max() > scale]
    if mesh.shape != shape[-mesh.ndim :] or len(varying) != 1:
        raise InputError("must be a vector, or a mesh that varies along one axis only", name)
    line = np.moveaxis(mesh, varying[0], 0).reshape(mesh.shape[varying[0]], -1)[:, 0]
    return len(shape) - mesh.ndim + varying[0], line
