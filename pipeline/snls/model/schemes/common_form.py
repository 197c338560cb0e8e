"""Every way to name or declare a scheme, as a function of the operators."""

from functools import partial

from snls.errors import InputError
from snls.model.schemes.built_in import BUILT_IN
from snls.model.schemes.step import Field, Step
from snls.study.user_code.declarations import OwnScheme, Scheme, StepScheme, TracedScheme


def resolve(scheme: str | OwnScheme) -> TracedScheme | StepScheme:
    """A built-in scheme by its name, or a `Scheme` as a function. The others stay as they are."""
    if isinstance(scheme, str):
        return BUILT_IN[scheme]
    if not isinstance(scheme, Scheme):
        return scheme
    return TracedScheme(
        scheme.name,
        partial(_common_form, scheme),
        order=scheme.order,
        calculus="stratonovich" if scheme.implicit else "ito",
        increments="even",
    )


def _common_form(scheme: Scheme, u: Field, step: Step) -> Field:
    has_before = callable(scheme.before) or scheme.before != 1
    is_centred = scheme.implicit or has_before
    at = 0.5 if is_centred else 0.0
    old = step.disperse(u, 0, 0.5) if is_centred else u
    additive = step.convolution() if scheme.exact_noise else step.noise(u, at=at, kind="additive")

    def times(multiplier: str, v: Field) -> Field:
        given = getattr(scheme, multiplier)
        try:
            return step.multiply(given if callable(given) else lambda _: given, v)
        except InputError as error:
            raise InputError(error.reason.replace("a multiplier", f"its {multiplier}")) from error

    def new_from(v: Field) -> Field:
        if has_before:
            v = times("before", v)
        if scheme.term == "flow":
            term = step.flow(v, at=at)
        else:
            term = step.force(v, at) + step.noise(v, at=at, kind="multiplicative")
        return times("state", old) + times("nonlinear", term) + times("noise", additive)

    if scheme.implicit:
        return step.disperse(step.solve(lambda new: new_from((old + new) / 2), old), at, 1)
    return step.disperse(new_from(old), at, 1)
