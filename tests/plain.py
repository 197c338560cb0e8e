"""The noise stream and every scheme in plain NumPy, sharing no numerical code with snls.

Transforms and convolutions are dense matrices, written straight from their definitions.
"""

import hashlib

import numpy as np

from snls.model.noise import convolution_factors  # held to quadrature in tests/model
from snls.study.formula.parser import parse
from snls.study.formula.tree import evaluate
from snls.study.values import real_value

WORD = np.uint64(0xFFFFFFFF)


def philox(counter, key):
    a, b, c, d = (np.asarray(word, np.uint64) for word in np.broadcast_arrays(*counter))
    low, high = key
    for _ in range(10):
        first, second = a * np.uint64(0xD2511F53), c * np.uint64(0xCD9E8D57)
        a, b = (second >> np.uint64(32)) ^ b ^ np.uint64(low), second & WORD
        c, d = (first >> np.uint64(32)) ^ d ^ np.uint64(high), first & WORD
        low, high = (low + 0x9E3779B9) % 2**32, (high + 0xBB67AE85) % 2**32
    return a, b, c, d


def normals(seed, sample, steps, modes, family=0, part=0, further=""):
    """Standard normals by (step, mode), as storage/README.md specifies them."""
    digest = hashlib.sha256(f"snls/{seed}/{family}/{part}{further}".encode()).digest()
    key = int.from_bytes(digest[:4], "little"), int.from_bytes(digest[4:8], "little")
    nx, ny, nz = (*modes, 0, 0)[:3]
    step = np.arange(steps)[:, None]
    a, b, c, d = philox((nx % 2**32, ny % 2**16 + 2**16 * (nz % 2**16), step // 2, sample), key)

    def uniform(high, low):
        return (high * 2.0**20 + (low >> np.uint64(12)) + 0.5) / 2**52

    radius, angle = np.sqrt(-2 * np.log(uniform(a, b))), 2 * np.pi * uniform(c, d)
    return radius * np.where(step % 2, np.sin(angle), np.cos(angle))


class Plain:
    """One study whose fields are formulas. Vectors run over the points off the walls."""

    def __init__(self, study):
        problem, noise = study.problem, study.noise
        self.study, shape = study, problem.points
        walls, cosines = int(problem.boundary == "dirichlet"), problem.boundary == "neumann"
        pairs = problem.domain * (len(shape) // len(problem.domain))
        start, end = np.array([[real_value(each) for each in pair] for pair in pairs]).T[..., None]
        length, count = end - start, np.array(shape)[:, None]
        j = np.array([each.ravel() for each in np.indices(np.array(shape) - walls)]) + walls
        self.inside = tuple(j)
        self.n = j if walls or cosines else (j + count // 2) % count - count // 2
        self.x = x = start + (j + cosines / 2) * length / count
        self.k = k = self.n * (2 - walls - cosines) * np.pi / length
        self.dx, volume = np.prod(length / count), np.prod(length)

        def field(formula, names, values, **more):
            named = dict(zip(names, values, strict=False)) | study.parameters | more
            return evaluate(parse(formula or "0"), named) + 0 * values[0]

        if walls or cosines:
            waves = (np.sin if walls else np.cos)((x - start)[:, :, None] * k[:, None])
            waves *= np.sqrt((1 + (k != 0)) / length)[:, None]
            self.basis = self.noise_basis = waves.prod(0)
        else:
            self.basis = self.noise_basis = np.exp(1j * x.T @ k) / np.sqrt(volume)
            if noise.field == "real":
                angle = (x - start).T @ k
                self.noise_basis = (np.cos(angle) + np.sin(angle)) / np.sqrt(volume)
        self.analysis = self.basis.conj().T * self.dx
        self.derivatives = []  # along each axis, as a matrix on the values
        for axis in range(len(shape)):
            slopes = self.basis * 1j * k[axis] * (2 * self.n[axis] != -shape[axis])
            if walls or cosines:
                angle = (x - start)[axis][:, None] * k[axis]
                own = k[axis] * (np.cos(angle) if walls else -np.sin(angle))
                slopes = np.delete(waves, axis, 0).prod(0) * own * np.sqrt(2 / length[axis])
            self.derivatives.append(slopes @ self.analysis)
        apart = j[:, :, None] - j[:, None]
        if not walls and not cosines:
            apart = (apart + count[..., None] // 2) % count[..., None] - count[..., None] // 2
        self.apart, self.lengths = apart * (length / count)[..., None], length.ravel()
        self.kernel = field(problem.kernel, "xyz", self.apart) * self.dx
        self.external = field(problem.potential, "xyz", x)
        self.local = lambda rho: field(problem.local, ["rho"], [rho])
        self.initial = field(problem.initial, "xyz", x) + 0j
        modulus = k[0] if len(shape) == 1 else np.linalg.norm(k, axis=0)
        self.gamma = field(noise.gamma, ["kx", "ky", "kz"], k, k=modulus)
        self.symbol = 1j * problem.dispersion * (k**2).sum(0) - problem.damping
        self.alpha, self.multiplicative = noise.alpha, noise.kind == "multiplicative"
        self.variance_rate = np.abs(self.noise_basis * self.gamma) ** 2 @ np.ones(len(self.gamma))

    def potential(self, u):
        rho = np.abs(u) ** 2
        return self.external + self.kernel @ rho + self.local(rho)

    def mass(self, u):
        return (np.abs(u) ** 2).sum(-1) * self.dx

    def increments(self, sample, finest, part=0):
        """δW on the grid for each finest step; for parts 1 and 2, the same of ξ₁ and ξ₂."""
        ensemble = self.study.ensemble
        arguments = ensemble.seed, sample, int(ensemble.t_end / finest), self.n
        beta = normals(*arguments, 0, part)
        if self.study.noise.field == "complex":
            beta = (beta + 1j * normals(*arguments, 1, part)) / np.sqrt(2)
        return np.sqrt(float(finest)) * (beta * self.gamma) @ self.noise_basis.T

    def path(self, scheme, tau, sample):
        """The solution at every step."""
        ensemble = self.study.ensemble
        finest = ensemble.reference.tau if ensemble.reference else min(ensemble.taus)
        ratio, size = int(tau / finest), len(self.initial)
        fine = self.increments(sample, finest)
        if scheme == "split_exact":
            z = float(finest) * self.symbol
            parts = (self.increments(sample, finest, part) @ self.analysis.T for part in range(3))
            modes = sum(f * part for f, part in zip(convolution_factors(z), parts, strict=True))
            phases = np.exp(np.outer(np.arange(ratio)[::-1], z))
            coarse = (modes.reshape(-1, ratio, size) * phases).sum(1) @ self.basis.T
        else:
            coarse = fine.reshape(-1, ratio, size).sum(1)
        path = [self.initial]
        for dW in coarse:
            path.append(self.basis @ self.step(scheme, path[-1], dW, float(tau)))
        return np.array(path)

    def step(self, scheme, u, dW, tau):
        """The modes after one step."""
        z, hat = tau * self.symbol, self.analysis.dot
        phase = self.alpha * dW.real if self.multiplicative else 0
        w = 0 if self.multiplicative else -1j * self.alpha * hat(dW)
        ito = self.multiplicative * tau * self.alpha**2 / 2 * self.variance_rate

        def flow(v):
            return hat(np.exp(-1j * (tau * self.potential(v) + phase)) * v)

        def force(v, correction=ito):
            return hat((-1j * (tau * self.potential(v) + phase) - correction) * v)

        if scheme == "midpoint":
            new = hat(u)
            for _ in range(80):
                middle = (u + self.basis @ new) / 2
                new = ((1 + z / 2) * hat(u) + force(middle, 0) + w) / (1 - z / 2)
            return new
        return {
            "split": lambda: np.exp(z) * (flow(u) + w),
            "split_exact": lambda: np.exp(z) * flow(u) + w,
            "sexp": lambda: np.exp(z) * (hat(u) + force(u) + w),
            "em": lambda: (1 + z) * hat(u) + force(u) + w,
            "sem": lambda: (hat(u) + force(u) + w) / (1 - z),
            "cn": lambda: ((1 + z / 2) * hat(u) + force(u) + w) / (1 - z / 2),
            "strang": lambda: np.exp(z / 2) * (flow(self.basis @ (np.exp(z / 2) * hat(u))) + w),
        }[scheme]()
