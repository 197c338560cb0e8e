"""The general equation in plain NumPy and dense matrices. States are by (component, point)."""

import itertools

import numpy as np
from scipy.linalg import expm

import snls
from plain import Plain, normals
from snls.model.noise import convolution_factors
from snls.study.formula.parser import evaluate, parse


class General:
    def __init__(self, study):
        self.study, problem = study, study.problem
        self.count = problem.components
        self.noises = study.noise if isinstance(study.noise, tuple) else (study.noise,)
        self.grids = [self._grid(noise.field) for noise in self.noises]
        self.grid = grid = self.grids[0]
        sizes = np.array(problem.points)
        self.kmax = (np.pi * sizes / grid.lengths)[sizes > 1].min()
        self.kept = self.on_modes(problem.projector or "1").real
        squares = (grid.k**2).sum(0)
        linear = self.on_modes(problem.linear) - self.on_modes(problem.dispersion) * squares
        self.symbol = -1j * linear - self.on_modes(problem.damping)
        modes = self.on_modes(problem.initial_k) + self.hat(self.on_points(problem.initial))
        self.initial = self.values(self.kept * modes)
        self.kernels = self.each(problem.kernel, dict(zip("xyz", grid.apart, strict=False)))
        if problem.kernel_k:
            self.kernels = self._from_transform(problem.kernel_k)

    def _grid(self, field):
        keys = {key: getattr(self.study.problem, key) for key in ("points", "domain", "boundary")}
        noise = {"gamma": 1, "field": "real" if field == "real" else "modes"}
        return Plain(
            snls.Study(problem=keys | {"initial": 0}, noise=noise, ensemble=self.study.ensemble)
        )

    def _from_transform(self, formula):
        doubling = 1 if self.study.problem.boundary == "periodic" else 2
        periods, sizes = (
            doubling * self.grid.lengths,
            doubling * np.array(self.study.problem.points),
        )
        k = (
            np.array([*itertools.product(*(np.arange(n) - n // 2 for n in sizes))])
            * 2
            * np.pi
            / periods
        )
        waves = np.exp(1j * np.tensordot(k, self.grid.apart, 1))
        return np.tensordot(self.each(formula, self._waves(k.T)), waves, 1).real / periods.prod()

    def _waves(self, k):
        modulus = k[0] if len(k) == 1 else np.linalg.norm(k, axis=0)
        return dict(zip(("kx", "ky", "kz"), k, strict=False)) | {"k": modulus, "kmax": self.kmax}

    def each(self, given, names, u=None):
        zero, rows = 0j * next(iter(names.values())), []
        for index in range(self.count):
            formula = given[index] if isinstance(given, tuple) else given
            own = {} if u is None else {"u": u[index]}
            rows.append(
                evaluate(parse(str(formula or 0)), names | own | self.study.parameters) + zero
            )
        return np.array(rows)

    def on_modes(self, given):
        return self.each(given, self._waves(self.grid.k))

    def on_points(self, given, t=0.0, u=None):
        names = dict(zip("xyz", self.grid.x, strict=False)) | {"t": t}
        for number, values in enumerate([] if u is None else u, 1):
            names |= {f"u{number}": values, f"rho{number}": abs(values) ** 2}
            names["rho"] = (abs(u) ** 2).sum(0)
        return self.each(given, names, u)

    def hat(self, u):
        return u @ self.grid.analysis.T

    def values(self, modes):
        return modes @ self.grid.basis.T

    def terms(self, u, t):
        """V and F."""
        problem, rho = self.study.problem, (abs(u) ** 2).sum(0)
        potential = self.on_points(problem.potential, t) + self.on_points(problem.local, t, u)
        return potential + self.kernels @ rho * self.grid.dx, self.on_points(problem.forcing, t, u)

    def shapes(self, number):
        """The function that each Brownian motion multiplies, by (component, point, mode)."""
        noise, grid = self.noises[number], self.grids[number]
        if noise.field == "scalar":
            return np.ones((self.count, grid.x.shape[1], 1))
        return self.on_modes(noise.gamma)[:, None] * grid.noise_basis

    def increments(self, number, sample, finest, part=0):
        """δW by (step, component, point)."""
        noise, ensemble, rows = self.noises[number], self.study.ensemble, []
        modes = np.zeros((1, 1), int) if noise.field == "scalar" else self.grid.n
        for index, shapes in enumerate(self.shapes(number)):
            own = index if noise.kind == "additive" else 0
            further = f"/{number + 1}/{own + 1}" if number or own else ""
            arguments = ensemble.seed, sample, int(ensemble.t_end / finest), modes
            beta = normals(*arguments, 0, part, further)
            if noise.field == "complex":
                beta = (beta + 1j * normals(*arguments, 1, part, further)) / np.sqrt(2)
            rows.append(np.sqrt(float(finest)) * beta @ shapes.T)
        return np.stack(rows, 1)

    def path(self, scheme, tau, sample):
        ensemble, coarse = self.study.ensemble, []
        finest = ensemble.reference.tau if ensemble.reference else min(ensemble.taus)
        ratio, z = int(tau / finest), float(finest) * self.symbol
        for number in range(len(self.noises)):
            fine = self.increments(number, sample, finest)
            fine = fine.reshape(-1, ratio, *fine.shape[1:])
            if scheme == "split_exact":
                parts = (self.hat(self.increments(number, sample, finest, n)) for n in range(3))
                modes = sum(f * part for f, part in zip(convolution_factors(z), parts, strict=True))
                flows = np.exp(np.multiply.outer(np.arange(ratio)[::-1], z))
                fine = self.values(modes.reshape(fine.shape) * flows)
            coarse.append(fine.sum(1))
        path = [self.initial]
        for step, changes in enumerate(zip(*coarse, strict=True)):
            path.append(
                self.values(self.step(scheme, path[-1], changes, step * float(tau), float(tau)))
            )
        return np.array(path)

    def step(self, scheme, u, changes, t, tau):
        is_centred = scheme in ("strang", "midpoint")
        t += is_centred * tau / 2
        z, w, exponent = tau * self.symbol, 0, 0
        generator = np.zeros((u.shape[1], self.count, self.count), complex)
        for number, (noise, change) in enumerate(zip(self.noises, changes, strict=True)):
            size = self.on_points(noise.alpha) * self.on_points(noise.envelope or "1", t)
            is_ito = noise.calculus == "ito"
            if noise.kind == "additive":
                w = w - 1j * self.hat(size * change)
            elif noise.kind == "multiplicative":
                square_rate = (self.shapes(number) ** 2).sum(-1) * (noise.field != "complex")
                share = is_ito - (scheme in ("sexp", "em", "sem", "cn"))
                exponent = exponent - 1j * size * change + share * tau / 2 * size**2 * square_rate
            else:
                rows = noise.matrix or np.eye(self.count)
                matrix = np.array(
                    [[evaluate(parse(str(each)), {}) for each in row] for row in rows]
                )
                rate = (size[:, :1] * self.on_modes(noise.symbol)).T[:, :, None] * matrix
                generator += -1j * rate * change[0, 0] + is_ito * tau / 2 * rate @ rate

        def disperse(modes):
            factor = expm(generator / (1 + is_centred)) if generator.any() else np.eye(self.count)
            return (factor @ modes.T[..., None])[..., 0].T

        def flow(v):
            potential, forcing = self.terms(v, t)
            if not is_centred:
                return self.hat(np.exp(exponent - 1j * tau * potential) * v - 1j * tau * forcing)
            guess = np.exp(-0.5j * tau * potential) * v - 0.5j * tau * forcing
            scattered = self.values((1 - self.kept) * self.hat(guess))
            potential, forcing = self.terms(guess - scattered, t)
            half = np.exp((exponent - 1j * tau * potential) / 2)
            return self.hat(half * (half * v - 1j * tau * forcing - 2 * scattered))

        def force(v):
            potential, forcing = self.terms(v, t)
            return self.hat((exponent - 1j * tau * potential) * v - 1j * tau * forcing)

        def midpoint():
            new = old
            for _ in range(40):
                new = (
                    self.kept
                    * ((1 + z / 2) * old + force(self.values(old + new) / 2) + w)
                    / (1 - z / 2)
                )
            return new

        old = disperse(self.hat(u)) if is_centred else self.hat(u)
        new = {
            "split": lambda: np.exp(z) * (flow(u) + w),
            "split_exact": lambda: np.exp(z) * flow(u) + w,
            "sexp": lambda: np.exp(z) * (old + force(u) + w),
            "em": lambda: (1 + z) * old + force(u) + w,
            "sem": lambda: (old + force(u) + w) / (1 - z),
            "cn": lambda: ((1 + z / 2) * old + force(u) + w) / (1 - z / 2),
            "strang": lambda: (
                np.exp(z / 2) * (flow(self.values(np.exp(z / 2) * self.kept * old)) + w)
            ),
            "midpoint": midpoint,
        }[scheme]()
        return disperse(self.kept * new)
