"""Running snls as its users do, and comparing what it stored."""

import contextlib
import io
import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil
import xarray as xr

from snls.cli import main
from snls.errors import InputError
from snls.store.store import Store

ROOT = Path(__file__).parents[1]
SNLS = [sys.executable, "-m", "snls"]


class Ending(NamedTuple):
    code: int
    out: str
    err: str


def command(*arguments):
    """The command line, in this process. An exception that escapes it fails the test."""
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            main(list(map(str, arguments)))
        except SystemExit as ending:
            return Ending(ending.code or 0, out.getvalue(), err.getvalue())
    raise AssertionError("the command did not exit")


def succeed(*arguments):
    ending = command(*arguments)
    assert ending.code == 0, ending.err
    return ending.out


@contextlib.contextmanager
def started(*arguments, **options):
    """A program in a process group of its own, which is killed afterwards."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
    words = list(map(str, arguments))
    with subprocess.Popen(words, text=True, start_new_session=True, **options) as process:
        try:
            yield process
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def ending_of(process, timeout=180):
    out, err = process.communicate(timeout=timeout)
    assert "Traceback" not in err, err
    return Ending(process.returncode, out, err)


def python(code, **options):
    with started(sys.executable, "-c", code, **options) as process:
        ending = ending_of(process)
    assert ending.code == 0, ending.err
    return ending.out


def workers_of(process):
    return [each for each in psutil.Process(process.pid).children() if is_alive(each)]


def is_alive(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


def wait_until(condition, timeout=120, pause=0.02):
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(pause)
    return result


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def done_count(location):
    with contextlib.suppress(InputError):
        store = Store.at(location)
        return store.count_samples(store.done_blocks(store.size()), store.size())
    return 0


def contents(folder):
    """Every file with its bytes and its time, to show that nothing was touched."""
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    return {
        str(path.relative_to(folder)): (path.read_bytes(), path.stat().st_mtime_ns)
        for path in files
    }


def assert_same_bits(found, expected):
    """Stores or Datasets, in every variable but the timings."""
    found, expected = (
        (each if isinstance(each, xr.Dataset) else xr.open_zarr(str(each), chunks=None)).load()
        for each in (found, expected)
    )
    assert found["done"].all() and set(found.variables) == set(expected.variables)
    for name in set(expected.variables) - {"seconds", "scheme"}:
        assert found[name].sizes == expected[name].sizes, name
        assert found[name].values.tobytes() == expected[name].values.tobytes(), name
    assert np.isfinite(found["seconds"]).all()
