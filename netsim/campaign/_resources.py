"""What this machine has: its memory, for how many jobs at once, and its disk."""

import shutil
from pathlib import Path
from typing import get_args

import psutil

from netsim._errors import InputError
from netsim.assembly._footprint import amount
from netsim.assembly._refusals import SIZE_KEYS
from netsim.campaign._cgroups import cgroup_limit_bytes
from netsim.scenario._sections import OptionalTable


def jobs_that_fit(wanted: int, explicit: bool, drop_bytes: float) -> int:
    """Without an explicit number, as many as the memory that is free now holds."""
    limit, holder = memory_limit()
    if not explicit:
        return max(1, min(wanted, int(min(limit, psutil.virtual_memory().available) // drop_bytes)))
    if wanted * drop_bytes > limit:
        raise InputError(
            f"{wanted} jobs need about {amount(wanted * drop_bytes)} of memory, but {holder} has"
            f" {amount(limit)}; lower jobs to {int(limit // drop_bytes)}, or {SIZE_KEYS}"
        )
    return wanted


def memory_limit() -> tuple[float, str]:
    """In bytes, and whose it is."""
    machine, job = psutil.virtual_memory().total, cgroup_limit_bytes()
    return (job, "this job or container") if job < machine else (machine, "this machine")


def nearest_existing(folder: Path) -> Path:
    return next(place for place in (folder, *folder.parents) if place.exists())


def check_disk(folder: Path, needed: dict[str, float], drops: int) -> None:
    try:
        free = shutil.disk_usage(nearest_existing(folder)).free
    except OSError as error:
        raise InputError(f"cannot use {folder} as the result folder: {error.strerror}") from None
    if (total := sum(needed.values())) > free:
        largest = max(needed, key=needed.__getitem__)
        optional = ", or take it out of log.tables" * (largest in get_args(OptionalTable))
        raise InputError(
            f"{drops:,} drops need about {amount(total)} of disk, but {amount(free)} is free at {folder}. The"
            f" table {largest} takes {amount(needed[largest])}: lower drops, slots, network.users_per_cell or the"
            f" sweep{optional}"
        )
