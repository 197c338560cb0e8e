"""Each format, read back with its usual reader."""

import errno
import json
import shutil
import struct
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.io import loadmat, savemat

import snls
from commands import command, contents, succeed
from snls.export import export, formats
from snls.export.matlab_text import text_variable
from studies import study

TITLE = "=Schrödinger's ψ"
POTENTIALS = ["-cos(x)", "β*sin(x)"]


@pytest.fixture(scope="module")
def swept(tmp_path_factory, run):
    path = tmp_path_factory.mktemp("export") / "a.zarr"
    described = study(
        title=TITLE,
        ensemble={"schemes": ["split", "sexp"], "samples": 3},
        output={"save": ["u"]},
        sweep={"problem.potential": POTENTIALS, "β": [1, 2], "end": [5]},
    )
    run(described, path)
    return path


@pytest.fixture
def expected(swept):
    return snls.open(swept).load()


def test_netcdf(swept, expected):
    succeed("export", swept, "a.nc")
    found = xr.load_dataset("a.nc")
    np.testing.assert_array_equal(found["u_real"] + 1j * found["u_imag"], expected["u"])
    np.testing.assert_array_equal(found["blowup_time"], expected["blowup_time"])
    np.testing.assert_array_equal(found["x"], expected["x"])
    assert found["potential"].values.tolist() == POTENTIALS and "beta" in found["mass"].dims
    assert found.attrs["title"] == TITLE and found.attrs["study"] == expected.attrs["study"]


def test_matlab(swept, expected):
    succeed("export", swept, "a.mat")
    np.testing.assert_array_equal(loadmat("a.mat")["u"], expected["u"])
    found = loadmat("a.mat", simplify_cells=True)
    assert list(found["dimensions"]["u"][:4]) == ["potential", "beta", "end_2", "scheme"]
    assert list(found["potential"]) == POTENTIALS and found["end_2"] == 5
    assert found["title"] == TITLE and found["study"] == expected.attrs["study"]


@pytest.mark.parametrize("text", ["", "rho^2", "β*rho^2", "Schrödinger", "𝜓 and ψ"])
def test_matlab_text_has_one_unit_for_each_character(text):
    """Octave reads as many units as the text's size says, so UTF-8 would be cut short."""
    variable = text_variable("a", text)
    *_, columns = struct.unpack_from("=ii", variable, 32)
    kind, size = struct.unpack_from("=II", variable, 56)
    assert size == columns * {16: 1, 17: 2, 18: 4}[kind] and columns == len(text)
    with open("a.mat", "wb") as file:
        savemat(file, {})
        file.write(variable + text_variable("b", [text, "ξ"]))
    found = loadmat("a.mat")
    assert "".join(found["a"]) == "".join(found["b"][0, 0]) == text and found["b"][1, 0] == "ξ"


def test_npz_in_slabs(swept, expected, monkeypatch):
    monkeypatch.setattr(formats, "_SLAB_BYTES", 16 * 170)
    succeed("export", swept, "a.npz")
    with np.load("a.npz", allow_pickle=False) as archive:
        found = dict(archive)
    for name in set(expected.variables) - {"done"}:
        assert found[name].tolist() == expected[name].values.tolist(), name
    assert json.loads(found["dimensions"].item())["u"] == list(expected["u"].dims)
    assert found["study"] == expected.attrs["study"]


def test_csv_in_slabs(swept, expected, monkeypatch):
    monkeypatch.setattr(formats, "_CSV_ROWS", 170)
    succeed("export", swept, "a.csv", "--variables=mass,u", "--sel=scheme=sexp")
    found, expected = pd.read_csv("a.csv"), expected.isel(scheme=[1])
    u = expected["u"]
    np.testing.assert_array_equal(found["u_real"] + 1j * found["u_imag"], u.values.ravel())
    for name in "mass", "x", "sample":
        np.testing.assert_array_equal(found[name], expected[name].broadcast_like(u).values.ravel())
    assert list(found["potential"].unique()) == ["'-cos(x)", "β*sin(x)"]
    assert json.loads(Path("a.csv.json").read_text())["study"]["title"] == TITLE


def test_only_done_samples(store, undisturbed):
    (store / "done/c/1").unlink()
    shutil.rmtree(store / "sample/finished")
    assert "6 of 10 samples" in command("export", store, "a.npz").err
    with np.load("a.npz") as found:
        assert found["sample"].tolist() == [0, 1, 2, 3, 8, 9]
        expected = snls.open(undisturbed)["error"].sel(sample=found["sample"])
        np.testing.assert_array_equal(found["error"], expected)
    assert "not done" in command("replay", store, "--sample=5").err


def test_never_into_the_store(store):
    Path("link.nc").symlink_to(store / "zarr.json")
    before = contents(store)
    for file in store / "a.nc", "link.nc":
        ending = command("export", store, file)
        assert ending.code == 2 and "into the store" in ending.err
    assert contents(store) == before


def test_a_failed_write_leaves_the_old_file(swept, monkeypatch):
    def fail(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    Path("a.csv").write_text("old")
    monkeypatch.setattr(formats, "_columns", fail)
    ending = command("export", swept, "a.csv")
    assert ending.code == 1 and "No space" in ending.err
    assert {path.name: path.read_text() for path in Path().iterdir()} == {"a.csv": "old"}


def test_what_does_not_fit_is_refused(swept, monkeypatch):
    monkeypatch.setattr(export, "process_memory", lambda: 1000)
    for file in "a.nc", "a.mat":
        ending = command("export", swept, file)
        assert ending.code == 2 and "memory" in ending.err and ".npz" in ending.err
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=1000))
    assert "1 kB free" in command("export", swept, "a.npz").err
    assert command("export", swept, "a.npz", "--variables=mas").err.count("mass")
    assert not list(Path().iterdir())


def test_variables_that_share_no_rows():
    dataset = xr.Dataset({"density": ("x", [1.0, 2, 3]), "spectrum": ("k", [1.0, 2])})
    with pytest.raises(snls.InputError, match="separate files"):
        export.contents(dataset, Path("a.csv"), ["density", "spectrum"])
    with pytest.warns(snls.SnlsWarning, match="left out: spectrum"):
        assert list(export.contents(dataset, Path("a.csv"))) == ["density"]
