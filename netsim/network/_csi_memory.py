"""What a scheduler knows of the channel: whom it has heard from, and what its predictor makes of their reports."""

import numpy as np

from netsim._model import Size
from netsim.allocators._arrays import read_only
from netsim.network._messages import CsiReport, rows_of
from netsim.radio._prediction import Predictor


class CsiMemory:
    def __init__(self, size: Size, gain: np.ndarray, predictor: Predictor) -> None:
        self._gain, self._shape, self._predictor = gain, (size.bands, *gain.shape, size.rx, size.antennas), predictor
        self.newest: dict[int, CsiReport] = {}  # by BS

    def take(self, report: CsiReport) -> None:
        if report.slot > self.newest.setdefault(report.bs, report).slot:
            self.newest[report.bs] = report
        self._predictor.take(report)

    def view(self, slot: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """New arrays for a slot: the channels, their error variance [bs, user] and their age in slots [user].

        A user not yet heard of has a zero channel, and an age of -1.
        """
        channels, variance = np.empty(self._shape, np.complex128), self._gain.copy()
        age_slots = np.full(self._gain.shape[1], -1.0)
        for report in self.newest.values():
            rows = rows_of(report.users)
            channels[:, :, rows], variance[:, rows] = self._predictor.predict(slot, report.users)
            age_slots[rows] = slot - report.slot
        if np.count_nonzero(unheard := age_slots < 0):
            channels[:, :, unheard] = 0
        return read_only(channels), read_only(variance), age_slots
