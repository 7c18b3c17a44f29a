"""Predict a slot's channel from the reports received so far, with a Wiener filter learnt from those same reports."""

import math

import numpy as np

from netsim.radio._correlation import LONGEST_LAG, REACH, Correlation, Filter, FilterFamily, PairSums
from netsim.radio._csi_error import Report

TAPS = 24
_MAX_SAMPLES = 160
LONGEST_HORIZON = _MAX_SAMPLES - REACH - 2
"""In reporting periods. Further ahead there are too few learnt lags for a filter."""
_CHECKED = 8  # predictions of a source that wait for their slot's report, and that the checks remember
_MOST_SURPRISE = 20  # the first few predictions may be wrong by any factor


class _Ring:
    """The newest few reports of one source, however far apart, as flat rows."""

    def __init__(self, rows: int, size: int) -> None:
        self.values = np.zeros((rows, size), np.complex128)
        self.periods = np.full(rows, -1)  # when each row was measured

    def claim(self, period: int) -> int | None:
        """The row for a report, or None if it is older than all that are kept."""
        row = int(self.periods.argmin())
        if period < self.periods[row]:
            return None
        self.periods[row] = period
        return row

    def rows_near(self, period: int) -> np.ndarray:
        return np.flatnonzero((self.periods >= 0) & (np.abs(self.periods - period) <= LONGEST_LAG))


class _Source:
    """The reports of one BS."""

    def __init__(
        self,
        channels: np.ndarray,
        error_variance: np.ndarray,
        gain: np.ndarray,
        samples: int,
        clear: float | None,
        most: int,
    ) -> None:
        self.gain = gain
        self.reported = self.learnt_from = error_variance < gain  # [bs, user]
        self.weight = np.ones(gain.shape)
        if clear:  # links far under the noise would drown the others
            self.weight = 1 - np.divide(error_variance, gain, out=self.weight, where=self.reported)
            self.learnt_from = self.reported & (self.weight >= np.minimum(self.weight.max(axis=0), clear))
        coefficients = np.flatnonzero(np.broadcast_to(self.learnt_from[..., None, None], channels.shape))
        self.picked = coefficients[:: -(-coefficients.size // most) or 1]
        self.links = self.picked // math.prod(channels.shape[3:]) % gain.size  # of those
        self.scale = (gain.take(self.links) / self.weight.take(self.links)) ** -0.5
        self.reports = _Ring(TAPS, channels.size)
        self.samples = _Ring(samples, self.picked.size)  # scaled to a mean power of about 1
        self.energies = np.zeros(samples)
        self.unchecked: dict[int, tuple[np.ndarray, float]] = {}  # by period: a predicted sample, and its error
        self.between = 0  # predictions in a row for slots between two reports
        self.period = -1
        self.channels, self.variance = channels, error_variance

    def mean(self, values: np.ndarray) -> float:
        """Of `values` [bs, user], relative to each link's gain, in the units of the samples."""
        return float((values * self.weight)[self.learnt_from].mean())

    def growth(self, error_variance: np.ndarray) -> np.ndarray:
        """[bs, user]: the measured power over the channel's. An estimate was shrunk by it."""
        growth = np.ones(self.gain.shape)
        growth[self.reported] = 1 / (1 - error_variance[self.reported] / self.gain[self.reported])
        return growth


class WienerPredictor:
    """Each source is a BS's stream of reports, and goes by their first user."""

    LEARNT_FROM = 4096  # coefficients of each report, at most
    CLEAR = 0.9  # the share of a report that is channel, on a link that is worth learning from
    RELEARN_SHARE = 0.05  # the correlation is estimated again when this share of the reports behind it is new

    def __init__(
        self,
        gain: np.ndarray,
        period_slots: int,
        oldest_slots: int,
        white_error: float = math.inf,
        uneven: bool = False,
    ) -> None:
        """`oldest_slots` is the most that a report's age can be when it is first used.

        A report's error is surely new up to `white_error`, relative to the gain. Beyond it, it may repeat. If that
        ratio is `uneven` between links, each link gets a filter of its own.
        """
        self._gain, self._period_slots, self._white_error = gain, period_slots, white_error
        self._samples = _kept_samples(period_slots, oldest_slots)
        self._uneven, self._pairs = uneven, PairSums()
        self._sources: dict[int, _Source] = {}
        self._energy = self._noise = self._count = 0.0  # sums over all coefficients learnt from
        self._correlation: Correlation | None = None
        self._learnt = self._unused = 0  # reports: all, and those since the correlation was estimated
        self._surprise, self._claimed = 1.0, 0.0  # of recent predictions: real over claimed error, and the claimed sum
        self._moved = 0.0  # how far recent filters took a fresh report from what was measured, beyond twice its noise
        self._filters: dict[tuple[int, bytes], Filter | None] = {}
        self._families: dict[tuple[int, bytes], FilterFamily] = {}

    def take(self, report: Report) -> None:
        channels, error_variance, key = report.channels, report.error_variance, report.users[0]
        if key not in self._sources:
            clear = self.CLEAR if self._uneven else None
            self._sources[key] = _Source(
                channels, error_variance, self._gain[:, report.users], self._samples, clear, self.LEARNT_FROM
            )
        source, period = self._sources[key], report.slot // self._period_slots
        if period > source.period:
            source.period, source.channels, source.variance = period, channels, error_variance
        noise = 0.0
        if error_variance[source.reported].any():
            # The filter does its own shrinking. It starts from what was measured: the channel plus noise.
            growth = source.growth(error_variance)
            channels, noise = channels * growth[..., None, None], source.mean(growth - 1)
        if (row := source.reports.claim(period)) is not None:
            source.reports.values[row].reshape(channels.shape)[...] = channels
        if source.picked.size and (row := source.samples.claim(period)) is not None:
            sample = channels.take(source.picked) * source.scale
            self._learn(source, row, sample, noise)
            self._check(source, period, sample, noise)

    def predict(self, slot: int, users: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        source, wait_slots = self._sources[users[0]], -slot % self._period_slots
        source.between = source.between + 1 if wait_slots else 0
        if source.between >= self._period_slots:  # a busy cloud may never ask for a slot that a report could check
            self._predicted(source, slot + wait_slots)
        return self._predicted(source, slot)

    def _predicted(self, source: _Source, slot: int) -> tuple[np.ndarray, np.ndarray]:
        ahead_slots = slot - source.period * self._period_slots
        if not self._energy or not (ahead_slots or self._noise):
            return source.channels, source.variance
        rows = source.reports.rows_near(source.period)
        rows = rows[np.argsort(-source.reports.periods[rows])]
        ages = source.period - source.reports.periods[rows]
        correlation, horizon = self._current_correlation(), ahead_slots / self._period_slots
        pattern = ahead_slots, ages.tobytes()
        if pattern not in self._filters:
            self._filters[pattern] = correlation.design(ages, horizon)
        power = self._energy / self._count
        if (wiener := self._filters[pattern]) is None:
            known = np.maximum(source.gain - source.variance, 0)
            return source.channels, source.variance + known * correlation.ageing(horizon)
        rows = rows[: wiener.weights.size]
        if self._uneven:
            if pattern not in self._families:
                self._families[pattern] = correlation.family(ages[: rows.size], horizon)
            return self._by_link(source, slot, rows, self._families[pattern])
        weights = np.zeros(TAPS, np.complex128)
        weights[rows] = wiener.weights
        channels = (weights @ source.reports.values).reshape(source.channels.shape)
        error = power * wiener.error
        error += self._overfit(rows.size) * (error + self._noise / self._count)
        self._keep_for_check(source, slot, channels, error)
        repeating = self._noise / self._count - self._white_error  # passes for channel, so no check can rule it out
        error = min(max(error * self._surprise, min(error, repeating), self._moved), max(error, power))
        return channels, np.where(source.reported, source.gain * error, source.variance)

    def _overfit(self, taps: int) -> float:
        """The share by which chance in the learnt correlation adds to a filter's miss: nothing, among many users."""
        return 0.0

    def _by_link(
        self, source: _Source, slot: int, rows: np.ndarray, family: FilterFamily
    ) -> tuple[np.ndarray, np.ndarray]:
        noise = source.growth(source.variance) - 1
        weights, error = family.at(noise)
        error = np.maximum(error, family.correlation.misfit / 3)  # a poor fit may claim 0, which no check could scale
        learnt_noise = np.minimum(noise, noise.max(initial=0, where=source.learnt_from))
        error = np.minimum(error + self._overfit(rows.size) * (error + learnt_noise), 1)
        reports = source.reports.values[rows].reshape(rows.size, *source.channels.shape)
        channels = np.einsum("but,tfbura->fbura", weights * source.reported[..., None], reports)
        if source.picked.size:
            self._keep_for_check(source, slot, channels, source.mean(error))
        # The checks scale the odds, so that a link of which nothing is known stays so.
        scaled = error * self._surprise / np.maximum(1 - error + error * self._surprise, 1e-300)
        # No check can rule out an error that repeats, and no filter beats the mean of a frozen channel's reports.
        least = np.maximum(np.minimum(error, noise - self._white_error), noise / (noise + rows.size))
        error = np.clip(np.maximum(scaled, least), self._moved, 1)
        return channels, np.where(source.reported, source.gain * error, source.variance)

    def _keep_for_check(self, source: _Source, slot: int, channels: np.ndarray, error: float) -> None:
        period, offset = divmod(slot, self._period_slots)
        if offset or not source.picked.size:
            return
        if period == source.period:  # no later report can check it, but a right filter takes away only noise
            moved = channels.take(source.picked) * source.scale - source.samples.values[source.samples.periods.argmax()]
            excess = float(np.vdot(moved, moved).real) / moved.size - 2 * self._noise / self._count
            self._moved += (excess - self._moved) / (_CHECKED * len(self._sources))
        elif len(source.unchecked) < _CHECKED:
            source.unchecked[period] = channels.take(source.picked) * source.scale, error

    def _check(self, source: _Source, period: int, sample: np.ndarray, noise: float) -> None:
        """The fitted spectrum misjudges small errors, so later claims are scaled by how earlier ones turned out."""
        if period in source.unchecked:
            predicted, error = source.unchecked[period]
            miss, claimed = sample - predicted, max(error + noise, 1e-30)
            ratio = min(float(np.vdot(miss, miss).real) / sample.size / claimed, _MOST_SURPRISE)
            self._claimed += claimed - self._claimed / (_CHECKED * len(self._sources))
            self._surprise += (ratio - self._surprise) * claimed / self._claimed
        source.unchecked = {later: guess for later, guess in source.unchecked.items() if later > period}

    def _current_correlation(self) -> Correlation:
        if self._correlation is None or self._unused > self.RELEARN_SHARE * min(self._learnt, PairSums.MEMORY_REPORTS):
            noise = min(self._noise / self._energy, 1.0)
            self._correlation = self._pairs.correlation(noise, self._white_error * self._count / self._energy)
            self._unused = 0
            self._filters.clear()
            self._families.clear()
        return self._correlation

    def _learn(self, source: _Source, row: int, sample: np.ndarray, noise: float) -> None:
        ring, energy = source.samples, float(np.vdot(sample, sample).real)
        ring.values[row], source.energies[row] = sample, energy
        rows = ring.rows_near(ring.periods[row])
        lags = ring.periods[row] - ring.periods[rows]
        products = (ring.values @ sample.conj())[rows]
        products = np.where(lags < 0, products, products.conj())  # the later report times the earlier one's conjugate
        self._pairs.add(np.abs(lags), products, (energy + source.energies[rows]) / 2, len(self._sources))
        self._energy += energy
        self._noise += sample.size * noise
        self._count += sample.size
        self._learnt += 1
        self._unused += 1


class OneUserPredictor(WienerPredictor):
    """There are ten or so in each cell, so each takes less time and memory. It may have little to learn from."""

    LEARNT_FROM, RELEARN_SHARE = 400, 0.1
    CLEAR = 0.2  # its links may differ in spectrum, so the clearest alone would mislead

    def _overfit(self, taps: int) -> float:
        return taps / self._count  # as in Akaike's final prediction error


def _kept_samples(period_slots: int, oldest_slots: int) -> int:
    """Enough to learn the lags of all taps at the oldest age, with room to interpolate."""
    return min(TAPS + -(-oldest_slots // period_slots) + REACH + 1, _MAX_SAMPLES)


def predictor_bytes(coefficients: int, sources: int, period_slots: int, oldest_slots: int) -> int:
    samples = _kept_samples(period_slots, oldest_slots) + _CHECKED
    return 16 * (TAPS * coefficients + samples * min(coefficients, sources * WienerPredictor.LEARNT_FROM))
