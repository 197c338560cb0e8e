"""The studies behind a study's fields: its stages, and the equations of its ground states."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from snls.errors import InputError
from snls.study.field_kinds import GroundStateField, StageField
from snls.study.field_records import recorded
from snls.study.formula.parser import is_readable, parse, spelled
from snls.study.formula.rounding import evaluate_fixed
from snls.study.formula.tree import Node
from snls.study.named_fields import fields_in, is_drawn, with_those_they_use
from snls.study.observables import RULE, formulas_of, used_fields
from snls.study.sources import sources_of
from snls.study.study import NOT_SHOWN, Study
from snls.study.text import unknown
from snls.study.values import blame, real_value

_NOT_SAVED = dict.fromkeys(("observables", "output", *NOT_SHOWN))


def stages_of(case: Study) -> dict[str, Study]:
    """Return the stages that a study without a sweep uses, by the names of their fields."""
    names = [name for name, each in case.fields.items() if isinstance(each, StageField)]
    used = used_fields(case) if names else ()
    return {name: stage_of(case, name) for name in names if name in used}


def every_stage(case: Study, prefix: str = "") -> Iterator[tuple[str, Study]]:
    """Yield the stages and theirs, each after its key and before any stage that uses it."""
    for name, stage in stages_of(case).items():
        yield from every_stage(stage, f"{prefix}fields.{name}.study.")
        yield f"{prefix}fields.{name}", stage


def stage_of(case: Study, name: str) -> Study:
    """A stage as it runs: one scheme and step, saving only the solution at its ends."""
    field = case.fields[name]
    with blame(f"fields.{name}"):
        with blame("set"):
            stage = field.study.replace(_settings(field.set, case, field.study))
        if stage.sweep:
            raise InputError(f"its study sweeps {', '.join(stage.sweep)}; choose a case with set")
        problem, own, ensemble = stage.problem, case.problem, stage.ensemble
        if len(problem.points) != len(own.points):
            raise InputError(f"its study is in {len(problem.points)}-D, not {len(own.points)}-D")
        if problem.components != field.study.problem.components:
            raise InputError("can't change problem.components", "set")
        rule = formulas_of(stage).get(RULE)
        stage = stage.replace(
            _NOT_SAVED
            | {"output": {"save": "u", "save_every": ensemble.t_end}}
            | {"ensemble.schemes": ensemble.schemes[:1], "ensemble.reference": None}
            | {"ensemble.taus": min(ensemble.taus), "ensemble.blowup": rule and spelled(rule)}
            | {"ensemble.samples": case.ensemble.samples}
            | {"ensemble.seed": (ensemble.seed + case.ensemble.seed) % 2**64}
        )
    stage._solved = case._solved
    return stage


def stage_identity(stage: Study) -> str:
    """Something that two stages share if they give the same paths."""
    return json.dumps(recorded(stage, {}), sort_keys=True)


def distinct_stages(every_case: list[Study]) -> dict[str, Study]:
    """Return the stages that these cases need, by identity, each before any that uses it."""
    stages = (stage for case in every_case for _, stage in every_stage(case))
    return {stage_identity(stage): stage for stage in stages}


def noise_seed(study: Study) -> int:
    """The seed of a study's random numbers. After a stage it differs from any seed of that."""
    if not (depth := _depth(study)):
        return study.ensemble.seed
    digest = hashlib.sha256(f"snls/{study.ensemble.seed}/after/{depth}".encode()).digest()
    return int.from_bytes(digest[:8], "little")


def _depth(study: Study) -> int:
    stages = [each.study for each in study.fields.values() if isinstance(each, StageField)]
    return max((1 + _depth(stage) for stage in stages), default=0)


def equation_at_rest(case: Study, name: str) -> Study:
    """The study whose energy a ground state minimises. Its initial value is the guess, or 1."""
    field = case.fields[name]
    assert isinstance(field, GroundStateField)
    bare = _NOT_SAVED | {"noise": {"alpha": 0}, "ensemble": {"t_end": 1, "taus": 1, "samples": 1}}
    start = {"problem.initial": field.guess or 1, "problem.initial_k": None}
    start["problem.dispersion"] = case.problem.dispersion  # whose default follows `linear`
    with blame(f"fields.{name}"):
        with blame("set"):
            study = case.replace(bare | start).replace(_settings(field.set, case, case))
        changes: dict[str, Any] = {}
        for key, source in sources_of(dict(study)).items():
            if isinstance(source, str) and key.startswith("problem."):
                source = changes[key] = _at_the_start(source, study)
            _refuse_what_it_lacks(key, source, study, name)
        study = study.replace(changes)
        used = with_those_they_use(used_fields(study), study.fields)
        return study.replace({"fields": {own: study.fields[own] for own in sorted(used)}})


def _at_the_start(text: str, study: Study) -> str:
    """Write a formula at t = 0, without the products that a factor of 0 switches off."""
    numbers = {"t": 0.0} | study.parameters

    def simplified(part: Node) -> Node:
        if part == Node("t") and "t" not in study.parameters:
            return Node(0.0)
        part = Node(part.head, tuple(map(simplified, part.arguments)))
        factors = {"*": part.arguments, "/": part.arguments[:1]}.get(str(part.head), ())
        for factor in factors:
            if factor.names() <= set(numbers) and evaluate_fixed(factor, numbers) == 0:
                return Node(0.0)
        return part

    return spelled(simplified(parse(text)))


def _refuse_what_it_lacks(key: str, source: Any, study: Study, name: str) -> None:
    subject = "its guess" if key.startswith("problem.initial") else key
    remedy = f'change that for it alone, as in set = {{ "{key}" = "…" }}'
    if key.startswith("problem.initial"):
        remedy = "give another"
    if is_drawn(source, study.fields, study.parameters):
        raise InputError(f"is one state for all samples, but {subject} is not; {remedy}")
    if name in fields_in(source, study.fields, study.parameters):
        raise InputError(f"is defined through itself, since {subject} uses it; {remedy}")


def _settings(given: dict[str, Any], case: Study, target: Study) -> dict[str, Any]:
    """A parameter's new value may be a formula in the parameters of the study that sets it."""
    settings = dict(given)
    for key, value in given.items():
        table, _, name = key.partition(".")
        if table == "fields" and name.partition(".")[0] not in target.fields:
            raise InputError(unknown("field", name, target.fields))
        if table != "parameters":
            continue
        if name not in target.parameters:
            raise InputError(unknown("parameter", name, target.parameters))
        if isinstance(value, str) and is_readable(value):
            with suppress(InputError):  # then its names are the other study's
                settings[key] = real_value(value, case.parameters)
    return settings
