"""A decision as a list of streams, each sent by one BS or by several."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from netsim._errors import InputError
from netsim._read_only import read_only
from netsim.allocators._arrays import all_finite, frozen
from netsim.allocators._transmission import NO_BS, Transmission


@dataclass(frozen=True, kw_only=True, eq=False)
class Streams:
    """A decision as a list of streams, in any order. A stream is data for one user on one band.

    The arrays are held read-only, as in a `Problem`.

    Attributes:
        band: int [stream].
        user: int [stream]. A user may have up to `problem.max_layers` streams on a band.
        beams: complex [stream, part, antenna], in √W. Part p is sent by BS `problem.clusters[user, p]`, and the parts
            add as amplitudes. A zero part is not sent. There may be fewer parts than the clusters have.
    """

    band: np.ndarray
    user: np.ndarray
    beams: np.ndarray

    def __post_init__(self) -> None:
        band, user = frozen("band", self.band, np.int64), frozen("user", self.user, np.int64)
        beams = frozen("beams", self.beams, np.complex128)
        if not (band.size or user.size or beams.size) and beams.ndim != 3:  # empty lists
            beams = read_only(np.zeros((0, 1, 0), np.complex128))
        if beams.ndim != 3 or not band.shape == user.shape == beams.shape[:1]:
            raise InputError(
                "Streams takes band [stream], user [stream] and beams [stream, part, antenna], found the shapes "
                f"{band.shape}, {user.shape} and {beams.shape}."
            )
        vars(self).update(band=band, user=user, beams=beams)

    def __setstate__(self, fields: dict[str, Any]) -> None:
        type(self).__init__(self, **fields)  # arrays come out of a pickle or a deep copy writable


def transmission_of(
    streams: Streams, clusters: np.ndarray, bands: int, antennas: int
) -> tuple[Transmission, np.ndarray]:
    """Those that have a part to send, and each one's place among `streams`."""
    band, user, beams = streams.band, streams.user, streams.beams
    if not band.size:
        beams = np.zeros((0, 1, antennas), np.complex128)
    for name, values, count in (("band", band, bands), ("user", user, len(clusters))):
        if values.size and not 0 <= values.item(values.argmin()) <= values.item(values.argmax()) < count:
            outside = values[(values < 0) | (values >= count)]
            raise InputError(f"Streams.{name} must hold numbers from 0 to {count - 1}, found {outside[0]}.")
    if not 0 < beams.shape[1] <= clusters.shape[1] or beams.shape[2] != antennas:
        raise InputError(
            f"Streams.beams must be [stream, part, antenna], with 1 to {clusters.shape[1]} parts as in "
            f"problem.clusters and {antennas} antennas, found shape {beams.shape}."
            + " Only an allocator with uses_streams = True is given clusters."
            * (clusters.shape[1] == 1)
        )
    bs, sends = clusters[user, : beams.shape[1]], np.asarray(beams.any(axis=2))
    if not all_finite(beams):
        _refuse("must be finite, but is not", ~np.isfinite(beams).all(axis=2), user)
    if np.count_nonzero(wrong := sends & (bs == NO_BS)):
        _refuse("must be zero where problem.clusters has -1, but is not", wrong, user)
    order = np.lexsort((user, band))
    if 0 < np.count_nonzero(sends) == sends.size:  # nothing to tidy
        return Transmission.of(band[order], user[order], bs[order], beams[order]), order
    order = order[sends[order].any(axis=1)]
    return Transmission.of(band, user, bs, beams).only(order).tidied(), order


def _refuse(fault: str, wrong: np.ndarray, user: np.ndarray) -> None:
    stream, part = np.argwhere(wrong)[0]
    raise InputError(f"Streams.beams {fault} in part {part} of stream {stream}, for user {user[stream]}.")


def streams_of(sent: Transmission, clusters: np.ndarray) -> Streams:
    """The reverse: each part goes to its BS's place in its user's cluster."""
    stream, part = (sent.bs != NO_BS).nonzero()
    place = (clusters[sent.user[stream]] == sent.bs[stream, part, None]).argmax(axis=1)
    beams = np.zeros((sent.user.size, clusters.shape[1], sent.beams.shape[2]), np.complex128)
    beams[stream, place] = sent.beams[stream, part]
    return Streams(band=sent.band, user=sent.user, beams=beams)
