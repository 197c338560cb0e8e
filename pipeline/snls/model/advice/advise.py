"""Warnings that need no simulation: what has no effect, and fields that look like slips."""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial

import numpy as np

from snls.errors import InputError
from snls.model.advice.array_order import is_misordered, misordered_arrays
from snls.model.advice.doubtful_data import doubtful_data
from snls.model.advice.stability import unstable_steps
from snls.model.advice.twin_schemes import twin_schemes, twins_warning, unlike_the_literature
from snls.model.advice.unused_keys import without_effect
from snls.model.building import equation_of
from snls.model.equation import Equation
from snls.model.fields.coordinates import coordinates_of
from snls.model.fields.draws import Draw
from snls.model.grid import IRRATIONAL_OFFSET, Grid
from snls.model.invariants import why_not_hamiltonian
from snls.model.noise import NoiseTerm
from snls.model.schemes.common_form import resolve
from snls.model.schemes.suitability import calculus_with_a_projector, doubts_about
from snls.model.schemes.tracing import Trace, outline_of, trace_on
from snls.study.derived_studies import stages_of
from snls.study.formula.parser import parse
from snls.study.formula.rounding import evaluate_fixed
from snls.study.formula.tree import scope
from snls.study.named_fields import fields_in
from snls.study.names import SPACE, WAVE_NUMBERS
from snls.study.sources import given_sources, home, plain_key
from snls.study.study import Study, cases, own_code
from snls.study.tables import name_of
from snls.study.user_code.declarations import TracedScheme
from snls.study.user_code.deep_digest import Contents
from snls.study.validation.equation_keys import required_arguments
from snls.study.values import written_points

_MULTIPLIERS = ("problem.linear", "problem.nonlinear_k", "noise.symbol")


def advise(study: Study) -> list[str]:
    """List the warnings about a study, once each. Each starts with its key."""
    every_case = cases(study)
    messages = [*without_effect(study, every_case), *_sizes_meant_as_a_sweep(study)]
    messages += [*_misread_functions(study), *_undigested(study)]
    keeps_all, twins = [], []
    for case in every_case:
        with suppress(InputError):  # whoever runs the study reports that
            equation = equation_of(case)
            messages += [*_doubtful_fields(case, equation), *_lost_laws(case, equation)]
            messages += [*_doubtful_projector(equation), *_odd_between_walls(case, equation)]
            messages += [*misordered_arrays(case, equation), *_jumps_on_points(equation)]
            messages += doubtful_data(case, equation)
            messages += [*unlike_the_literature(case, equation), *_doubtful_schemes(case, equation)]
            messages += [*unstable_steps(case, equation), *_of_stages(case)]
            keeps_all.append(not equation.is_projected)
            groups = twin_schemes(case, equation)
            twins.append({names: twins_warning(names, equation) for names in groups})
    # A sweep may well pass through a value, such as alpha = 0, at which two schemes meet.
    if twins:
        messages += [text for names, text in twins[0].items() if all(names in t for t in twins)]
    if study.problem.projector is not None and keeps_all and all(keeps_all):
        messages.append("problem.projector: keeps every mode of the grid, so it has no effect")
    return list(dict.fromkeys(messages))


def _of_stages(case: Study) -> Iterator[str]:
    for name, stage in stages_of(case).items():
        for message in advise(stage):
            # As a stage it has no observables, which may be what a parameter or a field is for.
            if "no formula uses" not in message:
                yield f"fields.{name}.study.{message}"


def _doubtful_fields(case: Study, equation: Equation) -> Iterator[str]:
    audible = tuple(f"{noise.key}.gamma" for noise in equation.noises if noise.is_on)
    for key, source in equation.sources.sources.items():
        if key.startswith(audible) and not is_misordered(key, source, equation.grid):
            yield from _growing_gamma(key, np.abs(equation.fields[key]), equation.grid)


def _jumps_on_points(equation: Equation) -> Iterator[str]:
    fields = equation.sources
    for key, source in fields.sources.items():
        if callable(source) and fields.is_decided_by_rounding(key):
            yield (
                f"{key}: the function jumps on a point of the grid, where rounding decides its "
                "value, as in 0.1*3 <= 0.3; write it as a formula, or move the jump off the point"
            )


def _misread_functions(study: Study) -> Iterator[str]:
    """Warn of a function whose argument, given by position, isn't what its name says."""
    for key, source in given_sources(dict(study)).items():
        names = required_arguments(source) - set(study.parameters)
        is_over_modes = "wave number" in home(key)
        if "t" in names:
            yield f"{key}: the function's t is {'k' if is_over_modes else 'x'}, not the time"
        elif names == {"x"} and plain_key(key) == "problem.linear":
            yield f"{key}: the function's x is k; a field in x belongs in problem.potential"


def _undigested(study: Study) -> Iterator[str]:
    """Warn of the user's code if it uses objects that no digest covers."""
    for key, item in own_code(study):
        if unseen := dict.fromkeys(Contents(item).unseen):
            yield (
                f"{key}: {item.name} may use {' and '.join(unseen)}, which snls can't look into; "
                "after a change there, use a new store, as this one would take the samples of both"
            )


def _doubtful_projector(equation: Equation) -> Iterator[str]:
    if not equation.is_projected:
        return
    grid, kept = equation.grid, equation.kept
    mirrored = grid.mirrored(kept)
    if not grid.has_walls and (kept != mirrored).any():
        yield "problem.projector: keeps some k without −k; k is signed: did you mean abs(k)?"
    given = equation.mass(equation.initial_before_projection([Draw()])[0])
    if equation.mass(equation.initial()) < 1e-20 * given:
        yield "problem.projector: removes all of the initial value"


def _odd_between_walls(case: Study, equation: Equation) -> Iterator[str]:
    """Warn of a multiplier that differs between k and −k, on a grid that has no −k."""
    grid, fields = equation.grid, equation.sources
    if not grid.has_walls:
        return
    time = IRRATIONAL_OFFSET * float(case.ensemble.t_end)
    for key, source in fields.sources.items():
        if plain_key(key) not in _MULTIPLIERS or not isinstance(source, str):
            continue
        if fields_in(source, case.fields):  # data need not reach the negative k
            continue
        own = coordinates_of(key, grid)
        is_signed = {name: name != "k" or len(grid.shape) == 1 for name in own}
        mirrored = {name: -k if is_signed[name] else k for name, k in own.items()}
        here, there = (
            evaluate_fixed(
                parse(source), scope(each | grid.constants | {"t": time}, case.parameters)
            )
            for each in (own, mirrored)
        )
        with np.errstate(all="ignore"):
            differs = np.abs(here - there) > 1e-12 * np.abs(here)
        if differs.any():
            yield f"{key}: between walls k is never negative, so an odd power of k is no derivative"


def _why_the_mass_changes(noise: NoiseTerm) -> str:
    """Say why a dispersion noise changes the mass, starting with the key at fault."""
    if noise.is_hermitian and noise.is_ito:
        return "calculus: is Itô's"
    if noise.is_hermitian:
        return "envelope: is not real, or differs between the components that the matrix mixes"
    if noise.matrix is None:
        return "symbol: is not real"
    if np.allclose(noise.matrix, noise.matrix.conj().T):
        return "matrix: is not Hermitian once alpha and the symbol multiply its rows"
    return "matrix: is not Hermitian"


def _lost_laws(case: Study, equation: Equation) -> Iterator[str]:
    """Warn where the energy or the mass won't behave as the study seems to expect."""
    if "energy" in case.output.save and (reason := why_not_hamiltonian(equation)):
        yield (
            f"output.save: this equation conserves no energy, even without noise, as {reason}; "
            "`energy` is that of the real parts of L and V"
        )
    for _, noise in equation.noises_in("L"):
        if not noise.keeps_the_mass:
            yield f"{noise.key}.{_why_the_mass_changes(noise)}, so the mass will change"


def _doubtful_schemes(case: Study, equation: Equation) -> Iterator[str]:
    ensemble, traces = case.ensemble, dict[str, Trace]()
    used = list(ensemble.schemes)
    if ensemble.reference and ensemble.reference.scheme != "same":
        used.append(ensemble.reference.scheme)
    for scheme in map(resolve, used):
        if isinstance(scheme, TracedScheme):
            tau = ensemble.taus[0]
            # Only a whole trace shows how a scheme takes an L that depends on t.
            trace = trace_on(scheme, float(tau), equation) if equation.moving else None
            traces[scheme.name] = trace or outline_of(scheme, tau, case.parameters)
            yield from doubts_about(traces[scheme.name], equation)
    if not equation.is_projected:
        return
    senses = {
        name: calculus_with_a_projector(traces[name], equation)
        for name in map(name_of, ensemble.schemes)
        if name in traces
    }
    for _, noise in equation.noises_in("V"):
        wanted = "ito" if noise.is_ito else "stratonovich"
        names = [name for name, sense in senses.items() if sense != wanted]
        if names:
            exact = "the explicit schemes are" if noise.is_ito else "midpoint and rk4ip are"
            yield (
                f"{noise.key}: with a projector, {', '.join(names)} can't account for what this "
                f"noise scatters across the cut-off; {exact} right for its calculus"
            )


def _sizes_meant_as_a_sweep(study: Study) -> Iterator[str]:
    problem, points = study.problem, study.problem.points
    rising = len(points) > 1 and all(map(int.__lt__, points, points[1:]))
    if not rising or len(problem.domain) > 1 or study.sweep or study.fields:
        return
    for field in given_sources(dict(study)).values():
        if not isinstance(field, str | float):
            return
        if parse(str(field)).names() & {*SPACE[1:], *WAVE_NUMBERS, "white"}:
            return
    yield (
        f"problem.points: {written_points(points)} is one grid in {len(points)}-D, though no "
        f'formula uses y; to compare grids, write "problem.points" = {list(points)} under [sweep]'
    )


def _growing_gamma(key: str, gamma: np.ndarray, grid: Grid) -> Iterator[str]:
    names = ("k",) if gamma.ndim == 1 else WAVE_NUMBERS
    consequence = "so the finest modes get the most noise and the result depends on the grid"
    # The other axes' largest wave numbers flatten the rise along this one.
    rises = partial(_rises, by=1.05 ** (1 / gamma.ndim), largest=gamma.max())
    for axis, (name, k) in enumerate(zip(names, map(np.ravel, grid.k), strict=False)):
        profile = np.moveaxis(gamma, axis, 0).reshape(len(k), -1).max(axis=1)
        positive, negative = profile[k > 0], profile[k < 0][::-1]
        if rises(positive) and (grid.has_walls or rises(negative)):
            yield f"{key}: grows with |k| up to the edge of the grid, {consequence}"
            return
        for side, own, other in ("negative", negative, positive), ("positive", positive, negative):
            if rises(own) and own[-1] > 2 * other[-1]:
                yield (
                    f"{key}: grows towards {side} {name}, {consequence}; "
                    f"{name} is signed: did you mean abs({name})?"
                )
                return


def _rises(outwards: np.ndarray, by: float, largest: float) -> bool:
    """Whether a spectrum rises all through its outer half, which a ring or a band does not."""
    outer = outwards[(len(outwards) - 1) // 2 :]
    if len(outer) < 2 or not (np.diff(outer) > 0).all():
        return False
    return bool(outer[-1] > by * outer[0] > 0 and outer[-1] >= largest / 2)
