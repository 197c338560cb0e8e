"""The kernel's pointwise terms, with each convolution by the faster of two methods."""

import numpy as np

from snls.kernels.pointwise import Terms
from snls.kernels.simd.lanes import ABSENT, aligned, aligned_zeros
from snls.model.equation import Equation
from snls.solver.compiler.bases import Bases
from snls.solver.compiler.programs import Programs

# Up to this many modes, dot products convolve faster than two FFTs.
_FEW_MODES = 9


def terms_of(equation: Equation, programs: Programs, bases: Bases) -> Terms:
    """Once all programs are made."""
    grid, kernels = equation.grid, {id(each.kernel): each.kernel for each in equation.components}
    pairs, probe_targets, spectra, spectrum_targets = [], [], [], []
    for identity, target in programs.convolutions.items():
        kernel = np.asarray(kernels[identity])
        multiplier = np.fft.fftn(kernel) * grid.dx / kernel.size
        present = np.abs(multiplier) > 1e-15 * np.abs(multiplier).max()
        if present.sum() > _FEW_MODES:
            spectra.append(bases.periodic.modes.pack(multiplier))
            spectrum_targets.append(target)
        else:
            pairs += (found := _mode_pairs(multiplier, present, grid.shape))
            probe_targets += [target] * len(found)
    # A predictor's forcing leaves values on the walls, which must not count.
    by_kind = np.array(pairs, float).reshape(-1, 2, *grid.shape).swapaxes(0, 1)
    packed = bases.own.points.pack(by_kind * grid.inside)
    machine = programs.assembler.machine(bases.pool)
    outputs = np.full((len(machine.programs), len(equation.components), 3), ABSENT)
    for program, rows in programs.outputs.items():
        outputs[program] = rows
    slots, places = bases.periodic.modes.slots if spectra else 0, np.zeros(0, np.int64)
    if spectra and grid.has_walls:
        unpadded = bases.periodic.points.slot[tuple(map(slice, grid.shape))]
        places = bases.own.points.pack((unpadded + 1) * grid.inside) - 1
    return Terms(
        machine,
        outputs,
        programs.values,
        aligned(packed[0]),
        aligned(packed[1]),
        np.array(probe_targets, np.int64),
        (bases.periodic if spectra else bases.own).basis,
        places,
        aligned(np.array(spectra).reshape(len(spectra), 2, slots)),
        np.array(spectrum_targets, np.int64),
        aligned_zeros(2, slots),
    )


def _mode_pairs(
    multiplier: np.ndarray, present: np.ndarray, shape: tuple[int, ...]
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Real (probe, shape) pairs for the convolution with the modes that are present."""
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
