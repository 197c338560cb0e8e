"""Schemes that are, on a study's equation, not the ones that their names suggest."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from snls.model.equation import Equation
from snls.model.schemes.built_in import RATIONAL, is_centred, multipliers, resolve
from snls.study.study import Study
from snls.study.user_code.declarations import Scheme

# A scheme's multipliers are compared at about this many of the grid's modes.
_MODES_COMPARED = 1000


class _Traits(NamedTuple):
    """All of an equation that can tell two schemes apart."""

    symbols: np.ndarray
    has_terms: bool
    has_additive_noise: bool
    feels_centring: bool


def twin_schemes(case: Study, equation: Equation) -> list[tuple[str, ...]]:
    """The groups of the study's schemes that give the same numbers at every step size."""
    schemes = [each for each in map(resolve, case.ensemble.schemes) if isinstance(each, Scheme)]
    if len(schemes) < 2:
        return []
    symbols = equation.symbol[equation.kept]
    stride = len(symbols) // _MODES_COMPARED | 1
    has_terms, has_noise = _has_pointwise_terms(equation), bool(equation.active("additive"))
    traits = _Traits(symbols[::stride], has_terms, has_noise, _feels_centring(equation, has_terms))
    groups: list[list[Scheme]] = []
    for scheme in schemes:
        for group in groups:
            if all(_are_alike(group[0], scheme, traits, float(tau)) for tau in case.ensemble.taus):
                group.append(scheme)
                break
        else:
            groups.append([scheme])
    return [tuple(each.name for each in group) for group in groups if len(group) > 1]


def twins_warning(names: tuple[str, ...], equation: Equation) -> str:
    absent = {
        "L": not equation.symbol.any(),
        "V or F": not _has_pointwise_terms(equation),
        "additive noise": not equation.active("additive"),
    }
    lacks = " and no ".join(term for term, is_absent in absent.items() if is_absent)
    return (
        f"ensemble.schemes: {', '.join(names[:-1])} and {names[-1]} are one scheme on this "
        f"equation{f', which has no {lacks}' if lacks else ''}, so they give the same numbers"
    )


def unlike_the_literature(case: Study, equation: Equation) -> Iterator[str]:
    reference = case.ensemble.reference
    used = [*case.ensemble.schemes, *([reference.scheme] if reference else [])]
    names = [name for name in RATIONAL if name in used]
    if names and equation.active("dispersion"):
        yield (
            f"ensemble.schemes: in {', '.join(names)}, dispersion noise is an exact exponential "
            "factor. The literature's schemes of such names put its increment beside L, as in a "
            "Cayley factor, and have other errors; write those as a StepScheme"
        )


def _are_alike(first: Scheme, second: Scheme, traits: _Traits, tau: float) -> bool:
    (form, tables), (other_form, others) = (_step(each, traits, tau) for each in (first, second))
    return form == other_form and np.allclose(tables, others, rtol=1e-14, atol=0)


def _step(scheme: Scheme, traits: _Traits, tau: float) -> tuple[list[object], list[np.ndarray]]:
    """What a step is made of, as far as the equation can tell: its form and its multipliers."""
    parts = multipliers(scheme, tau * traits.symbols)
    form: list[object] = [is_centred(scheme) and traits.feels_centring]
    if traits.has_terms:
        form += [scheme.term, scheme.implicit]
        tables = [parts["state"], parts["nonlinear"], parts["before"]]
    elif scheme.term == "flow":  # which then leaves u as it is
        tables = [parts["state"] + parts["nonlinear"] * parts["before"]]
    else:
        tables = [parts["state"]]
    if traits.has_additive_noise:
        form.append(scheme.exact_noise and traits.symbols.any())
        tables.append(parts["noise"])
    return form, tables


def _has_pointwise_terms(equation: Equation) -> bool:
    fixed = equation.fixed_potential()
    return fixed is None or bool(fixed.any())


def _feels_centring(equation: Equation, has_terms: bool) -> bool:
    """Whether it matters that a scheme takes the terms at the middle of the step."""
    envelopes = [each for noise in equation.noises if noise.is_on for each in noise.envelopes]
    if any("t" in term.variables for term in (*equation.terms(), *envelopes) if term):
        return True
    disperses = bool(equation.active("dispersion"))
    if not has_terms:
        return disperses and bool(equation.active("additive"))
    has_forcing = any(component.forcing for component in equation.components)
    changes_density = has_forcing or not all(term.is_real() for term in equation.terms())
    changes_density |= equation.reads_values or bool(equation.active("multiplicative"))
    return disperses or equation.is_projected or changes_density
