"""One drop's users, their large-scale gains and their serving BSs."""

from dataclasses import dataclass

import numpy as np

from netsim._read_only import read_only
from netsim.radio._gain import Propagation
from netsim.radio._layout import Geometry, Layout

_THERMAL_NOISE_DBM_PER_HZ = -174.0


@dataclass(frozen=True, kw_only=True)
class Deployment:
    """Positions and angles are NaN where a channel file leaves them unknown."""

    layout: Layout
    power_w: np.ndarray  # [bs], on each subband
    noise_w: float  # on each subband
    user_xy_m: np.ndarray  # [user, 2]
    user_names: list[str] | None
    serving: np.ndarray  # [user]
    clusters: np.ndarray  # [user, part]: its own BS, then the strongest others that have a path; padded with -1
    gain: np.ndarray  # [bs, user], linear, for one port
    coupling_gain_db: np.ndarray  # [user]
    geometry_sinr_db: np.ndarray  # [user]
    faded: np.ndarray | None = None  # [bs, user]: the links that have a channel, if not all
    mixed_speeds: bool = False
    drawn: Propagation | None = None  # None for a channel file

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                read_only(value)

    @property
    def propagation(self) -> Propagation:
        assert self.drawn, "a channel file has no fading model to ask for it"
        return self.drawn


def deploy(
    layout: Layout,
    geometry: Geometry,
    gain: np.ndarray,
    user_xy_m: np.ndarray,
    user_names: list[str] | None,
    *,
    join_strongest: bool,
    cluster_size: int,
    noise_figure_db: float,
    bandwidth_mhz: float,
    subbands: int,
    strongest_links: int | None,
) -> Deployment:
    distance_m, _, turn_deg = geometry
    power_w = _watts(layout.power_dbm) / subbands
    noise_w = float(_watts(_THERMAL_NOISE_DBM_PER_HZ + noise_figure_db)) * bandwidth_mhz * 1e6 / subbands
    received_w = power_w[:, None] * gain
    if join_strongest:
        serving = received_w.argmax(axis=0)
    else:  # the nearest site, and there the sector that faces the user best
        serving = np.where(distance_m == distance_m.min(axis=0), abs(turn_deg), np.inf).argmin(axis=0)

    own = np.arange(len(gain))[:, None] == serving
    sinr = received_w.sum(axis=0, where=own) / (received_w.sum(axis=0, where=~own) + noise_w)
    priority, faded = np.where(own, np.inf, received_w), None
    if strongest_links and strongest_links < len(gain):
        faded = strongest(priority, strongest_links)
    return Deployment(
        layout=layout,
        power_w=power_w,
        noise_w=noise_w,
        user_xy_m=user_xy_m,
        user_names=user_names,
        serving=serving,
        clusters=_clusters(priority.T, cluster_size),
        gain=gain,
        coupling_gain_db=decibels(gain.sum(axis=0, where=own)),
        geometry_sinr_db=decibels(sinr),
        faded=faded,
    )


def strongest(priority: np.ndarray, count: int) -> np.ndarray:
    """[bs, user]: whether a link is among its user's `count` highest. A tie goes to the lower BS."""
    return np.argsort(-priority, axis=0, kind="stable").argsort(axis=0) < count


def _clusters(priority: np.ndarray, size: int) -> np.ndarray:
    """From `priority` [user, bs]."""
    best = np.argsort(-priority, kind="stable")[:, :size] if size > 1 else priority.argmax(axis=1)[:, None]
    return np.where(np.take_along_axis(priority, best, axis=1) > 0, best, -1)


def _watts(dbm: np.ndarray | float) -> np.ndarray:
    return np.power(10.0, (dbm - 30) / 10)


def decibels(ratio: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore"):  # a user with no path is at -inf
        return 10 * np.log10(ratio)
