"""The general equation in plain NumPy and dense matrices. States are by (component, point)."""

import itertools
import re

import numpy as np
from scipy.linalg import expm

import snls
from plain import Plain, normals
from snls.model.noise import convolution_factors
from snls.study.formula.parser import parse
from snls.study.formula.tree import evaluate

GAUSS = np.polynomial.legendre.leggauss(6)
EXPLICIT = ("sexp", "em", "sem", "cn")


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
        self.nonlinear_k = self.on_modes(problem.nonlinear_k or "1")
        has_derivative = re.search(r"u\d?[xyz]", f"{problem.local} {problem.forcing}")
        self.is_advective = bool(has_derivative or (self.nonlinear_k != 1).any())
        self.is_projected = not self.kept.all()
        modes = self.on_modes(problem.initial_k) + self.hat(self.on_points(problem.initial))
        self.initial = self.values(self.kept * modes)
        self.kernels = self.each(problem.kernel, dict(zip("xyz", grid.apart, strict=False)))
        if problem.kernel_k:
            self.kernels = self._from_transform(problem.kernel_k)

    def exponent(self, start, end):
        """−i∫L dt."""
        problem, squares, total = self.study.problem, (self.grid.k**2).sum(0), 0
        for node, weight in zip(*GAUSS, strict=True):
            t = start + (node + 1) / 2 * (end - start)
            linear = (
                self.on_modes(problem.linear, t) - self.on_modes(problem.dispersion, t) * squares
            )
            total += weight / 2 * (-1j * linear - self.on_modes(problem.damping, t))
        return total * (end - start)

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
            own = {} if u is None else {"u": u[index]} | self._derivatives("u", u[index])
            own["dx"] = self.grid.dx
            rows.append(
                evaluate(parse(str(formula or 0)), names | own | self.study.parameters) + zero
            )
        return np.array(rows)

    def _derivatives(self, name, u):
        return {name + axis: d @ u for axis, d in zip("xyz", self.grid.derivatives, strict=False)}

    def on_modes(self, given, t=0.0):
        return self.each(given, self._waves(self.grid.k) | {"t": t})

    def on_points(self, given, t=0.0, u=None):
        names = dict(zip("xyz", self.grid.x, strict=False)) | {"t": t}
        for number, values in enumerate([] if u is None else u, 1):
            names |= {f"u{number}": values, f"rho{number}": abs(values) ** 2}
            names |= self._derivatives(f"u{number}", values)
            names["rho"] = (abs(u) ** 2).sum(0)
        names["integral"] = lambda f: np.sum(f + 0 * self.grid.x[0]) * self.grid.dx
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

            def drawn(part, arguments=arguments, further=further):
                beta = normals(*arguments, 0, part, further)
                if noise.field == "complex":
                    return (beta + 1j * normals(*arguments, 1, part, further)) / np.sqrt(2)
                return beta

            beta = drawn(part)
            if noise.correlation_time:  # which has no bridge within a finest step
                ratio = float(finest) / noise.correlation_time
                beta = coloured(beta, drawn(1), drawn(2)[0], ratio) if part == 0 else 0 * beta
            rows.append(np.sqrt(float(finest)) * beta @ shapes.T)
        return np.stack(rows, 1)

    def path(self, scheme, tau, sample):
        ensemble, coarse = self.study.ensemble, []
        finest = ensemble.reference.tau if ensemble.reference else min(ensemble.taus)
        ratio, z = int(tau / finest), self.exponent(0, float(finest))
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

    def noise_in_u(self, number, u, t):
        """α b, and what turns α b∘dW into α b dW if b depends on u, by finite differences."""
        noise, shapes = self.noises[number], self.shapes(number)

        def size(v):
            return self.on_points(noise.alpha) * self.on_points(noise.envelope or "1", t, v)

        if not holds_u(noise):
            return size(u), 0
        if noise.field == "complex":
            shapes = np.concatenate([shapes, 1j * shapes], -1) / np.sqrt(2)
        groups = np.eye(self.count)[..., None] if noise.kind == "additive" else [1]
        moves, drift, h = -1j * size(u) * (1 if noise.kind == "additive" else u), 0, 1e-5
        for shape in (group * shape for group in groups for shape in np.moveaxis(shapes, -1, 0)):
            drift += shape * (size(u + h * moves * shape) - size(u - h * moves * shape)) / (4 * h)
        return size(u), drift

    def moves_its_envelope(self, number):
        noise = self.noises[number]
        is_real = noise.field != "complex" and np.abs(self.shapes(number).imag).max() < 1e-15
        only_turns = is_real and noise.kind == "multiplicative" and not self.is_projected
        return holds_u(noise) and not (only_turns and not re.search(r"\b[ui]", str(noise.envelope)))

    def step(self, scheme, u, changes, start, tau):
        is_centred = scheme in ("strang", "midpoint", "rk4ip")
        t = start + is_centred * tau / 2
        z, w, pointwise = self.exponent(start, start + tau), 0, []
        first, second = self.exponent(start, t), self.exponent(t, start + tau)
        generator = np.zeros((u.shape[1], self.count, self.count), complex)
        for number, (noise, change) in enumerate(zip(self.noises, changes, strict=True)):
            if noise.kind == "multiplicative" or holds_u(noise):
                pointwise.append(number)
                continue
            size, _ = self.noise_in_u(number, u, t)
            if noise.kind == "additive":
                w = w - 1j * self.hat(size * change)
            else:
                rows = noise.matrix or np.eye(self.count)
                matrix = np.array(
                    [[evaluate(parse(str(each)), {}) for each in row] for row in rows]
                )
                rate = (size[:, :1] * self.on_modes(noise.symbol)).T[:, :, None] * matrix
                is_ito = noise.calculus == "ito"
                generator += -1j * rate * change[0, 0] + is_ito * tau / 2 * rate @ rate
        has_noise_in_u = any(holds_u(self.noises[number]) for number in pointwise)

        def noises(v):
            """What they add to the exponent, and what to u."""
            sums = {"multiplicative": 0, "additive": 0}
            for number in pointwise:
                noise, variance = self.noises[number], tau
                if c := noise.correlation_time:
                    variance += c * np.expm1(-tau / c)
                share = ((noise.calculus == "ito") - (scheme in EXPLICIT)) * variance
                size, drift = self.noise_in_u(number, v, t)
                sums[noise.kind] += -1j * size * changes[number] + 1j * share * drift
                if noise.kind == "multiplicative" and noise.field != "complex":
                    sums[noise.kind] += share / 2 * size**2 * (self.shapes(number) ** 2).sum(-1)
            return sums["multiplicative"], sums["additive"]

        def noise_force(v):
            exponent, push = noises(v)
            return self.hat(exponent * v + push)

        def disperse(modes):
            factor = expm(generator / (1 + is_centred)) if generator.any() else np.eye(self.count)
            return (factor @ modes.T[..., None])[..., 0].T

        def rates(v, with_noise):
            potential, forcing = self.terms(v, t)
            exponent, push = noises(v) if with_noise else (0, 0)
            return exponent - 1j * tau * potential, push - 1j * tau * forcing

        def flow(v):
            if self.is_advective:
                k1 = self.values(self.kept * force(v))
                k2 = self.values(self.kept * force(v + k1 / 2))
                k3 = self.values(self.kept * force(v + k2 / 2))
                k4 = self.values(self.kept * force(v + k3))
                return self.hat(v + (k1 + 2 * k2 + 2 * k3 + k4) / 6)
            exponent, push = rates(v, has_noise_in_u or not is_centred)
            if not is_centred and not any(map(self.moves_its_envelope, pointwise)):
                return self.hat(np.exp(exponent) * v + push)
            guess = np.exp(exponent / 2) * v + push / 2
            scattered = self.values((1 - self.kept) * self.hat(guess))
            exponent, push = rates(guess - scattered, True)
            half = np.exp(exponent / 2)
            return self.hat(half * (half * v + push - 2 * scattered))

        def quiet_force(v, time):
            potential, forcing = self.terms(v, time)
            return -1j * tau * self.nonlinear_k * self.hat(potential * v + forcing)

        def force(v):
            return quiet_force(v, t) + noise_force(v)

        def rk4ip():
            def stage(modes, time):
                return self.kept * quiet_force(self.values(modes), time)

            def noise(modes):
                return self.kept * (w + noise_force(self.values(modes)))

            v = np.exp(first) * self.kept * old
            v = v + noise(v + noise(v) / 2)
            k1 = np.exp(first) * self.kept * disperse(stage(self.hat(u), start))
            k2 = stage(v + k1 / 2, t)
            k3 = stage(v + k2 / 2, t)
            k4 = stage(disperse(np.exp(second) * (v + k3)), start + tau)
            return self.kept * (disperse(np.exp(second) * (v + k1 / 6 + k2 / 3 + k3 / 3)) + k4 / 6)

        def midpoint():
            new = old
            for _ in range(40):
                change = force(self.values(old + new) / 2) + w
                new, last = self.kept * ((1 + z / 2) * old + change) / (1 - z / 2), new
                if abs(new - last).max() < 1e-14:
                    break
            return new

        old = disperse(self.hat(u)) if is_centred else self.hat(u)
        if scheme == "rk4ip":
            return rk4ip()
        new = {
            "split": lambda: np.exp(z) * (flow(u) + w),
            "split_exact": lambda: np.exp(z) * flow(u) + w,
            "sexp": lambda: np.exp(z) * (old + force(u) + w),
            "em": lambda: (1 + z) * old + force(u) + w,
            "sem": lambda: (old + force(u) + w) / (1 - z),
            "cn": lambda: ((1 + z / 2) * old + force(u) + w) / (1 - z / 2),
            "strang": lambda: (
                np.exp(second) * (flow(self.values(np.exp(first) * self.kept * old)) + w)
            ),
            "midpoint": midpoint,
        }[scheme]()
        return disperse(self.kept * new)


def holds_u(noise):
    return bool(re.search(r"\b(u|rho)", str(noise.envelope)))


def coloured(white, copies, first, ratio):
    """∫η dt over steps of `ratio` correlation times, from normals in units of the step's root."""
    decay, state, integrals = np.exp(-ratio), first / np.sqrt(2 * ratio), []
    mean, square = -np.expm1(-ratio) / ratio, -np.expm1(-2 * ratio) / (2 * ratio)
    for change, copy in zip(white, copies, strict=True):
        old, state = state, decay * state + mean * change + np.sqrt(square - mean**2) * copy
        integrals.append(change - (state - old))
    return np.array(integrals)
