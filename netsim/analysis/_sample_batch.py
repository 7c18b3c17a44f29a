"""`SampleBatch`: some rows of the table `samples` as NumPy arrays, and the way back from a row to a `Problem`."""

from collections.abc import ItemsView, Iterator, KeysView
from numbers import Integral
from typing import Any

import numpy as np

from netsim._errors import InputError, hint
from netsim.allocators import Problem, Streams
from netsim.store._schemas import ARRAYS, COLUMNS

_AS_STORED = ["serving", "weights", "power_w", "gain", "csi_age_ms", "average_rate_mbps", "backlog_bits"]
_AS_STORED += ["clusters", "site", "max_layers", "joint_power", "slot", "bandwidth_hz"]


class SampleBatch:
    """Decisions from `Results.sample_batches`. `batch[column]` is an array with one decision for each first index.

    As with a DataFrame, `len` counts the rows and iterating gives the columns' names. The arrays are the caller's own.
    """

    def __init__(self, arrays: dict[str, np.ndarray]) -> None:
        self._arrays = arrays

    def __getitem__(self, name: str) -> np.ndarray:
        if not isinstance(name, str):
            raise InputError(f'a batch is indexed by a column\'s name, as in batch["weights"][0], found {name!r}')
        if name not in self._arrays:
            advice = "Add it to the columns of sample_batches." if name in COLUMNS["samples"] else hint(name, self)
            raise InputError(f"this batch has no column {name!r}. {advice}")
        return self._arrays[name]

    def __len__(self) -> int:
        return len(self._arrays["drop"])

    def __iter__(self) -> Iterator[str]:
        return iter(self._arrays)

    def __repr__(self) -> str:
        return f"<netsim.analysis.SampleBatch of {len(self):,} decisions: {', '.join(self)}>"

    def keys(self) -> KeysView[str]:
        """The names of the columns."""
        return self._arrays.keys()

    def items(self) -> ItemsView[str, np.ndarray]:
        """Each column's name with its array."""
        return self._arrays.items()

    def problem(self, row: int) -> Problem:
        """The `Problem` that the allocator was given for decision `row`, without padding, and with `rng` as it was."""
        return self._problem(row, "", self._cell(row, "phase_error_deg"))

    def true_problem(self, row: int) -> Problem:
        """`problem(row)` with the slot's true channel and noise, so that its `rates` are those that beams would get."""
        return self._problem(row, "true_", 0.0)

    def streams(self, row: int, *, only_sent: bool = False) -> Streams:
        """Decision `row` as `Streams`, with beams in √W. With `only_sent`, just the streams that went on the air."""
        beams = self._cell(row, "beams")
        band, user, layer = np.nonzero(self._cell(row, "sent") if only_sent else beams.any(axis=(3, 4)))
        return Streams(band=band, user=user, beams=beams[band, user, layer])

    def _problem(self, row: int, prefix: str, phase_error_deg: float) -> Problem:
        sharing_mbps = self._cell(row, "sharing_mbps")
        return Problem(
            mimo_channels=self._cell(row, f"{prefix}channels"),
            noise_w=self._cell(row, f"{prefix}noise_w"),
            error_variance=self._cell(row, f"{prefix}error_variance"),
            phase_error_deg=phase_error_deg,
            sharing_mbps=None if np.isnan(sharing_mbps).all() else sharing_mbps,
            tti_ms=self._cell(row, "slot_ms"),
            rng=_generator(self._cell(row, "rng_state")),
            **{name: self._cell(row, name) for name in _AS_STORED},
        )

    def _cell(self, row: int, name: str) -> Any:
        if isinstance(row, bool) or not isinstance(row, Integral) or not -len(self) <= int(row) < len(self):
            raise InputError(f"row = {row!r} should be a whole number from 0 to {len(self) - 1}")
        if (array := ARRAYS["samples"].get(name)) is None:
            return self[name][row].item()
        ends = (self[axis][row] if isinstance(axis, str) else axis for axis in array.axes)
        return self[name][row][tuple(map(slice, ends))]


def _generator(state: np.ndarray) -> np.random.Generator:
    bits = np.random.SFC64(0)
    words, (has_uint32, uinteger) = state[:4], state[4:].tolist()
    bits.state = {"bit_generator": "SFC64", "state": {"state": words}, "has_uint32": has_uint32, "uinteger": uinteger}
    return np.random.Generator(bits)
