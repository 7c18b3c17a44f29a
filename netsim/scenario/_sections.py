"""The sections of a scenario. A field's description is its line in `netsim template` and in the manual."""

import os
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    ValidationInfo,
    WrapValidator,
    field_validator,
    model_validator,
)
from pydantic import ValidatorFunctionWrapHandler as Handler

from netsim._reference import as_source
from netsim.scenario._model_choice import chooses
from netsim.scenario._table_keys import Columns, Crop, Where

MAX_DELAY_MS = 10_000.0
OptionalTable = Literal["user_slots", "bs_slots", "allocator_metrics", "convergence", "streams", "messages", "samples"]
FilePath = Annotated[str, Field(min_length=1), AfterValidator(lambda path: os.path.abspath(os.path.expanduser(path)))]
Delay = Annotated[float, Field(ge=0, le=MAX_DELAY_MS)]
Share = Annotated[float, Field(ge=0, le=1)]


def _number_or_list(most: float) -> WrapValidator:
    """One message for a bad value, in place of one for each form that it could have had."""

    def validate(value: Any, handler: Handler) -> Any:
        try:
            return handler(value)
        except ValueError:
            raise ValueError(f"should be a number from 0 to {most:g}, or a list with one for each site") from None

    return WrapValidator(validate)


def _keeps_reference(name: Any, handler: Handler) -> str:
    handler(name)
    return as_source(name)


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", strict=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _leaves_none_unset(cls, keys: Any) -> Any:
        if not isinstance(keys, dict):
            return keys
        return {name: value for name, value in keys.items() if value is not None or name not in cls.model_fields}


class Network(Section):
    sites_file: FilePath | None = Field(default=None, description="list of sites, in place of the hexagonal layout")
    users_file: FilePath | None = Field(default=None, description="list of users, in place of random ones")
    sites_columns: Columns | None = Field(default=None, description="which column holds what, by heading or number")
    users_columns: Columns | None = Field(default=None, description="likewise, of the users file")
    sites_where: Where | None = Field(default=None, description="keep the rows with this value, or one of a list")
    users_where: Where | None = Field(default=None, description="likewise, of the users file")
    crs: str | None = Field(default=None, min_length=1, description="map projection of x and y in those files")
    crop: Crop | None = Field(default=None, description="keep their rows in this circle")
    layout: Literal["hexagonal", "random"] = Field(
        default="hexagonal", description="rings of sites, or sites uniform in a square, new in each drop"
    )
    sites: int = Field(default=7, ge=1, le=4000, description="hexagonal layout: 1, 7, 19, 37, ...; random: any number")
    area_m: float | None = Field(
        default=None, ge=1, le=1e7, description="random layout: the square's side; unset: as dense as isd_m makes it"
    )
    sectors: Literal[1, 3] = Field(default=1, description="BSs on each site; 3 brings the TR 38.901 antenna")
    isd_m: float = Field(default=2000.0, ge=1, le=1e6, description="distance between sites")
    wraparound: bool = Field(
        default_factory=lambda given: given.get("sites_file") is None,
        description="tile the layout, so that no cell is at an edge; off with a sites file",
    )
    users_per_cell: int = Field(default=80, ge=1, le=100_000, description="users dropped for each BS")
    users: int | None = Field(default=None, ge=1, le=10_000_000, description="the total, in place of users_per_cell")
    placement: Literal["per-cell", "uniform"] = Field(
        default_factory=lambda given: (
            "uniform" if given.get("users") or given.get("layout") == "random" else "per-cell"
        ),
        description="as many users in each cell, or uniform over the area, as with users or a random layout",
    )
    association: Literal["nearest", "strongest"] = Field(
        default_factory=lambda given: "strongest" if given.get("sectors") == 3 else "nearest",
        description="how a user picks its BS; strongest by default with sectors or a channel file",
    )
    min_distance_m: float = Field(default=10.0, gt=0, le=1e6, description="no user is dropped closer to a site")
    antennas: int = Field(
        default_factory=lambda: 8,
        ge=1,
        le=1024,
        description="ports of each BS, in a half-wavelength line, or the panel's",
    )
    user_antennas: Literal[1, 2, 4] = Field(
        default=1, description="of each user; cross-polarised pairs under clustered fading"
    )
    bs_height_m: float | None = Field(
        default=None, gt=1, le=1000, description="mast height; unset: 10 for UMi, 35 for RMa, else 25"
    )
    tilt_deg: float = Field(default=12.0, ge=-90, le=90, description="with sectors: electrical tilt below the horizon")
    column_elements: int = Field(
        default=10, ge=1, le=256, description="with sectors: elements in the column behind a port"
    )

    @field_validator("sites")
    @classmethod
    def _fills_whole_rings(cls, sites: int, given: ValidationInfo) -> int:
        if given.data.get("layout") == "hexagonal" and all(sites != 1 + 3 * rings * (rings + 1) for rings in range(21)):
            raise ValueError(
                'should fill whole hexagonal rings: 1, 7, 19, 37, 61, ..., 1261; or set network.layout = "random"'
            )
        return sites

    @field_validator("sectors", "user_antennas", mode="before")
    @classmethod
    def _is_a_count(cls, count: Any, given: ValidationInfo) -> Any:
        if isinstance(count, bool):  # True equals 1, so the Literal would take it
            raise ValueError("should be 1 or 3" if given.field_name == "sectors" else "should be 1, 2 or 4")
        return count

    @model_validator(mode="after")
    def _has_room(self) -> Self:
        if self.sites_file and self.wraparound:
            raise ValueError("network.wraparound = true needs the hexagonal layout; remove it or network.sites_file")
        if self.sites_file and self.layout == "random":
            raise ValueError('network.layout = "random" and network.sites_file both place the sites; remove one')
        if self.placement == "per-cell" and (self.users or self.layout == "random"):
            cause = "network.users" if self.users else 'network.layout = "random"'
            raise ValueError(f'{cause} spreads the users uniformly, but network.placement = "per-cell"; remove one')
        if not self.sites_file and self.layout == "hexagonal" and self.min_distance_m >= self.isd_m / 2:
            raise ValueError(
                f"network.min_distance_m = {self.min_distance_m:g} should be under half of network.isd_m"
                f" = {self.isd_m:g}"
            )
        return self


class Panel(Section):
    """There is one as soon as any of its keys is set, and then all of them have values."""

    rows: int | None = Field(
        default=None, ge=1, le=256, description="any key here sets a TR 38.901 panel, by default of these values"
    )
    columns: int | None = Field(default=None, ge=1, le=256, description="of elements")
    polarizations: int | None = Field(default=None, ge=1, le=2, description="2 is a pair at ±45°, and 1 is vertical")
    port_rows: int | None = Field(default=None, ge=1, description="of equal sub-arrays; 1 by default if rows is odd")
    port_columns: int | None = Field(default=None, ge=1, description="likewise; by default as many as columns")
    row_spacing: float | None = Field(default=None, gt=0, le=100, description="of the elements, in wavelengths")
    column_spacing: float | None = Field(default=None, gt=0, le=100, description="likewise")

    @property
    def _ports(self) -> int:
        """0 if there is no panel."""
        return (self.polarizations or 0) * (self.port_rows or 0) * (self.port_columns or 0)

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if not (given := {name: value for name, value in self if value}):
            return self
        keys = {"rows": 8, "columns": 8, "polarizations": 2, "row_spacing": 0.5, "column_spacing": 0.5} | given
        keys = {"port_rows": 2 - keys["rows"] % 2, "port_columns": keys["columns"]} | keys
        self.__dict__.update(keys)  # they stay unset, so that they follow later changes too
        for name in ("rows", "columns"):
            if keys[name] % (ports := keys[f"port_{name}"]):
                raise ValueError(f"panel.port_{name} = {ports} should divide panel.{name} = {keys[name]}")
        if self._ports > 1024:
            raise ValueError(f"the panel has {self._ports:,} ports; the limit is 1,024")
        return self


class Radio(Section):
    bands: int = Field(default=1, ge=1, le=4096, description="frequency bands; they fade independently")
    subbands: int = Field(
        default=1, ge=1, le=4096, description="equal parts of each band, which share its width and power"
    )
    bandwidth_mhz: float = Field(default=20.0, ge=0.001, le=1e5, description="of each band")
    tx_power_dbm: float = Field(default=43.0, ge=-50, le=100, description="of a BS, on each band")
    power_constraint: Literal["joint", "per-band"] = Field(
        default="joint", description="whether a BS may move power between bands and subbands"
    )
    noise_figure_db: float = Field(default=9.0, ge=0, le=100, description="of the users, over -174 dBm/Hz")
    carrier_ghz: float = Field(
        default=2.0, ge=0.01, le=1000, description="sets the Doppler shift, and TR 38.901's models"
    )


class Channel(Section):
    path_loss: Annotated[Any, chooses("channel.path_loss")] = Field(
        default="power-law", description="the paper's power-law; TR 38.901's uma, umi or rma; or your own"
    )
    exponent: float = Field(default=3.76, ge=0, le=10, description="power law: gain is (d / reference_m) ** -exponent")
    reference_m: float = Field(default=0.392, ge=1e-6, le=1e4, description="power law: distance of gain 1")
    shadowing_db: float = Field(default=0.0, ge=0, le=30, description="power law: deviation of log-normal shadowing")
    indoor_fraction: Share = Field(default=0.8, description="TR 38.901: share of users indoors")
    high_loss_fraction: Share = Field(
        default=0.5, description="UMa and UMi: share of indoor users behind high-loss walls"
    )
    penetration: Literal["low-high", "legacy"] = Field(
        default="low-high", description="UMa and UMi: the walls of Table 7.4.3-2, or of Table 7.4.3-3"
    )
    in_cars: bool = Field(default=False, description="TR 38.901: outdoor users sit in cars")
    fading: Literal["jakes", "iid", "none", "clustered"] = Field(
        default="jakes", description="Rayleigh with Jakes' spectrum or new each slot, a steering vector, or TR 38.901's"
    )
    speed_kmh: float = Field(default=3.0, ge=0, le=1000, description="users' speed; 0 freezes the channel")
    outdoor_speed_kmh: float | None = Field(
        default=None, ge=0, le=1000, description="TR 38.901: that of outdoor users; unset: speed_kmh"
    )
    strongest_links: int | None = Field(
        default=None, ge=1, description="links of a user that fade; the rest add noise; unset: all"
    )
    rician_k_db: float | None = Field(
        default=None, ge=-50, le=50, description="direct over scattered power; unset: Rayleigh"
    )
    antenna_correlation: float = Field(default=0.0, ge=0, lt=1, description="of the fading at neighbouring ports")
    file: FilePath | None = Field(
        default=None, description=".npy, .npz or .mat of channels to replay, in place of the models"
    )
    file_axes: list[Literal["drop", "slot", "band", "bs", "user", "rx", "antenna"]] = Field(
        default=["slot", "band", "bs", "user", "antenna"], description="the axes of that array, in order"
    )
    file_variable: str | None = Field(default=None, description="its name, if the file holds several")
    file_gain_db: float | None = Field(
        default=None, ge=-300, le=300, description="added to every link of a file that has no path loss"
    )

    @field_validator("file_axes")
    @classmethod
    def _names_each_axis_once(cls, axes: list[str]) -> list[str]:
        if len(set(axes)) < len(axes) or "user" not in axes:
            raise ValueError('should name each axis once, "user" among them')
        return axes


class Csi(Section):
    period_slots: int = Field(default=1, ge=1, le=1_000_000, description="slots between measurements")
    feedback_ms: Delay = Field(default=0.0, description="delay from user to BS")
    estimation_snr_db: float | None = Field(
        default=None, ge=-30, le=100, description="each link's mean gain over its estimation noise; unset: no noise"
    )
    pilot_power_dbm: float | None = Field(
        default=None, ge=-50, le=150, description="in its place: each estimate has noise / this power added"
    )
    quantization_bits: int | None = Field(
        default=None, ge=1, le=16, description="for each real and each imaginary part; unset: exact, and sent as 32"
    )
    strongest_cells: int | None = Field(
        default=None, ge=1, description="BSs that a user reports, its own included; unset: all"
    )
    prediction: Annotated[Any, chooses("csi.prediction")] = Field(
        default="none", description="of the target slot's channel: none, wiener or your own"
    )

    @model_validator(mode="after")
    def _has_one_noise(self) -> Self:
        if self.estimation_snr_db is not None and self.pilot_power_dbm is not None:
            raise ValueError("csi.estimation_snr_db and csi.pilot_power_dbm both set the estimation noise; remove one")
        return self


class Backhaul(Section):
    latency_ms: Annotated[Delay | Annotated[list[Delay], Field(min_length=1)], _number_or_list(MAX_DELAY_MS)] = Field(
        default=0.0, description="one way; a number, or a list with one for each site"
    )
    jitter_ms: Delay = Field(default=0.0, description="each message takes up to this much longer, uniformly")
    loss: Annotated[Share | Annotated[list[Share], Field(min_length=1)], _number_or_list(1)] = Field(
        default=0.0, description="probability that a message is lost; a number, or a list with one for each site"
    )
    capacity_mbps: float | None = Field(
        default=None, ge=0.001, description="of each site's link, each way; unset: unlimited"
    )
    queue_ms: Delay = Field(default=5.0, description="with a capacity: a message that would wait longer is dropped")
    fallback: Annotated[str, Field(min_length=1), WrapValidator(_keeps_reference)] = Field(
        default="hold",
        description='for a slot with no decision: "hold", "silent", or an allocator run at the BS',
    )

    @property
    def fallback_allocator(self) -> str | None:
        """`fallback` if it names an allocator, or else None."""
        return None if self.fallback in ("hold", "silent") else self.fallback


class Cloud(Section):
    compute_ms: Delay = Field(default=0.0, description="time that a decision takes")
    margin_ms: Delay = Field(
        default=0.0, description="decide this much further ahead, so that slow decisions are on time"
    )
    workers: int | None = Field(default=None, ge=1, description="decisions computed at once; unset: unlimited")
    measure_compute: bool = Field(default=False, description="charge the allocator its real run time; not reproducible")
    objective: Annotated[Any, chooses("cloud.objective")] = Field(
        default="pf", description="the users' weights: pf, sum-rate, alpha-fair or your own"
    )
    pf_alpha: float = Field(default=0.05, gt=0, lt=1, description="weight of the newest slot in the PF average")


class Cooperation(Section):
    cluster_size: int = Field(
        default=1, ge=1, description="BSs that may send to a user: its own and the strongest others"
    )
    sharing_mbps: float | None = Field(
        default=None, ge=0, le=1e12, description="the most that a BS sends for other cells' users; unset: unlimited"
    )
    phase_error_deg: float = Field(
        default=0.0, ge=0, le=360, description="deviation of each site's phase, new in each slot"
    )


class Link(Section):
    adaptation: Literal["ideal", "olla", "nr"] = Field(
        default="ideal", description="the Shannon rate, NR's MCSs with an outer loop, or those with real codes and HARQ"
    )
    max_layers: int = Field(default=1, ge=1, le=4, description="streams for each user and subband")
    overhead: float = Field(default=0.0, ge=0, lt=1, description="share of the band and time that carries no data")
    target_bler: float = Field(
        default=0.1, ge=0.001, le=0.9, description="OLLA and NR: share of first transmissions lost"
    )
    step_db: float = Field(default=0.5, gt=0, le=10, description="OLLA and NR: back-off added by each lost block")
    gap_db: float = Field(
        default=0.0, ge=0, le=30, description="OLLA: SINR that a block needs beyond the Shannon limit"
    )
    harq_transmissions: int = Field(default=4, ge=1, le=32, description="NR: of a block, the first included")
    harq_delay_slots: int = Field(default=8, ge=1, le=10_000, description="NR: from sending until a repeat is due")


class Traffic(Section):
    model: Annotated[Any, chooses("traffic.model")] = Field(
        default="full-buffer", description="full-buffer; ftp3, which is Poisson files; periodic frames; or your own"
    )
    file_kb: float = Field(default=500.0, ge=0.001, le=1e9, description="FTP 3: file size, in units of 1000 bytes")
    arrivals_per_s: float = Field(default=1.0, gt=0, le=1e5, description="FTP 3: files a second for each user")


class Log(Section):
    tables: list[OptionalTable] = Field(default=["user_slots"], description="optional tables to write")

    @field_validator("tables", mode="before")
    @classmethod
    def _skips_those_always_written(cls, tables: Any) -> Any:
        if not isinstance(tables := [tables] if isinstance(tables, str) else tables, list):
            return tables
        return [name for name in tables if name not in ("users", "slots", "base_stations", "files", "clusters")]

    @field_validator("tables")
    @classmethod
    def _ignores_order(cls, tables: list[str]) -> list[str]:
        return sorted(set(tables))
