"""The calls that convolve the density with a kernel, by the faster of two methods."""

import numpy as np

from snls.kernels.jit.linking import Call
from snls.kernels.operations.convolution import FewModes, Gather, convolve_by_sums, gather
from snls.kernels.operations.frame import place_of
from snls.kernels.simd.lanes import aligned
from snls.solver.compiler.programs import DENSITY
from snls.solver.compiler.workspace import Workspace

# Up to this many modes, dot products convolve faster than two FFTs.
_FEW_MODES = 9


def convolution_calls(workspace: Workspace, kernel: np.ndarray, target: int) -> list[Call]:
    """They leave the result in the machine's field `target`, and may use the next as scratch."""
    grid, fields, own = workspace.equation.grid, workspace.machine.fields, workspace.bases.own
    multiplier = np.fft.fftn(kernel) * grid.dx / kernel.size
    present = np.abs(multiplier) > 1e-15 * np.abs(multiplier).max()
    if not present.any():
        return []
    if present.sum() <= _FEW_MODES:
        # A forcing leaves values on the walls, which must not count.
        pairs = own.points.pack(
            np.array(_mode_pairs(multiplier, present, grid.shape)) * grid.inside
        )
        waves, responses = aligned(pairs[:, 0]), aligned(pairs[:, 1])
        return [convolve_by_sums(FewModes(waves, responses, fields[DENSITY], fields[target]))]
    if not grid.has_walls:
        as_complex = workspace.summand(workspace.field(DENSITY), 1)
        place = workspace.field(target)
        return workspace.combine(place, [], as_complex) + _by_fft(workspace, multiplier, place)
    # Between walls the density is padded with zeros, so that nothing wraps around.
    back, padded = workspace.bases.own_points, workspace.doubled_field
    outwards = np.full(padded.size, -1)
    outwards[back[back >= 0]] = np.flatnonzero(back >= 0)
    return [
        gather(Gather(workspace.field(DENSITY), workspace.slots, outwards, place_of(padded))),
        *_by_fft(workspace, multiplier, place_of(padded)),
        gather(Gather(place_of(padded), padded.size, back, workspace.field(target))),
    ]


def _by_fft(workspace: Workspace, multiplier: np.ndarray, place: int) -> list[Call]:
    basis = workspace.bases.periodic
    product = workspace.summand(place, basis.modes.pack(multiplier))
    return [
        workspace.transform(basis.to_modes, place, place),
        *workspace.combine(place, [product], slots=basis.modes.slots),
        workspace.transform(basis.to_points, place, place),
    ]


def _mode_pairs(
    multiplier: np.ndarray, present: np.ndarray, shape: tuple[int, ...]
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Real (wave, response) pairs for the convolution with the modes that are present."""
    pairs, done = [], set()
    for mode in map(tuple, np.argwhere(present)):
        mirror = tuple(-n % count for n, count in zip(mode, multiplier.shape, strict=True))
        if mirror in done:
            continue
        done.add(mode)
        axes = zip(mode, np.ix_(*map(np.arange, shape)), multiplier.shape, strict=True)
        wave = np.exp(2j * np.pi * sum(n * j % count / count for n, j, count in axes))
        response = multiplier[mode] * wave * (1 if mirror == mode else 2)
        pairs.append((wave.real, response.real))
        if mirror != mode:
            pairs.append((wave.imag, response.imag))
    return pairs
