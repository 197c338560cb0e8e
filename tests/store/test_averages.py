"""Averages keep every promise of the store."""

import copy
import os
import shutil
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import kurtosis

import snls
from commands import assert_same_bits, command, contents, succeed
from snls.model.moment_tree import Tree, group_length, runs_of
from snls.solver import simulator
from snls.solver.averaging import nodes_in
from snls.solver.simulator import Simulator
from snls.store.average_nodes import Averages
from snls.store.backends.files import files_at
from studies import POTENTIALS, simulate, study

KEPT = study(
    problem=POTENTIALS["cubic"],
    ensemble={"samples": 21, "schemes": ["split", "cn"], "reference": {"tau": "2^-6"}},
    observables={"density": "rho", "spectrum": "abs(u_k)^2", "peak": "largest(rho)"},
    output={"save": "u"},
    sweep={"noise.alpha": [1, 2]},
)
AVERAGED = KEPT.replace({"output": {"average": ["density", "u", "spectrum"]}})


def of_size(samples):
    return AVERAGED.replace({"ensemble.samples": samples})


@pytest.fixture(scope="module")
def whole(run, tmp_path_factory):
    run(AVERAGED, place := tmp_path_factory.mktemp("store") / "a.zarr", paths_per_task=4)
    return place


def test_they_are_the_statistics_of_the_paths(whole):
    results, paths = snls.open(whole), simulate(KEPT)
    assert "density" not in results and "peak" in results and results["averaged_samples"] == 21
    assert results["spectrum_mean"].dims == ("alpha", "scheme", "tau", "time", "k")
    assert results["k"].values.tolist() == list(range(-8, 8))
    u, late = paths["u"], paths["density"][..., 1:, :]
    np.testing.assert_allclose(results["u_mean"], u.mean(3), atol=1e-14)
    np.testing.assert_allclose(results["u_variance"].imag, u.imag.var(3, ddof=1), atol=1e-14)
    np.testing.assert_allclose(
        results["density_kurtosis"][..., 1:, :], kurtosis(late, 3, fisher=False)
    )
    np.testing.assert_allclose(
        results["reference_density_mean"], paths["reference_density"].mean(2)
    )
    assert not results["density_variance"].sel(time=0).any()
    plain = xr.open_zarr(str(whole / "averages")).load()
    xr.testing.assert_equal(plain, results[list(plain.data_vars)])


@pytest.mark.parametrize(
    "block", [3, *(pytest.param(n, marks=pytest.mark.cluster) for n in (1, 21, None))]
)
def test_the_bits_depend_on_no_block_size_or_extension(whole, run, block):
    for samples in 5, 6, 21, 2:
        results = run(of_size(samples), "a.zarr", paths_per_task=block and min(block, 5))
        assert results["averaged_samples"] == results.sizes["sample"]
    assert_same_bits(results, snls.open(whole))
    assert sorted(os.listdir("a.zarr/sample/averages")) == ["0-16", "16-4", "20-1"]
    assert "Intact" in succeed("verify", "a.zarr")


def test_small_batches_and_checkpoints_change_no_bit(monkeypatch):
    expected, states = nodes_in(simulate(AVERAGED, range(3, 19))), []
    monkeypatch.setattr(simulator, "_BATCH_BYTES", 30_000)
    small = simulator.Simulator(AVERAGED)
    small(range(3, 19), lambda _, state: states.append({k: v.copy() for k, v in state().items()}))
    for state in states[::17]:
        np.testing.assert_equal(nodes_in(small(range(3, 19), None, state)), expected)


@pytest.mark.parametrize("key", ["sample/averages/16-4", "averages/u_mean/c/0/0/0/0/0"])
@pytest.mark.parametrize(
    "damage", [Path.unlink, lambda path: path.write_bytes(path.read_bytes()[1:])]
)
def test_damage_is_refused_and_repaired(whole, on_workers, key, damage):
    shutil.copytree(whole, "a.zarr")
    damage(Path("a.zarr", key))
    if key.startswith("sample"):
        with pytest.raises(snls.RunError, match="verify --repair"):
            snls.open("a.zarr")
    code, out, _ = command("verify", "a.zarr")
    assert code == 1 and key in out
    succeed("verify", "a.zarr", "--repair", *on_workers)
    assert contents("a.zarr")[key][0] == contents(whole)[key][0]


def test_one_blow_up_makes_the_average_infinite(run):
    results = run(AVERAGED.replace({"ensemble.blowup": "peak > 6.2"}), "a.zarr").load()
    has_ended = (results["blowup_time"] <= results["time"]).any("sample")
    assert has_ended.any() and (np.isposinf(results["density_mean"]) == has_ended).all()


@given(st.lists(st.integers(1, 9), min_size=1, max_size=8), st.randoms(use_true_random=False))
def test_nodes_may_arrive_in_any_order_and_twice(tmp_path_factory, lengths, draw):
    values, ends = np.random.default_rng(0).normal(size=(72, 2)), np.cumsum([0, *lengths]).tolist()

    length = group_length(ends[-1], 4)

    def statistics(runs):
        (files := files_at(tmp_path_factory.mktemp("nodes"))).begin()
        averages = Averages(files, "me", length)
        for run in runs:
            averages.add(run, {"x": Tree(length).node(values[run.start : run.stop])})
        averages.compact()
        return averages.summary()

    runs = [run for pair in pairwise(ends) for run in runs_of(*pair)] * 2
    draw.shuffle(runs)
    np.testing.assert_equal(statistics(runs), statistics(runs_of(0, ends[-1])))
    starts, sizes, means = statistics(runs).groups
    assert sizes.sum() == ends[-1] and min(ends[-1], 4) <= len(sizes) <= 8
    by_group = np.add.reduceat(values[: ends[-1]], starts) / sizes[:, None]
    np.testing.assert_allclose(means["x"], by_group, atol=1e-14)


def test_a_checkpoint_resumes_after_the_groups_have_grown():
    simulator, states = Simulator(AVERAGED.replace({"sweep": {"noise.alpha": [1, 2]}})), []
    simulator(range(8), lambda _, state: states.append(copy.deepcopy(state())), group_length=1)
    for length in 4, 8:
        resumed = simulator(range(8), resume=copy.deepcopy(states[-1]), group_length=length)
        whole = simulator(range(8), group_length=length)
        np.testing.assert_equal(nodes_in(resumed), nodes_in(whole))
