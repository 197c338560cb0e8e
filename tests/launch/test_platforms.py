"""What Windows does otherwise, as far as another system can show it."""

import errno
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from commands import SNLS, command, wait_until
from pools import ready
from snls.cli.terminal import conventions
from snls.errors import RunError
from snls.launch.workers.local import local_cluster


@pytest.mark.cluster
def test_a_worker_leaves_its_standard_input_alone_and_any_return_code_is_replaced():
    def read_input():
        os.set_blocking(0, False)
        return os.read(0, 100)

    with local_cluster(1, None) as pool:
        ready(pool)._workers[0].process.stdin.write(b"unread")
        assert list(pool.client.run(read_input).values()) == [b"unread"]
        for _ in range(4):  # more than the false starts that would end the run
            (worker,) = pool.client.nthreads()
            pool.client.run(os._exit, 1, on_error="ignore")  # as after Windows' taskkill
            wait_until(lambda old=worker: pool.poll() or set(pool.client.nthreads()) - {old})


@pytest.mark.parametrize("ending", ["exit 1", "kill -9 $$"])
def test_workers_that_never_connect_end_the_run(monkeypatch, tmp_path, ending):
    (broken := tmp_path / "python").write_text(f"#!/bin/sh\necho no luck\n{ending}\n")
    broken.chmod(0o755)
    monkeypatch.setattr(sys, "executable", str(broken))
    with pytest.raises(RunError, match=r"keep exiting.*no luck"), local_cluster(1, None) as pool:
        ready(pool)


def test_a_closed_pipe_needs_no_message():
    reader, writer = os.pipe()
    os.close(reader)
    buffered = {name: value for name, value in os.environ.items() if name != "PYTHONUNBUFFERED"}
    ending = subprocess.run([*SNLS, "list"], stdout=writer, stderr=subprocess.PIPE, env=buffered)
    os.close(writer)
    assert (ending.returncode, ending.stderr) == (1, b"")


@pytest.mark.parametrize(
    ("platform", "file", "is_told"),
    [("win32", None, False), ("win32", "a?.zarr", True), ("linux", None, True)],
)
def test_windows_reports_a_closed_pipe_as_einval(monkeypatch, capsys, platform, file, is_told):
    with monkeypatch.context() as patch, pytest.raises(SystemExit) as ending, conventions():
        patch.setattr(sys, "platform", platform)
        raise OSError(errno.EINVAL, "Invalid argument", file)
    assert ending.value.code == 1 and ("Invalid" in capsys.readouterr().err) == is_told


def test_a_command_runs_outside_the_main_thread():
    with ThreadPoolExecutor() as thread:
        assert thread.submit(command, "list").result().code == 0
