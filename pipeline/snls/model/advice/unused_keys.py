"""What a study says that changes none of its numbers."""

import difflib
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from snls.errors import InputError
from snls.model.fields.sampling import arguments_of
from snls.study.field_kinds import formulas_in
from snls.study.formula.parser import is_readable, parse
from snls.study.named_fields import owner_of
from snls.study.noise_kinds import NOISE_KINDS
from snls.study.sources import (
    envelope_holds_u,
    given_sources,
    home,
    names_of,
    noises_of,
    other_formulas,
)
from snls.study.statistic_formulas import names_in_window
from snls.study.step_sizes import names_in_times, written
from snls.study.study import Study, own_code
from snls.study.sweeps import SWEEPABLE
from snls.study.tables import TABLES, Noise, written_formulas
from snls.study.term_kinds import terms_given
from snls.study.user_code.declarations import Observable, StepScheme, TracedScheme
from snls.study.user_code.fingerprint import may_read
from snls.study.values import listed, real_value


def without_effect(study: Study, cases: list[Study]) -> Iterator[str]:
    """Yield a warning for each parameter, sweep or key that changes nothing."""
    yield from _unused_parameters(study, cases)
    yield from _unused_fields(study)
    yield from _hidden_names(study, cases)
    for key, values in study.sweep.items():
        if isinstance(_given(study, key), tuple) and home(key):
            yield f"sweep.{key}: each value serves all components, in place of the list in {key}"
        if key.startswith("noise.") and len(values) > 1:
            yield from _same_noises(key, cases)
    parts = {kind.adds_to for kind in terms_given(study.problem)}
    if "Q" in parts and parts.isdisjoint({"V", "F"}):
        yield "problem.nonlinear_k: multiplies V u + F, and this equation has neither"
    for table, noise in noises_of(study).items():
        is_ito = any(_noise(case, table).calculus == "ito" for case in cases)
        holds_u = any(
            envelope_holds_u(_noise(case, table).envelope, case.parameters) for case in cases
        )
        if is_ito and not NOISE_KINDS[noise.kind].multiplies_u and not holds_u:
            yield f"{table}.calculus: makes no difference to additive noise, the default kind"
    longest = max(cases, key=lambda case: case.ensemble.t_end)
    every, end = longest.output.save_every, longest.ensemble.t_end
    if every is not None and every > end * 1.000001:
        yield (
            f"output.save_every: {written(every)} is beyond t_end = {written(end)}, so only the "
            "start and the end are saved; it is a time, not a count of steps"
        )


def _unused_fields(study: Study) -> Iterator[str]:
    readers = [*_sources(study).values(), *(each for key, each in study.sweep.items() if home(key))]
    named = {name for each in readers for name in _names(each)}
    for name in study.fields:
        if not any(owner_of(each, {name: None}) for each in named):
            yield f"fields.{name}: no formula uses {name}, so it has no effect"


def _same_noises(key: str, cases: list[Study]) -> Iterator[str]:
    table, _, name = key.rpartition(".")
    noises = [_noise(case, table) for case in cases]
    fields = {noise.field for noise in noises}
    if name != "alpha" and all(_is_silent(case, table) for case in cases):
        yield f"sweep.{key}: {table}.alpha is 0, so every value gives the same result"
    if name == "field" and cases[0].problem.boundary != "periodic" and {"modes", "real"} <= fields:
        yield f'sweep.{key}: between walls, "modes" and "real" are the same noise'
    holds_u = any(envelope_holds_u(noise.envelope, cases[0].parameters) for noise in noises)
    if name == "calculus" and fields == {"complex"} and not holds_u:
        yield f'sweep.{key}: the two senses agree for field = "complex"'


def _hidden_names(study: Study, cases: list[Study]) -> Iterator[str]:
    """Warn of a parameter that hides a name such as t in a formula that uses it."""
    axes, components = len(study.problem.points), study.problem.components
    for case in cases:
        for key, source in given_sources(dict(case)).items():
            own = set(names_of(key, axes, components, source)) if isinstance(source, str) else set()
            for name in sorted(own & _names(source) & set(case.parameters)):
                yield (
                    f"parameters.{name}: in {key}, {name} is this number and not snls's own "
                    f"{name}; if you mean that one, rename the parameter"
                )


def _given(study: Study, key: str) -> Any:
    table, _, name = key.rpartition(".")
    if table == "parameters":
        return study.parameters[name]
    return getattr(study.problem if table == "problem" else _noise(study, table), name)


def _unused_parameters(study: Study, cases: list[Study]) -> Iterator[str]:
    if any(may_read(code, "parameters") for code in _users_code(study)):
        return
    readers: dict[str, set[str]] = {}  # by name: the keys that use it
    heard = set()  # the names in keys that have an effect
    for case in cases:
        for key, source in _sources(case).items():
            for name in _names(source):
                readers.setdefault(name, set()).add(key)
                table, _, own = re.sub(r"\.\d+$", "", key).rpartition(".")
                if table == "problem" or own == "alpha" or not _is_silent(case, table):
                    heard.add(name)
    in_results = _names_in_results(study)
    for name in cases[0].parameters:
        is_swept = f"parameters.{name}" in study.sweep
        if name in in_results and not is_swept:
            continue
        if name not in readers:
            key = f"sweep.{name}" if is_swept else f"parameters.{name}"
            effect = "every value gives the same result" if is_swept else "it has no effect"
            meant = _probably_meant(name, set(readers), cases[0], is_swept)
            yield f"{key}: no formula uses {name}, so {effect}; {meant}"
        elif is_swept and name not in heard:
            key = min(readers[name])
            yield f"sweep.{name}: only {key} uses {name}, and {key.rpartition('.')[0]}.alpha is 0"


def _names_in_results(study: Study) -> set[str]:
    """The names that are used only after the run, by a reduction or an axis."""
    texts = [axis.value for axis in study.axes.values()]
    texts += [getattr(each, key, None) for each in study.reductions for key in ("of", "event")]
    windows = [getattr(each, "over_time", None) for each in study.reductions]
    return _names(tuple(texts)).union(*map(names_in_window, windows))


def _probably_meant(name: str, used: set[str], case: Study, is_swept: bool) -> str:
    """Suggest the key or parameter that an unused parameter may be a slip for."""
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
    if table == "noise" and isinstance(case.noise, tuple):
        path, table = f"noise.1.{key}", "[noise]"
    place = f'"{path}" under [sweep]' if is_swept else f"{key} under [{table}]"
    return f"did you mean {path}? Write {place}"


def _noise(case: Study, table: str) -> Noise:
    return list(noises_of(case).values())[int(table.partition(".")[2] or 1) - 1]


def _is_silent(case: Study, table: str) -> bool:
    with suppress(InputError):
        return not any(
            real_value(each, case.parameters) for each in listed(_noise(case, table).alpha)
        )
    return False


def _sources(case: Study) -> dict[str, Any]:
    """Return all that may use a parameter, by key. What is in no noise counts as the problem."""
    observed = {"problem.observables": (*case.observables.values(), case.ensemble.blowup)}
    derived = names_in_times(list(written_formulas(case).values()))
    observed["problem.parameters"] = tuple(derived)
    entries = case.fields.values()
    formulas = [text for field in entries for _, text in formulas_in(field)]
    settings = [each for field in entries for each in getattr(field, "set", {}).values()]
    formulas += [each for each in settings if isinstance(each, str) and is_readable(each)]
    observed["problem.fields"] = tuple(formulas)
    return given_sources(dict(case)) | other_formulas(dict(case)) | observed


def _names(source: Any) -> set[str]:
    if isinstance(source, tuple):
        return {name for each in source for name in _names(each)}
    if isinstance(source, str):
        return parse(source).names()
    return set(arguments_of(source)) if callable(source) else set()


def _users_code(study: Study) -> Iterator[Any]:
    for _, item in own_code(study):
        if isinstance(item, StepScheme):
            yield item.step
        elif isinstance(item, TracedScheme):
            yield item.function
        elif isinstance(item, Observable):
            yield item.measure
