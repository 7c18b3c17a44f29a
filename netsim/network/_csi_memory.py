"""What a scheduler knows of the channel: whom it has heard from, and what its predictor makes of their reports."""

import numpy as np

from netsim._model import Outline
from netsim._read_only import read_only
from netsim.network._messages import CsiReport, rows_of
from netsim.radio._csi_error import Report
from netsim.radio._prediction import Predictor


class CsiMemory:
    def __init__(self, outline: Outline, gain: np.ndarray, predictor: Predictor, shares: bool) -> None:
        """Unless it `shares`, each view has arrays of its own: some libraries write to read-only arrays."""
        size = outline.size
        self._gain, self._shape, self._predictor = gain, (size.bands, *gain.shape, size.rx, size.antennas), predictor
        self.newest: dict[int, Report] = {}  # by BS
        self._rows: dict[int, slice | np.ndarray] = {}  # of each one's users
        self._unheard = gain.shape[1]  # users
        self._whitening: np.ndarray | None = None
        self._shares, self._keeps = shares, shares and outline.period_slots > 1
        self._kept: tuple[np.ndarray, np.ndarray] | None = None  # the last view, until there is another report

    def users_of(self, bs: int) -> slice | np.ndarray:
        """Picks them from an array of all users."""
        return self._rows[bs]

    def take(self, bs: int, report: Report, whitening: np.ndarray | None = None) -> None:
        """From now on `whitening` [band, user, rx, rx] acts on the channels and their error, after prediction."""
        self._whitening, self._kept = whitening, None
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
        is_as_reported = len(as_reported) == len(self.newest)
        if self._shares and is_as_reported and (ready := self._kept or self._whole()):
            return *ready, age_slots
        for report, rows in as_reported:
            channels[:, :, rows], variance[:, rows] = report.channels, report.error_variance
        if self._unheard:
            channels[:, :, age_slots < 0] = 0
        if (whitening := self._whitening) is not None:
            channels = whitening[:, None] @ channels
            variance *= np.vecdot(whitening, whitening).real.mean(axis=(0, 2))
        self._kept = (channels, variance) if self._keeps and is_as_reported else None
        return read_only(channels), read_only(variance), age_slots

    def _whole(self) -> tuple[np.ndarray, np.ndarray] | None:
        """The arrays of which the reports are all the pieces, so that there is nothing to copy."""
        reports = self.newest.values()
        if self._unheard or not isinstance(first := next(iter(reports)), CsiReport):
            return None
        return first.whole if all(report.slot == first.slot for report in reports) else None
