"""dask-jobqueue's classes, and what a site's jobqueue.yaml tells them."""

import signal
import threading
from functools import cache
from importlib import import_module
from typing import Any

from snls.errors import InputError

JOB_CLASSES = {
    "slurm": "SLURMJob",
    "pbs": "PBSJob",
    "sge": "SGEJob",
    "lsf": "LSFJob",
    "htcondor": "HTCondorJob",
}
# The settings that snls reads or sets itself. dask-jobqueue looks up the others.
_SITE_KEYS = (
    *("cores", "memory", "processes", "python", "interface", "resource_spec", "log_directory"),
    *("shared_temp_directory", "worker_extra_args", "job_extra_directives", "job_script_prologue"),
    "job_directives_skip",
)
_OLD_NAMES = {
    "worker_extra_args": "extra",
    "job_extra_directives": "job_extra",
    "job_script_prologue": "env_extra",
    "job_directives_skip": "header_skip",
}
_IMPORTING = threading.Lock()


def job_class(kind: str) -> Any:
    with _IMPORTING:
        _import_jobqueue()
    return getattr(import_module(f"dask_jobqueue.{kind}"), JOB_CLASSES[kind])


def site_setting(kind: str, key: str) -> Any:
    import dask

    job_class(kind)  # which brings the defaults
    return dask.config.get(f"jobqueue.{kind}.{key}", None)


def site_options(kind: str) -> dict[str, Any]:
    """The site's settings for a queue, under the names that a cluster file has for them."""
    options = {key: site_setting(kind, key) for key in _SITE_KEYS}
    for key, old_name in _OLD_NAMES.items():
        options[key] = options[key] or site_setting(kind, old_name)
    if (name := site_setting(kind, "name")) != "dask-worker":  # dask-jobqueue's own default
        options["job_name"] = name
    return {key: value for key, value in options.items() if value}


@cache
def _import_jobqueue() -> None:
    """Import dask-jobqueue, but keep it from setting its signal handler.

    That handler makes Ctrl-C look like success, and can't be set off the main thread.
    """
    import_module("distributed")
    set_handler, importer = signal.signal, threading.current_thread()

    def unless_importing(number: Any, handler: Any) -> Any:
        if threading.current_thread() is importer:
            return signal.getsignal(number)
        return set_handler(number, handler)

    signal.signal = unless_importing  # type: ignore[assignment]
    try:
        import_module("dask_jobqueue")
    except ImportError:
        raise InputError("a cluster file needs dask-jobqueue: install snls's `hpc` extra") from None
    finally:
        signal.signal = set_handler
