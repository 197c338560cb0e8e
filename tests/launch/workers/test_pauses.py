"""Workers that Dask pauses for lack of memory, on a cluster that is the user's."""

import dask
import pytest
from distributed import Client, Event, LocalCluster

import snls
from commands import assert_same_bits, done_count, wait_until
from snls.launch.submit import Submission
from snls.launch.workers import pauses

pytestmark = pytest.mark.cluster


@pytest.fixture
def own_client(monkeypatch):
    monkeypatch.setattr(pauses, "_ASK_SECONDS", 0.2)
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    loopback["worker_dashboard_address"] = "127.0.0.1:0"
    # Queuing and stealing would sometimes keep the tasks from a paused worker.
    settings = {"work-stealing": False, "worker-saturation": float("inf")}
    with (
        dask.config.set({f"distributed.scheduler.{key}": each for key, each in settings.items()}),
        LocalCluster(n_workers=2, threads_per_worker=1, memory_limit="2GB", **loopback) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def pause(client, workers):
    def lower_the_mark(dask_worker):
        dask_worker.memory_manager.memory_pause_fraction = 0.001

    client.run(lower_the_mark, workers=workers)
    wait_until(lambda: client.scheduler_info()["workers"][workers[-1]]["status"] == "paused")


@pytest.mark.parametrize("check", [False, True])
def test_a_run_whose_workers_are_all_paused_stops_and_says_why(
    own_client, tiny, monkeypatch, check
):
    monkeypatch.setattr(pauses, "_PATIENCE_SECONDS", 1)
    pause(own_client, list(own_client.nthreads()))
    with (
        pytest.warns(snls.SnlsWarning, match="Dask has paused"),
        pytest.raises(snls.RunError, match=r"stands still: .* 2 of 2 workers .* of 2 GB.*PAUSE"),
    ):
        snls.run(tiny, "a.zarr", own_client, check=check)
    assert done_count("a.zarr") == 0


def test_the_tasks_of_a_paused_worker_go_to_the_others(own_client, tiny, undisturbed, monkeypatch):
    """Its one thread is taken while its tasks arrive, and it pauses before it can start them."""
    first, release = next(iter(own_client.nthreads())), Event("release", own_client)
    holding = own_client.submit(lambda: Event("release").wait(), workers=[first])
    top_up = Submission._top_up

    def then_pause(*arguments):
        top_up(*arguments)
        if not release.is_set():
            wait_until(lambda: len(own_client.processing()[first]) > 1)
            pause(own_client, [first])
            release.set()

    monkeypatch.setattr(Submission, "_top_up", then_pause)
    with pytest.warns(snls.SnlsWarning, match="Dask has paused 1 of 2 workers"):
        results = snls.run(tiny, "a.zarr", own_client, paths_per_task=1, check=False)
    assert holding.result()
    assert_same_bits(results, undisturbed)
