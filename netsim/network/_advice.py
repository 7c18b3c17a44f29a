"""Checks of a sweep point before it runs: settings that cannot work, that mislead, or that have no effect."""

import math
from collections.abc import Collection, Iterator
from operator import attrgetter

from netsim._errors import InputError, hint
from netsim.allocators._registry import get_allocator, installed
from netsim.network._punctuality import unpunctual
from netsim.network._timing import Timing, local_age_slots
from netsim.radio._prediction import LONGEST_HORIZON, predictor_bytes
from netsim.radio._unused import unused_keys
from netsim.scenario._explain import fields, show
from netsim.scenario._inputs import Inputs
from netsim.scenario._settings import Scenario

_SETTLING_WINDOWS = 3  # leaves e^-3, or 5%, of the starting average


def review(scenario: Scenario, inputs: Inputs, runs_at: Collection[str]) -> list[str]:
    """The warnings for a sweep point whose allocators run at the given places. Raises if it cannot run."""
    _check_backhaul(scenario, inputs.size.sites)
    timing = Timing.of(scenario, inputs)
    if "cloud" not in runs_at:
        return [*_misleading(scenario, local_age_slots(scenario)), *_ignored(scenario, inputs, False)]
    return [
        *_misleading(scenario, timing.csi_age_slots),
        *unpunctual(scenario, inputs, timing),
        *_ignored(scenario, inputs, True),
    ]


def network_memory_bytes(scenario: Scenario, inputs: Inputs) -> int:
    """Roughly the most that a drop's processes, messages and queues hold at once."""
    size, timing, csi = inputs.size, Timing.of(scenario, inputs), scenario.csi
    coefficients = size.bands * size.cells * size.users * size.antennas
    # A report keeps the whole of its sounding alive, and under loss each BS's newest may be from a different one.
    soundings = 1 + (timing.oldest_report_slots - min(timing.lead_slots, scenario.slots)) // csi.period_slots
    soundings += min(size.cells, 8) if scenario.backhaul.loss or scenario.backhaul.capacity_mbps else 0
    total = 16 * coefficients * (soundings + 4) + 2000 * size.users
    total += timing.oldest_report_slots * size.users * (16 * size.bands * (size.antennas + 1) + 40)
    if csi.prediction == "wiener":
        total += predictor_bytes(coefficients, size.cells, csi.period_slots, timing.oldest_report_slots)
    if scenario.traffic.model == "ftp3":  # under overload, every file waits
        total += int(0.1 * size.users * scenario.traffic.arrivals_per_s * scenario.slots * scenario.tti_ms)
    return total


def _check_backhaul(scenario: Scenario, sites: int) -> None:
    loss, fallback = scenario.backhaul.loss, scenario.backhaul.fallback_allocator
    if isinstance(loss, list) and len(loss) != sites:
        raise InputError(f"backhaul.loss = {show(loss)} should have one value for each of the {sites} sites")
    if fallback:
        try:
            get_allocator(fallback)
        except InputError as error:
            names = ["hold", "silent", *(entry.name for entry in installed())]
            reason = f"cannot be used: {error}" if fallback in names else f"is not known. {hint(fallback, names)}"
            raise InputError(f"backhaul.fallback = {show(fallback)} {reason}") from None


def _misleading(scenario: Scenario, age_slots: int) -> Iterator[str]:
    channel = scenario.channel
    if channel.fading == "iid" and not channel.file and (age_slots or scenario.csi.period_slots > 1):
        yield (
            'channel.fading = "iid" draws new fading each slot, so CSI that is even one slot old says nothing of it. '
            'To study delay, use channel.fading = "jakes" and a channel.speed_kmh.'
        )
    if scenario.csi.prediction == "wiener" and age_slots > LONGEST_HORIZON * scenario.csi.period_slots:
        yield (
            f"csi.prediction reaches {LONGEST_HORIZON} reporting periods ahead, but the CSI will be {age_slots} slots "
            "old, so it will do little or nothing. Raise csi.period_slots."
        )
    window_slots = math.ceil(_SETTLING_WINDOWS / scenario.cloud.pf_alpha) if scenario.cloud.objective == "pf" else 0
    if scenario.warmup_slots < window_slots + age_slots:
        yield (
            f"warmup_slots = {scenario.warmup_slots} is too short, so the start of a drop biases the averages. "
            f"Use at least {window_slots + age_slots}: {window_slots} for the PF window and {age_slots} for the "
            "round trip."
        )
    if channel.file and "drop" not in channel.file_axes and scenario.drops > 1:
        yield (
            'channel.file_axes has no "drop", so every drop replays the same channel, and intervals over drops '
            "leave out the channel's randomness. Set drops = 1, or give each drop its own channel."
        )
    if scenario.traffic.model == "ftp3":
        files = scenario.traffic.arrivals_per_s * (scenario.slots - scenario.warmup_slots) * scenario.tti_ms / 1000
        if files < 1:
            yield (
                f"After the warm-up a user gets only {files:.2g} files on average, so many get none. "
                "Raise slots, or traffic.arrivals_per_s."
            )


def _ignored(scenario: Scenario, inputs: Inputs, has_cloud: bool) -> Iterator[str]:
    reasons = unused_keys(scenario)
    if scenario.link.adaptation == "ideal":
        keys = ("link.target_bler", "link.step_db", "link.gap_db")
        reasons |= dict.fromkeys(keys, 'link.adaptation is "ideal"')
    if scenario.traffic.model == "full-buffer":
        reasons |= dict.fromkeys(("traffic.file_kb", "traffic.arrivals_per_s"), 'traffic.model is "full-buffer"')
    if scenario.backhaul.capacity_mbps is None:
        reasons["backhaul.queue_ms"] = "backhaul.capacity_mbps is not set"
    if not (scenario.cloud.compute_ms or scenario.cloud.measure_compute):
        reasons["cloud.workers"] = "cloud.compute_ms is 0"
    if (scenario.csi.strongest_cells or 0) >= inputs.size.cells:
        reasons["csi.strongest_cells"] = f"there are only {inputs.size.cells} BSs"
    defaults = Scenario()
    for key, _ in fields(Scenario):
        cloud_only = key.startswith(("backhaul.", "cloud.")) and key not in ("cloud.objective", "cloud.pf_alpha")
        reason = "no allocator runs at the cloud" if cloud_only and not has_cloud else reasons.get(key)
        section, _, name = key.rpartition(".")
        if reason and name in getattr(scenario, section).model_fields_set:
            value = attrgetter(key)(scenario)
            if value != attrgetter(key)(defaults):
                yield f"{key} has no effect, since {reason}."
