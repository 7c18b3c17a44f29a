"""`channel.file`: channels to replay, checked and put in the order [drop, slot, band, bs, user, rx, antenna]."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from netsim._errors import InputError
from netsim.scenario._files._array_file import open_array
from netsim.scenario._files._axes import AXES, arrange
from netsim.scenario._files._file_cache import stamp

MAX_LENGTHS = {"bs": 4000, "user": 1_000_000}
MAX_SLOT_VALUES = 100_000_000
_MAX_GAIN = 1e20
_SUSPECT_GAIN_DB = -20  # even a link of one wavelength loses more
_LOWEST_OFFSET_DB = -30  # a file_gain_db below this is a path loss, and not that of a wall or a cable
_PIECE_BYTES = 2**25


@dataclass(frozen=True)
class Trace:
    """It pickles as its path, unless `portable` has filled it."""

    path: str
    variable: str | None
    axes: tuple[str, ...]
    gain_db: float  # added to every link
    stamp: tuple[int, int]
    lengths: dict[str, int]  # of all the axes
    gains: dict[int, np.ndarray]  # drop in the file -> [bs, user]; only of the one drop that is worth keeping
    held: np.ndarray | None = None
    warnings: tuple[str, ...] = ()

    @property
    def amplitude(self) -> float:
        return 10 ** (self.gain_db / 20)

    def slots_of(self, drop: int) -> np.ndarray:
        """[slot, band, bs, user, rx, antenna] as stored, so without `amplitude`. Each call maps a .npy file anew."""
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
            index = tuple(slice(start, start + step) if at == axis else slice(None) for at in range(6))
            piece = self.slots_of(drop)[index]
            for part in (piece.real, piece.imag) if piece.dtype.kind == "c" else (piece,):
                power[index[2:4]] += np.einsum("sfbura,sfbura->bu", part, part, dtype=float, casting="same_kind")
        return power * (power.size / slots.size * self.amplitude**2)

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


def read_trace(path: str, variable: str | None, axes: tuple[str, ...], gain_db: float | None) -> Trace:
    """Open the file, and check every value in it."""
    before = stamp(path)
    shape = _arranged(path, variable, axes).shape
    trace = Trace(path, variable, axes, gain_db or 0.0, before, dict(zip(AXES, shape, strict=True)), {})
    if 0 in shape:
        raise InputError(f"{trace.describe()} is empty")
    for axis, limit in MAX_LENGTHS.items():
        if trace.lengths[axis] > limit:
            raise InputError(f"{trace.describe()} is over the limit of {limit:,} on {axis!r}; check channel.file_axes")
    if math.prod(shape[2:]) > MAX_SLOT_VALUES:
        raise InputError(f"{trace.describe()} is over the limit of {MAX_SLOT_VALUES:,} values in a slot")
    pathless = np.zeros(shape[0], int)  # users in each drop
    for drop in reversed(range(shape[0])):
        gain = trace.mean_gain(drop)
        if not (gain <= _MAX_GAIN).all():
            raise InputError(_bad_value(trace, drop, *np.argwhere(~(gain <= _MAX_GAIN))[0]))
        pathless[drop] = np.count_nonzero(~gain.any(axis=0))
    return replace(trace, gains={0: gain}, warnings=(*_doubtful_level(trace, gain), *_without_path(trace, pathless)))


def _arranged(path: str, variable: str | None, axes: tuple[str, ...]) -> np.ndarray:
    loaded = open_array(path, variable)
    return arrange(path, loaded.array, axes, trimmed=loaded.trimmed)


def _doubtful_level(trace: Trace, gain: np.ndarray) -> Iterator[str]:
    if not (best := gain.max(axis=0)).any():
        return
    typical_db = 10 * np.log10(np.median(best[best > 0]))
    found = f"{trace.path}: a typical user's best link has a gain of {round(typical_db)} dB{_with_gain(trace)}."
    if typical_db > _SUSPECT_GAIN_DB:
        yield (
            f"{found} Channels should include path loss; normalised ones make the noise all but vanish. "
            + ("Lower that key." if trace.gain_db else "Add it with channel.file_gain_db, such as -125.")
        )
    elif trace.gain_db < _LOWEST_OFFSET_DB and typical_db - trace.gain_db < _SUSPECT_GAIN_DB:
        yield (
            f"{found} The file alone has {round(typical_db - trace.gain_db)} dB, so it seems to include path loss"
            " already. If so, remove that key."
        )


def _without_path(trace: Trace, pathless: np.ndarray) -> Iterator[str]:
    if pathless.any():
        drops = f", counted over its {len(pathless):,} drops" if len(pathless) > 1 else ""
        yield (
            f"{trace.path} has only zeros, so no path to any BS, for {pathless.sum():,} of"
            f" {len(pathless) * trace.lengths['user']:,} users{drops}. They get no rate, yet count in the statistics;"
            " take them out of the file unless that is meant."
        )


def _with_gain(trace: Trace) -> str:
    return f" with channel.file_gain_db = {trace.gain_db:g}" if trace.gain_db else ""


def _bad_value(trace: Trace, drop: int, bs: int, user: int) -> str:
    link = trace.slots_of(drop)[:, :, bs, user]
    slot, band, rx, antenna = np.unravel_index(np.argmax(abs(link)), link.shape)  # argmax stops at a NaN
    index = dict(zip(AXES, (drop, slot, band, bs, user, rx, antenna), strict=True))
    value = link[slot, band, rx, antenna]
    found = "a NaN" if np.isnan(value) else "an infinite value" if np.isinf(value) else f"the value {value:.3g}"
    return (
        f"{trace.path} has {found} at [{', '.join(f'{axis} {index[axis]}' for axis in trace.axes)}], counted from 0;"
        f" every value should be a finite amplitude gain{_with_gain(trace)}, and 0 where there is no path"
    )
