"""Users' own names and values: swept parameters, selections, and what a store can't hold."""

import csv
import io

import numpy as np
import pytest

import snls
from commands import command, succeed
from every_reduction import required
from snls.study.reduction_options import REQUESTS
from studies import study

# The reductions' own columns and dimensions.
NAMES = ["mu", "p", "delta", "C", "mean", "low", "order", "bin", "count", "norm", "samples"]
NAMES += ["value", "exponent"]


def swept(names):
    return study(
        problem={"local": f"({' + '.join(names)})*rho/20"},
        ensemble={"taus": "2^-3..2^-5", "reference": {"tau": "2^-8"}, "samples": 6},
        sweep={name: [1, 2] if name == names[0] else [1] for name in names},
    )


@pytest.fixture(scope="module")
def stores(run, tmp_path_factory):
    folder = tmp_path_factory.mktemp("names")
    run(swept(NAMES), folder / "named.zarr")
    run(swept([f"g{number}" for number in range(len(NAMES))]), folder / "plain.zarr")
    return folder / "named.zarr", folder / "plain.zarr"


@pytest.mark.parametrize("reduction", sorted(set(REQUESTS) - {"cost"}))
@pytest.mark.cluster
def test_a_parameters_name_changes_no_number(reduction, stores):
    reduce = getattr(snls.reductions, reduction.replace("-", "_"))
    named, plain = (
        reduce(snls.open(store), **required(reduction, "mass > 9", along))
        for store, along in zip(stores, ["mu", "g0"], strict=True)
    )
    assert reduction == "scaling" or named["mu"].values.tolist() == [1, 2]
    for name, values in plain.data_vars.items():
        np.testing.assert_array_equal(named[f"{name}_" if name in NAMES else name], values)


def test_the_command_selects_it_and_shows_both_columns(stores):
    out = succeed(
        "reduce", stores[0], "exponential-moment", "--mu=0.01", "--sel=mu=2", "--format=csv"
    )
    rows = list(csv.DictReader(io.StringIO(out)))
    assert {(float(row["mu"]), float(row["mu_"])) for row in rows} == {(2, 0.01)}


@pytest.mark.cluster
def test_its_report_is_written(stores):
    assert "mu" in snls.report.write(stores[0], "report").read_text("utf-8")


def test_every_value_can_be_selected_as_its_table_prints_it(run):
    problem = {"points": 65, "domain": [-10, 10], "dispersion": -0.5}
    described = study(
        problem=problem | {"initial": "exp(-(x - 1)^2/2 + 2*i*x)"},
        noise={"alpha": 0},
        ensemble={"t_end": 0.1, "taus": 0.1, "samples": 1},
        observables={"spectrum": "abs(u_k)^2", "density": "rho"},
    )
    run(described, "a.zarr")
    for observable, dimension in ("spectrum", "k"), ("density", "x"):
        words = "reduce", "a.zarr", "mean", "--observable", observable, "--sel=time=0.1"
        header, *rows = map(str.split, succeed(*words).splitlines())
        printed = [row[header.index(dimension)] for row in rows]
        assert len(succeed(*words, f"--sel={dimension}={','.join(printed)}").splitlines()) == 66
    assert "0.310029" in succeed(*words[:4], "spectrum", "--sel=time=0.1", "--sel=k=1.885")
    code, _, err = command(*words, "--sel=x=0.1")
    assert code == 2 and "the nearest are" in err


@pytest.mark.parametrize("name", ["a_mean", "a_variance", "averaged_samples", "a"])
def test_a_name_that_the_store_needs_is_refused_before_any_work(name):
    with pytest.raises(snls.InputError, match="is taken"):
        study(observables={"a": "integral(rho)"}, output={"average": ["a"]}, sweep={name: [1, 2]})


def nested(levels):
    sines = {f"a{n + 1}": f"{'sin(' * 90}a{n}{')' * 90}" for n in range(levels)}
    return study(observables={"a0": "integral(rho)"} | sines)


def test_observables_that_nest_deeply_run_or_are_refused(run):
    results = run(nested(7), "a.zarr").load()
    expected = results["a0"].values
    for _ in range(7 * 90):
        expected = np.sin(expected)
    np.testing.assert_allclose(results["a7"], expected, rtol=1e-10)
    with pytest.raises(snls.InputError, match="nests too deeply"):
        nested(12)


def test_the_mean_of_an_event_has_an_interval_between_0_and_1(run):
    observables = {"never": "integral(rho) > 999", "excess": "max(integral(rho) - 999, 0)"}
    results = run(study(observables=observables, ensemble={"samples": 20}), "a.zarr")
    never = snls.reductions.mean(results, observable="never").isel(time=-1)
    assert never["low"] == 0 and never["high"].item() == pytest.approx(1 - 0.025 ** (1 / 20))
    with pytest.warns(snls.SnlsWarning, match="all 20 samples of excess are equal"):
        snls.reductions.mean(results, observable="excess")
