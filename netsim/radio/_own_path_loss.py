"""A path loss that has only `gain_db(links, rng)`, with its answer checked."""

from dataclasses import dataclass

import numpy as np

from netsim._plug_in import PlugIn, numbers, require
from netsim._random import RandomStreams
from netsim.radio._path_loss import OUTDOOR_HEIGHT_M, Links, Loss, PathLoss


@dataclass(frozen=True, kw_only=True)
class ShownLinks:
    """The `links` that a path loss gets in `gain_db(links, rng)`. The arrays are its own.

    Attributes:
        distance_m: [bs, user], along the ground. Under wraparound, this and the next two are of the BS's nearest copy.
        distance_3d_m: [bs, user], between the antennas.
        bearing_deg: [bs, user], of the user from the BS, clockwise from north (+y), between -180 and 180.
        bs_height_m: [bs, 1].
        user_height_m: [user], 1.5 unless the list of users says otherwise.
        bs_xy_m: [bs, 2].
        user_xy_m: [user, 2].
        site: int [bs]. The sectors of one site have the same number.
        carrier_ghz: the carrier frequency.
    """

    distance_m: np.ndarray
    distance_3d_m: np.ndarray
    bearing_deg: np.ndarray
    bs_height_m: np.ndarray
    user_height_m: np.ndarray
    bs_xy_m: np.ndarray
    user_xy_m: np.ndarray
    site: np.ndarray
    carrier_ghz: float


@dataclass(frozen=True, eq=False)
class OwnPathLoss(PathLoss):
    plug_in: PlugIn
    carrier_ghz: float

    def draw(self, links: Links, stream: RandomStreams) -> Loss:
        assert links.plan is not None
        height_m, shape = np.nan_to_num(links.user_height_m, nan=OUTDOOR_HEIGHT_M), links.distance_m.shape
        shown = ShownLinks(
            distance_m=links.distance_m.copy(),
            distance_3d_m=np.hypot(links.distance_m, links.bs_height_m - height_m),
            bs_height_m=links.bs_height_m.copy(),
            user_height_m=height_m.copy(),
            site=links.site_of_bs.copy(),
            carrier_ghz=self.carrier_ghz,
            **{name: array.copy() for name, array in links.plan._asdict().items()},
        )
        with self.plug_in.answering():
            gain_db = numbers("gain_db", self.plug_in.new().gain_db(shown, stream("path loss")), "bs, user", shape)
            require(~np.isnan(gain_db), "gain_db", gain_db, "a number, or -inf where there is no path")
            require(gain_db <= 0, "gain_db", gain_db, "at most 0, as a loss of 120 dB is a gain of -120")
        return Loss(
            median_db=-gain_db,
            shadowing_db=np.zeros(shape),
            los=np.zeros(shape, bool),
            indoor=np.zeros(height_m.size, bool),
            user_height_m=height_m,
        )
