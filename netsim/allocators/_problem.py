"""One slot's weighted sum rate problem."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from netsim._errors import InputError
from netsim.allocators._arrays import all_finite, borrowed, frozen, non_negative
from netsim.allocators._options import integer, number
from netsim.allocators._transmission import Transmission


@dataclass(frozen=True, kw_only=True, eq=False, init=False, repr=False)
class Problem:
    """Maximise Σ weights · rates over the beams, within each BS's power and number of antennas.

    Every array is held read-only. It is copied unless both it and the array that owns its memory are read-only,
    which is taken as a promise that it will not change. `dataclasses.replace` makes a changed copy.

    Attributes:
        channels: complex amplitude gains [band, bs, user, antenna]. A user receives beam v as hᴴv.
        serving: [user], each user's BS, in any order.
        weights: [user], at least 0. A user of weight 0 must not be served.
        noise_w: [band, user].
        power_w: [bs], for each band.
        joint_power: whether a BS spreads bands × `power_w` freely, or has `power_w` on each band.
        error_variance: [bs, user], the per-antenna variance of the error in `channels`.
        slot: the slot decided for.
        rng: the allocator's own random stream.
        gain: [bs, user], the large-scale power gain.
        csi_age_ms: [user], the age that the CSI will have at transmission.
        average_rate_mbps: [user], the proportional-fair average.
        backlog_bits: [user], the bits waiting: infinite for a full buffer.
        bandwidth_hz: of one band.
        tti_ms: the length of a slot.
    """

    channels: np.ndarray
    serving: np.ndarray
    weights: np.ndarray
    noise_w: np.ndarray
    power_w: np.ndarray
    joint_power: bool
    error_variance: np.ndarray
    slot: int
    rng: np.random.Generator
    gain: np.ndarray | None
    csi_age_ms: np.ndarray | None
    average_rate_mbps: np.ndarray | None
    backlog_bits: np.ndarray | None
    bandwidth_hz: float | None
    tti_ms: float | None

    def __init__(
        self,
        *,
        channels: ArrayLike,
        serving: ArrayLike,
        weights: ArrayLike,
        noise_w: ArrayLike,
        power_w: ArrayLike,
        joint_power: bool = True,
        error_variance: ArrayLike | None = None,
        slot: int = 0,
        rng: np.random.Generator | None = None,
        gain: ArrayLike | None = None,
        csi_age_ms: ArrayLike | None = None,
        average_rate_mbps: ArrayLike | None = None,
        backlog_bits: ArrayLike | None = None,
        bandwidth_hz: float | None = None,
        tti_ms: float | None = None,
    ) -> None:
        channels = _checked_channels(channels)
        bands, cells, users, _ = channels.shape
        if not isinstance(joint_power, bool | np.bool_):
            raise InputError(f"joint_power must be True or False, found {joint_power!r}.")
        if not (rng is None or isinstance(rng, np.random.Generator)):
            raise InputError(f"rng must be a numpy.random.Generator, found {rng!r}.")

        def per_user(name: str, value: ArrayLike | None, infinite: bool = False) -> np.ndarray | None:
            return None if value is None else non_negative(name, value, "[user]", (users,), infinite=infinite)

        def per_link(name: str, value: ArrayLike) -> np.ndarray:
            return non_negative(name, value, "[bs, user]", (cells, users))

        vars(self).update(
            channels=channels,
            serving=_checked_serving(serving, cells, users),
            weights=non_negative("weights", weights, "[user]", (users,)),
            noise_w=non_negative("noise_w", noise_w, "[band, user]", (bands, users), zero=False),
            power_w=non_negative("power_w", power_w, "[bs]", (cells,)),
            joint_power=bool(joint_power),
            error_variance=per_link("error_variance", 0.0 if error_variance is None else error_variance),
            slot=integer("slot", slot, minimum=0),
            rng=np.random.default_rng(slot) if rng is None else rng,
            gain=None if gain is None else per_link("gain", gain),
            csi_age_ms=per_user("csi_age_ms", csi_age_ms),
            average_rate_mbps=per_user("average_rate_mbps", average_rate_mbps),
            backlog_bits=per_user("backlog_bits", backlog_bits, infinite=True),
            bandwidth_hz=None if bandwidth_hz is None else number("bandwidth_hz", bandwidth_hz, zero=False),
            tti_ms=None if tti_ms is None else number("tti_ms", tti_ms, zero=False),
        )

    def __repr__(self) -> str:
        bands, cells, users, antennas = self.channels.shape
        return f"<Problem of slot {self.slot}: {bands=}, {cells=}, {users=}, {antennas=}>"

    def __setstate__(self, fields: dict[str, Any]) -> None:
        type(self).__init__(self, **fields)  # arrays come out of a pickle or a deep copy writable

    def sinr(self, beams: ArrayLike) -> np.ndarray:
        """The linear SINR [band, user] expected from `beams` [band, user, antenna].

        Channel error counts as interference: `error_variance[bs, user]` times that BS's power on the band.
        """
        beams, (bands, _, users, antennas) = borrowed("beams", beams, np.complex128), self.channels.shape
        if beams.shape != (shape := (bands, users, antennas)):
            raise InputError(f"beams must have shape {shape} for these channels, found {beams.shape}.")
        sent, sinr = expecting(self, Transmission.of_beams(beams, self.serving)), np.zeros((bands, users))
        sinr[sent.band, sent.user] = sent.expected_sinr
        return sinr

    def rates(self, beams: ArrayLike) -> np.ndarray:
        """log2(1 + SINR) summed over bands: bit/s/Hz [user]."""
        return np.log1p(self.sinr(beams)).sum(axis=0) / np.log(2)


def expecting(problem: Problem, sent: Transmission) -> Transmission:
    """The same streams, with the SINR that the problem's channels lead one to expect."""
    from netsim.allocators._kernels._sinr import stream_sinr  # numba loads only when it is needed

    return sent._replace(expected_sinr=stream_sinr(sent, problem.channels, problem.noise_w, problem.error_variance))


def _checked_channels(value: ArrayLike) -> np.ndarray:
    channels = frozen("channels", value, np.complex128)
    if channels.ndim != 4 or 0 in (*channels.shape[:2], channels.shape[3]):
        raise InputError(
            "channels must have the axes [band, bs, user, antenna], with at least one band, BS and antenna, "
            f"found shape {channels.shape}."
        )
    if not all_finite(channels):
        where = np.argwhere(~np.isfinite(channels))[0].tolist()
        raise InputError(f"channels must be finite, found {channels[tuple(where)]} at {where}.")
    return channels


def _checked_serving(value: ArrayLike, cells: int, users: int) -> np.ndarray:
    serving = frozen("serving", value, np.int64)
    if serving.shape != (users,):
        raise InputError(f"serving must name a BS for each of the {users} users, found shape {serving.shape}.")
    for found in (serving[serving.argmin()], serving[serving.argmax()]) if users else ():
        if not 0 <= found < cells:
            raise InputError(f"serving must hold BS numbers from 0 to {cells - 1}, found {found}.")
    return serving
