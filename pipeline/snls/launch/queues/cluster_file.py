"""A cluster file: which queue, how many jobs, and dask-jobqueue's options for each."""

import inspect
import os
import re
import shlex
import sys
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from snls.errors import InputError
from snls.launch.queues.site_settings import JOB_CLASSES, job_class, site_options, site_setting
from snls.launch.queues.walltime import settle_walltime, worker_lifetime
from snls.launch.workers.address import default_host, host_and_port, warn_if_loopback
from snls.launch.workers.pauses import NO_PAUSE
from snls.launch.workers.tls import Keys, tls_is_wanted
from snls.study.text import read_toml, shortened, unknown
from snls.study.values import blame, one_of, whole_number

_OWN_KEYS = ("jobs", "host", "tls", "shared_temp_directory")
_NOT_OPTIONS = ("self", "scheduler", "name", "config_name", "security", "base_class_kwargs")
_RETIRED = ("extra", "job_extra", "env_extra", "header_skip")
# These keys hold lines of a script. Any other is one word, so that it can't become a command.
_SCRIPT_LINES = (
    *("job_script_prologue", "job_extra_directives", "job_directives_skip", "worker_extra_args"),
    *("submit_command_extra", "cancel_command_extra"),
)
_ONE_LINE = ("memory", "disk", "python", "shebang", "resource_spec", "shared_temp_directory")


@dataclass(frozen=True)
class ClusterFile:
    kind: str
    jobs: int
    host: str | None  # where the scheduler listens, unless `interface` says
    options: dict[str, Any]  # of dask-jobqueue's job
    lifetime: float | None  # of a worker, in seconds
    tls: bool
    shared_temp_directory: str | None

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        keys, tls = read_toml(Path(path)), tls_is_wanted()
        with blame("cluster"):
            if "kind" not in keys:
                raise InputError("is required", "kind")
            with blame("kind"):
                kind = one_of("queue", *JOB_CLASSES)(keys.pop("kind"))
            options = _options(kind, keys)
            jobs, host = options.pop("jobs", 1), options.pop("host", None)
            tls = options.pop("tls", True) and tls
            shared = options.pop("shared_temp_directory", None)
            walltime = settle_walltime(kind, options)
            with blame("worker_extra_args"):
                lifetime = worker_lifetime(walltime, options.get("worker_extra_args", []))
            cluster = cls(
                kind, jobs, host, options, lifetime, tls=tls, shared_temp_directory=shared
            )
            cluster.script()
        return cluster

    @property
    def threads(self) -> int:
        return int(self.jobs * self.options["cores"])

    @property
    def memory_per_thread(self) -> int:
        from dask.utils import parse_bytes

        return int(parse_bytes(self.options["memory"]) // self.options["cores"])

    @property
    def log_directory(self) -> str:
        return str(self.options.get("log_directory", "snls-logs"))

    @property
    def key_directory(self) -> Path:
        """Where the TLS keys go: by default beside the logs, which the nodes must see anyway."""
        if self.shared_temp_directory is None:
            return Path(self.log_directory).absolute()
        return Path(os.path.expandvars(os.path.expanduser(self.shared_temp_directory))).absolute()

    def listening(self) -> dict[str, Any]:
        """Where the scheduler listens: as the file says, or else as the site's settings do."""
        site = site_setting(self.kind, "scheduler_options") or {}
        site_host, site_port = host_and_port(site.get("host") or "")
        port = {"scheduler_port": site_port or site.get("port") or 0}
        host, interface = self.host, self.options.get("interface")
        if not host and interface in (None, site_setting(self.kind, "interface")):
            host, interface = site_host, site.get("interface") or interface
        if host:
            warn_if_loopback(host)
            return port | {"host": host}
        return port | ({"interface": interface} if interface else {"host": default_host()})

    def contact_address(self, listening_at: str) -> str:
        """What the jobs connect to. A site may know the scheduler's machine by another name."""
        site = site_setting(self.kind, "scheduler_options") or {}
        contact = site.get("contact_address") or site.get("contact-address")
        if self.host or not contact:
            return listening_at
        host, port = host_and_port(contact)
        protocol = listening_at.partition("://")[0]
        return f"{protocol}://{host}:{port or host_and_port(listening_at)[1]}"

    def job(self, scheduler: str, name: str, keys: Keys | None) -> Any:
        options = {
            "processes": self.options["cores"],
            "job_name": name,
            "log_directory": self.log_directory,
        } | self.options
        options["python"] = shlex.quote(os.path.expanduser(options.get("python", sys.executable)))
        options["worker_extra_args"] = self._worker_arguments(keys)
        # Last, since a queue reads no directive after the first command.
        prologue = options.get("job_script_prologue", [])
        options["job_script_prologue"] = [*prologue, f"export {NO_PAUSE}"]
        if keys:
            options["protocol"] = "tls"
        return job_class(self.kind)(scheduler, name=name, **options)

    def script(self) -> str:
        logs = Path(self.log_directory)
        new_folders = [folder for folder in (logs, *logs.parents) if not folder.exists()]
        keys = Keys(self.key_directory / "KEYS") if self.tls else None
        scheduler = f"{'tls' if keys else 'tcp'}://SCHEDULER:PORT"
        try:
            return str(self.job(scheduler, "snlsXXXXXX", keys).job_script())
        except (ValueError, TypeError, KeyError, AttributeError, OSError) as error:
            raise InputError(" ".join(str(error).split())) from None
        finally:  # dask-jobqueue makes them as soon as it sees the option
            for folder in new_folders:
                with suppress(OSError):
                    folder.rmdir()

    def _worker_arguments(self, keys: Keys | None) -> list[str]:
        arguments = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        if self.lifetime:
            stagger = min(self.lifetime / 27, 40)  # a third of the margin before the walltime
            arguments += ["--lifetime", f"{self.lifetime:.0f}s"]
            arguments += ["--lifetime-stagger", f"{stagger:.0f}s"]
        arguments += self.options.get("worker_extra_args", [])
        if keys is None:
            return arguments
        arguments = [each.replace("tcp://", "tls://") for each in arguments]  # --listen-address
        files = {"ca-file": keys.certificate, "cert": keys.certificate, "key": keys.key}
        return arguments + [
            f"--tls-{role} {shlex.quote(str(path))}" for role, path in files.items()
        ]


def _options(kind: str, keys: dict[str, Any]) -> dict[str, Any]:
    """Check the file's keys, and fill in those that it lacks from the site's settings."""
    known = [*_OWN_KEYS, *_option_names(kind)]
    for key, value in keys.items():
        with blame(key):
            if key not in known:
                raise InputError(unknown(f"key for {kind},", key, known))
            keys[key] = _checked(key, value)
    if "host" in keys and "interface" in keys:
        raise InputError("give either host or interface", "host")
    options = {key: value for key, value in site_options(kind).items() if key in known} | keys
    for key in "cores", "memory":
        if key not in options:
            raise InputError("is required", key)
    for key in "cores", "memory", "processes", *_SCRIPT_LINES:
        if key in options and key not in keys:
            with blame(f"{key} (from jobqueue.yaml)"):
                options[key] = _checked(key, options[key])
    if options["cores"] % options.get("processes", 1):
        if "processes" in keys:
            raise InputError("must divide cores", "processes")
        del options["processes"]  # the site's, meant for jobs of another size
    return options


def _option_names(kind: str) -> list[str]:
    classes = job_class(kind).__mro__[:2]
    names = (name for each in classes for name in inspect.signature(each.__init__).parameters)
    return sorted(set(names) - {*_NOT_OPTIONS, *_RETIRED})


def _checked(key: str, value: Any) -> Any:
    if key in ("jobs", "cores", "processes"):
        return whole_number(value, 1, 10_000)
    if key in _SCRIPT_LINES:
        if isinstance(value, dict) and key == "job_extra_directives":  # HTCondor's
            return value
        if not isinstance(value, str | list | tuple):
            raise InputError(f"expected a list of strings, not {shortened(value)}")
        return [value] if isinstance(value, str) else list(map(str, value))
    if key == "tls":
        if not isinstance(value, bool):
            raise InputError(f"expected true or false, not {shortened(value)}")
        return value
    if key in ("host", "shared_temp_directory", "python") and not isinstance(value, str):
        raise InputError(f"expected a string, not {shortened(value)}")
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
