"""From a study's keys to its equation, with every field checked."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

from snls.errors import InputError
from snls.model.equation import Component, Equation
from snls.model.fields.checked_values import has_random_initial, real_part
from snls.model.fields.study_fields import Fields
from snls.model.noise import NoiseTerm, Wiener
from snls.model.terms import density, state_names
from snls.study.formula.domain_errors import fault_at
from snls.study.noise_kinds import NOISE_KINDS
from snls.study.sources import home, noises_of
from snls.study.study import Study
from snls.study.tables import Noise
from snls.study.term_kinds import TERMS, terms_adding_to, terms_given
from snls.study.values import blame


def equation_of(study: Study) -> Equation:
    """Evaluate a study that has no sweep. Whatever is wrong with its fields shows here."""
    fields = Fields(study)
    # Components that share a kernel share its convolution, which the array's identity shows.
    kernel = cache(partial(_kernel, fields))
    indices = range(study.problem.components)
    symbols = [_symbol(fields, index) for index in indices]
    components = tuple(_component(fields, index, kernel) for index in indices)
    equation = Equation(
        grid=fields.grid,
        symbol=np.stack(symbols),
        kept=np.stack([_kept(fields, index) for index in indices]),
        term_kinds=tuple(terms_given(study.problem)),
        components=components,
        noises=tuple(_noise(fields, *each) for each in noises_of(study).items()),
        initial_before_projection=partial(_initial, fields),
        has_random_initial=has_random_initial(study),
        seed=study.ensemble.seed,
        parameters=study.parameters,
        fields=fields.sampled,
    )
    _check_at_the_start(equation, fields)
    return equation


def _symbol(fields: Fields, index: int) -> np.ndarray:
    """Compute −iL for one component."""
    total = np.zeros(fields.grid.shape, complex)
    for kind in terms_adding_to("L"):
        if (key := fields.key(kind.key, index)) in fields.sources:
            values = fields.number(kind.key, index) if home(key) == "number" else fields.values(key)
            total += kind.multiplier(values, fields.grid.k_squared)
    return -1j * total


def _component(
    fields: Fields, index: int, kernel_of: Callable[[str, str], np.ndarray | None]
) -> Component:
    terms, kernel = {}, None
    for kind in TERMS.values():
        if kind.is_convolution:
            kernel = kernel_of(fields.key(kind.key, index), fields.key(f"{kind.key}_k", index))
        elif kind.is_pointwise and (term := fields.term(kind.key, index)):
            terms[kind] = term
    return Component(terms, kernel)


def _kept(fields: Fields, index: int) -> np.ndarray:
    values = fields.values(key := fields.key("problem.projector", index))
    if values is None:
        return fields.grid.inside
    if not np.isin(values, (0, 1)).all():
        raise InputError('must be 0 or 1 at each mode, as "abs(k) <= kmax/2" is', key)
    if not values.any():
        raise InputError("is 0 at every mode of the grid", key)
    return values != 0


def _kernel(fields: Fields, key: str, key_in_k: str) -> np.ndarray | None:
    """Return the real kernel over displacements, from whichever of the two keys is given."""
    if (values := fields.values(key)) is not None:
        with blame(key):
            fields.sampled[key] = real_part(values)
        return fields.sampled[key]
    if (transform := fields.values(key_in_k)) is None:
        return None
    # The Nyquist modes have no mirror image, so they can't tell.
    apart = transform - fields.grid.mirrored(transform).conj()
    for axis, size in enumerate(transform.shape):
        apart = np.delete(apart, size // 2, axis) if size % 2 == 0 else apart
    if np.abs(apart).max() > 1e-12 * np.abs(transform).max():
        reason = "must be the transform of a real kernel, whose values at k and −k are conjugate"
        hint = "k is signed in 1-D, so perhaps abs(k) was meant"
        if isinstance(fields.sources[key_in_k], np.ndarray):
            hint = "an array is read in numpy.fft.fftfreq order, with k = 0 first"
        raise InputError(f"{reason}; {hint}", key_in_k)
    return np.fft.ifftn(transform).real / fields.grid.dx


def _initial(fields: Fields, sample: int) -> np.ndarray:
    grid, values = fields.grid, []
    name = "problem.initial" if fields.study.problem.initial is not None else "problem.initial_k"
    for index in range(fields.study.problem.components):
        own = fields.drawn(key := fields.key(name, index), sample).astype(complex)
        with np.errstate(all="ignore"):
            values.append(
                own if name == "problem.initial" else grid.to_values(own * grid.unit_modes)
            )
            if not np.isfinite(grid.integrate(density(values[-1]))):
                raise InputError("its mass is not finite", key)
    return np.stack(values)


def _noise(fields: Fields, table: str, noise: Noise) -> NoiseTerm:
    kind, indices = NOISE_KINDS[noise.kind], range(fields.study.problem.components)
    envelopes = tuple(fields.term(f"{table}.envelope", index) for index in indices)
    wiener = cache(partial(_wiener, fields, noise))
    wieners = [wiener(fields.key(f"{table}.gamma", index)) for index in indices]
    if not kind.multiplies_u:  # then it is cheapest mode by mode
        wieners = [w if b else w.in_modes() for w, b in zip(wieners, envelopes, strict=True)]
    symbols = matrix = None
    if kind.acts_on_modes:
        symbols = np.stack([fields.values(fields.key(f"{table}.symbol", n)) for n in indices])  # type: ignore[misc]
        matrix = None if noise.matrix is None else fields.matrix(f"{table}.matrix", noise.matrix)
    alphas = tuple(fields.number(f"{table}.alpha", index) for index in indices)
    return NoiseTerm(
        key=table,
        entry=kind,
        is_ito=noise.calculus == "ito",
        alphas=alphas,
        wieners=tuple(wieners),
        envelopes=envelopes,
        symbols=symbols,
        matrix=matrix,
    )


def _wiener(fields: Fields, noise: Noise, key: str) -> Wiener:
    gamma: Any = fields.values(key)
    if gamma is None:
        gamma = np.zeros(fields.grid.shape)
    with blame(key):
        if np.abs(gamma).max() > 1e50:
            raise InputError(f"reaches {np.abs(gamma).max():.3g}, too large to compute with")
        if noise.field == "real":
            gamma = real_part(gamma, 'a complex gamma is not supported with field = "real"')
    if noise.field != "scalar":
        fields.sampled[key] = gamma
    return Wiener(fields.grid, gamma, noise.field)


def _check_at_the_start(equation: Equation, fields: Fields) -> None:
    """Refuse a term that is not finite at the initial value."""
    u = equation.initial()
    for index, component in enumerate(equation.components):
        names = state_names(list(u), index, 0.0)
        for kind, term in component.terms.items():
            if not term.reads_solution:
                continue
            key = fields.key(kind.key, index)
            with blame(key):
                fields.check_for_poles(key, names, density(u[index]) != 0)
                finite = np.isfinite(equation.value_of(term, u, index, 0.0))
            if not finite.all():
                there = {
                    each: np.broadcast_to(values, finite.shape)[~finite][0]
                    for each, values in {**names, **term.constants}.items()
                }
                reason = fault_at(term.formula, there).reason
                raise InputError(
                    f"is not finite at rho = {there['rho']:.6g}, an initial density: {reason}", key
                )
