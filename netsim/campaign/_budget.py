"""Whether the drops that are left can be run here or on the cluster, and how many at once."""

from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

from netsim.assembly._footprint import disk_bytes, memory_bytes
from netsim.assembly._refusals import check_memory
from netsim.campaign._cluster import worker_memory_bytes
from netsim.campaign._dispatch import task_of
from netsim.campaign._plan import Plan
from netsim.campaign._resources import check_disk, jobs_that_fit, memory_limit
from netsim.store._layout import DropId


class Needs(NamedTuple):
    jobs: int  # on this machine
    memory_bytes: float  # of the heaviest drop
    disk_bytes: float


def budget(plan: Plan, missing: list[DropId], folder: Path, jobs: int | None, client: Any) -> Needs:
    """Refuse what cannot be run."""
    if not missing:
        return Needs(1, 0, 0)
    counts = Counter(plan.points[drop.point] for drop in missing)
    points = [(plan.study.points[place].scenario, plan.study.inputs[place]) for place in counts]
    heaviest = max(points, key=lambda point: memory_bytes(*point))
    check_memory(*heaviest, *((worker_memory_bytes(client), "the largest Dask worker") if client else memory_limit()))
    needed: dict[str, float] = {}
    for point, drops in zip(points, counts.values(), strict=True):
        for table, size in disk_bytes(*point).items():
            needed[table] = needed.get(table, 0) + drops * size
    check_disk(folder, needed, len(missing))
    local = 1
    if not client and len(missing) > 1:
        wanted = min(int(jobs or _usable_cores()), len(missing))
        local = jobs_that_fit(wanted, jobs is not None, memory_bytes(*heaviest))
    if client or local > 1:
        for drop in {drop.allocator: drop for drop in missing}.values():
            task_of(plan, drop, "").pickled()
    return Needs(local, memory_bytes(*heaviest), sum(needed.values()))


def _usable_cores() -> int:
    from joblib import cpu_count  # it heeds affinity and a container's quota

    return cpu_count()
