"""The cores that this process may use, and the limits that Linux's control groups put on it.

Those of every group above it count too: Slurm and systemd set them on a parent, such as the job
or the user's slice on a login node.
"""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_ROOT = Path("/")


def usable_cores() -> int:
    """Dask's own count misses a quota on a parent group, and is slow to import."""
    is_pinnable = hasattr(os, "sched_getaffinity")
    cores = len(os.sched_getaffinity(0)) if is_pinnable else os.cpu_count() or 1
    return min([cores, *map(math.ceil, _cpu_quotas())])


def memory_limits() -> Iterator[int]:
    """Yield each limit in bytes. Beyond `memory.high` a process lives on, but hardly runs."""
    for folder in _groups("memory"):
        for name in "memory.max", "memory.high", "memory.limit_in_bytes":
            with suppress(OSError, ValueError):  # absent, or "max"
                yield int((folder / name).read_text())


def _cpu_quotas() -> Iterator[float]:
    """Yield each quota, as a number of cores."""
    for folder in _groups("cpu"):
        for names in ["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]:
            with suppress(OSError, ValueError):  # absent, or "max"
                text = " ".join((folder / name).read_text() for name in names)
                quota, period = map(int, text.split())
                if quota > 0:  # version 1 has -1 for no limit
                    yield quota / period


def _groups(controller: str) -> Iterator[Path]:
    """The folders of this process's groups and of all above them, in versions 1 and 2."""
    try:
        lines = (_ROOT / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, group = line.split(":", 2)
        if not controllers:  # version 2 has one tree for all
            mounts = {""}
        elif controller in controllers.split(","):
            mounts = {controllers, controller}  # as "cpu,cpuacct", or only as "cpu"
        else:
            continue
        inner = Path(group.lstrip("/"))
        for mount in mounts:
            yield from (_ROOT / "sys/fs/cgroup" / mount / each for each in (inner, *inner.parents))
