"""Which of the classical laws an equation obeys: the trace formula, and a conserved energy."""

import numpy as np

from snls.model.equation import Equation
from snls.model.noise import NoiseTerm
from snls.model.terms import density


def mass_rates(equation: Equation) -> tuple[float, float]:
    """Return g and d of the trace formula d(E M)/dt = g − d E M. Both are NaN if there is none."""
    has_rates = all(noise.entry.has_mass_rate for noise in equation.noises if noise.is_on)
    if not has_rates or not all(kind.keeps_mass for kind in equation.term_kinds):
        return np.nan, np.nan
    if equation.moving and not equation.moving.is_real:
        return np.nan, np.nan
    gain, decay = _input_rate(equation), _decay_rate(equation)
    return (np.nan, np.nan) if np.isnan(gain + decay) else (gain, decay)


def noise_trace(equation: Equation) -> float:
    """Sum Tr Q over all noises and independent components."""
    return sum(
        wiener.trace
        for noise in equation.noises
        for index, wiener in enumerate(noise.wieners)
        if noise.stream(index) == index
    )


def lipschitz_constant(equation: Equation) -> float:
    """Return the paper's K_F. It is infinite with a term that the paper doesn't cover."""
    if not all(kind.is_lipschitz for kind in equation.term_kinds):
        return np.inf
    kernels = [each.kernel for each in equation.components if each.kernel is not None]
    return 1.5 * max((float(np.abs(kernel).max()) for kernel in kernels), default=0)


def why_not_hamiltonian(equation: Equation) -> str:
    """Say why the energy isn't conserved, damping and noise aside. If it is, return ""."""
    components = equation.components
    for kind in equation.term_kinds:
        if not kind.keeps_energy:
            return f"it has a {kind.name}"
    if any("t" in term.variables for term in equation.terms()):
        return "V depends on t"
    if equation.moving:
        return "L depends on t"
    if _holds_more_than_values(equation):
        return "V holds a derivative or an integral, whose energy is not known"
    if not all(term.is_real() for term in equation.terms()):
        return "V is complex"
    if np.isnan(_constant(equation.symbol.real[equation.kept])):
        return "the linear part is complex"
    kernels = [component.kernel for component in components]
    if any(not np.array_equal(kernel, kernels[0]) for kernel in kernels):  # type: ignore[arg-type]
        return "the components' kernels differ"
    return "" if _is_a_gradient(equation) else "the local terms are not the derivatives of one"


def why_not_symplectic(equation: Equation) -> str:
    """Say why the equation's own flow need not be symplectic. If it is, return ""."""
    for kind in equation.term_kinds:
        if not kind.is_symplectic:
            return f"it has a {kind.name}"
    for noise in equation.noises:
        if noise.is_on and not noise.entry.is_symplectic:
            return f"it has {noise.entry.name} noise"
    components = equation.components
    if any(term.reads_solution for each in components for term in each.adding_to("F")):
        return "its forcing depends on u"
    if not all(term.is_real() for each in components for term in each.adding_to("V")):
        return "V is complex"
    if _holds_more_than_values(equation):
        return "V holds a derivative or an integral"
    if equation.symbol.real[equation.kept].any() or (
        equation.moving and not equation.moving.is_real
    ):
        return "its linear part gains or loses mass"
    multiplying = [noise for _, noise in equation.noises_in("V")]
    if any(any(noise.drifts) for noise in multiplying):
        return "a noise changes its own envelope"
    if equation.has_nonlinear_noise and len(components) > 1:
        return "a noise's envelopes need not be the derivatives of one"
    indices = range(len(equation.components))
    if any(np.any(_growth(noise, index, True) != 0) for noise in multiplying for index in indices):
        return "its multiplicative noise is not real, or is in Itô's sense"
    if not all(noise.keeps_the_mass for _, noise in equation.noises_in("L")):
        return "its dispersion noise changes the mass"
    return "" if _is_a_gradient(equation) else "its local terms are not the derivatives of one"


def _holds_more_than_values(equation: Equation) -> bool:
    return any(term.axes or term.integrands for term in equation.terms())


def _is_a_gradient(equation: Equation) -> bool:
    """Whether ∂local_c/∂ρ_d is symmetric, at some densities like the initial ones."""
    count = len(equation.components)
    if count == 1 or equation.reads_values:
        return count == 1
    size = density(equation.initial()).mean() or 1.0
    rho = size * np.random.default_rng(0).uniform(0.5, 1, equation.kept.shape)
    slopes = np.empty((count, *rho.shape))
    for index, change in enumerate(1e-5 * size * np.eye(count)):
        change = change.reshape(-1, *[1] * (rho.ndim - 1))
        above, below = (equation.potential(np.sqrt(rho + each)) for each in (change, -change))
        slopes[index] = np.nan_to_num(above - below)
    return bool(np.abs(slopes - slopes.swapaxes(0, 1)).max() <= 1e-5 * np.abs(slopes).max())


def _input_rate(equation: Equation) -> float:
    """Return g of the trace formula, or NaN if it is not a known constant."""
    rate, grid = 0.0, equation.grid
    for _, noise in equation.noises_in("F"):
        if noise.correlation_time:  # what it adds then depends on each mode's frequency
            return np.nan
        for index, (alpha, wiener) in enumerate(zip(noise.alphas, noise.wieners, strict=True)):
            envelope = noise.envelopes[index]
            if not noise.needs_the_grid(index):
                rate += alpha**2 * wiener.trace_within(equation.kept[index])
            elif equation.is_projected or (envelope and envelope.variables):
                return np.nan
            else:
                weight = density(envelope({})) if envelope else grid.inside
                rate += alpha**2 * float(grid.integrate(weight * wiener.modulus_rate()))
    return rate


def _decay_rate(equation: Equation) -> float:
    """Return d of the trace formula, or NaN unless all modes and points lose mass alike."""
    if not all(noise.keeps_the_mass for _, noise in equation.noises_in("L")):
        return np.nan
    rates = []
    for index, component in enumerate(equation.components):
        at_points = np.zeros(equation.grid.shape)
        for term in component.adding_to("V"):
            if not term.is_real():
                at_points += np.nan if term.variables else 2 * term({}).imag
        for _, noise in equation.noises_in("V"):
            at_points += _growth(noise, index, equation.is_projected)
        at_modes = 2 * equation.symbol[index].real[equation.kept[index]]
        rates.append(_constant(at_points[equation.grid.inside]) + _constant(at_modes))
    return 0.0 - _constant(np.array(rates))


def _growth(noise: NoiseTerm, index: int, is_projected: bool) -> np.ndarray | float:
    """Return the rate at which a multiplicative noise raises the mean density at each point."""
    wiener, envelope = noise.wieners[index], noise.envelopes[index]
    if not noise.entry.multiplies_u:  # it is additive, with an envelope in u
        return np.nan
    if not noise.is_ito and wiener.is_real and (not envelope or envelope.is_real()):
        return 0.0
    if is_projected or noise.correlation_time or (envelope and envelope.variables):
        return np.nan
    size = noise.alphas[index] * np.asarray(envelope({}) if envelope else 1.0)
    correction = 0 if noise.is_ito else np.real(size**2 * wiener.square_rate())
    return density(size) * wiener.modulus_rate() - correction


def _constant(values: np.ndarray) -> float:
    """Return the value that all share to rounding, or NaN if they differ."""
    return float(values[0]) if np.ptp(values) <= 1e-13 * np.abs(values).max() else np.nan
