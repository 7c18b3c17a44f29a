"""Warnings of keys that were set but have no effect, which would make a sweep over them flat."""

from collections.abc import Iterator
from operator import attrgetter
from typing import Any

import numpy as np

from netsim._registry import name_of
from netsim.assembly._choose_models import KEY_OF_FIELD, KEY_OF_KIND, Models, field_names, keys_in_tables, native_models
from netsim.assembly._inputs import Inputs, needs_positions
from netsim.assembly._uses import CLOUD_ONLY, Uses, uses_cloud
from netsim.scenario._model_choice import split
from netsim.scenario._sections import Panel
from netsim.scenario._settings import Scenario

KEY_OF_COLUMN = {  # of a sites file, which wins over it
    "latency_ms": "backhaul.latency_ms",
    "tx_power_dbm": "radio.tx_power_dbm",
    "height_m": "network.bs_height_m",
    "tilt_deg": "network.tilt_deg",
}
_GIVES = "gives every site its"
_DEFAULTS = Scenario()
_GRID = ("layout", "area_m", "sites", "isd_m", "wraparound")
_DROPPING = ("users_per_cell", "users", "placement")
_HELPING = ("sharing_mbps", "phase_error_deg")
_SECTOR_ANTENNA = ("tilt_deg", "column_elements")
_CLOUD_ONLY = [name for name, key in KEY_OF_FIELD.items() if key in CLOUD_ONLY]


def ignored(scenario: Scenario, inputs: Inputs, has_cloud: bool, uses: Uses) -> Iterator[str]:
    if in_tables := keys_in_tables(scenario):
        for key, value in in_tables.items():
            if is_given(key, scenario) and attrgetter(key)(scenario) != value:
                yield f"{key} has no effect, since the model's table gives its own."
        scenario = scenario.with_values({"sweep": {}, **in_tables})
    for key, reason in unused_keys(scenario, inputs, has_cloud, uses).items():
        if is_given(key, scenario) and attrgetter(key)(scenario) != attrgetter(key)(_DEFAULTS):
            yield f"{key} has no effect, since {reason}.{_way_back(key, inputs) if _GIVES in reason else ''}"


def _way_back(key: str, inputs: Inputs) -> str:
    lines = inputs.sites.ignoring if inputs.sites else {}
    return "".join(
        f" To use the key in place of that column, {lines[name]}" for name in lines if KEY_OF_COLUMN.get(name) == key
    )


def idle_everywhere(keys: set[str], scenario: Scenario, inputs: Inputs, uses: Uses) -> set[str]:
    """Those of the swept keys that have no effect at this point either."""
    if keys and (in_tables := keys_in_tables(scenario)):
        scenario = scenario.with_values({"sweep": {}, **in_tables})
    return keys and keys & unused_keys(scenario, inputs, uses_cloud(scenario), uses).keys()


def told_of_sweep(warning: str, idle_keys: set[str]) -> str:
    key = warning.partition(" has no effect")[0]
    return f"{key} is swept, but its rows will be equal: {warning}" if key in idle_keys else warning


def is_given(key: str, scenario: Scenario) -> bool:
    section, _, name = key.rpartition(".")
    return name in getattr(scenario, section).model_fields_set


def unused_keys(scenario: Scenario, inputs: Inputs, has_cloud: bool, uses: Uses) -> dict[str, str]:
    """Dotted key -> why it has no effect."""
    network, channel, cloud = scenario.network, scenario.channel, scenario.cloud
    indoors = inputs.models.path_loss.indoor_share()
    size, sites, users = inputs.size, inputs.sites, inputs.users
    replayed, omnidirectional = bool(inputs.trace), np.isnan(inputs.layout.azimuth_deg).all()
    radio = ("path_loss", "fading", "bs_height_m", *_SECTOR_ANTENNA, *_fields_of("path_loss"), *_fields_of("fading"))
    no_sectors = f"{sites.path} has no sectors" if sites else "network.sectors is 1"
    gives, flat = f"{sites and sites.path} {_GIVES}", not inputs.models.path_loss.uses_heights
    directional = inputs.models.fading.is_directional()
    sees_height = directional and (scenario.panel.port_rows or 1) > 1
    rules = [  # the first that applies to a key gives its reason
        (not has_cloud, _CLOUD_ONLY, "no allocator runs at the cloud"),
        (not uses.clusters, ("cluster_size", *_HELPING), "no allocator at the cloud uses clusters, as fp-joint does"),
        (not uses.layers, ("max_layers",), "no allocator uses streams, as greedy-rzf does"),
        (size.cells == 1, ("cluster_size", *_HELPING), "there is only one BS"),
        (scenario.cooperation.cluster_size == 1, _HELPING, "cooperation.cluster_size is 1"),
        (size.sites == 1, ("phase_error_deg",), "the BSs of one site share their phase"),
        (scenario.cooperation.sharing_mbps == 0, ("phase_error_deg",), "cooperation.sharing_mbps is 0"),
        (replayed, radio, "channel.file gives the channels"),
        (not needs_positions(scenario), (*_GRID, *_DROPPING, "min_distance_m"), "channel.file gives the channels"),
        (not replayed, ("file_axes", "file_variable", "file_gain_db"), "there is no channel.file"),
        (replayed, ("row_spacing", "column_spacing"), "channel.file gives the channels"),
        (not sites, ("sites_columns", "sites_where"), "there is no network.sites_file"),
        (not users, ("users_columns", "users_where"), "there is no network.users_file"),
        (not inputs.lists, ("crs", "crop"), "there is no network.sites_file or network.users_file"),
        (not any(table.uses_crs_key for table in inputs.lists), ("crs",), "no file has x and y of an unknown system"),
        (sites, ("sites",), "network.sites_file gives the sites"),
        (users, _DROPPING, "network.users_file gives the users"),
        (network.users, ("users_per_cell",), "network.users gives the total"),
        (network.layout != "random", ("area_m",), 'network.layout is not "random"'),
        (network.layout == "random" and network.area_m, ("isd_m",), "network.area_m sets the square"),
        (users and replayed, ("min_distance_m",), "network.users_file gives the users"),
        (users and sites, ("isd_m",), "files give the sites and the users"),
        (sites and size.sites > 1, ("isd_m",), f"{sites and sites.path} sets the distances between sites"),
        (not np.isnan(inputs.listed_latency_ms).any(), ("latency_ms",), f"{gives} latency"),
        (sites and not np.isnan(sites.column("tx_power_dbm")).any(), ("tx_power_dbm",), f"{gives} power"),
        (sites and not np.isnan(sites.column("height_m")).any(), ("bs_height_m",), f"{gives} height"),
        (omnidirectional, _SECTOR_ANTENNA, no_sectors),
        *_panel_rules(scenario.panel, omnidirectional, directional),
        (sites and not np.isnan(sites.column("tilt_deg")).any(), ("tilt_deg",), f"{gives} tilt"),
        (
            omnidirectional and flat and not sees_height,
            ("bs_height_m",),
            f"{no_sectors} and {_choice(scenario, 'path_loss')}",
        ),
        *((True, (name,), reason) for name, reason in _unread_by_models(scenario, inputs.models).items()),
        (size.antennas == 1, ("antenna_correlation",), "network.antennas is 1"),
        (indoors == 1, ("outdoor_speed_kmh",), "channel.indoor_fraction is 1"),
        (
            not indoors and channel.outdoor_speed_kmh is not None,
            ("speed_kmh",),
            "all users move at channel.outdoor_speed_kmh",
        ),
        ((channel.strongest_links or 0) >= size.cells, ("strongest_links",), f"there are only {size.cells} BSs"),
        (size.bands == 1, ("power_constraint",), "radio.bands and radio.subbands are both 1"),
        ((scenario.csi.strongest_cells or 0) >= size.cells, ("strongest_cells",), f"there are only {size.cells} BSs"),
        (scenario.backhaul.capacity_mbps is None, ("queue_ms",), "backhaul.capacity_mbps is not set"),
        (not (cloud.compute_ms or cloud.measure_compute), ("workers",), "cloud.compute_ms is 0"),
    ]
    reasons = {name: reason for applies, names, reason in reversed(rules) if applies for name in names}
    return {key: reasons[name] for name, key in KEY_OF_FIELD.items() if name in reasons}


def _panel_rules(panel: Panel, omnidirectional: bool, directional: bool) -> Iterator[tuple[Any, tuple[str, ...], str]]:
    """Elements act through a port's pattern, which only sectors have, and through the phases between the ports."""
    if not panel.rows:
        return
    yield True, ("column_elements",), "[panel] gives the elements"
    yield panel.rows == panel.port_rows, ("tilt_deg",), "each port has only one row of elements to steer"
    for line, elements, ports in (("row", panel.rows, panel.port_rows), ("column", panel.columns, panel.port_columns)):
        if ports == 1 or not directional:
            reason = f"neither a port's pattern nor the fading depends on where the {line}s are"
            ports_stay = ports == 1 or f"port_{line}s" in panel.model_fields_set or line == "row"
            yield omnidirectional or elements == ports, (f"{line}_spacing",), reason
            yield omnidirectional and ports_stay, (f"{line}s",), reason


def _unread_by_models(scenario: Scenario, models: Models) -> dict[str, str]:
    """The fields that some model has, but that none of those chosen uses."""
    reasons: dict[str, list[str]] = {}
    used: set[str] = set()
    for kind, model in models._asdict().items():
        idle = model.idle_fields()
        used |= field_names(model) - idle.keys()
        for name in _fields_of(kind):
            reasons.setdefault(name, []).append(idle.get(name, _choice(scenario, kind)))
    return {name: " and ".join(why) for name, why in reasons.items() if name not in used}


def _fields_of(kind: str) -> set[str]:
    models = native_models(KEY_OF_KIND[kind]).values()
    return set().union(*map(field_names, models)) - {"strongest_links"}  # it acts with any


def _choice(scenario: Scenario, kind: str) -> str:
    key = KEY_OF_KIND[kind]
    return f'{key} is "{name_of(split(attrgetter(key)(scenario))[0])}"'
