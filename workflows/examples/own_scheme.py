"""Two schemes and an observable of your own, beside a built-in scheme. Run it with Python."""

import numpy as np

import snls

# Of the common form, so it runs on the compiled kernel: exponential Euler, with the force and
# the noise integrated against the linear flow.


def phi(z):
    return np.divide(np.expm1(z), z, out=np.ones_like(z), where=z != 0)


etd = snls.Scheme("etd", term="force", state=np.exp, nonlinear=phi, noise=phi)


# Any other scheme is a NumPy step on a batch of paths: here the flow comes in two halves.
def outer_halves(u, dW, context):
    def half_flow(v):
        return np.exp(-0.5j * context.tau * context.potential(v)) * v

    modes = context.to_modes(half_flow(u) - 1j * context.alpha * dW)
    return half_flow(context.to_values(np.exp(context.tau * context.symbol) * modes))


def peak_density(u, context):
    return (abs(u) ** 2).max(axis=-1)


study = snls.Study(
    title="Schemes of one's own",
    problem=snls.Problem(points=64, initial=lambda x: 1 / (2 - np.cos(x)), local="rho"),
    noise=snls.Noise(alpha=0.5, gamma="1/(1 + k^2)"),
    ensemble=snls.Ensemble(
        t_end=1,
        schemes=["split", etd, snls.StepScheme("halves", outer_halves)],
        taus="2^-4..2^-8",
        reference=snls.Reference(scheme="split_exact", tau="2^-12"),
        samples=200,
    ),
    output=snls.Output(save=[snls.Observable("peak", peak_density)]),
    reductions=["strong-error", "order", {"name": "weak-error", "observable": "peak"}],
)
results = snls.run(study, "storage/own-scheme.zarr")
print(snls.reductions.order(results).to_dataframe())
print(snls.report.write("storage/own-scheme.zarr"))
