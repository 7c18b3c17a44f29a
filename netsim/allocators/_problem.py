"""One slot's weighted sum rate problem."""

from dataclasses import InitVar, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from netsim._errors import InputError
from netsim._read_only import read_only
from netsim.allocators._arrays import borrowed, non_negative
from netsim.allocators._coupling import sources
from netsim.allocators._options import integer, number
from netsim.allocators._problem_arrays import (
    best_combined,
    checked_channels,
    checked_clusters,
    checked_serving,
    checked_site,
)
from netsim.allocators._streams import Streams, transmission_of
from netsim.allocators._transmission import Transmission

if TYPE_CHECKING:
    from netsim.allocators._interface import Allocation


class _Unless:
    """The value of an attribute that an instance does not hold."""

    def __init__(self, default: Any) -> None:
        self._default = default

    def __get__(self, problem: "Problem | None", _: type) -> Any:
        return self if problem is None else self._default(problem)


def _combined(problem: "Problem") -> np.ndarray:
    """With several receive antennas `channels` is built on first use, since schemes with layers never read it."""
    return vars(problem).setdefault("channels", best_combined(problem.mimo_channels, problem.serving))


_KEPT: Any = ...  # not given, so `dataclasses.replace` keeps the old value. None asks for the default


@dataclass(frozen=True, kw_only=True, eq=False, init=False, repr=False)
class Problem:
    """One slot's problem: maximise Σ weights · rates, within each BS's power and number of antennas.

    It takes either `channels` or `mimo_channels`, and real arrays are broadcast to their shapes. A bad value raises
    `InputError`. The simulator fills every field, but `sharing_mbps` only where there is a limit.

    Every array is held read-only. It is copied unless both it and the array that owns its memory are read-only,
    which is taken as a promise that it will not change.

    `dataclasses.replace` makes a changed copy. In it, new `channels` discard `mimo_channels` and the reverse, and a
    new `serving` resets `clusters` unless they are given with it.

    Attributes:
        channels: complex amplitude gains [band, bs, user, antenna]. A user receives beam v as hᴴv. With several
            receive antennas, it is the channel behind each user's best unit-norm combiner for its own BS on that band.
            Each subband counts as a band.
        mimo_channels: complex [band, bs, user, rx, antenna]. Receive antenna r gets beam v as h[r]ᴴv.
        serving: int [user], each user's own BS, in any order. A cell may be empty.
        weights: [user], at least 0. A user of weight 0 must not be served.
        noise_w: [band, user], above 0, at each receive antenna.
        power_w: [bs], for each band.
        joint_power: whether a BS spreads bands × `power_w` freely, or has `power_w` on each band.
        error_variance: [bs, user], the variance of the error in each coefficient of the channels. By default 0.
        slot: the slot decided for.
        rng: the allocator's own random stream. By default it is seeded by `slot`.
        gain: [bs, user] or None, the large-scale power gain, linear.
        csi_age_ms: [user] or None, the age that the CSI will have at transmission.
        average_rate_mbps: [user] or None, the proportional-fair average.
        backlog_bits: [user] or None, the bits waiting: infinite for a full buffer.
        bandwidth_hz: of one band, net of overhead, or None.
        tti_ms: the length of a slot, or None.
        clusters: int [user, part], the BSs that hold each user's data: its own first, padded with -1. By default
            its own alone.
        site: int [bs]. The BSs of one site share a phase. By default each has its own.
        max_layers: the most streams for each user and band, up to the receive antennas. By default 1.
        sharing_mbps: [bs], the most expected rate that a BS may send for other cells' users, or None for no limit.
            It needs `bandwidth_hz`.
        phase_error_deg: the standard deviation of each site's phase between sounding and sending.
    """

    if TYPE_CHECKING:
        channels: np.ndarray
    else:
        channels: np.ndarray = _Unless(_combined)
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
    sharing_mbps: np.ndarray | None = None
    phase_error_deg: float = 0.0

    # These follow the fields that they depend on, so they are no fields themselves. `dataclasses.replace` hands the
    # old problem to the constructor as `_replaced`, which takes them over where they still fit.
    _replaced: InitVar[Any] = _Unless(lambda problem: problem)
    if TYPE_CHECKING:
        mimo_channels: np.ndarray
        clusters: np.ndarray
        site: np.ndarray
        max_layers: int
    else:
        mimo_channels = _Unless(lambda problem: problem.channels[:, :, :, None])
        clusters = _Unless(lambda problem: problem.serving[:, None])
        site = _Unless(lambda problem: read_only(np.arange(problem.power_w.size)))
        max_layers = 1

    def __init__(
        self,
        *,
        channels: ArrayLike | None = None,
        mimo_channels: ArrayLike | None = _KEPT,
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
        clusters: ArrayLike | None = _KEPT,
        site: ArrayLike | None = _KEPT,
        max_layers: int | None = _KEPT,
        sharing_mbps: ArrayLike | None = None,
        phase_error_deg: float = 0.0,
        _replaced: "Problem | None" = None,
    ) -> None:
        old = vars(_replaced) if _replaced else {}
        if mimo_channels is _KEPT:
            mimo_channels = old.get("mimo_channels") if channels is old.get("channels") else None
        if mimo_channels is not None and channels is old.get("channels"):
            channels = None
        if clusters is _KEPT:
            clusters = old.get("clusters") if serving is old.get("serving") else None
        given = checked_channels(channels, mimo_channels)
        (bands, cells, users), rx = given.shape[:3], given.shape[3] if given.ndim == 5 else 1
        serving = checked_serving(serving, cells, users)
        if site is _KEPT:
            site = old["site"] if len(old.get("site", ())) == cells else None
        if max_layers is _KEPT:
            max_layers = min(old.get("max_layers", 1), rx)
        layers = 1 if max_layers is None else integer("max_layers", max_layers, minimum=1)
        if layers > rx:
            raise InputError(f"max_layers must be at most the number of receive antennas, {rx}, found {layers}.")
        if sharing_mbps is not None:
            sharing_mbps = non_negative("sharing_mbps", sharing_mbps, "[bs]", (cells,), infinite=True)
            if bandwidth_hz is None:
                raise InputError("sharing_mbps needs bandwidth_hz, to turn bit/s/Hz into Mbit/s.")
        if not isinstance(joint_power, bool | np.bool_):
            raise InputError(f"joint_power must be True or False, found {joint_power!r}.")
        if not (rng is None or isinstance(rng, np.random.Generator)):
            raise InputError(f"rng must be a numpy.random.Generator, found {rng!r}.")

        def per_user(name: str, value: ArrayLike | None, infinite: bool = False) -> np.ndarray | None:
            return None if value is None else non_negative(name, value, "[user]", (users,), infinite=infinite)

        def per_link(name: str, value: ArrayLike) -> np.ndarray:
            return non_negative(name, value, "[bs, user]", (cells, users))

        vars(self).update(
            serving=serving,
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
            sharing_mbps=sharing_mbps,
            phase_error_deg=number("phase_error_deg", phase_error_deg),
        )
        if rx > 1:
            vars(self).update(mimo_channels=given, max_layers=layers)
        else:
            vars(self)["channels"] = given if given.ndim == 4 else given[:, :, :, 0]
        if clusters is not None:
            vars(self)["clusters"] = checked_clusters(clusters, serving, cells)
        if site is not None:
            vars(self)["site"] = checked_site(site, cells)

    def __repr__(self) -> str:
        bands, cells, users, _, antennas = self.mimo_channels.shape
        return f"<Problem of slot {self.slot}: {bands=}, {cells=}, {users=}, {antennas=}>"

    def __setstate__(self, fields: dict[str, Any]) -> None:
        if "mimo_channels" in fields:
            fields = fields | {"channels": None}
        type(self).__init__(self, **fields)  # arrays come out of a pickle or a deep copy writable

    def sinr(self, beams: "ArrayLike | Streams | Allocation") -> np.ndarray:
        """The linear SINR to expect: [band, user] for beams [band, user, antenna], and [stream] for `Streams`.

        An `Allocation` stands for whichever it holds. Beams are received through `channels`, and each stream by a
        linear MMSE receiver. Channel error counts as interference: `error_variance[bs, user]` times that BS's power
        on the band. Under phase error each stream counts with its mean power. No limit is enforced.
        """
        decided, (bands, _, users, _, antennas) = _decided(beams), self.mimo_channels.shape
        if isinstance(decided, Streams):
            (sent, places), sinr = transmission_of(decided, self.clusters, bands, antennas), np.zeros(decided.user.size)
            sinr[places] = expecting(self, sent).expected_sinr
            return sinr
        beams = borrowed("beams", decided, np.complex128)
        if beams.shape != (shape := (bands, users, antennas)):
            raise InputError(f"beams must have shape {shape} for these channels, found {beams.shape}.")
        sent, sinr = Transmission.of_beams(beams, self.serving), np.zeros((bands, users))
        sinr[sent.band, sent.user] = _plain_sinr(self, sent)
        return sinr

    def rates(self, beams: "ArrayLike | Streams | Allocation") -> np.ndarray:
        """The bit/s/Hz [user] to expect: log2(1 + `sinr(beams)`), summed over each user's bands and streams."""
        decided = _decided(beams)
        nats = np.log1p(self.sinr(decided))
        if isinstance(decided, Streams):
            return np.bincount(decided.user, nats, self.serving.size) / np.log(2)
        return nats.sum(axis=0) / np.log(2)


def expecting(problem: Problem, sent: Transmission) -> Transmission:
    """The same streams, with the SINR that the problem's channels lead one to expect."""
    channels, is_turned = problem.mimo_channels, problem.phase_error_deg and sent.bs.shape[1] > 1
    if channels.shape[3] == 1 and not is_turned:
        return sent._replace(expected_sinr=_plain_sinr(problem, sent))
    from netsim.allocators._reception import mmse_sinr  # numba loads only when it is needed

    white_w = sent.white_w(problem.noise_w, problem.error_variance)
    mixing = sources(problem.site, problem.phase_error_deg, sent.bs) if is_turned else None
    return sent._replace(expected_sinr=mmse_sinr(sent, channels, white_w, mixing))


def weighted_rate(problem: Problem, sent: Transmission) -> float:
    """The objective, from the expected SINR."""
    return float(problem.weights[sent.user] @ np.log1p(sent.expected_sinr) / np.log(2))


def _plain_sinr(problem: Problem, sent: Transmission) -> np.ndarray:
    from netsim.allocators._kernels._sinr import stream_sinr  # numba loads only when it is needed

    return stream_sinr(sent, problem.channels, problem.noise_w, problem.error_variance)


def _decided(decision: Any) -> Any:
    """The beams or the streams of an allocation. Anything else as it is."""
    from netsim.allocators._interface import Allocation

    if isinstance(decision, Allocation):
        return decision.beams if decision.streams is None else decision.streams
    return decision
