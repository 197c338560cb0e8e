import shlex

import pytest
import xarray as xr

import snls
from commands import command, succeed

GAINED = {"ensemble.schemes": ["split", "sexp", "cn"], "ensemble.taus": "2^-3..2^-6"}


def pasted(*arguments):
    """Run the commands that a refusal gives. Returns the stores of the last one."""
    refusal = command("run", *arguments)
    assert refusal.code == 2
    commands = [shlex.split(line) for line in refusal.err.splitlines() if line[:7] == "  snls "]
    for words in commands:
        succeed(*words[1:])
    return commands[-1][2:-1]


def assert_alike(first, second):
    """Other step sizes sum the same increments in another order."""
    xr.testing.assert_allclose(first, second, rtol=1e-11, atol=1e-13)


def held(path):
    dataset = snls.open(path)
    return dataset["scheme"].values.tolist(), (1 / dataset["tau"]).values.tolist()


@pytest.fixture(scope="module")
def coarse(tiny, run, tmp_path_factory):
    """One more step size, with other blocks, samples and saved times."""
    path = tmp_path_factory.mktemp("coarse") / "coarse.zarr"
    changes = {"ensemble.taus": ["2^-3", "2^-4"], "ensemble.samples": 7}
    run(snls.Study.load(tiny, changes), path, paths_per_task=3)
    return path


@pytest.mark.cluster
def test_pasted_commands_compute_only_what_is_new(tiny, store, run, on_workers):
    options = tiny, "--store", store, "--no-check", *on_workers
    gained = "--set=ensemble.schemes=split,sexp,cn", "--set=ensemble.taus=2^-3..2^-6"
    stores = pasted(*options, *gained, "--set=reductions=order")
    assert list(map(held, stores[1:])) == [(["split", "sexp"], [8]), (["cn"], [8, 16, 32, 64])]
    whole, joined = run(snls.Study.load(tiny, GAINED), "whole.zarr"), snls.open(stores)
    assert_alike(joined.drop_vars("seconds"), whole.drop_vars("seconds"))
    assert_alike(snls.reductions.mean(joined), snls.reductions.mean(whole))

    later = pasted(*options, gained[0], "--set=ensemble.taus=2^-3..2^-7")
    assert later[:3] == stores
    assert list(map(held, later[3:])) == [(["split", "sexp", "cn"], [128])]
    with pytest.raises(snls.InputError, match=r"no store holds split at tau = 2\^-3"):
        snls.open([stores[0], stores[2]])


def test_without_a_reference_the_finest_step_must_stay(tiny, on_workers):
    options = tiny, "--set=ensemble.reference=none", "--no-check", "--no-report", *on_workers
    succeed("run", *options)
    stores = pasted(*options, "--set=ensemble.taus=2^-3..2^-6")
    assert held(stores[1]) == (["split", "sexp"], [8, 64])
    refusal = command("run", *options, "--set=ensemble.taus=2^-4..2^-7")
    assert refusal.code == 2 and "drawn on the finest step" in refusal.err
    assert "snls run" not in refusal.err


def test_overlapping_stores_join_on_what_they_share(undisturbed, coarse):
    with pytest.warns(snls.SnlsWarning, match="all have the first 7"):
        joined = snls.open([undisturbed, coarse])
    assert joined["time"].values.tolist() == [0, 0.125, 0.25]
    for path in undisturbed, coarse:
        part = snls.open(path)["error"].sel(time=joined["time"], sample=joined["sample"])
        assert_alike(joined["error"].sel(tau=part["tau"]), part)


def test_the_command_joins_and_takes_the_new_options(undisturbed, coarse):
    for options, rows in [
        (["histogram", "--observable", "error", "--bins", "3"], 3),
        (["probability", "--event", "error > tau*reference_mass/initial_mass"], 3),
        (["mean", "--observable", "max_error"], 3),
        (["blowup"], 3),
        (["cost"], 1),
    ]:
        table = succeed("reduce", undisturbed, coarse, *options, "--format", "csv")
        assert len(table.splitlines()) == 1 + 2 * 4 * rows


def test_other_paths_are_refused_by_what_differs(tiny, undisturbed, run):
    run(snls.Study.load(tiny, {"ensemble.seed": 2, "ensemble.samples": 1}), "other.zarr")
    refusal = command("reduce", undisturbed, "other.zarr", "order")
    assert refusal.code == 2
    assert "ensemble.seed: the first has 1, the second has 2" in refusal.err


def test_a_concatenation_is_refused_with_the_remedy(undisturbed):
    whole = snls.open(undisturbed)
    glued = xr.concat([whole.isel(tau=[0]), whole.isel(tau=[1, 2])], "tau", data_vars="all")
    with pytest.raises(snls.InputError, match=r"use snls\.open"):
        snls.reductions.order(glued)
