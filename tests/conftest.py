import functools
import gc
import os
import shutil

import pytest
from hypothesis import HealthCheck, settings

from snls.launch.workers.tuning import collect_rarely

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

pytest.register_assert_rewrite("commands")

# The processes that run the tests fill the cores already, and idle BLAS threads spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
collect_rarely()


def pytest_collection_finish():
    """Spare the garbage collector all that the libraries and the tests have defined."""
    gc.freeze()


@pytest.fixture(autouse=True)
def working_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def client():
    """Two real worker processes, as a user would start them."""
    import dask
    from distributed import Client, LocalCluster

    # By default, idle workers would take time from the tests by watching themselves.
    quiet = {
        "distributed.worker.profile.enabled": False,
        "distributed.admin.tick.interval": "1s",
        "distributed.admin.system-monitor.interval": "10s",
        "distributed.worker.memory.monitor-interval": "2s",
    }
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    loopback["worker_dashboard_address"] = "127.0.0.1:0"
    with dask.config.set(quiet):
        cluster = LocalCluster(n_workers=2, threads_per_worker=1, **loopback)
    with cluster, Client(cluster, set_as_default=False) as connected:
        yield connected


@pytest.fixture(scope="session")
def run(client):
    import snls

    return functools.partial(snls.run, client=client, progress=False, check=False)


@pytest.fixture
def on_workers(client):
    """The options that send a command's work to those workers."""
    return "--scheduler", client.scheduler.address


@pytest.fixture(scope="session")
def tiny(tmp_path_factory):
    from studies import TINY

    path = tmp_path_factory.mktemp("study") / "tiny.toml"
    path.write_text(TINY)
    return path


@pytest.fixture(scope="session")
def undisturbed(tiny, run):
    """The tiny study's store, in blocks of 4, 4 and 2 samples. Only to be read."""
    run(tiny, tiny.with_suffix(".zarr"), paths_per_task=4)
    return tiny.with_suffix(".zarr")


@pytest.fixture
def store(undisturbed, tmp_path):
    """A copy of it."""
    return shutil.copytree(undisturbed, tmp_path / "tiny.zarr")


@pytest.fixture(scope="session")
def many(tmp_path_factory, run):
    """The tiny study's file with 160 samples. Its undisturbed store lies beside it."""
    from studies import TINY

    path = tmp_path_factory.mktemp("study") / "many.toml"
    path.write_text(TINY.replace("samples = 10", "samples = 160"))
    run(path, path.with_suffix(".zarr"))
    return path


@pytest.fixture
def gate(tmp_path_factory, monkeypatch):
    """Holds the workers that start during the test, at the sample given to `hold_at`."""
    from gate import Gate

    gate = Gate(tmp_path_factory.mktemp("gate"))
    for name, value in gate.environment.items():
        monkeypatch.setenv(name, value)
    yield gate
    gate.open()
