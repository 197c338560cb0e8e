import numpy as np
import pytest

import snls
from commands import assert_same_bits, command, contents, succeed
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
