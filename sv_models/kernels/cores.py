"""How many cores this process can keep busy."""

import contextlib
import math
import os
from collections.abc import Iterator
from functools import cache
from pathlib import Path, PurePosixPath

_SYSTEM = Path("/")


def usable_cores() -> int:
    """The cores that it may run on, or fewer if a container's quota would throttle that many threads."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return math.ceil(min(cores, _quota(_SYSTEM)))


@cache
def _quota(system: Path) -> float:
    """The tightest limit on CPU time, in cores, of the process's control groups and their parents."""
    limits = [math.inf]
    for folder in _groups(system):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):  # cgroups of version 2, and of 1
            with contextlib.suppress(OSError, ValueError):  # no limit reads "max" or -1
                quota, period = map(int, " ".join((folder / name).read_text() for name in names).split())
                limits += [quota / period] if min(quota, period) > 0 else []
    return min(limits)


def _groups(system: Path) -> Iterator[Path]:
    """A container may be told its path on the host, yet have its own group mounted at the top."""
    with contextlib.suppress(OSError, ValueError):
        for line in (system / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                own = PurePosixPath(path.lstrip("/"))
                for mount in {controllers, controllers and "cpu"}:
                    yield from (system / "sys/fs/cgroup" / mount / group for group in (own, *own.parents))
