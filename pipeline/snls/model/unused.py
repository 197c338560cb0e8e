"""What a study says that changes none of its numbers."""

import difflib
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from snls.errors import InputError
from snls.model.sampling import arguments_of
from snls.study.extensions import Observable, StepScheme
from snls.study.fingerprint import may_read
from snls.study.formula import parse
from snls.study.sections import TABLES
from snls.study.steps import written
from snls.study.study import Study
from snls.study.sweeps import SWEEPABLE
from snls.study.values import real_value


def without_effect(study: Study, cases: list[Study]) -> Iterator[str]:
    yield from _unused_parameters(study, cases)
    for key in "noise.gamma", "noise.field":
        if len(study.sweep.get(key, ())) > 1 and all(map(_is_noiseless, cases)):
            yield f"sweep.{key}: noise.alpha is 0, so every value gives the same result"
    fields = set(study.sweep.get("noise.field", ()))
    if study.problem.boundary == "dirichlet" and {"modes", "real"} <= fields:
        yield 'sweep.noise.field: between walls, "modes" and "real" are the same noise'
    every, end = study.output.save_every, study.ensemble.t_end
    if every is not None and every > end * 1.000001:
        yield (
            f"output.save_every: {written(every)} is beyond t_end = {written(end)}, so only the "
            "start and the end are saved; it is a time, not a count of steps"
        )


def _unused_parameters(study: Study, cases: list[Study]) -> Iterator[str]:
    if any(may_read(code, "parameters") for code in _users_code(study)):
        return
    used = {name for case in cases for source in _sources(case) for name in _names(source)}
    in_gamma = {name for case in cases for name in _names(case.noise.gamma)}
    for name in cases[0].parameters:
        is_swept = f"parameters.{name}" in study.sweep
        if name in used:
            continue
        if name not in in_gamma:
            key = f"sweep.{name}" if is_swept else f"parameters.{name}"
            effect = "every value gives the same result" if is_swept else "it has no effect"
            meant = _probably_meant(name, used | in_gamma, cases[0], is_swept)
            yield f"{key}: no formula uses {name}, so {effect}; {meant}"
        elif is_swept and all(map(_is_noiseless, cases)):
            yield f"sweep.{name}: only noise.gamma uses {name}, and noise.alpha is 0"


def _probably_meant(name: str, used: set[str], case: Study, is_swept: bool) -> str:
    keys = {key: f"{table}.{key}" for table, kind in TABLES.items() for key in kind.model_fields}
    keys |= {"α": "noise.alpha", "dt": "ensemble.taus", "t": "ensemble.t_end"}
    if is_swept:
        keys = {key: path for key, path in keys.items() if path in SWEEPABLE}
    others = sorted(used & set(case.parameters))
    keys |= {other.lower(): f"parameters.{other}" for other in others}
    if not (close := difflib.get_close_matches(name.lower(), keys, n=1, cutoff=0.65)):
        return "use it in a formula, or remove it"
    path = keys[close[0]]
    table, _, key = path.partition(".")
    place = f'"{path}" under [sweep]' if is_swept else f"{key} under [{table}]"
    return f"did you mean {path}? Write {place}"


def _is_noiseless(case: Study) -> bool:
    with suppress(InputError):
        return real_value(case.noise.alpha, case.parameters) == 0
    return False


def _sources(case: Study) -> list[Any]:
    """Whatever may use a parameter, but for gamma."""
    problem = case.problem
    ends = [end for pair in problem.domain for end in pair]
    fields = [problem.initial, problem.potential, problem.kernel, problem.local]
    return [*ends, *fields, problem.dispersion, problem.damping, case.noise.alpha]


def _names(source: Any) -> set[str]:
    if isinstance(source, str):
        return parse(source).names()
    return set(arguments_of(source)) if callable(source) else set()


def _users_code(study: Study) -> Iterator[Any]:
    reference = study.ensemble.reference
    for item in (*study.ensemble.schemes, *study.output.save, reference and reference.scheme):
        if isinstance(item, StepScheme):
            yield item.step
        elif isinstance(item, Observable):
            yield item.measure
