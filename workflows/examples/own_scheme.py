"""Three schemes and an observable of your own, beside built-in schemes. Run it with Python."""

import numpy as np

import snls


@snls.scheme
def resonance(u, step):
    """Ostermann and Schratz, Found. Comput. Math. 18 (2018), 731–755, for V = |u|².

    The force −iτ u² ū becomes −iτ u² φ₁(−2z) ū, which integrates its fastest oscillation exactly.
    """
    averaged = step.multiply(lambda z: snls.phi(1, -2 * z), u.conj())
    correction = -1j * step.tau * u**2 * (averaged - u.conj())
    return step.linear(u + step.force(u) + correction + step.noise(u))


@snls.scheme(calculus="stratonovich")
def relaxation(u, step):
    """Besse, SIAM J. Numer. Anal. 42 (2004), 934–952. It remembers V at the half steps."""
    now = step.potential(u)
    potential = 2 * now - step.previous("potential", now)
    step.keep("potential", potential)

    def improved(middle):
        change = -1j * step.tau * potential * middle + step.noise(middle, at=0.5)
        return step.multiply(lambda z: 1 / (1 - z / 2), u + change / 2)

    return 2 * step.solve(improved, guess=u) - u


@snls.scheme(calculus="stratonovich")
def gauss_legendre(u, step):
    """Two stages, in the interaction picture. It has order 4 without noise, and is symplectic."""
    offset = np.sqrt(3) / 6

    def slope(v, at):
        there = step.linear(v, 0, at)
        return step.linear(step.force(there, at) + step.noise(there, at=at), at, 0)

    def improved(slopes):
        first, second = slopes
        return (
            slope(u + first / 4 + (1 / 4 - offset) * second, 1 / 2 - offset),
            slope(u + (1 / 4 + offset) * first + second / 4, 1 / 2 + offset),
        )

    first, second = step.solve(improved, guess=(0, 0))
    return step.linear(u + (first + second) / 2)


def peak_density(u, context):
    return (abs(u) ** 2).max(axis=-1)


if __name__ == "__main__":
    study = snls.Study(
        title="Schemes of one's own",
        problem=snls.Problem(points=64, initial=lambda x: 1 / (2 - np.cos(x)), local="rho"),
        noise=snls.Noise(alpha=0.5, gamma="1/(1 + k^4)"),
        ensemble=snls.Ensemble(
            t_end=1,
            schemes=["split", resonance, relaxation, gauss_legendre],
            taus="2^-5..2^-9",
            reference=snls.Reference(scheme="split_exact", tau="2^-13"),
            samples=200,
        ),
        output=snls.Output(save=[snls.Observable("peak", peak_density)]),
        reductions=["strong-error", "order", "cost", {"name": "weak-error", "observable": "peak"}],
    )
    results = snls.run(study, "storage/own-scheme.zarr")
    print(snls.reductions.order(results).to_dataframe())
    print(snls.report.write("storage/own-scheme.zarr"))
