"""Match an array's axes with the names in `channel.file_axes`."""

import numpy as np

from netsim._errors import InputError

AXES = ("drop", "slot", "band", "bs", "user", "rx", "antenna")


def arrange(path: str, array: np.ndarray, axes: tuple[str, ...], *, trimmed: bool) -> np.ndarray:
    """A view with all of `AXES`. A `trimmed` array may have lost last axes of length 1."""
    if trimmed:
        array = array.reshape(array.shape + (1,) * (len(axes) - array.ndim))
    array = array.squeeze(_spare_axes(path, array.shape, axes))
    absent = tuple(at for at, axis in enumerate(AXES) if axis not in axes)
    return np.expand_dims(array.transpose([axes.index(axis) for axis in AXES if axis in axes]), absent)


def _spare_axes(path: str, shape: tuple[int, ...], axes: tuple[str, ...]) -> tuple[int, ...]:
    """The axes of length 1 that have no name, as long as it makes no difference which ones they are."""
    ones, count = [at for at, length in enumerate(shape) if length == 1], len(shape) - len(axes)
    found = (
        f"{path} has the shape {shape}, with {len(shape)} axes, but channel.file_axes names {len(axes)}:"
        f" [{', '.join(axes)}]"
    )
    if not 0 <= count <= len(ones):
        raise InputError(f"{found}. It should name each axis that is longer than 1, in order")
    choices = ones[:count], ones[len(ones) - count :]  # if these two agree, so do all between them
    first, last = (
        ", ".join(f"{axis}: {length}" for axis, length in zip(axes, np.delete(shape, spare), strict=True))
        for spare in choices
    )
    if first != last:
        raise InputError(
            f"{found}. That could mean [{first}] or [{last}]; name only the axes that are longer than 1,"
            f" or all {len(shape)}"
        )
    return tuple(choices[0])
