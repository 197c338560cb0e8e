"""The supercontinuum of Dudley, Genty and Coen on one core, beside gnlse-python.

    pip install "setuptools<70" wheel pyfftw tqdm hdf5storage
    pip install --no-build-isolation gnlse==2.0.0
    python benchmarks/supercontinuum.py

For each of gnlse's tolerances, snls takes the fewest steps whose error in the number of photons
is no larger. Both are timed from the input field to the output field, without noise.
"""

import contextlib
import io
import math
import time
from importlib.util import find_spec
from typing import NamedTuple

import numpy as np

import snls
from measure import hardware, print_table, sized, use_one_core
from snls.solver.simulator import Simulator

LENGTH = sized(0.15, 0.0003)
POINTS, WINDOW = 8192, 12.5
STUDY = snls.Study.load(
    "supercontinuum",
    {
        "problem.initial_k": None,
        "problem.initial": "sqrt(P0)*sech(x/T0)",
        "problem.domain": [-WINDOW / 2, WINDOW / 2],
        "problem.points": POINTS,
        "problem.nonlinear_k": "1 - k/w0",
        # gnlse samples Raman's response on the grid, so snls does too.
        "problem.kernel_k": None,
        "problem.kernel": "-g*f*(x > 0)*(tau1/tau2^2 + 1/tau1)*exp(-abs(x)/tau2)*sin(x/tau1)",
        "observables": None,
        "axes": None,
        "output": {"save": "u", "save_every": LENGTH},
        "ensemble.t_end": LENGTH,
    },
)
NUMBERS = STUDY.parameters
TOLERANCES = (1e-5, 1e-7)
TARGET = 4


class Outcome(NamedTuple):
    seconds: float
    photon_error: float
    energy_left: float
    shift: float  # the mean of ω − ω₀

    def cells(self) -> list[str]:
        return [
            f"{self.seconds:.3g}",
            f"{self.photon_error:.1e}",
            f"{self.energy_left:.5f}",
            f"{self.shift:.1f}",
        ]


def outcome(seconds: float, first: np.ndarray, last: np.ndarray) -> Outcome:
    shifts = -2 * np.pi * np.fft.fftfreq(POINTS, WINDOW / POINTS)
    spectra = np.abs(np.fft.fft([first, last])) ** 2
    photons, energies = (spectra / (NUMBERS["w0"] + shifts)).sum(1), spectra.sum(1)
    error, shift = abs(photons[1] / photons[0] - 1), spectra[1] @ shifts / energies[1]
    return Outcome(seconds, error, energies[1] / energies[0], shift)


def with_snls(steps: int) -> Outcome:
    study = STUDY.replace({"ensemble.taus": STUDY.ensemble.t_end / steps})
    started = time.process_time()
    first, last = Simulator(study)(range(1))["u"][0, 0, 0]
    return outcome(time.process_time() - started, first, last)


def with_gnlse(tolerance: float) -> Outcome:
    np.math = math  # which it uses, and NumPy 2 lacks
    import gnlse

    times = (np.arange(POINTS) - POINTS // 2) * WINDOW / POINTS
    setup = gnlse.GNLSESetup()
    # Its grid includes both ends, and its Raman response would lie half a point early.
    setup.resolution, setup.time_window = POINTS, WINDOW * (POINTS - 1) / POINTS
    setup.raman_model = lambda _: gnlse.raman_blowwood(times)
    setup.pulse_model = math.sqrt(NUMBERS["P0"]) / np.cosh(times / NUMBERS["T0"])
    betas = [NUMBERS[f"b{n}"] for n in range(2, 11)]
    setup.dispersion_model = gnlse.DispersionFiberFromTaylor(0, betas)
    setup.wavelength, setup.nonlinearity, setup.self_steepening = 835, NUMBERS["g"], True
    setup.fiber_length, setup.z_saves = LENGTH, 2
    setup.rtol, setup.atol = tolerance, tolerance / 10  # the ratio of its defaults
    with contextlib.redirect_stderr(io.StringIO()):  # its progress bar
        solver = gnlse.GNLSE(setup)
        started = time.process_time()
        first, last = solver.run().At
    return outcome(time.process_time() - started, first, last)


def main() -> None:
    use_one_core()
    with_snls(steps := sized(2000, 20))  # compiles
    own = with_snls(steps)
    rows = [[f"snls, {steps} steps", *own.cells(), ""]]
    for tolerance in TOLERANCES if find_spec("gnlse") else ():
        peer = with_gnlse(tolerance)
        while own.photon_error > max(peer.photon_error, 1e-12):
            # The error falls at least as the fourth power of the step.
            factor = min((own.photon_error / peer.photon_error) ** (1 / 5), 2)
            own = with_snls(steps := math.ceil(steps * max(factor, 1.03)))
        ratio = peer.seconds / own.seconds
        verdict = f"{ratio:.1f} (target {TARGET}: {'met' if ratio >= TARGET else 'missed'})"
        rows.append([f"gnlse, rtol {tolerance:g}", *peer.cells(), ""])
        rows.append([f"snls, {steps} steps", *own.cells(), verdict])
    print(f"{hardware()}\n")
    columns = ["seconds", "error in the photons", "energy left", "mean of ω − ω₀", "times as fast"]
    print_table(["", *columns], rows)
    if not find_spec("gnlse"):
        print("gnlse is not installed, so it is left out.")


if __name__ == "__main__":
    main()
