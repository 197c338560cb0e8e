"""A cluster file: which queue, how many jobs, and dask-jobqueue's options for each."""

import inspect
import os
import re
import shlex
import signal
import socket
import sys
from contextlib import suppress
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any, Self

from snls.errors import InputError
from snls.study.text import read_toml, shortened, unknown
from snls.study.values import blame, one_of, whole_number

_JOB_CLASSES = {
    "slurm": "SLURMJob",
    "pbs": "PBSJob",
    "sge": "SGEJob",
    "lsf": "LSFJob",
    "htcondor": "HTCondorJob",
}
_NOT_OPTIONS = ("self", "scheduler", "name", "config_name", "security", "base_class_kwargs")
_RETIRED = ("extra", "job_extra", "env_extra", "header_skip")
# Lines of a script by intent. Any other text is one word, so that it can't turn into a command.
_SCRIPT_LINES = (
    *("job_script_prologue", "job_extra_directives", "job_directives_skip", "worker_extra_args"),
    *("submit_command_extra", "cancel_command_extra"),
)
_ONE_LINE = ("memory", "disk", "python", "shebang", "resource_spec")


@dataclass(frozen=True)
class ClusterFile:
    kind: str
    jobs: int
    host: str | None  # where the scheduler listens, unless `interface` says
    options: dict[str, Any]
    walltime: float | None  # in seconds

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        keys = read_toml(Path(path))
        with blame("cluster"):
            for key in "kind", "cores", "memory":
                if key not in keys:
                    raise InputError("is required", key)
            with blame("kind"):
                kind = one_of("queue", *_JOB_CLASSES)(keys.pop("kind"))
            known = ["jobs", "host", *_option_names(kind)]
            for key, value in keys.items():
                with blame(key):
                    if key not in known:
                        raise InputError(unknown(f"key for {kind},", key, known))
                    keys[key] = _checked(key, value)
            jobs, host = keys.pop("jobs", 1), keys.pop("host", None)
            if host and "interface" in keys:
                raise InputError("give either host or interface", "host")
            if keys["cores"] % keys.get("processes", 1):
                raise InputError("must divide cores", "processes")
            with blame("walltime"):
                walltime = _walltime(kind, keys.get("walltime"))
            cluster = cls(kind, jobs, host, keys, walltime)
            cluster.script()
        return cluster

    @property
    def threads(self) -> int:
        return int(self.jobs * self.options["cores"])

    @property
    def lifetime(self) -> float | None:
        return self.walltime and self.walltime - min(self.walltime / 10, 120)

    @property
    def memory_per_thread(self) -> int:
        from dask.utils import parse_bytes

        return int(parse_bytes(self.options["memory"]) // self.options["cores"])

    @property
    def log_directory(self) -> str:
        return str(self.options.get("log_directory", "snls-logs"))

    def listening(self) -> dict[str, str]:
        if "interface" in self.options:
            return {"interface": self.options["interface"]}
        return {"host": self.host or socket.gethostname()}

    def job(self, scheduler: str, name: str) -> Any:
        options = {
            "processes": self.options["cores"],
            "job_name": "snls",
            "log_directory": self.log_directory,
        } | self.options
        options["python"] = shlex.quote(os.path.expanduser(options.get("python", sys.executable)))
        arguments = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        if self.walltime:
            # Workers retire just before the queue would kill them, and not all at once.
            margin = min(self.walltime / 10, 120)
            arguments += ["--lifetime", f"{self.walltime - margin:.0f}s"]
            arguments += ["--lifetime-stagger", f"{margin / 3:.0f}s"]
        options["worker_extra_args"] = [*arguments, *options.get("worker_extra_args", [])]
        return _job_class(self.kind)(scheduler, name=name, **options)

    def script(self) -> str:
        logs = Path(self.log_directory)
        new_folders = [folder for folder in (logs, *logs.parents) if not folder.exists()]
        try:
            return str(self.job("tcp://SCHEDULER:PORT", "snls-0").job_script())
        except (ValueError, TypeError, KeyError, AttributeError, OSError) as error:
            raise InputError(" ".join(str(error).split())) from None
        finally:  # dask-jobqueue makes them as soon as it sees the option
            for folder in new_folders:
                with suppress(OSError):
                    folder.rmdir()


def _job_class(kind: str) -> Any:
    on_interrupt = signal.getsignal(signal.SIGINT)
    try:
        return getattr(import_module(f"dask_jobqueue.{kind}"), _JOB_CLASSES[kind])
    except ImportError:
        raise InputError("a cluster file needs dask-jobqueue: install snls's `hpc` extra") from None
    finally:  # importing dask-jobqueue makes Ctrl-C exit at once, as if with success
        if signal.getsignal(signal.SIGINT) != on_interrupt:
            signal.signal(signal.SIGINT, on_interrupt)


def _option_names(kind: str) -> list[str]:
    classes = _job_class(kind).__mro__[:2]
    names = (name for each in classes for name in inspect.signature(each.__init__).parameters)
    return sorted(set(names) - {*_NOT_OPTIONS, *_RETIRED})


def _checked(key: str, value: Any) -> Any:
    if key in ("jobs", "cores", "processes"):
        return whole_number(value, 1, 10_000)
    if key in _SCRIPT_LINES:
        return [value] if isinstance(value, str) else value
    if key in ("memory", "disk"):
        from dask.utils import parse_bytes

        with suppress(ValueError):
            if isinstance(value, str) and parse_bytes(value) >= 10**6:
                return value
        raise InputError(f'expected a size such as "16GB", not {shortened(value)}')
    if key == "walltime":
        return str(value)  # TOML reads 01:00:00 without quotes as a time of day
    allowed = r"[^\0-\x1f]+" if key in _ONE_LINE else r"[\w@%+=:,./${}-]+"
    if not re.fullmatch(allowed, str(value)):
        raise InputError(f"{shortened(value)} holds characters that a job script would misread")
    return value


def _walltime(kind: str, given: str | None) -> float | None:
    import dask

    if (text := given or dask.config.get(f"jobqueue.{kind}.walltime", None)) is None:
        return None
    if not (found := re.fullmatch(r"(?:(\d+)-)?(\d+(?::\d+){0,2})", str(text))):
        raise InputError(f'expected a time such as "12:00:00", not {shortened(text)}')
    parts = list(map(int, found[2].split(":")))
    if found[1] or (kind == "lsf" and len(parts) == 2):
        units = [3600, 60, 1][: len(parts)]
    elif len(parts) == 1 and kind in ("slurm", "lsf"):
        units = [60]
    else:
        units = [3600, 60, 1][-len(parts) :]
    return 86400 * int(found[1] or 0) + sum(n * unit for n, unit in zip(parts, units, strict=True))
