"""What a scheduler knows of the channel: whom it has heard from, and what its predictor makes of their reports."""

import numpy as np

from netsim._model import Outline
from netsim.allocators._arrays import read_only
from netsim.network._messages import CsiReport, rows_of
from netsim.radio._csi_error import Report
from netsim.radio._prediction import Predictor


class CsiMemory:
    def __init__(self, outline: Outline, gain: np.ndarray, predictor: Predictor) -> None:
        size, self._lead_slots = outline.size, outline.lead_slots
        self._gain, self._shape, self._predictor = gain, (size.bands, *gain.shape, size.rx, size.antennas), predictor
        self.newest: dict[int, Report] = {}  # by BS
        self._rows: dict[int, slice | np.ndarray] = {}  # of each one's users
        self._unheard = gain.shape[1]  # users

    def users_of(self, bs: int) -> slice | np.ndarray:
        """Picks them from an array of all users."""
        return self._rows[bs]

    def take(self, bs: int, report: Report) -> None:
        if bs not in self.newest:
            self.newest[bs], self._rows[bs] = report, rows_of(report.users)
            self._unheard -= report.users.size
        elif report.slot > self.newest[bs].slot:
            self.newest[bs] = report
        self._predictor.take(report)

    def view(self, slot: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For a slot: the channels, their error variance [bs, user] and their age in slots [user].

        A user not yet heard of has a zero channel, and an age of -1.
        """
        channels, variance = np.empty(self._shape, np.complex128), self._gain.copy()
        age_slots, as_reported = np.full(self._gain.shape[1], -1.0), []
        for report, rows in zip(self.newest.values(), self._rows.values(), strict=True):
            age_slots[rows], predicted = slot - report.slot, self._predictor.predict(slot, report.users)
            if predicted[0] is report.channels and predicted[1] is report.error_variance:
                as_reported.append((report, rows))
            else:
                channels[:, :, rows], variance[:, rows] = predicted
        if whole := self._whole(slot, [report for report, _ in as_reported]):
            return *whole, age_slots
        for report, rows in as_reported:
            channels[:, :, rows], variance[:, rows] = report.channels, report.error_variance
        if self._unheard:
            channels[:, :, age_slots < 0] = 0
        return read_only(channels), read_only(variance), age_slots

    def _whole(self, slot: int, reports: list[Report]) -> tuple[np.ndarray, np.ndarray] | None:
        """The arrays of which these are all the pieces, so that there is nothing to copy.

        Never those of the slot on the air, which may be its true channel: some libraries write to read-only arrays.
        """
        if self._unheard or len(reports) < len(self.newest) or not isinstance(first := reports[0], CsiReport):
            return None
        is_past = first.slot < slot - self._lead_slots
        return first.whole if is_past and all(report.slot == first.slot for report in reports) else None
