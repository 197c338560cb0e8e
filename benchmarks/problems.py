"""The problems that every solver is timed on, and the targets for snls."""

from dataclasses import dataclass, field, replace

import numpy as np

from measure import hardware

PAPER_SCHEMES = ("split", "split_exact", "sexp", "em", "sem", "cn")
_TERMS = {
    "cubic": 'local = "rho"',
    "external": 'potential = "3/(5 - 4*cos(x))"',
    "nonlocal": 'kernel = "cos(x)"',
}


@dataclass(frozen=True)
class Problem:
    """The paper's equation with u_0 = 2/(2 − cos x), α = 1 and γ_k = 1/(1 + |k|²)."""

    potential: str = "cubic"
    scheme: str = "split"
    points: tuple[int, ...] = (256,)
    tau: float = 0.1
    steps: int = 250
    single_path: bool = False
    targets: dict[str, float] = field(default_factory=dict)

    @property
    def name(self) -> str:
        grid = "×".join(map(str, self.points))
        name = f"{self.potential}, {self.scheme}, {grid}"
        return f"{name}, one path" if self.single_path else name

    @property
    def size(self) -> int:
        return int(np.prod(self.points))

    @property
    def cell(self) -> float:
        return (2 * np.pi) ** len(self.points) / self.size

    @property
    def x(self) -> np.ndarray:
        return 2 * np.pi * np.indices(self.points)[0] / self.points[0]

    @property
    def initial(self) -> np.ndarray:
        return 2 / (2 - np.cos(self.x)) + 0j

    @property
    def k_squared(self) -> np.ndarray:
        return sum(k**2 for k in np.ix_(*(np.fft.fftfreq(n, 1 / n) for n in self.points)))

    @property
    def kick(self) -> np.ndarray:
        """−iα δŴ_k for a standard normal, in the scaling of `numpy.fft`."""
        scale = self.size / np.sqrt(2 * np.pi) ** len(self.points)
        return -1j * scale * np.sqrt(self.tau) / (1 + self.k_squared)

    @property
    def exact_mass(self) -> float:
        trace = (1 / (1 + self.k_squared) ** 2).sum()
        return (abs(self.initial) ** 2).sum() * self.cell + self.tau * self.steps * trace

    def study_file(self) -> str:
        return f"""
            [problem]
            points = {list(self.points)}
            initial = "2/(2 - cos(x))"
            {_TERMS[self.potential]}
            [noise]
            gamma = "1/(1 + k^2)"
            [ensemble]
            t_end = "{self.steps}*{self.tau}"
            schemes = ["{self.scheme}"]
            taus = [{self.tau}]
            samples = 1
            [output]
            save_every = "{self.steps}*{self.tau}"
        """


def problems() -> list[Problem]:
    headline = {"NumPy": 8, "XMDS2": 6 if "AVX-512" in hardware() else 4, "JAX": 6}
    listed = [Problem(points=(n,), targets=headline) for n in (256, 1024)]
    for n in 256, 1024:
        for potential in "external", "nonlocal":
            for scheme in PAPER_SCHEMES:
                # Steps at which nothing blows up, since snls would skip the rest of such a path.
                tau = 1e-7 if scheme == "em" else 0.001
                listed.append(Problem(potential, scheme, (n,), tau, 1000, targets={"NumPy": 6}))
    for points in (128, 128), (32, 32, 32):
        listed.append(Problem(points=points, targets={"NumPy": 4}))
    odd = Problem(targets={"NumPy": 2.5})
    listed += [replace(odd, points=(n,)) for n in (384, 1000)]
    return [*listed, replace(odd, points=(1024,), single_path=True, tau=0.001, steps=40_000)]
