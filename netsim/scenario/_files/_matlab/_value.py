"""A MATLAB variable as one array: a cell array's own axes come first, then those of what its cells hold."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from netsim._errors import InputError
from netsim.scenario._files._array_checks import check_fits

MAX_CELLS = 250_000
MAX_DEPTH = 4  # of cells within cells; it also ends a cell that holds itself
_ITEM_BYTES = {"single": 8, "double": 16}  # as if complex

Shape = tuple[int, ...]


@dataclass(frozen=True)
class Value:
    """A variable or a cell's content, of which only the description has been read."""

    kind: str  # MATLAB's class
    shape: Shape
    numbers: Callable[[], np.ndarray] = lambda: np.empty(0)  # of a single or a double
    cells: Iterable["Value"] = ()  # of a cell array, with the first index running fastest


@dataclass(frozen=True)
class Loaded:
    array: np.ndarray
    trimmed: bool  # whether it has lost any last axes of length 1, as a plain MATLAB array does


def assemble(path: str, name: str, value: Value, announce: Callable[[int, int], None]) -> Loaded:
    """`announce` is told the bytes and the cells to come, before any numbers are read."""
    if value.kind != "cell":
        _check_kind(path, name, value)
        check_fits(path, size_bytes := math.prod(value.shape) * _ITEM_BYTES[value.kind])
        announce(size_bytes, 0)
        return Loaded(value.numbers(), trimmed=True)
    first_shapes: tuple[Shape, ...] = ()
    for cell_name, index, shapes, content in _contents(path, name, value, (), ()):
        if not first_shapes:
            first_name, first_shapes, shape = cell_name, shapes, sum(shapes, ())
            check_fits(path, size_bytes := math.prod(shape) * _ITEM_BYTES["double"])
            announce(size_bytes, math.prod(shape[: len(index)]))
            array = np.empty(shape, complex)
        if shapes != first_shapes:
            raise InputError(
                f"{path}: {cell_name} is {_sizes(shapes)}, but {first_name} is {_sizes(first_shapes)}; all cells should"
                " be of one size, with zeros where there is no path"
            )
        array[index] = content.numbers()
    return Loaded(array, trimmed=False)


def check_cells(path: str, name: str, value: Value) -> None:
    """Refuse what `assemble` would refuse in any one cell, without reading its numbers."""
    for _ in _contents(path, name, value, (), ()):
        pass


def check_cell_count(path: str, shape: Shape) -> int:
    if (count := math.prod(shape)) > MAX_CELLS:
        raise InputError(f"{path} has {count:,} cells, and the limit is {MAX_CELLS:,}; save one numeric array")
    return count


def _contents(
    path: str, name: str, value: Value, index: Shape, outer: tuple[Shape, ...]
) -> Iterator[tuple[str, Shape, tuple[Shape, ...], Value]]:
    """Each innermost value, after its name in MATLAB, its index, and the shapes from the outermost cell array to it."""
    shapes = (*outer, value.shape)
    if 0 in value.shape:  # it may as well be a link that was forgotten as one with no path
        raise InputError(f"{path}: {name} is empty; fill every cell, with zeros where there is no path")
    if value.kind != "cell":
        _check_kind(path, name, value)
        yield name, index, shapes, value
        return
    if len(shapes) > MAX_DEPTH:
        raise InputError(f"{path}: {name} is over the limit of {MAX_DEPTH} levels of cells; save one numeric array")
    check_cell_count(path, sum(shapes, ()))
    for backwards, cell in zip(np.ndindex(value.shape[::-1]), value.cells, strict=True):
        place = backwards[::-1]
        yield from _contents(path, f"{name}{{{','.join(str(at + 1) for at in place)}}}", cell, index + place, shapes)


def _check_kind(path: str, name: str, value: Value) -> None:
    if value.kind not in _ITEM_BYTES:
        raise InputError(
            f"{path}: {name!r} is of the class {value.kind}, but should be a full array of single or double,"
            " or a cell array of those"
        )


def _sizes(shapes: tuple[Shape, ...]) -> str:
    return " in a cell array of ".join("×".join(map(str, shape)) for shape in reversed(shapes[1:]))
