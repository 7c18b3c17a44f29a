"""Every warning before a run: of settings that mislead, or that have no effect."""

import math
from collections.abc import Iterator

from netsim._model import Outline
from netsim.assembly._advice_files import doubtful_sites, doubtful_users
from netsim.assembly._advice_lateness import unpunctual
from netsim.assembly._advice_unused import ignored
from netsim.assembly._inputs import Inputs
from netsim.assembly._outline import outline_of
from netsim.assembly._uses import Uses, uses_cloud
from netsim.scenario._settings import Scenario

_SETTLING_WINDOWS = 3  # leaves e^-3, or 5%, of the starting average


def advice(scenario: Scenario, inputs: Inputs, uses: Uses) -> Iterator[str]:
    has_cloud = uses_cloud(scenario)
    outline = outline_of(scenario, inputs, at_cloud=has_cloud)
    for file in (inputs.sites, inputs.users, inputs.trace):
        yield from file.warnings if file else ()
    yield from doubtful_sites(scenario, inputs)
    yield from doubtful_users(scenario, inputs)
    for model in inputs.models_in_use:
        yield from model.advice(outline)
    yield from _misleading(scenario, inputs, outline)
    if uses.clusters and scenario.cooperation.cluster_size > 1 and inputs.size.cells > 1:
        yield from _of_clusters(scenario, inputs, uses)
    if has_cloud:
        yield from unpunctual(scenario, inputs, outline, uses)
    yield from ignored(scenario, inputs, has_cloud, uses)


def _misleading(scenario: Scenario, inputs: Inputs, outline: Outline) -> Iterator[str]:
    window_slots = math.ceil(_SETTLING_WINDOWS / outline.pf_alpha) if inputs.models.objective.uses_average else 0
    if scenario.warmup_slots < (least_slots := window_slots + outline.csi_age_slots):
        yield (
            f"warmup_slots = {scenario.warmup_slots} is too short, so the start of a drop biases the averages. "
            f"Use at least {least_slots}: {window_slots} for the PF window and {outline.csi_age_slots} for the "
            "round trip."
        )
    if (size := scenario.cooperation.cluster_size) > inputs.size.cells > 1:
        yield f"cooperation.cluster_size = {size} acts as {inputs.size.cells}, since there are no more BSs."
    tables = not inputs.trace and inputs.models.fading.needs_environment and inputs.models.path_loss.environment
    if tables and scenario.radio.carrier_ghz > tables.highest_ghz:
        yield f"radio.carrier_ghz is too high: here, clustered fading holds up to {tables.highest_ghz} GHz."
    if inputs.trace and "drop" not in inputs.trace.axes and scenario.drops > 1:
        yield (
            'channel.file_axes has no "drop", so every drop replays the same channel, and intervals over drops '
            "leave out the channel's randomness. Set drops = 1, or give each drop its own channel."
        )


def _of_clusters(scenario: Scenario, inputs: Inputs, uses: Uses) -> Iterator[str]:
    for label, reason in uses.left_alone:
        yield f"{label!r} serves each user from its own BS alone, since {reason}."
    csi = scenario.csi
    errors = (csi.estimation_snr_db, csi.pilot_power_dbm, csi.quantization_bits, csi.strongest_cells)
    has_error = any(error is not None for error in errors)
    if scenario.cooperation.sharing_mbps and has_error and inputs.models.adaptation.follows_true_sinr:
        yield (
            "cooperation.sharing_mbps bounds expected rates, but users get the Shannon rate of their true SINR, which "
            "CSI error can make far higher. A BS may then send more shared data than its limit, and than shared_mbps "
            'shows. With link.adaptation = "nr" or "olla", the rate is set before it is sent.'
        )


def unlogged_metrics(label: str, name: str) -> str:
    """The one warning that cannot be given before a drop has run."""
    return (
        f"A drop of {label!r} returned metrics, such as {name!r}, that are not logged. To have them in the summary, "
        'add "allocator_metrics" to log.tables.'
    )
