"""A user's streams on the subbands and layers of one band, taken as one grant with one MCS."""

import numpy as np

from netsim._model import Outline
from netsim.allocators._transmission import Transmission
from netsim.radio._block_errors import effective_sinr, first_error_rate, information
from netsim.radio._mcs import EFFICIENCY, ORDER

_ORDERS, _MODULATION = np.unique(ORDER, return_inverse=True)


def grant_of(sent: Transmission, outline: Outline) -> np.ndarray:
    """[stream]: grants are numbered by band, then by user."""
    return np.unique(sent.band // outline.size.subbands * outline.size.users + sent.user, return_inverse=True)[1]


class Grants:
    """Arrays are [grant]. Each has the highest MCS that is expected to meet `target_bler`, or else the lowest."""

    def __init__(self, sent: Transmission, outline: Outline, backoff_db: np.ndarray, target_bler: float) -> None:
        """`backoff_db` is [user]."""
        self.of_stream = grant_of(sent, outline)
        self._streams = np.bincount(self.of_stream)
        self.user = np.zeros(self._streams.size, np.int64)
        self.user[self.of_stream] = sent.user
        backoff, each = 10 ** (backoff_db / 10), np.zeros((self.user.size, _ORDERS.size))
        np.add.at(each, self.of_stream, information((sent.expected_sinr / backoff[sent.user])[:, None], _ORDERS))
        each = each[:, _MODULATION] / self._streams[:, None]  # [grant, mcs]
        bits = np.floor(self._streams[:, None] * (outline.data_mhz * outline.tti_ms * 1000) * EFFICIENCY)
        every = np.arange(EFFICIENCY.size)
        self.mcs = ((first_error_rate(np.maximum(bits, 1), every, each) <= target_bler) * every).max(axis=1)
        chosen = np.arange(self.user.size), self.mcs
        self.bits = bits[chosen].astype(np.int64)
        self.expected_sinr = effective_sinr(each[chosen], ORDER[self.mcs]) * backoff[self.user]

    def information(self, sinr: np.ndarray) -> np.ndarray:
        """The mean bits in a symbol, from the true SINR [stream]."""
        return np.bincount(self.of_stream, information(sinr, ORDER[self.mcs[self.of_stream]])) / self._streams
