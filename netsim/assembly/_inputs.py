"""All that a sweep point needs besides its settings: its models, what its files hold, and its layout."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from netsim._model import Model, Size
from netsim.assembly._choose_models import Models, choose_models
from netsim.radio._hexagons import SECTOR_AZIMUTHS_DEG, cell_corners, hexagonal_sites
from netsim.radio._layout import Layout, layout_of, unplaced_layout
from netsim.radio._placement import covered_areas
from netsim.scenario._files._file_cache import cached, sha256
from netsim.scenario._files._lists._formats import companions
from netsim.scenario._files._lists._positions import positions_m
from netsim.scenario._files._lists._request import Request
from netsim.scenario._files._lists._sites_file import group_sites, read_sites
from netsim.scenario._files._lists._table import Table
from netsim.scenario._files._lists._users_file import read_users
from netsim.scenario._files._trace import Trace, read_trace
from netsim.scenario._settings import Scenario


@dataclass(frozen=True, kw_only=True)
class Inputs:
    size: Size
    models: Models
    digests: dict[str, str]  # dotted key of each file -> SHA-256 of its content
    layout: Layout
    sites: Table | None
    listed_latency_ms: np.ndarray  # [site]; NaN where no sites file gives one
    users: Table | None
    user_xy_m: np.ndarray | None  # those of the users file
    areas: list[np.ndarray] | None  # where to drop users instead: each site's corners, as seen from it
    square_m: float | None  # the side of a random layout, whose sites have no positions until a drop draws them
    trace: Trace | None

    @property
    def lists(self) -> list[Table]:
        return [table for table in (self.sites, self.users) if table]

    @property
    def models_in_use(self) -> list[Model]:
        replaced = (self.models.fading, self.models.path_loss) if self.trace else ()
        return [model for model in self.models if model not in replaced]


def needs_positions(scenario: Scenario) -> bool:
    """Whether sites and users that no file places must be generated."""
    return not scenario.channel.file or scenario.network.association == "nearest"


def load_inputs(scenario: Scenario, *, merges_near: bool = False) -> Inputs:
    """Each file is checked on its own. Whether they fit the settings is left to `_refusals.py`."""
    network, channel, models = scenario.network, scenario.channel, choose_models(scenario)
    sites, users = _lists(scenario, merges_near)
    array = channel.file_variable, tuple(channel.file_axes), channel.file_gain_db
    trace = cached(read_trace, channel.file, *array) if channel.file else None
    tables = [table for table in (sites, users) if table]
    xy_m = positions_m(tables, allow_degrees=bool(sites) or not needs_positions(scenario)) if tables else []

    layout, latency_ms = _layout(scenario, network.bs_height_m or models.path_loss.mast_m, sites, xy_m, trace)
    if trace:  # its channels have the antennas in them
        unknown = np.full(len(layout.site_of_bs), np.nan)
        layout = replace(layout, height_m=unknown, tilt_deg=unknown)
    cells, areas, square_m = len(layout.site_of_bs), None, _square_m(scenario)
    user_count = network.users or cells * network.users_per_cell
    if users:
        user_count = len(users.lines)
    elif trace and not needs_positions(scenario):
        user_count = trace.lengths["user"]
    elif sites:
        areas = _covered_areas(layout.site_xy_m.tobytes(), network.isd_m)
    elif not square_m:
        areas = [cell_corners(network.isd_m)] * network.sites
    bands, subbands = scenario.radio.bands * scenario.radio.subbands, scenario.radio.subbands
    files = {"network.sites_file": network.sites_file, "network.users_file": network.users_file}
    return Inputs(
        size=Size(len(layout.site_xy_m), cells, user_count, network.antennas, bands, network.user_antennas, subbands),
        models=models,
        digests={key: _digest(path) for key, path in (files | {"channel.file": channel.file}).items() if path},
        layout=layout,
        sites=sites,
        listed_latency_ms=latency_ms,
        users=users,
        user_xy_m=xy_m[-1] if users else None,
        areas=areas,
        square_m=square_m,
        trace=trace,
    )


def _lists(scenario: Scenario, merges_near: bool) -> tuple[Table | None, Table | None]:
    network, sites, users = scenario.network, None, None
    if path := network.sites_file:
        request = Request("sites", network.sites_columns or {}, network.sites_where or {}, network.crs, network.crop)
        sites = cached(read_sites, path, replace(request, merges_near=merges_near), beside=companions(path).values())
    if path := network.users_file:
        request = Request("users", network.users_columns or {}, network.users_where or {}, network.crs, network.crop)
        request = replace(request, site_frames=tuple(sites.positions if sites else ()))
        users = cached(read_users, path, request, beside=companions(path).values())
    return sites, users


def _digest(path: str) -> str:
    return "+".join(cached(sha256, part) for part in (path, *companions(path).values()))


def _square_m(scenario: Scenario) -> float | None:
    network = scenario.network
    if network.layout != "random" or not needs_positions(scenario):
        return None
    return network.area_m or network.isd_m * (network.sites * 3**0.5 / 2) ** 0.5


def _layout(
    scenario: Scenario, height_m: float, table: Table | None, xy_m: list[np.ndarray], trace: Trace | None
) -> tuple[Layout, np.ndarray]:
    """The layout, and the latency that a sites file gives each site."""
    network, power_dbm = scenario.network, scenario.radio.tx_power_dbm
    if table:
        sectors_deg = SECTOR_AZIMUTHS_DEG if network.sectors == 3 else None
        sites = group_sites(table, sectors_deg, keep_order=bool(trace))
        layout = Layout(
            site_xy_m=xy_m[0][sites.first_rows],
            site_of_bs=sites.site_of_bs,
            azimuth_deg=sites.azimuth_deg,
            height_m=table.column("height_m", height_m)[sites.row_of_bs],
            tilt_deg=table.column("tilt_deg", network.tilt_deg)[sites.row_of_bs],
            power_dbm=table.column("tx_power_dbm", power_dbm)[sites.row_of_bs],
            site_names=table.names and [table.names[row] for row in sites.first_rows],
        )
        return layout, sites.latency_ms
    if trace and not needs_positions(scenario):
        layout = unplaced_layout(cells=trace.lengths["bs"], sectors=network.sectors, power_dbm=power_dbm)
    else:
        square_m = _square_m(scenario)
        site_xy_m = np.full((network.sites, 2), np.nan) if square_m else hexagonal_sites(network.sites, network.isd_m)
        alike = {"height_m": height_m, "tilt_deg": network.tilt_deg, "power_dbm": power_dbm}
        layout = layout_of(site_xy_m, sectors=network.sectors, **alike)
        if network.wraparound:
            layout = replace(layout, wraparound_isd_m=None if square_m else network.isd_m, wraparound_side_m=square_m)
    return layout, np.full(len(layout.site_xy_m), np.nan)


@lru_cache(maxsize=8)
def _covered_areas(site_xy_m: bytes, lone_isd_m: float) -> list[np.ndarray]:
    return covered_areas(np.frombuffer(site_xy_m).reshape(-1, 2), lone_isd_m)
