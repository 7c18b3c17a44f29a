"""Every reason why a sweep point whose keys and files are each valid still cannot run."""

from itertools import chain, pairwise

import numpy as np

from netsim._errors import InputError, hint
from netsim._model import Size
from netsim._registry import ALLOCATOR
from netsim.allocators import Allocator, get_allocator
from netsim.assembly._advice_sectors import nearest_sites, scattered_sites
from netsim.assembly._footprint import amount, memory_bytes, network_bytes
from netsim.assembly._inputs import Inputs, load_inputs, needs_positions
from netsim.assembly._outline import outline_of
from netsim.assembly._samples_size import channel_bytes, samples_memory_bytes
from netsim.radio._placement import PLACEMENTS
from netsim.scenario._allocator_spec import AllocatorSpec
from netsim.scenario._explain import show
from netsim.scenario._files._lists._request import line
from netsim.scenario._model_choice import as_text
from netsim.scenario._settings import Scenario

MAX_COEFFICIENTS = 2**31
MAX_SAMPLE_BYTES = 2**30  # of one array: a Parquet page has a 32-bit length, and may grow when it is compressed
SIZE_KEYS = (
    "radio.bands, radio.subbands, network.sites, network.sectors, network.users_per_cell or network.users,"
    " network.user_antennas and network.antennas"
)


def checked_inputs(scenario: Scenario) -> Inputs:
    inputs = load_inputs(scenario)
    try:
        _check_room(scenario, inputs)
    except InputError:  # rows a few metres apart were not meant as sites of their own, then
        inputs = load_inputs(scenario, merges_near=True)
        _check_room(scenario, inputs)
    checks = _check_fading, _check_square, _check_trace, _check_backhaul, _check_clusters, _check_layers, _check_size
    for check in (*checks, _check_samples):
        check(scenario, inputs)
    return inputs


def _check_room(scenario: Scenario, inputs: Inputs) -> None:
    """A trial with one user a cell, so that sites with no room between them are refused now."""
    if inputs.sites and inputs.areas:
        network = scenario.network
        place = PLACEMENTS[network.placement]
        try:
            place(np.random.default_rng(0), inputs.layout, inputs.areas, inputs.size.cells, network.min_distance_m)
        except InputError as error:
            way_on = f". Or, to let cells be empty, {line('placement', 'uniform')}" * (network.placement != "uniform")
            cause = next(chain(scattered_sites(inputs), nearest_sites(inputs, 4 * network.min_distance_m)), "")
            raise InputError(f"{cause and cause + '. If not: '}{error}{way_on}") from None


def _check_square(scenario: Scenario, inputs: Inputs) -> None:
    """At this limit, the discs around the sites leave e⁻² of the square, on average."""
    network, side_m = scenario.network, inputs.square_m
    if side_m and not inputs.users and network.sites * np.pi * network.min_distance_m**2 > 2 * side_m**2:
        raise InputError(
            f"network.min_distance_m = {network.min_distance_m:g} around each of {network.sites:,} sites leaves no room"
            f" for users in a square of {side_m:,.0f} m; lower it, or raise network.area_m"
        )


def _check_clusters(scenario: Scenario, inputs: Inputs) -> None:
    counts = {
        "cooperation.cluster_size": (scenario.cooperation.cluster_size, ""),
        "csi.strongest_cells": (scenario.csi.strongest_cells, "who does not report its channel"),
        "channel.strongest_links": (scenario.channel.strongest_links, "whose link has no channel"),
    }
    given = [(key, count, reason) for key, (count, reason) in counts.items() if count]
    for (key, count, _), (limit, most, reason) in pairwise(given):
        if most < min(count, inputs.size.cells):
            raise InputError(
                f"{key} = {count} should be at most {limit} = {most}, since a BS cannot aim at a user {reason}"
            )


def _check_fading(scenario: Scenario, inputs: Inputs) -> None:
    if not inputs.trace and inputs.models.fading.needs_environment and not inputs.models.path_loss.environment:
        raise InputError(
            f'channel.fading = "{scenario.channel.fading}" has no tables for channel.path_loss ='
            f' "{as_text(scenario.channel.path_loss)}"; set channel.path_loss to "uma", "umi" or "rma"'
        )


def _check_layers(scenario: Scenario, inputs: Inputs) -> None:
    if (layers := scenario.link.max_layers) > inputs.size.rx:
        raise InputError(f"link.max_layers = {layers} should be at most network.user_antennas = {inputs.size.rx}")


def _check_trace(scenario: Scenario, inputs: Inputs) -> None:
    network, size = scenario.network, inputs.size
    if not (trace := inputs.trace):
        return
    if not (inputs.sites or needs_positions(scenario)) and size.cells % network.sectors:
        raise InputError(f"{trace.describe()} does not fill whole sites of network.sectors = {network.sectors}")
    generated = 'network.association = "nearest" uses the generated layout, which'
    whole = scenario.radio.bands
    in_subbands = f" and radio.subbands = {size.subbands} (frequencies within one band's width are subbands)"
    expected = {
        "antenna": (size.antennas, f"network.antennas = {size.antennas}"),
        "rx": (size.rx, f"network.user_antennas = {size.rx}"),
        "band": (whole if trace.lengths["band"] == whole else size.bands, f"radio.bands = {whole}{in_subbands}"),
        "bs": (size.cells, f"{network.sites_file or generated} has {size.cells} BSs"),
        "user": (size.users, f"{network.users_file or generated} has {size.users} users"),
    }
    for axis, (length, source) in expected.items():
        if trace.lengths[axis] != length:
            raise InputError(
                f"{trace.describe()} has {trace.lengths[axis]} along {axis!r}, but {source};"
                " change that, or channel.file_axes"
                + "".join(f"\n{text}" for table in inputs.lists for text in table.warnings)  # of rows left out
            )
    if 1 < trace.lengths["slot"] < scenario.slots:
        raise InputError(
            f"{trace.describe()} is shorter than the run: it has {trace.lengths['slot']} slots, but slots ="
            f" {scenario.slots}"
        )
    if "drop" in trace.axes and trace.lengths["drop"] < scenario.drops:
        raise InputError(f"{trace.describe()} has {trace.lengths['drop']} along 'drop', but drops = {scenario.drops}")


def _check_backhaul(scenario: Scenario, inputs: Inputs) -> None:
    for key, values in (("latency_ms", scenario.backhaul.latency_ms), ("loss", scenario.backhaul.loss)):
        if isinstance(values, list) and len(values) != inputs.size.sites:
            raise InputError(
                f"backhaul.{key} = {show(values)} has {len(values)} values, but should have one for each of the"
                f" {inputs.size.sites} sites, or be a single number"
            )


def _check_size(scenario: Scenario, inputs: Inputs) -> None:
    if inputs.size.coefficients > MAX_COEFFICIENTS:
        raise InputError(
            f"the network has {_shape(inputs.size)} = {inputs.size.coefficients:,} channel coefficients; the limit is"
            f" {MAX_COEFFICIENTS:,}. They follow {SIZE_KEYS}"
        )


def _check_samples(scenario: Scenario, inputs: Inputs) -> None:
    if "samples" in scenario.log.tables and (needed := channel_bytes(scenario, inputs)) > MAX_SAMPLE_BYTES:
        raise InputError(
            f"a row of the table samples would hold channels of {amount(needed)}; the limit is"
            f" {amount(MAX_SAMPLE_BYTES)}. Take it out of log.tables, or lower {SIZE_KEYS}"
        )


def check_memory(
    scenario: Scenario, inputs: Inputs, limit_bytes: float, holder: str, *, keeps_tables: bool = False
) -> None:
    if (needed := memory_bytes(scenario, inputs, keeps_tables=keeps_tables)) > limit_bytes:
        keys, outline = SIZE_KEYS, outline_of(scenario, inputs, at_cloud=True)
        if network_bytes(scenario, inputs) + inputs.models.prediction.memory_bytes(outline) > needed / 2:
            keys += ", and the CSI held at once follows backhaul.latency_ms, csi.feedback_ms and csi.prediction"
        if (samples := samples_memory_bytes(scenario, inputs, kept=keeps_tables)) > needed / 10:
            other = "lower slots, or use netsim.run, which streams it" if keeps_tables else "lower backhaul.latency_ms"
            keys += f". The table samples takes {amount(samples)}: take it out of log.tables, or {other}"
        raise InputError(
            f"one drop needs about {amount(needed)} of memory, but {holder} has {amount(limit_bytes)}."
            f" Its {_shape(inputs.size)} follow {keys}"
        )


def check_fit(allocator: Allocator, spec: AllocatorSpec, size: Size) -> None:
    """Let the allocator refuse the network. At a BS it sees one cell, of about the mean size."""
    if check_size := getattr(allocator, "check_size", None):
        cells, users = (size.cells, size.users) if spec.runs_at == "cloud" else (1, -(-size.users // size.cells))
        try:
            check_size(bands=size.bands, cells=cells, users=users, antennas=size.antennas)
        except InputError as error:
            raise InputError(f"allocator {spec.label!r}: {error}") from None


def check_fallback(scenario: Scenario, size: Size) -> None:
    if name := scenario.backhaul.fallback_allocator:
        try:
            allocator = get_allocator(name)
        except InputError as error:
            names = ["hold", "silent", *ALLOCATOR.entries()]
            reason = (
                f"cannot be used: {error}" if name in names or ":" in name else f"is not known. {hint(name, names)}"
            )
            raise InputError(f"backhaul.fallback = {show(name)} {reason}") from None
        check_fit(allocator, AllocatorSpec(name, f"{name} (backhaul.fallback)", "bs"), size)


def _shape(size: Size) -> str:
    rx = f"{size.rx} × " * (size.rx > 1)
    return f"{size.bands:,} bands × {size.cells:,} BSs × {size.users:,} users × {rx}{size.antennas:,} antennas"
