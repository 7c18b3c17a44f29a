"""Warnings of a sites file or a users file that is valid, but does not suit the settings."""

from collections.abc import Iterator

import numpy as np

from netsim.assembly._advice_sectors import added_sectors, scattered_sites
from netsim.assembly._advice_stated import overruled_columns
from netsim.assembly._advice_unused import KEY_OF_COLUMN, is_given
from netsim.assembly._inputs import Inputs
from netsim.assembly._uses import uses_cloud
from netsim.radio._layout import Layout
from netsim.scenario._files._lists._faults import rows_text
from netsim.scenario._files._lists._table import Table
from netsim.scenario._settings import Scenario

_FAR_M = 30e3


def doubtful_sites(scenario: Scenario, inputs: Inputs) -> Iterator[str]:
    if not (sites := inputs.sites):
        return
    network, omnidirectional = scenario.network, np.isnan(inputs.layout.azimuth_deg).all()
    if not omnidirectional and network.association == "nearest" and "association" not in network.model_fields_set:
        yield (
            f"{sites.path} has sectors, yet users join the nearest site even if it faces away from them;"
            ' set network.association to "strongest", or to "nearest" to confirm'
        )
    if "tilt_deg" in sites.numbers and (omnidirectional or inputs.trace):
        reason = "channel.file gives the channels" if inputs.trace else "no row has an azimuth and network.sectors is 1"
        yield f"{sites.path}: column {sites.headings['tilt_deg']!r} has no effect, since {reason}"
    yield from added_sectors(inputs)
    yield from scattered_sites(inputs)
    yield from overruled_columns(scenario, inputs)
    yield from _gaps(scenario, inputs, sites)


def _gaps(scenario: Scenario, inputs: Inputs, sites: Table) -> Iterator[str]:
    """Empty cells among filled ones, which take a default that nobody chose."""
    site, layout = sites.numbers["site"], inputs.layout
    has_sectors = np.isin(site, layout.site_of_bs[~np.isnan(layout.azimuth_deg)])
    columns = {  # the default, and the rows in which an empty cell matters
        "latency_ms": (scenario.backhaul.latency_ms, np.isnan(inputs.listed_latency_ms)[site] & uses_cloud(scenario)),
        "tx_power_dbm": (scenario.radio.tx_power_dbm, True),
        "height_m": (inputs.models.path_loss.mast_m, not inputs.trace),
        "tilt_deg": (scenario.network.tilt_deg, has_sectors & (not inputs.trace)),
    }
    for name, (default, matters) in columns.items():
        key, is_empty = KEY_OF_COLUMN[name], np.isnan(sites.column(name))
        if not is_empty.all() and (rows := np.flatnonzero(is_empty & matters)).size and not is_given(key, scenario):
            yield (
                f"{sites.path}, {rows_text(sites.lines[row] for row in rows)}: column {sites.headings[name]!r} has no"
                f" value, so the default {key} = {default:g} is used. Fill the cells, or set that key to confirm it"
            )


def doubtful_users(scenario: Scenario, inputs: Inputs) -> Iterator[str]:
    """Users that the layout or the path-loss model was not made for."""
    table, xy_m = inputs.users, inputs.user_xy_m
    if not table or xy_m is None or inputs.trace:
        return
    if inputs.square_m:
        outside = abs(xy_m).max(axis=1) > inputs.square_m / 2
        doubts = {
            f"outside the random layout's square of {inputs.square_m:,.0f} m, whose centre is the origin": outside
        }
    else:
        doubts = _misplaced(xy_m, inputs.layout, scenario.network.min_distance_m)
    for doubt, affected in (doubts | inputs.models.path_loss.unsuited(table.column("height_m"))).items():
        if affected.any():
            yield f"{table.where(int(affected.argmax()))}: {affected.sum()} of the users, this one first, are {doubt}"


def _misplaced(xy_m: np.ndarray, layout: Layout, min_distance_m: float) -> dict[str, np.ndarray]:
    from scipy.spatial import KDTree

    distance_m, _ = KDTree(layout.site_xy_m).query(xy_m)
    wraps = layout.wraparound_isd_m is not None
    to_image_m = np.linalg.norm(layout.offsets_m(xy_m), axis=2).min(axis=0) if wraps else distance_m
    return {
        f"within network.min_distance_m = {min_distance_m:g} of a site, and get the loss of that distance": (
            distance_m < min_distance_m
        ),
        f"over {_FAR_M / 1e3:g} km from every site; check the origin and the unit of the positions": (
            distance_m > _FAR_M
        ),
        "outside the hexagonal layout, and wraparound folds them into it; set network.wraparound = false": (
            to_image_m < distance_m - 1e-3
        ),
    }
