"""Calls into a user's own step or observable, with the shape of its answer checked."""

from collections.abc import Callable
from typing import Any

import numpy as np

from snls.errors import InputError
from snls.model.equation import Equation
from snls.model.observables import Context
from snls.model.schemes import multipliers
from snls.paths.tracks import tracks_of
from snls.study.extensions import Observable, StepScheme
from snls.study.study import Study
from snls.study.values import blame


def take_step(scheme: StepScheme, u: np.ndarray, dW: np.ndarray, context: Context) -> np.ndarray:
    return _call(scheme.name, scheme.step, (u, dW, context), u.shape).astype(complex)


def observe(observable: Observable, u: np.ndarray, context: Context) -> np.ndarray:
    values = _call(observable.name, observable.measure, (u, context), u.shape[:1])
    if np.iscomplexobj(values):
        raise InputError(f"{observable.name} must be real; save its two parts as two observables")
    return values.astype(float)


def check_extensions(study: Study, equation: Equation) -> None:
    """Try each scheme and observable once, so that a fault shows before any work."""
    u = np.stack([equation.initial()] * 2)
    with blame("ensemble.schemes"):
        for scheme, tau, _ in tracks_of(study.ensemble)[0]:
            if isinstance(scheme, StepScheme):
                take_step(scheme, u.copy(), 0 * u, Context(equation, float(tau), 0.0))
            elif scheme.exact_noise and equation.multiplicative:
                raise InputError(f"{scheme.name} is not supported with multiplicative noise")
            else:
                multipliers(scheme, float(tau) * equation.symbol)
    with blame("output.save"):
        for item in study.output.save:
            if isinstance(item, Observable):
                observe(item, u.copy(), Context(equation, float(study.ensemble.taus[0]), 0.0))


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
