"""How many of the cloud's decisions will miss their slots, judged before the run, and what would mend that."""

import math
from collections.abc import Iterator

import numpy as np

from netsim._model import Outline
from netsim.assembly._inputs import Inputs
from netsim.assembly._outline import latencies_ms, message_bits
from netsim.assembly._uses import Uses
from netsim.network._clock import NS_PER_MS, to_ns
from netsim.scenario._settings import Scenario

MANY = 0.01


def unpunctual(scenario: Scenario, inputs: Inputs, outline: Outline, uses: Uses) -> Iterator[str]:
    backhaul, cloud, size = scenario.backhaul, scenario.cloud, inputs.size
    sectors = size.cells // size.sites
    layers = scenario.link.max_layers if uses.layers else 1
    streams = size.bands * min(size.antennas, layers * _users_of_a_full_cell(scenario, inputs))
    if uses.clusters and scenario.cooperation.sharing_mbps != 0:  # a BS is also sent its parts of others' streams
        streams *= min(scenario.cooperation.cluster_size, size.cells)
    site_bits = sectors * message_bits(scenario, inputs).of_decision(min(streams, size.bands * size.users * layers))
    sending_ms = site_bits / backhaul.capacity_mbps / 1000 if backhaul.capacity_mbps else 0.0
    sending_ms = to_ns(sending_ms) / NS_PER_MS  # as the clock rounds it
    latency_ns = np.array([to_ns(float(latency_ms)) for latency_ms in latencies_ms(scenario, inputs)])
    slack_ms = (outline.lead_slots * to_ns(outline.tti_ms) - to_ns(cloud.compute_ms) - latency_ns) / NS_PER_MS
    spare_ms = slack_ms[:, None] - sending_ms * np.arange(1, sectors + 1) / sectors  # [site, place in its queue]
    late = np.clip(1 - spare_ms / backhaul.jitter_ms, 0, 1) if backhaul.jitter_ms else spare_ms < 0
    if sending_ms > scenario.tti_ms:
        yield (
            f"backhaul.capacity_mbps = {backhaul.capacity_mbps:g} is too little for a full decision in every slot, "
            f"which takes {site_bits / scenario.tti_ms / 1000:.3g} Mbit/s. Decisions will queue, and be late or be "
            "dropped, unless few users are served."
        )
    elif late.mean() >= MANY:
        delays = {"backhaul.capacity_mbps": sending_ms, "backhaul.jitter_ms": backhaul.jitter_ms}
        yield (
            f"{'Up to' if sending_ms else 'About'} {late.mean():.0%} of the decisions will be late, and never applied: "
            f"they have {slack_ms.min():.3g} ms to spare, less than the delay from "
            f"{' and '.join(key for key, delay in delays.items() if delay)}. "
            f"Set cloud.margin_ms = {math.ceil(round(1000 * sum(delays.values()), 6)) / 1000:g}."
        )
    if cloud.measure_compute:
        if not (cloud.compute_ms or slack_ms.min()):
            yield (
                "Decisions are due just as their slot starts, and cloud.measure_compute will delay them: over the "
                "slowest link every one will be late, and never applied. Set cloud.margin_ms to cover the run time."
            )
        yield "cloud.measure_compute makes the results depend on this computer's speed: they are not reproducible."


def _users_of_a_full_cell(scenario: Scenario, inputs: Inputs) -> int:
    """Where cells may be uneven, three standard deviations of a Poisson count over the mean."""
    network, mean = scenario.network, inputs.size.users / inputs.size.cells
    even = network.placement == "per-cell" and network.association == "nearest" and not inputs.users
    return min(math.ceil(mean if even else mean + 3 * math.sqrt(mean)), inputs.size.users)
