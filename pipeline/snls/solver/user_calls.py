"""Calls into a user's own step or observable, with the shape of its answer checked."""

from collections.abc import Callable
from typing import Any

import numpy as np

from snls.errors import InputError
from snls.model.context import Context, by_noise
from snls.model.equation import Equation
from snls.model.schemes.suitability import check_scheme
from snls.solver.tracks import tracks_of
from snls.study.study import Study
from snls.study.tables import name_of
from snls.study.user_code.declarations import Observable, StepScheme
from snls.study.user_code.fingerprint import may_read
from snls.study.values import blame


def take_step(
    scheme: StepScheme,
    equation: Equation,
    u: np.ndarray,
    increments: list[np.ndarray],
    context: Context,
) -> np.ndarray:
    u, dW = equation.for_users(u), by_noise(list(map(equation.for_users, increments)))
    stepped = _call(scheme.name, scheme.step, (u, dW, context), u.shape)
    return equation.from_users(stepped.astype(complex))


def observe(observable: Observable, u: np.ndarray, context: Context) -> np.ndarray:
    values = _call(observable.name, observable.measure, (u, context), u.shape[:1])
    if np.iscomplexobj(values):
        raise InputError(f"{observable.name} must be real; save its two parts as two observables")
    return values.astype(float)


def check_extensions(study: Study, equation: Equation) -> None:
    """Try each scheme and observable once, so that a fault shows before any work."""
    u = np.stack([equation.initial()] * 2)
    tracks, _, references = tracks_of(study.ensemble)
    for index, (scheme, tau, _) in enumerate(tracks):
        is_own = index in references and scheme.name not in map(name_of, study.ensemble.schemes)
        with blame("ensemble.reference.scheme" if is_own else "ensemble.schemes"):
            if isinstance(scheme, StepScheme):
                _check_reads_its_terms(scheme, equation)
                silence = [0 * u for _ in equation.noises]
                context = Context(equation, float(tau), 0.0, is_step=True)
                take_step(scheme, equation, u.copy(), silence, context)
            else:
                check_scheme(scheme, float(tau), equation)
    with blame("output.save"):
        for item in study.output.save:
            if isinstance(item, Observable):
                context = Context(equation, float(study.ensemble.taus[0]), 0.0)
                observe(item, equation.for_users(u.copy()), context)


def _check_reads_its_terms(scheme: StepScheme, equation: Equation) -> None:
    """Refuse a step that never looks at a term which it has no other way to know."""
    needed = {
        "nonlinear_k": equation.nonlinear_k is not None,
        "envelope_at": equation.has_nonlinear_noise,
    }
    for member, is_needed in needed.items():
        if is_needed and not may_read(scheme.step, member):
            raise InputError(
                f"{scheme.name} never uses context.{member}, so it would solve another equation; "
                "the built-in schemes, and those under @snls.scheme, take this term themselves"
            )


def _call(
    name: str, function: Callable[..., Any], arguments: tuple[Any, ...], shape: tuple[int, ...]
) -> np.ndarray:
    try:
        with np.errstate(all="ignore"):
            values = np.asarray(function(*arguments))
    except Exception as error:
        raise InputError(f"{name} raised {type(error).__name__}: {error}") from error
    if values.shape != shape or values.dtype.kind not in "biufc":
        raise InputError(
            f"{name} must return numbers of shape {shape} for u of shape {arguments[0].shape}, "
            f"not {values.dtype} of shape {values.shape}"
        )
    return values
