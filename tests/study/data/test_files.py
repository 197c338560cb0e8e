"""Files as people have them give the clean file's values, or a message that names the cause."""

import json
import pickle
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import xarray as xr
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st

import snls
from snls.model.advice.advise import advise
from snls.model.building import equation_of
from snls.study import limits
from studies import study

X = -16 + np.arange(128) / 4
T = np.linspace(-20, 20, 401)
LINE = {"points": 128, "domain": [-16, 16]}
PLANE = {"points": [24, 24], "domain": [-6, 6]}


def pulse(x):
    return np.exp(0.5j * x) / np.cosh(x - 1)


def blob(x, y):
    return np.exp(-((x - 1) ** 2) - y**2 / 2)


def with_field(field, problem=LINE, key="initial", **tables):
    return study(fields={"f": field}, problem=problem | {key: "f"}, **tables)


def initial(field, problem=LINE, sample=0, **tables):
    return equation_of(with_field(field, problem, **tables)).initial(sample).squeeze()


def refusal(field, problem=LINE):
    with pytest.raises(snls.InputError) as caught:
        initial(field, problem)
    return str(caught.value)


def save_matlab_73(path, **arrays):
    """As MATLAB's save -v7.3 does: HDF5 after a header, axes reversed, complex as a compound."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            values = np.atleast_2d(array).T
            if np.iscomplexobj(values):
                values = np.rec.fromarrays([values.real, values.imag], names="real,imag")
            file.create_dataset(name, data=values).attrs["MATLAB_class"] = np.bytes_("double")
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def save_hdf5(path, **arrays):
    with h5py.File(path, "w") as file:
        for name, array in arrays.items():
            file[f"shot/{name}"] = array


def save_dataset(write):
    def save(path, A, T):
        write(xr.Dataset({"A_real": ("T", A.real), "A_imag": ("T", A.imag)}, {"T": T}), path)

    return save


def save_zarr_group(path, **arrays):
    group = zarr.open_group(path, mode="w", zarr_format=2)
    for name, array in arrays.items():
        group.create_array(name, data=array)


WRITERS = {
    "pulse.npz": np.savez,
    "rows.mat": lambda path, **arrays: scipy.io.savemat(path, arrays | {"note": "shot 3", "n": 1}),
    "columns.MAT": lambda path, **arrays: scipy.io.savemat(path, arrays, False, oned_as="column"),
    "struct.mat": lambda path, **arrays: scipy.io.savemat(path, {"shot": arrays}),
    "new.mat": save_matlab_73,
    "pulse.h5": save_hdf5,
    "classic.nc": save_dataset(lambda data, path: data.to_netcdf(path, engine="scipy")),
    "new.nc": save_dataset(lambda data, path: data.to_netcdf(path, engine="h5netcdf")),
    "pulse.zarr": save_dataset(lambda data, path: data.to_zarr(path, consolidated=False)),
    "plain.zarr": save_zarr_group,
}


@pytest.mark.parametrize("name", WRITERS)
def test_each_format_gives_the_pulse(name):
    WRITERS[name](name, A=pulse(T), T=T)
    assert initial({"file": name, "variable": "A", "x": "T"}) == pytest.approx(pulse(X), abs=1e-7)
    assert initial({"file": name, "x": "t"}) == pytest.approx(pulse(X), abs=1e-7)
    assert "f.x: unknown variable 'nm'" in refusal({"file": name, "variable": "A", "x": "nm"})


@pytest.mark.parametrize("name", WRITERS)
def test_a_damaged_or_missing_file_is_named(name):
    assert f"can't read {name}: No such file" in refusal({"file": name})
    Path(name).write_bytes(b"\x89 these are no numbers" * 20)
    assert f"{name} is not a whole" in refusal({"file": name})


def rows(separator=",", decimal=".", form="{0!r}{s}{1!r}{s}{2!r}"):
    values = zip(T.tolist(), pulse(T).real.tolist(), pulse(T).imag.tolist(), strict=True)
    return "".join(form.format(*row, s=separator).replace(".", decimal) + "\n" for row in values)


TEXTS = {
    "plain": "x,re,im\n" + rows(),
    "no header": rows(" "),
    "semicolons and decimal commas": "X;Real;Imag\n" + rows(";", ","),
    "blanks and decimal commas": "x Re(u) Im(u)\n" + rows("   ", ","),
    "quoted decimal commas": '"x","u_real","u_imag"\n' + rows(",", ",", '"{0}","{1}","{2}"'),
    "title and units": "Shot 3 of 12\nPoints\t401\n\nTime (ps)\tReE\tImE\n[ps]\t[V]\t[V]\n"
    + rows("\t"),
    "comments": "% saved today\n# x, re, im\n" + rows(", ") + "# the end\n",
    "blank rows": "\n;;\nx;re;im;\n" + rows(";").replace("\n", ";\n;;;\n"),
    "imaginary first": "x|im|re\n" + rows("|", form="{0}|{2}|{1}"),
    "falling": "x,re,im\n" + "".join(reversed(rows().splitlines(keepends=True))),
    "pandas": ",x,u\n" + rows(form="0,{0},({1}{2:+}j)"),
    "numpy": rows(form=" ({0:.18e}+0.0e+00j)  ({1:.18e}{2:+.18e}j)"),
    "old numpy": "x u\n" + rows(form="{0} ({1}+{2}j)"),
    "writematrix": rows(form="{0},{1}{2:+}i"),
    "MATLAB's window": rows(form="  {0}   {1} {2:+}i")
    .replace(" +", " + ")
    .replace(" -0.", " - 0.")
    .replace("  - ", "  -"),
    "Fortran": rows(form=" {0:.15E} {1:.15E} {2:.15E}").replace("E", "D"),
    "typeset minus": "x,re,im\n" + rows().replace("-", "−"),
}


@pytest.mark.parametrize("name", TEXTS)
def test_a_table_as_it_was_saved(name):
    Path("pulse.txt").write_text(TEXTS[name])
    assert initial("pulse.txt") == pytest.approx(pulse(X), abs=1e-7)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("end", ["\r\n", "\r"])
def test_any_encoding_and_line_end(encoding, end):
    Path("pulse.csv").write_bytes(f"Zeit (µs),re,im\n{rows()}".replace("\n", end).encode(encoding))
    assert initial({"file": "pulse.csv", "x": "zeit"}) == pytest.approx(pulse(X), abs=1e-7)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no rows of numbers"),
        ("x,u\n0,1\n1,\n2,1\n3,1\n", "line 3"),
        ("x,u\n0,\n1,1\n2,1\n3,1\n", "line 2"),
        ("x,u\n0,1\n1,n/a\n2,1\n3,1\n", "'n/a' in column 2"),
        ("x,u\n0,1\n#DIV/0!,1\n2,1\n3,1\n", "line 3"),
        ("x,u\nn/a,1\n1,1\n2,1\n3,1\n", "line 2"),
        ("x,u\n0,1\n1,(0.5)\n2,1\n3,1\n", "'(0.5)' in column 2"),
        ('"x","u"\n"1",0.5,1\n"2",1.5,2\n', "2 names for 3 columns"),
        ("x,u\n0,1\n1,nan\n2,1\n", "u is nan at x = 1"),
        ("x,u\n0,1\n1,2\n1,3\n", "several rows have x = 1"),
        ("x;u\n0;1,234\n1;0.5\n", "different decimal marks"),
        ("0,5\n0,25\n0,125\n", "may be two numbers or one"),
        ("1.0e-03 *\n\n0.1 0.5\n0.2 0.7\n", "common factor"),
        ("x,a,b\n0,1,2\n1,2,1\n", "holds a, b; say which"),
        ("x,u,u\n0,1,2\n1,2,1\n", "two columns are named 'u'"),
        ("x,u\n0,1\n1,2\n2,1\nTotal,4\n", "line 5"),
    ],
)
def test_a_doubtful_table_is_refused_with_its_cause(text, cause):
    Path("pulse.csv").write_text(text)
    assert cause in refusal("pulse.csv")


def test_a_key_takes_a_file_with_one_array_as_a_row_or_a_column():
    u = 1 / np.cosh(X)
    np.save("column.npy", u[:, None])
    np.savez("u.npz", u=u)
    scipy.io.savemat("u.mat", {"u": u})
    save_matlab_73("new.mat", u=u)
    np.savetxt("u.csv", np.c_[X, u], delimiter=",", header="x,u")
    np.savetxt("column.txt", u)
    np.savetxt("row.txt", u[None])
    Path("commas.csv").write_text("u\n" + "".join(f"{each}\n" for each in u).replace(".", ","))
    for name in Path().iterdir():
        found = study(problem=LINE | {"initial": name.name})
        assert equation_of(found).initial()[0].tolist() == u.tolist(), name
        assert advise(found) == []
        assert found.replace({"problem.initial": "1"}).fields == {}
    assert initial("u.mat").tolist() == u.tolist()


def test_another_size_and_a_file_in_a_formula_come_with_the_remedy():
    np.save("closed.npy", 1 / np.cosh(np.linspace(-16, 16, 129)))
    assert "if it includes both ends of the box" in refusal("closed.npy")
    assert initial({"file": "closed.npy", "x": [-16, 16]}) == pytest.approx(
        1 / np.cosh(X), abs=1e-15
    )
    assert "with its coordinates under [fields]" in refusal(np.ones(100))
    for text in "2*closed.npy", "closed.npy + 0.01*white(1)":
        with pytest.raises(snls.InputError, match=r"under \[fields\]"):
            study(problem={"initial": text})


def test_what_a_bare_file_leaves_open_is_warned_of():
    np.save("ends.npy", 1 / np.cosh(np.linspace(-16, 16, 128)))
    np.save("blob.npy", blob(*np.meshgrid(*2 * [-6 + np.arange(24) / 2])))
    np.savez("both.npz", T=X / 2, A=pulse(X))
    for problem, name, doubt in (LINE, "ends.npy", "both ends"), (PLANE, "blob.npy", "meshgrid"):
        for found in study(problem=problem | {"initial": name}), with_field(name, problem):
            assert [doubt in each for each in advise(found)] == [True]
    assert 'x = "T"' in advise(with_field({"file": "both.npz", "variable": "A"}))[0]
    Path("three.txt").write_text(TEXTS["no header"])
    assert "variable = [2, 3]" in advise(with_field("three.txt"))[0]
    assert advise(with_field({"file": "three.txt", "variable": [2, 3]})) == []
    swapped = with_field({"file": "blob.npy", "axes": ["y", "x"]}, PLANE)
    assert advise(swapped) == []
    assert equation_of(swapped).initial()[0] == pytest.approx(blob(*equation_of(swapped).grid.x))


def test_the_order_of_axes_comes_from_the_coordinates():
    x, y, same = np.linspace(-7, 7, 71), np.linspace(7, -7, 81), np.linspace(-7, 7, 71)
    X2, Y2 = np.meshgrid(x, y)
    scipy.io.savemat("lengths.mat", {"u": blob(X2, Y2), "x": x, "y": y})
    save_matlab_73("new.mat", u=blob(X2, Y2), x=x, y=y)
    X2, Y2 = np.meshgrid(x, same)
    np.savez("meshes.npz", u=blob(X2, Y2), X=X2, Y=Y2)
    named = xr.DataArray(blob(X2, Y2), {"y": same, "x": x})
    named.to_dataframe("u").sample(frac=1, random_state=0).to_csv("long.csv")
    expected = blob(*np.ix_(*2 * [-6 + np.arange(24) / 2]))
    for field in "lengths.mat", "new.mat", "meshes.npz", named, "long.csv":
        assert initial(field, PLANE) == pytest.approx(expected, abs=1e-5)
        assert advise(with_field(field, PLANE)) == []
    np.savez("unclear.npz", u=blob(X2, Y2), x=x, y=same)
    assert "meshgrid" in advise(with_field("unclear.npz", PLANE))[0]
    told = {"file": "unclear.npz", "axes": ["y", "x"]}
    assert initial(told, PLANE) == pytest.approx(expected, abs=1e-5)


@settings(max_examples=10)
@given(st.integers(0, 1000), st.booleans())
def test_uneven_points_converge_to_high_order(seed, is_falling):
    errors = []
    for count in 200, 800:
        x = (
            np.linspace(-20, 20, count)
            + np.random.default_rng(seed).uniform(-12, 12, count) / count
        )
        x = x[::-1] if is_falling else x
        errors.append(np.linalg.norm(initial(xr.DataArray(pulse(x), {"x": x})) - pulse(X)))
    assert errors[0] > 4**4.5 * errors[1] and errors[1] < 1e-8


def test_a_spectrum_by_wavelength_becomes_a_field_over_modes():
    wavelength = np.linspace(0.05, 0.12, 300)
    k = 80 - 2 * np.pi / wavelength
    np.savetxt("fibre.csv", np.c_[wavelength, k**2 / 2], delimiter=",", header="lambda,beta")
    field = {"file": "fibre.csv", "variable": "beta", "k": "w0 - 2*pi/lambda"}
    equation = equation_of(with_field(field, key="linear", parameters={"w0": 80}))
    assert equation.symbol[0] == pytest.approx(-0.5j * equation.grid.k[0] ** 2, abs=1e-8)
    with pytest.raises(snls.InputError, match="initial: is over points, but f is over modes"):
        with_field(field, parameters={"w0": 80})
    np.savetxt("table.txt", np.c_[k, k**2 / 2])
    direct = equation_of(study(problem=LINE | {"linear": "table.txt"}))
    assert direct.symbol == pytest.approx(equation.symbol, abs=1e-8)


def test_beyond_their_range_data_decay_or_keep_their_edge():
    x = np.linspace(-8, 8, 161)
    decayed, kink = xr.DataArray(pulse(x), {"x": x}), xr.DataArray(np.tanh(x), {"x": x})
    assert not initial(decayed)[abs(X) > 8.2].any() and advise(with_field(decayed)) == []
    assert initial(kink)[[0, -1]].tolist() == np.tanh([-8, 8]).tolist()
    assert "cover x from -8 to 8" in advise(with_field(kink))[0]
    assert initial({"file": kink, "beyond": 2})[0] == 2
    assert advise(with_field({"file": kink, "beyond": "edge"})) == []
    step = xr.DataArray([1.0, 2.0], {"x": [0, 4]})
    assert (
        initial({"file": step, "beyond": 0}).tolist() == ((1 + X / 4) * (abs(X - 2) <= 2)).tolist()
    )
    ring = xr.DataArray(np.cos(np.pi * X[::2] / 4 + 1), {"x": X[::2]})  # as a coarser grid has it
    assert initial(ring) == pytest.approx(np.cos(np.pi * X / 4 + 1), abs=1e-3)
    assert advise(with_field(ring)) == []
    far = xr.DataArray(pulse(x), {"x": x * 1e-3 + 100})
    assert "check their units" in advise(with_field(far))[0]
    jump = xr.DataArray(
        [0, 0, 0, 0, 1, 1, 0, 0, 0, 0], {"x": [-9, -7, -5, -3.1, -3, 3, 3.1, 5, 7, 9]}
    )
    assert "Smooth them" in advise(with_field(jump))[0]


def test_a_sample_dimension_gives_each_sample_its_values():
    shots = np.outer(pulse(T), [1, 2, 3])
    scipy.io.savemat("shots.mat", {"A": shots, "T": T})
    named = xr.DataArray(shots, {"x": T}, ("x", "sample"))
    for field in named, {"file": "shots.mat", "x": "T", "axes": ["x", "sample"]}:
        assert initial(field, sample=2) == pytest.approx(3 * pulse(X), abs=1e-6)
    assert 'axes = ["sample", "x"]' in refusal({"file": "shots.mat", "x": "T"})
    with pytest.raises(snls.InputError, match="values for 3 samples, and the study has 4"):
        snls.run(with_field(named, ensemble={"samples": 4}), "never.zarr")
    with pytest.raises(snls.InputError, match=r"fields\.f: has values for a fixed number"):
        snls.estimate(with_field(named), "mass", tolerance=0.1, store="never")


class Trap:
    def __reduce__(self):
        return Path("unpickled").touch, ()


def test_nothing_is_unpickled():
    np.save("trap.npy", np.array([Trap()], object))
    np.savez("trap.npz", u=np.array([Trap(), Trap()], object))
    Path("trap.zarr").mkdir()
    Path("trap.zarr/0").write_bytes(pickle.dumps(Trap()))
    described = {"zarr_format": 2, "shape": [2], "chunks": [2], "dtype": "<f8", "order": "C"}
    described |= {"compressor": {"id": "pickle"}, "fill_value": 0, "filters": None}
    Path("trap.zarr/.zarray").write_text(json.dumps(described))
    for name in "trap.npy", "trap.npz", "trap.zarr":
        assert refusal(name)
    assert not Path("unpickled").exists()


def test_a_vast_array_is_refused_before_it_is_read(monkeypatch):
    with h5py.File("vast.h5", "w") as file:
        file.create_dataset("u", (10**6, 10**6), float, chunks=(10, 10))
    assert "beyond the limit of 256 MiB" in refusal("vast.h5")
    monkeypatch.setattr(limits, "TABLE_BYTES", 2**20)
    Path("long.csv").write_text("1.5\n" * 2**19)
    assert "larger than the limit of 1 MiB" in refusal("long.csv")


def test_files_are_found_beside_the_study_and_copies_need_them_no_more():
    Path("folder").mkdir()
    np.savez("folder/pulse.npz", A=pulse(T), B=2 * pulse(T), x=T)
    Path("folder/study.toml").write_text(
        'fields.f = { file = "pulse.npz", variable = "A" }\nnoise.alpha = 0\n'
        'problem = { points = 128, domain = [-16, 16], initial = "f" }\n'
        "ensemble = { t_end = 1, taus = 1, samples = 1 }"
    )
    loaded = snls.Study.load("folder/study.toml")
    other = loaded.replace({"fields.f.variable": "B"})
    Path("folder/pulse.npz").unlink()
    finer = equation_of(other.replace({"problem.points": 256}))
    assert finer.initial()[0] == pytest.approx(2 * pulse(finer.grid.x[0]), abs=1e-6)
