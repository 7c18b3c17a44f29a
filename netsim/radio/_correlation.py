"""The channel's correlation over time, learnt from reports, and the Wiener filters that follow from it.

Lags are counted in reporting periods. Reports show only some lags, be it by design or because a full link drops the
rest. So a Doppler spectrum is fitted to those, and it gives the correlation at every lag.
"""

from dataclasses import dataclass

import numpy as np

REACH = 8
"""Lags that are learnt beyond the last that a filter needs, since a fit is poorest at its end."""
LONGEST_LAG = 8192
_LEAST_LOADING = 1e-9


@dataclass(frozen=True, slots=True)
class Filter:
    """For reports of mean power 1."""

    weights: np.ndarray  # of the reports, newest first
    error: float


@dataclass(frozen=True, slots=True)
class FilterFamily:
    """One filter's equations, in the eigenvectors of their matrix, to be solved for any level of white noise."""

    correlation: "Correlation"
    values: np.ndarray
    vectors: np.ndarray
    wanted: np.ndarray

    def at(self, noise_ratio: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For links with so much noise over their gain: the weights [..., report], and the error over the gain."""
        learnt, channel = self.correlation, 1 - self.correlation.noise
        white = np.maximum(learnt.white + channel * noise_ratio - learnt.noise, 0) + learnt.loading
        solved, share = self.wanted / (self.values + white[..., None]), channel / learnt.signal
        explained = np.vecdot(solved, self.wanted + learnt.loading * solved).real
        return share * solved @ self.vectors.T, np.clip(1 - share**2 * explained / channel, 0, 1)


@dataclass(frozen=True, kw_only=True)
class Correlation:
    """E[x(t + lag) x*(t)] of reports x of mean power 1: a sum of tones, plus a white part at lag 0."""

    cycles: np.ndarray  # [tone], in each period
    powers: np.ndarray  # [tone]
    white: float
    noise: float  # the share of the reports' power that is error
    signal: float  # the share that is not white error. A slow channel is rounded alike in report after report
    misfit: float  # how far the measured correlation is from this one
    longest: int  # the last lag measured

    @property
    def loading(self) -> float:
        return max(self.misfit, _LEAST_LOADING)

    def design(self, ages: np.ndarray, horizon: float) -> Filter | None:
        """The filter that predicts `horizon` past the newest report, or None if that report is as good.

        `ages` are the reports' periods before the newest, ascending.
        """
        ages = ages[horizon + ages <= self.longest]
        channel, signal = 1 - self.noise, self.signal
        as_reported = channel * (self.noise + self.ageing(horizon))
        if not ages.size or as_reported < _LEAST_LOADING:
            return None
        (covariance, wanted), loading = self._equations(ages, horizon), self.loading
        weights = np.linalg.solve(covariance + (self.white + loading) * np.eye(ages.size), wanted)
        # The loading is not real noise, so what the filter would let through of it is no error.
        explained = float(np.vdot(weights, wanted).real) + loading * float(np.vdot(weights, weights).real)
        if explained <= 0.02 * signal:
            return None
        share = channel / signal
        error = max(channel - share**2 * explained, 0.0)
        return Filter(share * weights, error) if error < as_reported else None

    def family(self, ages: np.ndarray, horizon: float) -> FilterFamily:
        covariance, wanted = self._equations(ages, horizon)
        values, vectors = np.linalg.eigh(covariance)
        return FilterFamily(self, np.maximum(values, 0), vectors, wanted @ vectors.conj())

    def _equations(self, ages: np.ndarray, horizon: float) -> tuple[np.ndarray, np.ndarray]:
        """The reports' covariance without its white part, and their correlation with the channel to predict."""
        tones = np.exp(2j * np.pi * np.outer(ages, self.cycles))
        wanted = tones @ (self.powers * np.exp(2j * np.pi * horizon * self.cycles))
        if not horizon:
            wanted[0] = self.signal
        return (tones * self.powers) @ tones.conj().T, wanted

    def ageing(self, horizon: float) -> float:
        """The mean square by which the channel changes in `horizon`, over its power: 0 if frozen, 2 if all new."""
        if not horizon:
            return 0.0
        if not self.longest or self.signal < _LEAST_LOADING:  # one report, or mere noise, shows nothing of the change
            return 2.0
        lag, signal = min(horizon, self.longest), self.signal
        change = 2 - 2 * min(max(float(self.powers @ np.cos(2 * np.pi * lag * self.cycles)) / signal, -1.0), 1.0)
        return change if lag == horizon else min(change * (horizon / lag) ** 2, 2.0)  # none changes faster


class PairSums:
    """For each lag, sums over the pairs of reports that lay so far apart. All links share them."""

    MEMORY_REPORTS = 2000  # of each source; older ones fade out
    RARE = 0.25  # of the pairs of the commonest lag
    MOST_STEPS = 160

    def __init__(self) -> None:
        self._products, self._powers = np.zeros(1, np.complex128), np.zeros(1)

    def add(self, lags: np.ndarray, products: np.ndarray, powers: np.ndarray, sources: int) -> None:
        if (more := int(lags.max()) + 1 - self._powers.size) > 0:
            self._products, self._powers = np.pad(self._products, (0, more)), np.pad(self._powers, (0, more))
        kept = 1 - 1 / (self.MEMORY_REPORTS * sources)
        self._products *= kept
        self._powers *= kept
        np.add.at(self._products, lags, products)
        np.add.at(self._powers, lags, powers)

    def correlation(self, noise: float, surely_white: float) -> Correlation:
        """Of the reports' power, the share `noise` is error, and at least `surely_white` is new in each."""
        surely_white = min(noise, surely_white)
        common = np.flatnonzero(self._powers > self.RARE * self._powers[1:].max(initial=0))
        step = int(common[1]) if common.size > 1 else 1
        longest = min(int(common[-1]), self.MOST_STEPS * step)
        lags = np.flatnonzero(self._powers[: longest + 1])
        # Each lag is scaled by its own pairs' power, so a frozen channel gives exactly 1.
        values = self._products[lags] / self._powers[lags]
        # A lag is measured the better, the more pairs it has and the less the channel changes across it.
        changes = np.maximum(1 - abs(values) ** 2, 0) + 1e-12
        change = float(changes[lags == step].sum())
        weights = np.sqrt(self._powers[lags] / self._powers[lags[1:]].max(initial=1e-300))
        weights *= np.sqrt(np.minimum(change / changes, 1))
        weights[0] = 1
        values[0] -= surely_white
        cycles = _tones(step, longest)
        powers, misfit = _fit(lags, values, weights, cycles, change)
        white = max(1 - float(powers.sum()), surely_white)
        cycles, powers = cycles[powers > 0], powers[powers > 0]
        # The spectrum's floor is white too, whichever part of the fit holds it.
        tones = np.exp(2j * np.pi * np.outer(step * np.arange(REACH), cycles))
        floor = white + max(float(np.linalg.eigvalsh((tones * powers) @ tones.conj().T)[0]), 0.0)
        signal = 1 - min(noise, floor)
        return Correlation(
            cycles=cycles, powers=powers, white=white, noise=noise, signal=signal, misfit=misfit, longest=longest
        )


def _tones(step: int, longest: int) -> np.ndarray:
    """Cycles a period, up to the most that reports `step` apart can show. They crowd near 0, for slow channels."""
    even = np.linspace(0, 0.5 / step, 2 * longest // step + 2)[1:]
    half = np.r_[even, even[0] * 0.7 ** np.arange(1, 16), even[0] * np.arange(1.5, 6)]
    return np.r_[0, half, -half]


def _fit(
    lags: np.ndarray, values: np.ndarray, weights: np.ndarray, cycles: np.ndarray, change: float
) -> tuple[np.ndarray, float]:
    """The tones' powers that, with a white part, come nearest to the measured correlation, and how near."""
    from scipy.optimize import nnls

    basis = np.c_[lags == 0, np.exp(2j * np.pi * np.outer(lags, cycles))] * weights[:, None]
    target = values * weights
    # Tones spread evenly would fit as well as the white part, and would promise what lies between the lags seen.
    penalty = np.r_[0, np.full(cycles.size, 0.01 * change**2)]
    rows, wanted = np.vstack([basis.real, basis.imag, penalty]), np.r_[target.real, target.imag, 0]
    powers, _ = nnls(rows, wanted, maxiter=50 * cycles.size)
    return powers[1:], float(np.linalg.norm(basis @ powers - target))
