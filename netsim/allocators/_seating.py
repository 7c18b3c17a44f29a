"""A transmission laid out for batched products: by band and stream, or by band and BS."""

import numpy as np

from netsim.allocators._transmission import NO_BS, Transmission


class Seating:
    """Arrays here are [band, stream, ...], padded with silent streams."""

    def __init__(self, sent: Transmission, bands: int, cells: int) -> None:
        self._place = sent.band, np.arange(sent.band.size) - sent.band.searchsorted(sent.band)
        self._shape = bands, self._place[1].max(initial=0) + 1
        self.bs, self.user = self.padded(sent.bs - NO_BS) + NO_BS, self.padded(sent.user)
        self.own = np.eye(self._shape[1], dtype=bool)  # [stream, stream]

        # Each part has a seat at its BS. Unused parts share a spare one, the last.
        sends = self.bs.reshape(bands, -1, 1) == np.arange(cells)
        seat = ((sends.cumsum(axis=1) * sends).sum(axis=2) - 1).reshape(self.bs.shape)
        self._seat, self._seats = (np.arange(bands)[:, None, None], self.bs, seat), (bands, cells, seat.max() + 2)

    def padded(self, values: np.ndarray) -> np.ndarray:
        padded = np.zeros(self._shape + values.shape[1:], values.dtype)
        padded[self._place] = values
        return padded

    def unpadded(self, values: np.ndarray) -> np.ndarray:
        return values[self._place]

    def by_bs(self, values: np.ndarray) -> np.ndarray:
        """From [band, stream, part, ...] to [band, bs, seat, ...]."""
        seated = np.zeros(self._seats + values.shape[3:], values.dtype)
        seated[self._seat] = values
        return seated

    def by_stream(self, values: np.ndarray) -> np.ndarray:
        return values[self._seat]
