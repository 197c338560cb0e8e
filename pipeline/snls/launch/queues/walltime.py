"""How long a job may run, in each queue's own grammar."""

import os
import re
from collections.abc import Iterable, Mapping
from typing import Any

from snls.errors import InputError
from snls.launch.queues.site_settings import site_setting
from snls.study.text import shortened
from snls.study.values import blame

_DAY, _HOUR, _MINUTE = 86400, 3600, 60
_CLOCK = {"N": [1], "N:N": [_MINUTE, 1], "N:N:N": [_HOUR, _MINUTE, 1]}
# Each form that a queue takes, with the seconds in each of its numbers.
_FORMS = {
    "slurm": {
        **_CLOCK,
        "N": [_MINUTE],
        "N-N": [_DAY, _HOUR],
        "N-N:N": [_DAY, _HOUR, _MINUTE],
        "N-N:N:N": [_DAY, _HOUR, _MINUTE, 1],
    },
    "pbs": _CLOCK,
    "sge": _CLOCK,
    "lsf": {"N": [_MINUTE], "N:N": [_HOUR, _MINUTE]},
}
_EXAMPLES = {
    "slurm": '"12:00:00", "2-12" (days and hours), "90" (minutes) or "UNLIMITED"',
    "pbs": '"36:00:00" (hours, minutes and seconds)',
    "sge": '"36:00:00" (hours, minutes and seconds)',
    "lsf": '"36:00" (hours and minutes) or "90" (minutes)',
}
_UNLIMITED = {"slurm": ("unlimited", "infinite", "-1"), "sge": ("infinity",)}
_DIRECTIVES = {
    "slurm": r"""(?:^|\s)(?:--time[=\s]|-t)\s*["']?([^\s"']+)""",
    "pbs": r"""(?:^|[\s,"']|-l)walltime=["']?([^\s,"']+)""",
    "sge": r"""(?:^|[\s,"'])h_rt=["']?([^\s,"']+)""",
    "lsf": r"""(?:^|\s)-W(?![a-z])\s*["']?([^\s"']+)""",
}
_PREFIXES = {"slurm": "#SBATCH", "pbs": "#PBS", "sge": "#$", "lsf": "#BSUB"}
# As dask-jobqueue writes them, which is what job_directives_skip is matched against.
_WALLTIME_LINES = {"slurm": "-t ", "pbs": "-l walltime=", "sge": "-l h_rt=", "lsf": "-W "}
_HTCONDOR_LIMITS = ("maxruntime", "allowed_execute_duration", "allowed_job_duration")


def settle_walltime(kind: str, options: dict[str, Any]) -> float | None:
    """Return a job's time limit in seconds, if it has one.

    This also sets `options["walltime"]`, so that no default contradicts a directive.
    """
    if kind == "htcondor":
        attributes = options.get("job_extra_directives", {})
        return _htcondor_seconds(attributes) if isinstance(attributes, Mapping) else None
    prefix, prologue = _PREFIXES[kind], options.get("job_script_prologue", [])
    late_directives = [line for line in prologue if line.startswith(prefix)]
    from_environment = os.environ.get("SBATCH_TIMELIMIT") if kind == "slurm" else None
    sources = {  # the strongest first
        "SBATCH_TIMELIMIT": from_environment or None,
        "job_script_prologue": _time_in(kind, late_directives),
        "job_extra_directives": _time_in(kind, options.get("job_extra_directives", [])),
        "walltime": options.get("walltime"),
        "resource_spec": _time_in(kind, [str(options.get("resource_spec", ""))]),
    }
    given = {key: text for key, text in sources.items() if text is not None}
    for key, text in given.items():
        with blame(key):
            _seconds_of(kind, text)
    if given:
        options["walltime"] = next(iter(given.values()))
        return _seconds_of(kind, options["walltime"])
    default = site_setting(kind, "walltime")
    line = f"{prefix} {_WALLTIME_LINES[kind]}{default}"
    if default is None or any(skip in line for skip in options.get("job_directives_skip", [])):
        return None
    with blame("walltime (from jobqueue.yaml)"):
        return _seconds_of(kind, str(default))


def worker_lifetime(walltime: float | None, worker_arguments: list[str]) -> float | None:
    """The seconds until a worker retires: just before the walltime, or as --lifetime says."""
    import dask
    from dask.utils import parse_timedelta

    given = re.findall(r"""--lifetime[=\s]+("[^"]*"|'[^']*'|\S+)""", " ".join(worker_arguments))
    if walltime and not given:
        return walltime - min(walltime / 10, 120)
    text = given[-1] if given else dask.config.get("distributed.worker.lifetime.duration", None)
    if text is None or "$" in str(text):  # only the job's shell knows a variable
        return walltime
    try:
        seconds = float(parse_timedelta(str(text).strip("\"'")))
    except (ValueError, KeyError, IndexError):
        raise InputError(f"--lifetime expects a time such as 55m, not {shortened(text)}") from None
    return min(filter(None, [seconds, walltime]), default=None)


def _seconds_of(kind: str, text: str) -> float | None:
    """Read a walltime in the queue's own grammar. None means no limit."""
    if text.lower() in _UNLIMITED.get(kind, ()):
        return None
    plain = text
    if kind == "lsf":
        plain = text.partition("/")[0]  # a host's model may follow
    elif kind == "pbs":
        plain = re.sub(r"\.\d+$", "", text)  # milliseconds
    elif kind == "sge" and ":" in text:
        plain = ":".join(part or "0" for part in text.split(":"))
    units = _FORMS[kind].get(re.sub(r"[0-9]{1,9}", "N", plain))
    if units is None or "N" in plain:
        raise InputError(f"{kind} expects a time such as {_EXAMPLES[kind]}, not {shortened(text)}")
    numbers = map(int, re.findall(r"[0-9]+", plain))
    return sum(number * unit for number, unit in zip(numbers, units, strict=True)) or None


def _time_in(kind: str, directives: Iterable[str]) -> str | None:
    """The last time that these directives ask for."""
    uncommented = (re.sub(r"\s#.*", "", line) for line in directives)
    times = [time for line in uncommented for time in re.findall(_DIRECTIVES[kind], line)]
    return times[-1] if times else None


def _htcondor_seconds(attributes: Mapping[str, Any]) -> float | None:
    """The least time limit among a job's attributes, since HTCondor has no walltime."""
    limits = [
        int(value)
        for name, value in attributes.items()
        if re.sub(r"^(\+|my\.)", "", name.lower()) in _HTCONDOR_LIMITS and str(value).isdecimal()
    ]
    return min(filter(None, limits), default=None)
