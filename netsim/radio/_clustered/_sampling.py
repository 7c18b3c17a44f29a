"""When the rays are summed. Time is cut into blocks, and a block's slots are interpolated from a few samples of it."""

from functools import lru_cache

import numpy as np

from netsim._model import Size

_ERROR = 2e-6  # mean square, in the worst slot, of rays from all around. A single ray's stays under -50 dB
_SLOW_CYCLES = 0.41  # the Doppler cycles that `_LEAST_HELD` samples can cover
_LEAST_HELD, _MOST_HELD = 4, 50  # channels in memory
_LINK_BYTES = 230e3  # the most held for one link: beyond it, interpolating costs more than longer blocks save
_HELD_BYTES = 5e9  # the most for all links. Under it, a link takes the same time in a network of any size
_GRID = 64  # instants that stand for a whole block


def room_for(size: Size) -> int:
    """How many channels may be held."""
    allowed_bytes = min(_LINK_BYTES * size.cells * size.users, _HELD_BYTES)
    return int(np.clip(allowed_bytes / (8 * size.coefficients), _LEAST_HELD, _MOST_HELD))


class Sampling:
    """Of users at one speed. It does not depend on the run's length or on which links are kept.

    Slow users' samples are held, and combined for each slot. Fast users need so many that it is quicker to combine
    them at once, and to hold the block's slots.
    """

    def __init__(self, cycles_per_slot: float, room: int) -> None:
        self.cycles_per_slot = cycles_per_slot
        slow_slots = 1 + int(_SLOW_CYCLES / max(cycles_per_slot, 1e-12))
        self.holds_slots = slow_slots <= max(_LEAST_HELD, room // 2)
        self.block_slots = room if self.holds_slots else slow_slots
        self.times = self._choose_times()  # in slots from the start of a block, symmetric about its middle
        self.held = self.block_slots if self.holds_slots else len(self.times)
        self.interpolates = len(self.times) < self.block_slots

    def weights(self, slots: np.ndarray) -> np.ndarray:
        """[slot, sample]: the MMSE estimate of a block's `slots`."""
        return self._estimate(slots, self.times)[0].astype(np.float32)

    def _choose_times(self) -> np.ndarray:
        """As few as will do, or the slots themselves if that saves little.

        n samples are best put at the Gauss nodes of the fading's n strongest Karhunen-Loève functions: the eigenvalues
        of time, in the space that those span. The grid is denser at the block's ends, where errors would be largest.
        """
        last = self.block_slots - 1
        grid, slots = last * np.sin(np.linspace(0, np.pi / 2, _GRID)) ** 2, np.linspace(0, last, min(last + 1, _GRID))
        functions = np.linalg.eigh(self._correlation(grid, grid))[1]
        for count in range(1, int(0.8 * len(slots)) + 1):
            times = np.linalg.eigvalsh(functions[:, -count:].T * grid @ functions[:, -count:])
            times = (times + last - times[::-1]) / 2
            if self._estimate(slots, times)[1].max() <= _ERROR:
                return times
        return slots

    def _estimate(self, slots: np.ndarray, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The weights [slot, sample], and the mean square error [slot]."""
        cross = self._correlation(slots, times)
        weights = np.linalg.solve(self._correlation(times, times), cross.T).T
        return weights, 1 - np.vecdot(weights, cross)

    def _correlation(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        from scipy.special import j0

        return j0(2 * np.pi * self.cycles_per_slot * (first[:, None] - second))


sampling_of = lru_cache(maxsize=8)(Sampling)
