"""Clusters that someone else started."""

import os
import shutil
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest
from distributed import Client, Security

import snls
from commands import (
    SNLS,
    assert_same_bits,
    command,
    done_count,
    ending_of,
    free_port,
    is_listening,
    started,
    succeed,
    wait_until,
)

DASK = sys.executable, "-m", "dask"
LOOPBACK = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"


@contextmanager
def dask_cluster(protocol="tcp", environment=None, **worker_options):
    """A scheduler and one worker, by Dask's own commands."""
    address = f"{protocol}://127.0.0.1:{(port := free_port())}"
    place = "--protocol", protocol, "--port", port, "--scheduler-file", "scheduler.json"
    with ExitStack() as stack:
        log = stack.enter_context(open("dask.log", "w"))
        options = {"env": os.environ | (environment or {}), "stdout": log, "stderr": log}
        scheduler = stack.enter_context(started(*DASK, "scheduler", *LOOPBACK, *place, **options))
        wait_until(lambda: is_listening(port))
        worker = *DASK, "worker", address, *LOOPBACK, "--nthreads", 2, "--no-nanny"
        stack.enter_context(started(*worker, **options | worker_options))
        wait_until(lambda: "Starting worker compute stream" in Path("dask.log").read_text())
        yield address, scheduler


@pytest.mark.cluster
def test_a_scheduler_file_and_a_worker_with_threads_in_another_folder(tiny, undisturbed):
    os.mkdir("elsewhere")
    with dask_cluster(cwd="elsewhere"):
        succeed("run", tiny, "--scheduler", "scheduler.json", "--no-report", "--paths-per-task", 1)
    assert_same_bits("storage/tiny.zarr", undisturbed)


@pytest.mark.cluster
def test_tls_from_dasks_own_configuration(tiny, undisturbed):
    security = Security.temporary()
    Path("key.pem").write_text(security.tls_client_key)
    Path("cert.pem").write_text(security.tls_client_cert)
    prefix = "DASK_DISTRIBUTED__COMM__"
    settings = {f"{prefix}REQUIRE_ENCRYPTION": "True", f"{prefix}TLS__CA_FILE": "cert.pem"}
    for role in "SCHEDULER", "WORKER", "CLIENT":
        settings |= {
            f"{prefix}TLS__{role}__{part.upper()}": f"{part}.pem" for part in ("key", "cert")
        }
    with dask_cluster("tls", settings) as (address, _):
        words = "run", tiny, "--scheduler", address, "--no-report"
        code, _, err = command(*words)
        assert code == 2 and "TLS" in err and not Path("storage").exists()
        with started(*SNLS, *words, env=os.environ | settings) as process:
            assert ending_of(process).code == 0
    assert_same_bits("storage/tiny.zarr", undisturbed)


@pytest.mark.cluster
def test_a_worker_with_another_snls_is_named(tiny):
    copy = shutil.copytree(Path(snls.__file__).parent, Path("other/snls").absolute())
    with (copy / "model/schemes/built_in.py").open("a") as source:
        source.write("# edited\n")
    with dask_cluster(env=os.environ | {"PYTHONPATH": str(copy.parent)}) as (address, _):
        with Client(address, set_as_default=False) as client:
            (worker,) = client.nthreads()
        code, _, err = command("run", tiny, "--scheduler", address)
    assert code == 1 and f"the worker {worker} has snls {snls.__version__} (" in err
    assert done_count("storage/tiny.zarr") == 0


@pytest.mark.skipif(sys.platform != "linux", reason="needs /proc")
@pytest.mark.cluster
def test_a_worker_that_cannot_see_the_store_is_named(tiny, on_workers, client):
    # This path is another folder in each process, as a node's own disk is on each node.
    code, _, err = command("run", tiny, "--store", "/proc/self/cwd/a.zarr", *on_workers)
    assert code == 1 and done_count("a.zarr") == 0
    assert all(f"the worker {worker} can't see the store" in err for worker in client.nthreads())


@pytest.mark.cluster
def test_a_lost_scheduler_ends_the_run_with_advice(many, run, gate):
    gate.hold_at(30)
    with dask_cluster() as (address, scheduler):
        words = "run", many, "--store", "a.zarr", "--scheduler", address, "--paths-per-task", 3
        with started(*SNLS, *words) as process:
            wait_until(lambda: done_count("a.zarr"))
            scheduler.kill()
            code, _, err = ending_of(process)
    assert code == 1 and "scheduler" in err and "To resume" in err
    gate.open()
    assert_same_bits(run(many, "a.zarr"), many.with_suffix(".zarr"))


@pytest.mark.parametrize(
    "options",
    [["--scheduler", "absent.json"], ["--workers", 0], ["--workers", 1, "--scheduler", "x"]],
)
def test_a_bad_choice_of_workers_creates_nothing(tiny, options):
    assert command("run", tiny, *options).code == 2 and not os.listdir()
