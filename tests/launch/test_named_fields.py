"""Named fields keep the store's promises, on real workers."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import xarray as xr

import snls
from commands import assert_same_bits, command, contents, succeed
from experiment import FIRST, write_experiment
from snls.model.building import equation_of
from snls.model.ground_states.problems import GroundProblem
from studies import study

pytestmark = pytest.mark.cluster

MAIN = "inputs/main.toml"


@pytest.fixture(scope="module")
def finished(tmp_path_factory, run):
    folder = tmp_path_factory.mktemp("experiment")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        write_experiment()
        run(MAIN, "whole.zarr", paths_per_task=2)
    return folder


@pytest.fixture
def experiment(finished):
    shutil.copytree(finished, ".", dirs_exist_ok=True)


def test_a_store_extends_repairs_and_replays_without_the_files(experiment, on_workers, monkeypatch):
    options = "--store=a.zarr", "--no-check", "--no-report", *on_workers
    succeed("run", MAIN, "--samples=2", "--paths-per-task=1", *options)
    for file in set(Path("inputs").iterdir()) - {Path(MAIN)}:
        file.unlink()
    monkeypatch.setattr(GroundProblem, "_solved", None)  # the store's must serve
    for edit in "fields.pulse.variable=T", "fields.warm.set.heat=1":  # which no copy may hide
        assert command("run", MAIN, "--set", edit, *options).code == 2
    code, _, err = command("run", MAIN, *options)
    assert code == 0 and "the store's copy of fields.warm.study is used" in err
    Path("a.zarr/mass/c/0/0/0/3/0").unlink()
    succeed("verify", "a.zarr", "--repair", *on_workers)
    assert_same_bits("a.zarr", "whole.zarr")
    assert "bit for bit" in snls.replay("a.zarr", 4, sel={"sigma": 1}).attrs["replay"]


def test_a_changed_file_or_stage_is_refused_and_a_renamed_one_is_not(experiment, run):
    before = contents("whole.zarr")
    shutil.copy("inputs/pulse.mat", "renamed.mat")
    Path("inputs/first.toml").write_text('title = "Heating"\n' + FIRST.replace("es = 1", "es = 9"))
    run(snls.Study.load(MAIN, {"fields.pulse.file": "renamed.mat"}), "whole.zarr")
    for changes, key in [
        ({"fields.pulse.x": "T/11"}, "fields.pulse.file"),
        ({"fields.ground.mass": 2}, "fields.ground.mass"),
        ({"fields.warm.set.heat": 0.2}, "fields.warm.set.parameters.heat"),
        ({"fields.disorder.random": "complex"}, "fields.disorder.random"),
        ({"parameters.stiffness": 4}, "parameters.stiffness"),
    ]:
        with pytest.raises(snls.InputError, match=f"{key}: .* another study"):
            run(snls.Study.load(MAIN, changes), "whole.zarr")
    np.save("inputs/envelope.npy", np.ones(48))
    with pytest.raises(
        snls.InputError, match=r"fields.warm.study.noise.envelope: an array differs"
    ):
        run(MAIN, "whole.zarr")
    scipy.io.savemat("inputs/pulse.mat", {"A": [0, 1, 0], "T": [-1, 0, 1]})
    with pytest.raises(snls.InputError, match=r"the data in pulse\.mat differ"):
        run(MAIN, "whole.zarr")
    assert contents("whole.zarr") == before


def test_the_summary_gives_the_ground_states_and_the_report_repeats_the_run(experiment, on_workers):
    code, out, err = command("run", MAIN, "--store=whole.zarr", *on_workers)
    assert code == 0 and "fields." not in err, err
    assert "fields.ground: energy 0.68948" in out and "fields.warm.ground: energy" in out
    assert "Ground state fields.ground" in Path("whole-report/index.html").read_text("utf-8")
    shutil.rmtree("inputs")
    for store in "whole.zarr", "again.zarr":
        succeed("run", "whole-report/study.toml", "--store", store, "--no-report", *on_workers)
    assert_same_bits("again.zarr", "whole.zarr")
    assert xr.open_zarr("whole.zarr", group="fields/ground_states/0/ground")["residual"] < 1e-9


def test_damaged_data_and_ground_states_are_mended(experiment, run, on_workers):
    for chunk in Path("whole.zarr/fields/ground_states").glob("*/ground/u/c/0/0"):
        chunk.write_bytes(b"damaged")
    succeed("verify", "whole.zarr", "--repair", *on_workers)
    next(Path("whole.zarr/fields/data").glob("*/c/0")).unlink()
    assert command("verify", "whole.zarr", "--repair", *on_workers).code == 1
    run(MAIN, "whole.zarr")
    assert "Intact" in succeed("verify", "whole.zarr")


@pytest.mark.parametrize("suffix", [".nc", ".mat", ".npz", ".csv", ".zarr"])
def test_what_snls_exports_it_reads_back(experiment, suffix):
    file = "whole.zarr"
    if suffix != ".zarr":
        succeed(
            "export", "whole.zarr", file := f"u{suffix}", "--variables=u", "--sel=scheme=strang"
        )
    chosen = {"sigma": 1, "tau": 2**-6, "time": 0.25}
    field = {"file": file, "variable": "u", "sel": chosen | {"tau": "2^-6"}}
    problem = {"points": 48, "domain": [-8, 8], "initial": "before"}
    found = equation_of(study(fields={"before": field}, problem=problem)).initial(3)
    assert found.tobytes() == snls.open("whole.zarr")["u"].sel(chosen)[0, 3].values.tobytes()
    with pytest.raises(snls.InputError, match=r"sel = \{ time = … \}"):
        study(fields={"before": field | {"sel": {"sigma": 1, "tau": "2^-6"}}}, problem=problem)


@pytest.mark.parametrize("suffix", [".nc", ".mat", ".npz", ".csv"])
def test_so_it_does_spectra_and_components_in_2d(run, suffix):
    problem = {"points": [6, 4], "components": 2, "initial": ["cos(x) + i*sin(y)", "exp(i*x)"]}
    first = study(problem=problem, observables={"spectrum": "u_k"}, output={"save": "u"})
    expected = run(first, "a.zarr")["u"][0, 0, 1, -1].values
    for key, name in ("problem.initial", "u"), ("problem.initial_k", "spectrum"):
        succeed("export", "a.zarr", name + suffix, "--variables", name, "--sel=time=0.25")
        second = first.replace({"problem.initial": None} | {key: name + suffix})
        assert equation_of(second).initial(1) == pytest.approx(expected, abs=1e-13)


def test_the_checks_cover_a_stage(experiment, client):
    one_case = snls.Study.load(MAIN, {"parameters.sigma": 1})
    rows = snls.check(one_case, client)
    assert rows["passed"].all() and rows["case"].values.tolist().count("fields.warm") == 3
    with pytest.warns(snls.SnlsWarning, match=r"step \(fields.warm\): strang moves"):
        coarse = {"fields.warm.set.ensemble.taus": 0.5, "fields.warm.set.ensemble.t_end": 2}
        snls.check(one_case.replace(coarse), client)


@pytest.mark.filterwarnings("error::snls.SnlsWarning")
def test_tables_serve_the_checks_and_an_estimate(client):
    k, x = np.linspace(-13, 13, 131), np.linspace(-10, 10, 201)
    tabulated = study(
        fields={
            "beta": xr.DataArray(k**2 / 2, {"k": k}),
            "pulse": xr.DataArray(np.exp(-(x**2) / 2), {"x": x}),
            "jitter": "normal(1)",
        },
        problem={"points": 64, "domain": [-12, 12], "initial": "pulse", "linear": "beta"},
        noise={"alpha": 0},
        ensemble={"t_end": 0.5},
        observables={"width": "integral(x^2*rho)/integral(rho) + jitter/100"},
    )
    assert snls.check(tabulated, client)["passed"].all()
    moving = tabulated.replace({"problem.linear": "beta*(1 + t)"})
    assert snls.check(moving, client)["passed"].all()
    found = snls.estimate(
        tabulated, "width", tolerance=1e-3, store="levels", client=client, progress=False
    )
    assert found["low"] < 0.625 < found["high"] and found["high"] - found["low"] > 1e-5


def test_an_estimate_draws_new_stages_and_disorder_for_each_level(client):
    first = study(problem={"initial": 0}, noise={"gamma": "exp(-k^2)"})
    second = study(
        fields={"warm": {"study": first}, "d": {"random": "real", "gamma": "exp(-k^2)"}},
        problem={"initial": "warm", "potential": "d"},
        noise={"gamma": "exp(-k^2)"},
    )
    with pytest.warns(snls.SnlsWarning, match="leave this stage's grid and step as they are"):
        found = snls.estimate(
            second, "mass", tolerance=0.03, store="levels", client=client, progress=False
        )
    exact = 0.5 * np.exp(-2.0 * np.arange(-8, 8) ** 2).sum()
    assert abs(found["estimate"] - exact) < 0.05
