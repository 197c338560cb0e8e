"""Schemes that are, on a study's equation, not the ones that their names suggest."""

from collections.abc import Iterator

import numpy as np

from snls.model.equation import Equation
from snls.model.schemes import RATIONAL, is_centred, multipliers, resolve
from snls.study.extensions import Scheme
from snls.study.study import Study


def twin_schemes(case: Study, equation: Equation) -> list[tuple[str, ...]]:
    """The groups of the study's schemes that give the same numbers at every step size."""
    groups: list[list[Scheme]] = []
    for scheme in map(resolve, case.ensemble.schemes):
        if not isinstance(scheme, Scheme):
            continue
        for group in groups:
            taus = map(float, case.ensemble.taus)
            if all(_are_alike(group[0], scheme, equation, tau) for tau in taus):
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


def _are_alike(first: Scheme, second: Scheme, equation: Equation, tau: float) -> bool:
    (form, tables), (other_form, others) = (_step(each, equation, tau) for each in (first, second))
    return form == other_form and np.allclose(tables, others, rtol=1e-14, atol=0)


def _step(scheme: Scheme, equation: Equation, tau: float) -> tuple[list[object], list[np.ndarray]]:
    """What a step is made of, as far as this equation can tell: its form and its multipliers."""
    symbols = np.unique(equation.symbol[equation.kept])
    parts = multipliers(scheme, tau * symbols)
    form: list[object] = [is_centred(scheme) and _feels_centring(equation)]
    if _has_pointwise_terms(equation):
        form += [scheme.term, scheme.implicit]
        tables = [parts["state"], parts["nonlinear"], parts["before"]]
    else:  # a flow then leaves u as it is, and a force is zero
        tables = [parts["state"] + (scheme.term == "flow") * parts["nonlinear"] * parts["before"]]
    if equation.active("additive"):
        form.append(scheme.exact_noise and symbols.any())
        tables.append(parts["noise"])
    return form, tables


def _has_pointwise_terms(equation: Equation) -> bool:
    fixed = equation.fixed_potential()
    return fixed is None or bool(fixed.any())


def _feels_centring(equation: Equation) -> bool:
    """Whether it matters that a scheme takes the terms at the middle of the step."""
    envelopes = [each for noise in equation.noises if noise.is_on for each in noise.envelopes]
    if any("t" in term.variables for term in (*equation.terms(), *envelopes) if term):
        return True
    has_terms, disperses = _has_pointwise_terms(equation), bool(equation.active("dispersion"))
    if not has_terms:
        return disperses and bool(equation.active("additive"))
    has_forcing = any(component.forcing for component in equation.components)
    changes_density = has_forcing or not all(term.is_real() for term in equation.terms())
    changes_density |= equation.reads_values or bool(equation.active("multiplicative"))
    return disperses or equation.is_projected or changes_density
