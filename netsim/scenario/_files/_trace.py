"""`channel.file`: channels to replay, checked and put in the order [drop, slot, band, bs, user, antenna]."""

import math
import warnings
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from netsim._errors import InputError, NetsimWarning
from netsim.scenario._files._array_file import file_format, open_array
from netsim.scenario._files._file_cache import stamp

AXES = ("drop", "slot", "band", "bs", "user", "antenna")
MAX_LENGTHS = {"bs": 4000, "user": 1_000_000}
MAX_SLOT_VALUES = 100_000_000
_MAX_GAIN = 1e20
_SUSPECT_GAIN = 1e-2  # even a link of one wavelength loses more
_PIECE_BYTES = 2**25


@dataclass(frozen=True)
class Trace:
    """It pickles as its path, unless `portable` has filled it."""

    path: str
    variable: str | None
    axes: tuple[str, ...]
    stamp: tuple[int, int]
    lengths: dict[str, int]  # of all the axes
    gains: dict[int, np.ndarray]  # drop in the file -> [bs, user]; only of the one drop that is worth keeping
    held: np.ndarray | None = None

    def slots_of(self, drop: int) -> np.ndarray:
        """[slot, band, bs, user, antenna], in the file's own type. Each call maps a .npy file anew."""
        if self.held is not None:
            return self.held
        if stamp(self.path) != self.stamp:
            raise InputError(f"{self.path} has changed since the run began")
        return _arranged(self.path, self.variable, self.axes)[self._drop_in_file(drop)]

    def mean_gain(self, drop: int) -> np.ndarray:
        """[bs, user]: the mean power of a port over all the file's slots, so that it is the same for any run length."""
        if (known := self.gains.get(self._drop_in_file(drop))) is not None:
            return known
        slots = self.slots_of(drop)
        # Go through it in the order in which it is stored, so that only a piece at a time is in memory.
        axis = int(np.argmax(np.multiply(slots.strides, np.greater(slots.shape, 1))))
        step = max(1, _PIECE_BYTES * slots.shape[axis] // slots.nbytes)
        power = np.zeros(slots.shape[2:4])
        for start in range(0, slots.shape[axis], step):
            index = tuple(slice(start, start + step) if at == axis else slice(None) for at in range(5))
            piece = self.slots_of(drop)[index]
            for part in (piece.real, piece.imag) if piece.dtype.kind == "c" else (piece,):
                power[index[2:4]] += np.einsum("sfbua,sfbua->bu", part, part, dtype=float, casting="same_kind")
        return power * (power.size / slots.size)

    def portable(self, drop: int, slots: int) -> Self:
        gains = {self._drop_in_file(drop): self.mean_gain(drop)}
        return replace(self, gains=gains, held=np.array(self.slots_of(drop)[:slots], order="C"))

    def _drop_in_file(self, drop: int) -> int:
        if "drop" not in self.axes:
            return 0
        if drop >= self.lengths["drop"]:
            raise InputError(f"{self.path} has no drop {drop}: it holds {self.lengths['drop']}, counted from 0")
        return drop

    def describe(self) -> str:
        return f"{self.path}, read as [{', '.join(f'{axis}: {self.lengths[axis]}' for axis in self.axes)}],"


def read_trace(path: str, variable: str | None, axes: tuple[str, ...]) -> Trace:
    """Open the file, and check every value in it."""
    before = stamp(path)
    shape = _arranged(path, variable, axes).shape
    trace = Trace(path, variable, axes, before, dict(zip(AXES, shape, strict=True)), {})
    if 0 in shape:
        raise InputError(f"{trace.describe()} is empty")
    for axis, limit in MAX_LENGTHS.items():
        if trace.lengths[axis] > limit:
            raise InputError(f"{trace.describe()} is over the limit of {limit:,} on {axis!r}; check channel.file_axes")
    if math.prod(shape[2:]) > MAX_SLOT_VALUES:
        raise InputError(f"{trace.describe()} is over the limit of {MAX_SLOT_VALUES:,} values in a slot")
    for drop in reversed(range(shape[0])):
        gain = trace.mean_gain(drop)
        if not (gain <= _MAX_GAIN).all():
            raise InputError(_bad_value(trace, drop, *np.argwhere(~(gain <= _MAX_GAIN))[0]))
    if (typical := np.median(gain.max(axis=0))) > _SUSPECT_GAIN:
        warnings.warn(
            f"{path}: a typical user's best link has a gain of {10 * np.log10(typical):.0f} dB. Channels should include"
            " path loss; normalised ones make the noise all but vanish",
            NetsimWarning,
            stacklevel=2,
        )
    return replace(trace, gains={0: gain})


def _arranged(path: str, variable: str | None, axes: tuple[str, ...]) -> np.ndarray:
    array = open_array(path, variable)
    shape = array.shape
    if file_format(path) == "mat":  # MATLAB drops trailing axes of length 1, yet always keeps two
        if len(axes) == 1 and array.size in shape:
            array = array.reshape(-1)
        array = array.reshape(array.shape + (1,) * (len(axes) - array.ndim))
    if array.ndim != len(axes):
        raise InputError(
            f"{path} has the shape {shape}, with {len(shape)} axes, but channel.file_axes names {len(axes)}:"
            f" [{', '.join(axes)}]"
        )
    absent = tuple(at for at, axis in enumerate(AXES) if axis not in axes)
    return np.expand_dims(array.transpose([axes.index(axis) for axis in AXES if axis in axes]), absent)


def _bad_value(trace: Trace, drop: int, bs: int, user: int) -> str:
    link = trace.slots_of(drop)[:, :, bs, user]
    slot, band, antenna = np.unravel_index(np.argmax(abs(link)), link.shape)  # argmax stops at a NaN
    index = dict(zip(AXES, (drop, slot, band, bs, user, antenna), strict=True))
    value = link[slot, band, antenna]
    found = "a NaN" if np.isnan(value) else "an infinite value" if np.isinf(value) else f"the value {value:.3g}"
    return (
        f"{trace.path} has {found} at [{', '.join(f'{axis} {index[axis]}' for axis in trace.axes)}], counted from 0;"
        " every value should be a finite amplitude gain, and 0 where there is no path"
    )
