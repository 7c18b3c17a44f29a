"""How much memory and disk one drop takes."""

import math

from netsim._model import Size
from netsim.assembly._inputs import Inputs
from netsim.assembly._outline import outline_of, tables_of
from netsim.scenario._settings import Scenario

PROCESS_BYTES = 300e6  # Python with its libraries, the compiled code and the writer's row groups
FILE_BYTES = 4096  # a disk block: the least that a file takes


def memory_bytes(scenario: Scenario, inputs: Inputs) -> float:
    """The peak of one process that runs such drops. An allocator is taken to work on two copies of the channel."""
    size, outline = inputs.size, outline_of(scenario, inputs, at_cloud=True)
    models = sum(model.memory_bytes(outline) for model in inputs.models_in_use)
    allocator = 2 * 16 * size.coefficients + joint_bytes(size, min(scenario.cooperation.cluster_size, size.cells))
    return PROCESS_BYTES + allocator + radio_bytes(size) + network_bytes(scenario, inputs) + models


def joint_bytes(size: Size, parts: int) -> float:
    """A matrix for each distinct cluster, and a few of every part's amplitude at every stream's user."""
    streams, clusters = min(size.users, size.cells * size.antennas), min(size.users, math.comb(size.cells, parts))
    return (parts > 1) * 16 * (clusters * (parts * size.antennas) ** 2 + 4 * size.bands * streams**2 * parts)


def radio_bytes(size: Size) -> float:
    """Of a drop's deployment and of one slot's channel being handed out, apart from its fading model's own."""
    return size.cells * size.users * max(160, 64 + 48 * size.bands * size.antennas)


def network_bytes(scenario: Scenario, inputs: Inputs) -> float:
    """Roughly the most that a drop's processes and messages hold at once."""
    size, outline = inputs.size, outline_of(scenario, inputs, at_cloud=True)
    # A report keeps the whole of its sounding alive, and under loss each BS's newest may be from a different one.
    soundings = 1 + (outline.oldest_report_slots - min(outline.lead_slots, outline.slots)) // outline.period_slots
    soundings += min(size.cells, 8) if scenario.backhaul.loss or scenario.backhaul.capacity_mbps else 0
    decisions = outline.oldest_report_slots * size.users * (16 * size.bands * (size.antennas + 1) + 40)
    return 16 * size.coefficients * (soundings + 4) + 2000 * size.users + decisions


def disk_bytes(scenario: Scenario, inputs: Inputs) -> dict[str, float]:
    """By table: its rows times the compressed bytes of one, as measured on the default network."""
    size, slots = inputs.size, scenario.slots
    tables = {
        "users": size.users * 45,
        "base_stations": size.cells * 30,
        "slots": slots * 45,
        "user_slots": slots * size.users * 18,
        "bs_slots": slots * size.cells * 6,
        "allocator_metrics": slots * 8,
        "convergence": slots * 16 * 10,
        "streams": slots * size.bands * min(size.users, size.cells * size.antennas) * 28,
        "clusters": size.users * min(scenario.cooperation.cluster_size, size.cells) * 20,
        "messages": slots * size.cells * 3 * 8,
        "files": inputs.models.traffic.mean_files(slots * scenario.tti_ms) * size.users * 25,
    }
    return {table: FILE_BYTES + tables[table] for table in tables_of(scenario, inputs)}


def amount(size_bytes: float) -> str:
    return f"{size_bytes / 1e9:,.1f} GB" if size_bytes >= 1e9 else f"{size_bytes / 1e6:.3g} MB"
