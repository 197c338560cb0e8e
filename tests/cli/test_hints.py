"""Keys, values and names in the wrong place."""

import re
from pathlib import Path

import pytest

import snls
from commands import command
from snls.store.missing_store import no_store
from studies import TINY


def refusal(*words):
    code, _, err = command("run", *words)
    assert code == 2
    return err


@pytest.mark.parametrize(
    ("clean", "typed", "advice"),
    [
        ("seed = 1", 'save = ["energy"]', "ensemble.save: this key belongs under [output]"),
        ("alpha = 1.5", "seed = 2", "belongs under [ensemble]"),
        ("seed = 1", 'title = "A"', "at the top"),
        ("taus =", "tau =", "'taus'"),
        ("alpha = 1.5", "alpha = [0.5, 1]", '[sweep]: "noise.alpha" = [0.5, 1]'),
        ("seed = 1", "[parameters]\ng = [1, 5]", "[sweep]: g = [1, 5]"),
        ('"cos(x)"', '["cos(x)", "1"]', '[sweep]: "problem.kernel" = ["cos(x)", "1"]'),
        ("points = 16", "points = [8, 16, 32, 64]", '[sweep]: "problem.points"'),
    ],
)
def test_a_misplaced_key_is_sent_to_its_place(clean, typed, advice):
    Path("study.toml").write_text(TINY.replace(clean, typed))
    assert advice in refusal("study.toml")


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ('taus = "0.25, 0.125"', "taus = [0.25, 0.125]"),
        ('taus = "0.25,0.125"', "taus = [0.25, 0.125]"),
        ("taus = 0.25, 1/8", 'taus = [0.25, "1/8"]'),
        ('schemes = "split, cn"', 'schemes = ["split", "cn"]'),
        ('points = "16,16"', "points = [16, 16]"),
    ],
)
def test_a_list_without_brackets(typed, meant):
    line = rf"(?m)^{typed.split()[0]} = .*"
    Path("study.toml").write_text(re.sub(line, typed, TINY))
    assert meant in refusal("study.toml")
    Path("study.toml").write_text(re.sub(line, meant, TINY))
    snls.Study.load("study.toml")


@pytest.mark.parametrize(
    ("setting", "meant"),
    [
        ("alpha=2", "noise.alpha=2"),
        ("g=2", "parameters.g=2"),
        ("tau=0.125", "ensemble.taus=0.125"),
        ("reference.tau=2^-10", "ensemble.reference.tau=2^-10"),
    ],
)
def test_a_setting_without_its_table(setting, meant):
    Path("study.toml").write_text(TINY + "[parameters]\ng = 1")
    assert meant in refusal("study.toml", "--set", setting)


def test_removing_a_key_that_does_not_exist_warns(tiny):
    with pytest.warns(snls.SnlsWarning, match="did you mean 'problem.kernel'"):
        snls.Study.load(tiny, {"problem.kernal": None})


@pytest.mark.parametrize("typed", ["cubic", "cubci.toml", "Cubic"])
def test_a_study_file_beside_the_name(typed):
    Path("cubic.toml").write_text(TINY)
    assert "did you mean cubic.toml?" in refusal(typed)


def test_a_workflow_that_hides_the_users_file_warns():
    Path("demo.toml").write_text(TINY)
    with pytest.warns(snls.SnlsWarning, match="write demo.toml"):
        assert snls.Study.load("demo").title != "Tiny"


@pytest.mark.parametrize(
    "typed", ["storage/cubic", "storage/cubci.zarr", "cubic", "cubic.zarr", "storge/cubic.zarr"]
)
def test_the_store_that_was_meant(typed):
    for name in "cubic", "quintic":
        Path(f"storage/{name}.zarr").mkdir(parents=True)
        Path(f"storage/{name}.zarr/zarr.json").touch()
    assert str(no_store(typed)).endswith(f"{typed}; did you mean storage/cubic.zarr?")
    assert str(no_store("storage/other.zarr")) == "there is no store at storage/other.zarr"


def test_a_study_that_has_not_run():
    Path("cubic.toml").touch()
    assert "snls run cubic.toml" in str(no_store("cubic.zarr"))
