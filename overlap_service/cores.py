"""How many cores this process may keep busy. In a container, that is fewer than it can see."""

import os
from collections.abc import Iterator
from math import ceil
from pathlib import Path


def _quota(group: Path) -> float | None:
    """A control group's quota in cores, under version 2 or version 1."""
    try:
        if (group / "cpu.max").exists():
            quota, period = (group / "cpu.max").read_text().split()
        else:
            quota = (group / "cpu.cfs_quota_us").read_text().strip()
            period = (group / "cpu.cfs_period_us").read_text()
    except OSError:
        return None
    return None if quota in ("max", "-1") else int(quota) / int(period)


def _groups(root: Path) -> Iterator[Path]:
    """Our groups and those above them. A container sees its own group as the topmost."""
    try:
        lines = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, name = line.split(":", 2)
        if not controllers or "cpu" in controllers.split(","):
            own = Path(name.lstrip("/"))
            top = root / "sys/fs/cgroup" / ("cpu" if controllers else "")
            yield from (top / group for group in (own, *own.parents))


def usable_cores(root: Path = Path("/")) -> int:
    """The least of the affinity mask and the CPU quotas, rounded up."""
    seen = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    quotas = [ceil(quota) for group in _groups(root) if (quota := _quota(group))]
    return min([seen or 1, *quotas])
