import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import snls
from commands import assert_same_bits, command, contents, succeed
from snls.store.findings import Finding, Findings, keep_findings
from snls.store.store import Store
from studies import study


def missing(path):
    path.unlink()


def truncated(path):
    path.write_bytes(path.read_bytes()[:5])


def corrupt(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


@pytest.mark.parametrize("damage", [missing, truncated, corrupt])
@pytest.mark.parametrize("key", ["error/c/0/0/1/0", "done/c/1"])
def test_a_damaged_chunk_is_found_and_only_its_samples_are_repaired(
    store, undisturbed, on_workers, damage, key
):
    damage(store / key)
    before = contents(store)
    code, out, _ = command("verify", store)
    assert code == 1 and f"{damage.__name__}: {key} (samples 4 to 7)" in out
    assert contents(store) == before

    assert "Repaired: 4 samples" in succeed("verify", store, "--repair", *on_workers)
    assert_same_bits(store, undisturbed)
    rewritten = {key for key, file in contents(store).items() if before.get(key) != file}
    assert rewritten and all("1" in key.split("/") for key in rewritten)


@pytest.mark.parametrize("damage", [missing, truncated])
@pytest.mark.parametrize(
    "key", ["zarr.json", "mass/zarr.json", "tau/c/0", "sample/c/0", "fields/gamma/c/0"]
)
def test_a_damaged_description_is_mended_without_computing(store, undisturbed, damage, key):
    damage(store / key)
    code, out, _ = command("verify", store)
    assert code == 1 and key in out
    assert "Repaired: 0 samples" in succeed("verify", store, "--repair")
    assert (store / key).read_bytes() == (undisturbed / key).read_bytes()


@pytest.mark.parametrize("damage", [missing, truncated, corrupt])
def test_a_reduction_never_returns_damaged_values(store, damage):
    damage(store / "mass/c/0/0/1/0")
    code, out, err = command("reduce", store, "mass")
    assert (code, out) == (1, "") and "snls verify --repair" in err


def test_an_unfinished_store_is_intact(store):
    (store / "done/c/2").unlink()
    (store / "sample/finished/10").unlink()
    assert "Intact: 8 of 10" in succeed("verify", store)
    assert "8 of 10 samples (80%)" in succeed("status", store)


def test_a_store_with_an_array_is_repaired_from_its_own_copy(run, on_workers, tmp_path):
    before = run(study(problem={"initial": np.arange(16) * 0.1j}), "a.zarr").load()
    corrupt(tmp_path / "a.zarr/mass/c/0/0/0/0")
    succeed("verify", "a.zarr", "--repair", *on_workers)
    assert_same_bits("a.zarr", before)


def test_a_store_with_python_code_is_repaired_by_running_again(run, tmp_path):
    described = study(output={"save": [snls.Observable("left", lambda u, _: u[:, 0].real)]})
    before = run(described, "a.zarr").load()
    corrupt(tmp_path / "a.zarr/left/c/0/0/0/0")
    code, _, err = command("verify", "a.zarr", "--repair")
    assert code == 1 and "run the study again" in err
    assert_same_bits(run(described, "a.zarr"), before)


@pytest.fixture(scope="module")
def other(tiny, run, tmp_path_factory):
    """A store with the same files, and other numbers."""
    path = tmp_path_factory.mktemp("other") / "other.zarr"
    run(snls.Study.load(tiny, {"noise.alpha": 2}), path, paths_per_task=4)
    return path


@pytest.mark.parametrize("key", ["time/c/0", "tau/c/0", "scheme/c/0", "sample/c/0", "trace_q/c"])
def test_every_reader_refuses_a_lost_coordinate_or_constant(store, key):
    missing(store / key)
    repair = f"snls verify --repair {store}"
    for words in ["reduce", store, "strong-error"], ["report", store], ["status", store]:
        code, out, err = command(*words)
        assert (code, out) == (1, "") and f"{key} is missing" in err and repair in err
    with pytest.raises(snls.RunError, match=f"{key} is missing"):
        snls.open(store)
    with pytest.raises(snls.RunError, match="has lost its values") as refusal:
        snls.reductions.strong_error(xr.open_zarr(store))
    assert repair in str(refusal.value)


@pytest.mark.parametrize("source", ["mass/c/0/0/0/0", "error/c/0/0/1/0", "other"])
def test_a_sound_chunk_from_elsewhere_is_refused(store, other, undisturbed, on_workers, source):
    key = "mass/c/0/0/1/0"
    shutil.copy(other / key if source == "other" else store / source, store / key)
    with pytest.raises(snls.RunError, match=f"{key} is foreign"):
        snls.open(store).load()
    assert command("reduce", store, "mass")[:2] == (1, "")
    assert f"foreign: {key} (samples 4 to 7)" in command("verify", store).out
    succeed("verify", store, "--repair", *on_workers)
    assert (store / key).read_bytes() == (undisturbed / key).read_bytes()


@pytest.mark.parametrize("key", ["zarr.json", "sample/claim.json"])
def test_the_chunks_tell_whether_the_root_or_the_claim_is_foreign(store, other, undisturbed, key):
    shutil.copy(other / key, store / key)
    code, out, _ = command("verify", store)
    assert code == 1 and f"foreign: {key}" in out
    assert "Repaired: 0 samples" in succeed("verify", store, "--repair")
    assert (store / key).read_bytes() == (undisturbed / key).read_bytes()


def test_no_repair_replaces_the_results_to_suit_a_foreign_description(store, other):
    for key in "zarr.json", "sample/claim.json":
        shutil.copy(other / key, store / key)
    before = contents(store)
    code, _, err = command("verify", store, "--repair")
    assert code == 1 and "different stores" in err and contents(store) == before


def change_alpha(root):
    text = root.read_text()
    assert 'alpha\\": 1.5' in text
    root.write_text(text.replace('alpha\\": 1.5', 'alpha\\": 1.7'))


def test_a_changed_digit_in_the_root_is_refused_and_a_chunk_behind_it_is_repaired_too(
    store, undisturbed, on_workers
):
    change_alpha(store / "zarr.json")
    assert "zarr.json is corrupt" in command("reduce", store, "mass").err
    corrupt(store / "mass/c/0/0/1/0")
    assert "Repaired: 4 samples" in succeed("verify", store, "--repair", *on_workers)
    assert (store / "zarr.json").read_bytes() == (undisturbed / "zarr.json").read_bytes()
    assert_same_bits(store, undisturbed)


@pytest.mark.parametrize("also", [[], ["zarr.json"]])
def test_a_block_that_lost_a_chunk_is_not_done(store, tiny, undisturbed, on_workers, also):
    missing(store / "error/c/0/0/1/0")
    (store / "error/c/0/0/1/0.tmp").touch()
    assert Store.at(store).done_blocks(10).tolist() == [True, False, True]
    code, out, err = command("status", store)
    assert code == 1 and "6 of 10" in out and "error/c/0/0/1/0 is missing" in err

    for key in also:
        missing(store / key)
    code, _, err = command("run", tiny, "--store", store, "--no-report", *on_workers)
    assert code == 0 and "done already" not in err
    assert_same_bits(store, undisturbed)


def test_a_marker_from_another_store_counts_for_nothing(store, other):
    shutil.copy(other / "sample/sizes/10", store / "sample/sizes/50")
    assert "10 of 10" in succeed("status", store)
    assert "corrupt: sample/sizes/50" in command("verify", store).out
    assert "Repaired: 0 samples" in succeed("verify", store, "--repair")
    assert not (store / "sample/sizes/50").exists()


def test_findings_outlast_the_loss_of_one_file_and_never_vanish_silently(store):
    row = Finding("grid", 0.5, 0.01, "too coarse")
    keep_findings(Store.at(store), Findings([row], {}, True))
    missing(store / "sample/checks.json")
    assert "too coarse" in command("reduce", store, "mass").err

    corrupt(store / "sample/checks-spare.json")
    code, out, err = command("reduce", store, "mass")
    assert (code, out) == (1, "") and "sample/checks.json is missing" in err
    code, _, err = command("verify", store, "--repair")
    assert code == 0 and "`snls check` finds it again" in err


def test_a_report_refuses_to_leave_out_a_damaged_array_of_the_study(run, tmp_path):
    run(study(problem={"initial": np.ones(16)}), "a.zarr")
    corrupt(tmp_path / "a.zarr/fields/initial/c/0")
    code, _, err = command("report", "a.zarr")
    assert code == 1 and "fields/initial/c/0 is corrupt" in err


@pytest.fixture
def old():
    zipfile.ZipFile(Path(__file__).parents[1] / "format/format-1.zip").extractall()
    return Path("old.zarr")


def test_format_1_is_checked_as_far_as_it_can_be(old):
    assert "can't be seen" in succeed("verify", old)
    shutil.copy(old / "x/c/0", old / "y/c/0")
    assert "y/c/0 is foreign" in command("reduce", old, "mass").err
    succeed("verify", old, "--repair")
    missing(old / "time/c/0")
    assert "time/c/0 is missing" in command("reduce", old, "mass").err


def test_format_1_cannot_tell_which_head_is_wrong(old):
    claim = old / "sample/claim.json"
    claim.write_text(claim.read_text().replace('seed\\": 7', 'seed\\": 8'))
    for words in ["verify", old, "--repair"], ["reduce", old, "mass"]:
        code, _, err = command(*words)
        assert code == 2 and "Delete the wrong one" in err
    missing(claim)
    assert "Repaired: 0 samples" in succeed("verify", old, "--repair")
