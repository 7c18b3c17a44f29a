"""What follows from a scenario before it runs: its latencies, how far ahead it decides, and the tables it writes."""

import numpy as np

from netsim._model import Outline
from netsim.assembly._choose_models import filled
from netsim.assembly._inputs import Inputs
from netsim.network._clock import to_ns
from netsim.network._messages import MessageBits
from netsim.radio._csi_error import CsiErrors
from netsim.scenario._settings import Scenario


def outline_of(scenario: Scenario, inputs: Inputs, *, at_cloud: bool) -> Outline:
    """For the cloud, or for a scheduler at a BS."""
    backhaul, cloud, size, feedback_ns = scenario.backhaul, scenario.cloud, inputs.size, to_ns(scenario.csi.feedback_ms)

    def slots_for(duration_ns: int) -> int:
        return -(-duration_ns // to_ns(scenario.tti_ms))

    lead, age, oldest = 0, slots_for(feedback_ns), slots_for(feedback_ns)
    if at_cloud:
        latency_ns, extra_ms = to_ns(float(latencies_ms(scenario, inputs).max())), backhaul.jitter_ms
        if backhaul.capacity_mbps:
            bits = message_bits(scenario, inputs)
            most_bits = bits.of_csi(size.users) + bits.of_rates(size.users, with_loop=True)  # more than any one report
            extra_ms += backhaul.queue_ms + most_bits / backhaul.capacity_mbps / 1000
        lead = slots_for(to_ns(cloud.compute_ms) + latency_ns + to_ns(cloud.margin_ms))
        age = lead + slots_for(feedback_ns + latency_ns)
        oldest = min(lead + slots_for(feedback_ns + latency_ns + to_ns(extra_ms)) + 1, scenario.slots)
    timing = {"lead_slots": lead, "csi_age_slots": age, "oldest_report_slots": oldest}
    return filled(Outline, scenario, size=size, bandwidth_mhz=scenario.radio.bandwidth_mhz / size.subbands, **timing)


def latencies_ms(scenario: Scenario, inputs: Inputs) -> np.ndarray:
    """[site], one way."""
    return np.where(np.isnan(inputs.listed_latency_ms), scenario.backhaul.latency_ms, inputs.listed_latency_ms)


def message_bits(scenario: Scenario, inputs: Inputs) -> MessageBits:
    with_backlogs, with_harq = not inputs.models.traffic.endless, inputs.models.adaptation.keeps_blocks
    links = min(filter(None, (inputs.size.cells, scenario.csi.strongest_cells, scenario.channel.strongest_links)))
    return MessageBits(inputs.size, filled(CsiErrors, scenario), links, with_backlogs, with_harq)


def tables_of(scenario: Scenario, inputs: Inputs) -> list[str]:
    """The tables that a drop writes. Some may get no rows."""
    files = [] if inputs.models.traffic.endless else ["files"]
    clusters = ["clusters"] if scenario.cooperation.cluster_size > 1 else []
    return ["users", "base_stations", "slots", *files, *clusters, *scenario.log.tables]
