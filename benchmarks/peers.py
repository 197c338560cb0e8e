"""The same problems as users of NumPy, JAX and XMDS2 would solve them.

Each function sets up and compiles, then returns a solver: samples in; the seconds
for each and their final masses out.
"""

import subprocess
import time
from collections.abc import Callable
from pathlib import Path
from string import Template

import numpy as np

from problems import Problem
from snls.model.noise import convolution_factors

Solver = Callable[[int], tuple[float, np.ndarray]]


def timed(solve: Callable[[int], np.ndarray]) -> Solver:
    def solver(samples: int) -> tuple[float, np.ndarray]:
        started = time.perf_counter()
        masses = solve(samples)
        return (time.perf_counter() - started) / len(masses), masses

    return solver


def batch_size(problem: Problem) -> int:
    """As many paths as stay in the cache, which is where batching is fastest."""
    return 1 if problem.single_path else max(1, 8192 // problem.size)


def with_numpy(problem: Problem, folder: Path) -> Solver:
    tau, scheme, kick = problem.tau, problem.scheme, problem.kick
    z, axes = 1j * tau * problem.k_squared, tuple(range(1, 1 + len(problem.points)))
    free, generator = np.exp(z), np.random.Generator(np.random.SFC64(1))
    left, right = 1 / (1 - z / 2), 1 + z / 2
    implicit, explicit = 1 / (1 - z), 1 + z
    exact_kicks = kick * convolution_factors(z)
    factor = (lambda v: np.exp(-1j * tau * v)) if "split" in scheme else (lambda v: -1j * tau * v)
    external = factor(3 / (5 - 4 * np.cos(problem.x)))
    kernel = np.fft.rfft(np.cos(problem.x)) * problem.cell

    def fft(values: np.ndarray, inverse: bool = False) -> np.ndarray:
        if len(axes) == 1:
            return (np.fft.ifft if inverse else np.fft.fft)(values)
        return (np.fft.ifftn if inverse else np.fft.fftn)(values, axes=axes)

    def step(modes: np.ndarray) -> np.ndarray:
        u = fft(modes, inverse=True)
        if problem.potential == "external":
            u *= external
        elif problem.potential == "nonlocal":
            u *= factor(np.fft.irfft(kernel * np.fft.rfft(u.real**2 + u.imag**2)))
        else:
            u *= factor(u.real**2 + u.imag**2)
        new = fft(u)
        if scheme == "split_exact":
            new *= free
            for each in exact_kicks:
                new += each * generator.standard_normal(new.shape)
            return new
        new += kick * generator.standard_normal(new.shape)
        if scheme != "split":
            new += (
                explicit * modes if scheme == "em" else right * modes if scheme == "cn" else modes
            )
        if scheme != "em":
            new *= implicit if scheme == "sem" else left if scheme == "cn" else free
        return new

    def solve(samples: int) -> np.ndarray:
        masses, batch = [], batch_size(problem)
        for _ in range(0, samples, batch):
            modes = fft(np.repeat(problem.initial[None], batch, 0))
            for _ in range(problem.steps):
                modes = step(modes)
            masses.append((abs(modes) ** 2).sum(axes) * problem.cell / problem.size)
        return np.concatenate(masses)

    return timed(solve)


def with_jax(problem: Problem, folder: Path) -> Solver:
    import jax
    import jax.numpy as jnp

    jax.config.update("jax_enable_x64", True)
    free, kick = np.exp(1j * problem.tau * problem.k_squared), problem.kick
    start = np.repeat(problem.initial[None], batch_size(problem), 0)

    def step(u: jax.Array, key: jax.Array) -> tuple[jax.Array, None]:
        phase = -problem.tau * (u.real**2 + u.imag**2)
        modes = jnp.fft.fft(u * jax.lax.complex(jnp.cos(phase), jnp.sin(phase)))
        return jnp.fft.ifft(free * (modes + kick * jax.random.normal(key, u.shape))), None

    @jax.jit
    def batch(seed: int) -> jax.Array:
        u, _ = jax.lax.scan(step, start, jax.random.split(jax.random.key(seed), problem.steps))
        return (abs(u) ** 2).sum(1) * problem.cell

    batch(0).block_until_ready()
    return timed(lambda samples: np.concatenate([batch(n) for n in range(0, samples, len(start))]))


def with_xmds(problem: Problem, folder: Path) -> Solver:
    sizes = {"points": problem.size, "tau": problem.tau, "steps": problem.steps}
    return xmds_solver("splitting.xmds", folder, sizes)


def xmds_solver(script: str, folder: Path, sizes: dict[str, float]) -> Solver:
    text = Template(Path(__file__).with_name(script).read_text()).substitute(sizes)
    (folder / "splitting.xmds").write_text(text)
    subprocess.run(["xmds2", "splitting.xmds"], cwd=folder, check=True, capture_output=True)

    def solver(samples: int) -> tuple[float, np.ndarray]:
        # By its own clock, and without the first sample, during which FFTW makes its plans.
        command = ["./splitting", f"--samples={samples + 1}"]
        done = subprocess.run(command, cwd=folder, check=True, capture_output=True, text=True)
        rows = [line.split()[1:] for line in done.stdout.splitlines() if line.startswith("mass ")]
        masses, clock = np.array(rows, float).T
        return (clock[-1] - clock[0]) / samples, masses

    return solver
