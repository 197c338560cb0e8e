"""The time to a ground state's residual of 1e-9, beside normalised imaginary time in NumPy.

    python benchmarks/ground_state.py

The trap is ½(x² + y²) with 200ρ, on 256² points and one core. The usual split step never reaches
that residual, since its fixed point moves with the step. So the plain methods here are those whose
fixed point is the ground state: Euler's step, and a step that is implicit in the Laplacian.
"""

import time

import numpy as np

import snls
from measure import hardware, print_table, sized, use_one_core

POINTS, HALF, STRENGTH, RESIDUAL = sized(256, 24), 8, 200, 1e-9
STUDY = snls.Study(
    problem={
        "points": [POINTS, POINTS],
        "domain": [-HALF, HALF],
        "dispersion": -0.5,
        "initial": 1,
        "potential": "(x^2 + y^2)/2",
        "local": f"{STRENGTH}*rho",
    },
    noise={"alpha": 0},
    ensemble={"t_end": 1, "taus": 1, "samples": 1},
)


def imaginary_time(is_implicit: bool) -> tuple[float, float]:
    """Return the chemical potential and the residual. Each step is about the longest that works."""
    dx = 2 * HALF / POINTS
    x, k = -HALF + dx * np.arange(POINTS), 2 * np.pi * np.fft.fftfreq(POINTS, dx)
    trap, kinetic = (x[:, None] ** 2 + x**2) / 2, (k[:, None] ** 2 + k[: POINTS // 2 + 1] ** 2) / 2
    u = np.sqrt(np.maximum(np.sqrt(STRENGTH / np.pi) - trap, 0))  # Thomas and Fermi's
    while True:
        u /= np.sqrt((u**2).sum()) * dx
        force = np.fft.irfft2(kinetic * np.fft.rfft2(u)) + (trap + STRENGTH * u**2) * u
        mu = (u * force).sum() * dx**2
        rest = force - mu * u
        if (residual := np.sqrt((rest**2).sum()) * dx) < RESIDUAL:
            return mu, residual
        if is_implicit:
            u = u - np.fft.irfft2(np.fft.rfft2(rest) / (trap.max() / 2 + kinetic))
        else:
            u = u - 1.9 * rest / (kinetic.max() + trap.max())


def by_snls() -> tuple[float, float]:
    state = snls.ground_state(snls.Study(**dict(STUDY)), mass=1)  # a copy, which has found none yet
    return state["chemical_potential"].item(), state["residual"].item()


if __name__ == "__main__":
    use_one_core()
    by_snls()  # imports
    methods = {
        "snls": by_snls,
        "imaginary time, Euler": lambda: imaginary_time(False),
        "imaginary time, semi-implicit": lambda: imaginary_time(True),
    }
    rows, first = [], None
    for name, method in methods.items():
        started = time.perf_counter()
        mu, residual = method()
        seconds = time.perf_counter() - started
        first = first or seconds
        rows.append(
            [name, f"{mu:.8f}", f"{residual:.0e}", f"{seconds:.2f}", f"{seconds / first:.1f}"]
        )
    print(f"{hardware()}\n")
    print_table(["", "μ", "residual", "seconds", "times snls (target: 10)"], rows)
