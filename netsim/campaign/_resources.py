"""Refuse at once a study that cannot fit in memory or on the disk."""

import shutil
from pathlib import Path

import psutil

from netsim._errors import InputError
from netsim.campaign._cgroups import cgroup_limit_bytes
from netsim.network._advice import network_memory_bytes
from netsim.network._drop import tables_of
from netsim.radio._channel import channel_memory_bytes
from netsim.scenario._inputs import Inputs
from netsim.scenario._settings import Scenario

MAX_COEFFICIENTS = 2**31
PROCESS_BYTES = 300e6  # Python with its libraries, the compiled code and the writer's row groups
FILE_BYTES = 4096  # a disk block: the least that a file takes

# Compressed bytes a row, as measured on the default network.
_ROW_BYTES = {
    "users": 45,
    "base_stations": 30,
    "slots": 45,
    "user_slots": 18,
    "bs_slots": 6,
    "allocator_metrics": 8,
    "convergence": 10,
    "streams": 28,
    "messages": 8,
    "files": 25,
}
_SIZE_KEYS = "radio.bands, network.sites, network.sectors, network.users_per_cell and network.antennas"


def check_network_size(inputs: Inputs) -> None:
    if _coefficients(inputs) > MAX_COEFFICIENTS:
        raise InputError(
            f"the network has {_shape(inputs)} = {_coefficients(inputs):,} channel coefficients; the limit is"
            f" {MAX_COEFFICIENTS:,}. They follow {_SIZE_KEYS}"
        )


def memory_bytes(scenario: Scenario, inputs: Inputs) -> float:
    """The peak of one process that runs such drops. An allocator is taken to work on two copies of the channel."""
    allocator = 2 * 16 * _coefficients(inputs)
    return (
        PROCESS_BYTES + allocator + channel_memory_bytes(scenario, inputs.size) + network_memory_bytes(scenario, inputs)
    )


def check_memory(scenario: Scenario, inputs: Inputs, limit_bytes: float, holder: str | None = None) -> None:
    if (needed := memory_bytes(scenario, inputs)) > limit_bytes:
        keys = _SIZE_KEYS
        if network_memory_bytes(scenario, inputs) > needed / 2:
            keys += ", and the CSI held at once follows backhaul.latency_ms, csi.feedback_ms and csi.prediction"
        raise InputError(
            f"one drop needs about {_amount(needed)} of memory, but {holder or _holder()} has {_amount(limit_bytes)}."
            f" Its {_shape(inputs)} follow {keys}"
        )


def jobs_that_fit(wanted: int, explicit: bool, drop_bytes: float) -> int:
    """Without an explicit number, as many as the memory that is free now holds."""
    limit = memory_limit_bytes()
    if not explicit:
        return max(1, min(wanted, int(min(limit, psutil.virtual_memory().available) // drop_bytes)))
    if wanted * drop_bytes > limit:
        raise InputError(
            f"{wanted} jobs need about {_amount(wanted * drop_bytes)} of memory, but {_holder()} has"
            f" {_amount(limit)}; lower jobs to {int(limit // drop_bytes)}, or {_SIZE_KEYS}"
        )
    return wanted


def memory_limit_bytes() -> float:
    """Of the machine, or of the job or container if that is less."""
    return min(psutil.virtual_memory().total, cgroup_limit_bytes())


def _holder() -> str:
    return "this job or container" if cgroup_limit_bytes() < psutil.virtual_memory().total else "this machine"


def disk_bytes(scenario: Scenario, inputs: Inputs) -> dict[str, float]:
    """Of one drop, by table."""
    size, slots, traffic = inputs.size, scenario.slots, scenario.traffic
    rows = {
        "users": size.users,
        "base_stations": size.cells,
        "slots": slots,
        "user_slots": slots * size.users,
        "bs_slots": slots * size.cells,
        "allocator_metrics": slots,
        "convergence": slots * 16,
        "streams": slots * size.bands * min(size.users, size.cells * size.antennas),
        "messages": slots * size.cells * 3,
        "files": slots * scenario.tti_ms / 1000 * traffic.arrivals_per_s * size.users,
    }
    return {table: FILE_BYTES + rows[table] * _ROW_BYTES[table] for table in tables_of(scenario)}


def check_disk(folder: Path, needed: dict[str, float], drops: int) -> None:
    try:
        free = shutil.disk_usage(next(place for place in (folder, *folder.parents) if place.exists())).free
    except OSError as error:
        raise InputError(f"cannot use {folder} as the result folder: {error.strerror}") from None
    if (total := sum(needed.values())) > free:
        largest = max(needed, key=needed.__getitem__)
        optional = "" if largest in ("users", "base_stations", "slots", "files") else ", or take it out of log.tables"
        raise InputError(
            f"{drops:,} drops need about {_amount(total)} of disk, but {_amount(free)} is free at {folder}. The"
            f" table {largest} takes {_amount(needed[largest])}: lower drops, slots, network.users_per_cell or the"
            f" sweep{optional}"
        )


def _coefficients(inputs: Inputs) -> int:
    size = inputs.size
    return size.bands * size.cells * size.users * size.antennas


def _shape(inputs: Inputs) -> str:
    size = inputs.size
    return f"{size.bands:,} bands × {size.cells:,} BSs × {size.users:,} users × {size.antennas:,} antennas"


def _amount(size_bytes: float) -> str:
    return f"{size_bytes / 1e9:,.1f} GB" if size_bytes >= 1e9 else f"{size_bytes / 1e6:.3g} MB"
