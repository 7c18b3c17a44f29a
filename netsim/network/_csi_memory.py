"""What a scheduler knows of the channel: the newest report of each BS, or a prediction from all its reports."""

import math

import numpy as np

from netsim.allocators._arrays import read_only
from netsim.network._cell import Cell
from netsim.network._messages import CsiReport
from netsim.radio._csi_error import estimation_noise
from netsim.radio._prediction import WienerPredictor
from netsim.scenario._settings import Scenario


class CsiMemory:
    def __init__(self, scenario: Scenario, cells: list[Cell], gain: np.ndarray, oldest_slots: int) -> None:
        self._cells, self._gain = cells, gain
        self._shape = (scenario.radio.bands, *gain.shape, scenario.network.antennas)
        self._predictor = None
        if (csi := scenario.csi).prediction == "wiener":
            white_error = estimation_noise(csi) if csi.quantization_bits else math.inf
            self._predictor = WienerPredictor(csi.period_slots, oldest_slots, white_error)
        self.newest: dict[int, CsiReport] = {}

    def take(self, report: CsiReport) -> None:
        if report.bs not in self.newest or report.slot > self.newest[report.bs].slot:
            self.newest[report.bs] = report
        if self._predictor:
            gain = self._gain[:, self._cells[report.bs].rows]
            self._predictor.take(report.bs, report.slot, report.channels, report.error_variance, gain)

    def view(self, slot: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """New arrays for a slot: the channels, their error variance [bs, user] and their age in slots [user].

        A user not yet heard of has a zero channel, and an age of -1.
        """
        channels, variance = np.empty(self._shape, np.complex128), np.empty(self._gain.shape)
        age_slots = np.empty(self._gain.shape[1])
        for cell in self._cells:
            rows, report = cell.rows, self.newest.get(cell.bs)
            if report is None:
                channels[:, :, rows], variance[:, rows] = 0, self._gain[:, rows]
            elif self._predictor:
                channels[:, :, rows], variance[:, rows] = self._predictor.predict(cell.bs, slot)
            else:
                channels[:, :, rows], variance[:, rows] = report.channels, report.error_variance
            age_slots[rows] = slot - report.slot if report else -1
        return read_only(channels), read_only(variance), age_slots
