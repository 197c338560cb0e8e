"""A new store of a few samples computes only those, and loses none of them as it grows."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import snls
from commands import assert_same_bits, command, contents, succeed
from snls.store.blocks import BlockWriter
from snls.store.prepare import claim, publish
from snls.store.store import Store
from studies import simulate


@pytest.fixture
def trial(tiny, run):
    """The first four of the tiny study's ten samples."""
    study = snls.Study.load(tiny, {"ensemble.samples": 4})
    run(study, "a.zarr")
    return study


def writer_for(study, trial=0):
    store = Store.at("a.zarr")
    details = store.attributes["store_id"], study, store.block, store.version, store.size(), trial
    return BlockWriter(store.files.url, *details)


def test_a_trial_computes_no_further_sample_of_its_large_block(trial, undisturbed, run):
    store = Store.at("a.zarr")
    assert store.block > 100 and store.values("done").sum() == 4
    assert np.isfinite(store.values("blowup_time")).sum() == 0
    assert np.isnan(store.values("blowup_time")[..., 4:]).all()
    assert_same_bits(xr.open_zarr("a.zarr"), xr.open_zarr(undisturbed).isel(sample=slice(4)))
    assert "Intact: 4 of 4" in succeed("verify", "a.zarr")
    before = contents("a.zarr")
    run(trial, "a.zarr")
    assert contents("a.zarr") == before


def test_growing_keeps_the_values_that_were_there(trial, tiny, run, undisturbed):
    timed = snls.open("a.zarr")["seconds"].values  # which no second computation would repeat
    grown = run(tiny, "a.zarr")
    assert_same_bits("a.zarr", undisturbed)
    assert np.array_equal(grown["seconds"].values[..., :4], timed)
    assert Store.at("a.zarr").values("done").all()


def test_its_samples_stay_done_if_the_larger_run_is_killed(trial, tiny):
    publish(Store.at("a.zarr"), snls.Study.load(tiny))
    assert "4 of 10 samples" in succeed("status", "a.zarr")
    assert "4 of 10" in succeed("verify", "a.zarr")
    assert snls.reductions.mass(snls.open("a.zarr"))["samples"].max() == 4


def test_a_leftover_worker_of_the_trial_replaces_nothing(trial, tiny, run, monkeypatch):
    writer = writer_for(trial, trial=4)
    run(tiny, "a.zarr")
    before = contents("a.zarr")
    monkeypatch.setattr(writer, "is_done", lambda _: False)  # it had looked just before
    writer.write(0, simulate(trial, writer.samples(0)))
    assert contents("a.zarr") == before


def test_only_the_run_that_creates_a_store_writes_a_trial(tiny):
    study = snls.Study.load(tiny)
    assert [claim("a.zarr", study, 100).is_new for _ in range(2)] == [True, False]


def test_a_damaged_trial_is_repaired(trial, undisturbed, on_workers):
    Path("a.zarr/mass/c/0/0/0/0").write_bytes(b"torn")
    assert command("verify", "a.zarr").code == 1
    succeed("verify", "a.zarr", "--repair", *on_workers)
    assert_same_bits(xr.open_zarr("a.zarr"), xr.open_zarr(undisturbed).isel(sample=slice(4)))
