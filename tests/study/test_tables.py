"""A walk through the catalogue of keys: each is documented, and is what it declares."""

import re

import pytest

import snls
from commands import ROOT
from snls.study.field_kinds import FIELD_KINDS
from snls.study.formula.unknown_names import unknown_name
from snls.study.key_properties import Key, PublicTable, keys_of
from snls.study.record import FREE_TO_CHANGE, difference, to_record
from snls.study.tables import KEYS
from studies import study

BASE = study(
    problem={"initial": "1"},
    ensemble={"reference": {"tau": "2^-6"}},
    output={"save": ["energy", "h1_norm"]},
)
LEAVES = [path for path in KEYS if not any(other.startswith(f"{path}.") for other in KEYS)]
# Two values that differ. A key with a home needs none here, since it takes any number.
VALUES = {
    "title": ("A", "B"),
    "axes": ({"t": "distance"}, {"t": "depth"}),
    "parameters": ({"g": 1}, {"g": 2}),
    "fields": ({"trap": "x^2"}, {"trap": "x^4"}),
    "observables": ({"a": "largest(rho)"}, {"a": "smallest(rho)"}),
    "sweep": ({"g": [1, 2]}, {"g": [1, 3]}),
    "reductions": ("mass", "cost"),
    "problem.points": (16, 32),
    "problem.domain": ([0, 1], [0, 2]),
    "problem.boundary": ("periodic", "neumann"),
    "problem.components": (1, 2),
    "noise.kind": ("additive", "multiplicative"),
    "noise.field": ("real", "complex"),
    "noise.calculus": ("stratonovich", "ito"),
    "noise.matrix": ([[1]], [[2]]),
    "ensemble.t_end": (1, 2),
    "ensemble.schemes": ("split", "strang"),
    "ensemble.taus": ("2^-4", "2^-5"),
    "ensemble.samples": (1, 2),
    "ensemble.seed": (1, 2),
    "ensemble.blowup": ("t > 1", "t > 2"),
    "ensemble.reference.scheme": ("split", "strang"),
    "ensemble.reference.tau": ("2^-6", "2^-7"),
    "ensemble.reference.points": (16, 32),
    "ensemble.reference.norm": ("l2", "h1"),
    "output.save_every": ("2^-3", "2^-4"),
    "output.save": ("energy", "u"),
    "output.average": ("energy", "h1_norm"),
    **{f"checks.{name}": (0.1, 0.2) for name in ("grid", "step", "box")},
}
DISPERSION = {"noise.kind": "dispersion", "noise.gamma": None}
NEEDS = {
    "problem.initial_k": {"problem.initial": None},
    "noise.symbol": DISPERSION,
    "noise.matrix": DISPERSION,
}


@pytest.mark.parametrize("kind", FIELD_KINDS.values())
def test_each_key_of_a_named_field_is_in_the_manual(kind):
    manual = (ROOT / "docs/fields.md").read_text("utf-8")
    assert [key for key in kind.model_fields if f"`{key}`" not in manual] == []


def with_value(path, value):
    return BASE.replace(NEEDS.get(path, {}) | {path: value})


def values_of(path):
    return (1, 2) if KEYS[path].home else VALUES[path]


@pytest.mark.parametrize("path", LEAVES)
def test_a_key_is_in_the_manual(path):
    manual = (ROOT / "docs/study-file.md").read_text("utf-8")
    if "." not in path:
        assert re.search(rf"`\[*{path}\]*`", manual)
        return
    table, name = path.split(".")[-2:]
    rows = re.search(rf"^\| `\[?{table}\]?` \| default .*\n(\|.*\n)+", manual, re.M)[0]
    assert f"\n| `{name}` |" in rows


@pytest.mark.parametrize("path", LEAVES)
def test_a_store_refuses_another_value_unless_the_key_is_free(path):
    first, second = (to_record(with_value(path, value)) for value in values_of(path))
    assert first != second
    found = difference(first, second)
    assert found[0].startswith(path) if KEYS[path].is_identity else found is None


def test_only_keys_that_change_no_sample_are_free():
    free = {path for path in LEAVES if not KEYS[path].is_identity}
    checks = {path for path in LEAVES if path.startswith("checks.")}
    assert free == {"title", "axes", "reductions", "ensemble.samples", *checks}
    assert set(FREE_TO_CHANGE) == {"title", "axes", "reductions", "checks"}


@pytest.mark.parametrize("path", [path for path in LEAVES if "." in path])
def test_a_key_can_be_swept_if_it_says_so(path):
    given, sweep = with_value(path, values_of(path)[0]), {"sweep": {path: values_of(path)}}
    if KEYS[path].can_be_swept:
        assert len(given.replace(sweep).sweep[path]) == 2
    else:
        with pytest.raises(snls.InputError, match=r"swept|key to sweep"):
            given.replace(sweep)


@pytest.mark.parametrize("path", [path for path in LEAVES if KEYS[path].home])
def test_a_formula_sees_what_its_key_declares(path):
    key = KEYS[path]
    sees = {name: name in key.varies_with for name in ("t", "rho", "u")}
    sees |= {"x": key.home in ("position", "displacement"), "k": "wave number" in key.home}
    for name, is_seen in (sees | {"normal(1)": key.may_be_random}).items():
        if is_seen:
            with_value(path, name)
        else:
            with pytest.raises(snls.InputError, match=path):
                with_value(path, name)
    named_in_the_hint = re.findall(r"\w+", unknown_name("t", [], True))
    assert (path.rpartition(".")[2] in named_in_the_hint) == sees["t"]


def test_a_record_older_than_a_key_means_its_default():
    record = to_record(BASE)
    for path, key in KEYS.items():
        if key.if_unwritten is not None:
            older = table = to_record(BASE)
            *tables, name = path.split(".")
            for each in tables:
                table = table[each]
            del table[name]
            assert difference(older, record) is None, path


def test_a_key_that_declares_nothing_belongs_to_the_identity():
    assert Key("A new key.").is_identity and not Key("A new key.").can_be_swept

    class Table(PublicTable):
        forgotten: int = 0

    with pytest.raises(TypeError, match="forgotten needs a Key"):
        keys_of(Table)
