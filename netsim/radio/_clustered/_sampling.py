"""When the rays are summed. Time is cut into blocks, and a block's slots are interpolated from a few samples of it."""

from functools import lru_cache

import numpy as np

_ERROR = 2e-6  # mean square, in the worst slot, of rays from all around. A single ray's stays under -50 dB
_SLOW_CYCLES = 0.17  # the Doppler cycles that `_LEAST_HELD` samples can cover
_LEAST_HELD, _MOST_HELD = 4, 32  # channels in memory
_HELD_BYTES = 1e9  # which allows more than the least


class Sampling:
    """Of users at one speed. It does not depend on the run's length or on which links are kept.

    Slow users' samples are held, and combined for each slot. Fast users need so many that it is quicker to combine
    them at once, and to hold the block's slots.
    """

    def __init__(self, cycles_per_slot: float, coefficients: int) -> None:
        self.cycles_per_slot = cycles_per_slot
        room = int(np.clip(_HELD_BYTES / (8 * coefficients), _LEAST_HELD, _MOST_HELD))
        slow_slots = 1 + int(_SLOW_CYCLES / max(cycles_per_slot, 1e-12))
        self.holds_slots = slow_slots <= max(_LEAST_HELD, room // 2)
        self.block_slots = room if self.holds_slots else slow_slots
        self.times = self._choose_times()  # in slots from the start of a block
        self.held = self.block_slots if self.holds_slots else len(self.times)
        self._inverse = np.linalg.inv(self._correlation(self.times, self.times))

    def weights(self, slots: np.ndarray) -> np.ndarray:
        """[slot, sample]: the MMSE estimate of a block's `slots`."""
        return (self._correlation(slots, self.times) @ self._inverse).astype(np.float32)

    def _choose_times(self) -> np.ndarray:
        """Add the time that is known worst, until all are known well: a pivoted Cholesky factorisation."""
        times = np.linspace(0, self.block_slots - 1, min(self.block_slots, 2 * _MOST_HELD))
        unknown, chosen = self._correlation(times, times), []
        while unknown.diagonal().max() > _ERROR:
            chosen.append(worst := unknown.diagonal().round(12).argmax())  # rounded, so that ties fall alike anywhere
            unknown = unknown - np.outer(unknown[worst], unknown[worst]) / unknown[worst, worst]
        return times[chosen]

    def _correlation(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        from scipy.special import j0

        return j0(2 * np.pi * self.cycles_per_slot * (first[:, None] - second))


sampling_of = lru_cache(maxsize=8)(Sampling)
