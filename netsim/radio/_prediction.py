"""The prediction models: what a scheduler takes a slot's channel to be, given the reports so far."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from netsim._model import Model, Outline
from netsim.radio._csi_error import CsiErrors, Report
from netsim.radio._wiener import LONGEST_HORIZON, WienerPredictor, predictor_bytes


class Predictor(Protocol):
    def take(self, report: Report) -> None:
        """The same users are always reported together. Their reports may have gaps, and come out of order."""

    def predict(self, slot: int, users: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For the users of a report that it has taken: their channels in a slot, and the variance of the error."""


class Prediction(Model, Protocol):
    def start(self, outline: Outline, gain: np.ndarray, errors: CsiErrors) -> Predictor: ...


class _Newest:
    def __init__(self) -> None:
        self._reports: dict[int, Report] = {}  # by first user

    def take(self, report: Report) -> None:
        if report.slot > self._reports.setdefault(report.users[0], report).slot:
            self._reports[report.users[0]] = report

    def predict(self, slot: int, users: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        report = self._reports[users[0]]
        return report.channels, report.error_variance


@dataclass(frozen=True)
class NoPrediction(Prediction):
    def start(self, outline: Outline, gain: np.ndarray, errors: CsiErrors) -> Predictor:
        return _Newest()


@dataclass(frozen=True)
class Wiener(Prediction):
    def start(self, outline: Outline, gain: np.ndarray, errors: CsiErrors) -> Predictor:
        white_error = errors.noise if errors.quantization_bits else np.inf
        uneven = errors.pilot_power_dbm is not None
        return WienerPredictor(gain, outline.period_slots, outline.oldest_report_slots, white_error, uneven)

    def memory_bytes(self, outline: Outline) -> float:
        size = outline.size
        return predictor_bytes(size.coefficients, size.cells, outline.period_slots, outline.oldest_report_slots)

    def advice(self, outline: Outline) -> Iterator[str]:
        if outline.csi_age_slots > LONGEST_HORIZON * outline.period_slots:
            yield (
                f"csi.prediction reaches {LONGEST_HORIZON} reporting periods ahead, but the CSI will be "
                f"{outline.csi_age_slots} slots old, so it will do little or nothing. Raise csi.period_slots."
            )


PREDICTION = {"none": NoPrediction, "wiener": Wiener}
