"""Only a holder of the run's key gets in."""

import os
import sys
import urllib.error
import urllib.request
from pathlib import Path

import dask
import pytest

from commands import command, started, wait_until
from pools import admits, ready, strangers
from snls.errors import InputError
from snls.launch.workers.dask_pool import own_scheduler
from snls.launch.workers.local import local_cluster
from snls.launch.workers.tls import run_keys


def test_the_local_pool_admits_only_its_own_key():
    with local_cluster(1, None) as pool:
        security = ready(pool).client.security
        key = Path(security.tls_client_key)
        assert key.stat().st_mode & 0o777 == 0o600 and key.parent.stat().st_mode & 0o777 == 0o700
        (worker,) = pool.client.nthreads()
        for address in pool.client.scheduler.address, worker:
            assert admits(address, security, seconds=60)
            assert not any(admits(address, stranger) for stranger in strangers(security))
    assert not key.parent.exists()


def test_tls_can_be_turned_off(monkeypatch):
    monkeypatch.setenv("SNLS_TLS", "off")
    with local_cluster(1, None) as pool:
        (worker,) = ready(pool).client.nthreads()
        assert worker.startswith("tcp://127.0.0.1:") and admits(worker, None, seconds=60)


def test_a_misspelt_setting_is_refused(tiny, monkeypatch):
    monkeypatch.setenv("SNLS_TLS", "of")
    code, _, err = command("run", tiny)
    assert code == 2 and "SNLS_TLS: expected on or off" in err and not os.listdir()


@pytest.mark.parametrize(("dashboard", "health"), [(None, 404), (0, 200)])
def test_http_offers_no_control_whatever_dasks_settings_say(dashboard, health):
    routes = ["distributed.http.scheduler.api", "distributed.http.health"]
    with (
        dask.config.set({"distributed.scheduler.http.routes": routes}),
        own_scheduler(dashboard, None, host="127.0.0.1") as client,
    ):
        port = client.cluster.scheduler.http_server.port
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))

        def status(path):
            try:
                return direct.open(f"http://127.0.0.1:{port}/{path}").status
            except urllib.error.HTTPError as error:
                return error.code

        assert status("api/v1/get_workers") == 404 and status("health") == health


def test_keys_go_with_a_killed_run():
    code = (
        "import pathlib, time; from snls.launch.workers.tls import run_keys\n"
        "with run_keys(pathlib.Path('a $b')) as keys: print(keys.key, flush=True); time.sleep(600)"
    )
    with started(sys.executable, "-c", code) as process:
        assert "PRIVATE KEY" in Path(process.stdout.readline().strip()).read_text()
    wait_until(lambda: not os.listdir("a $b"))


def test_a_file_system_without_permissions_gets_no_key(monkeypatch):
    make = os.mkdir
    monkeypatch.setattr(os, "mkdir", lambda path, *_: (make(path), os.chmod(path, 0o755)))
    with pytest.raises(InputError, match="lets others read"), run_keys(Path("shared")):
        pass
    assert not os.listdir("shared")
