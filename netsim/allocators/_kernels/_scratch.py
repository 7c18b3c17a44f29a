"""The steps' working arrays, which an allocator keeps between calls."""

import weakref
from collections.abc import Callable
from typing import Any, TypeVar

_Arrays = TypeVar("_Arrays")


class Scratch:
    def __init__(self) -> None:
        self._kept: dict[Callable[..., Any], tuple[tuple[int, ...], Any]] = {}

    def get(self, make: Callable[..., _Arrays], *shape: int) -> _Arrays:
        """`make(*shape)`, or what it gave last time if the shape is the same."""
        kept = self._kept.get(make)
        if kept is None or kept[0] != shape:
            kept = self._kept[make] = shape, make(*shape)
        return kept[1]


_of_owner: dict[int, Scratch] = {}


def scratch_of(owner: object) -> Scratch:
    """Its own, and freed with it. As an attribute it would reach copies, pickles and subclasses' own state."""
    if id(owner) not in _of_owner:
        _of_owner[id(owner)] = Scratch()
        weakref.finalize(owner, _of_owner.pop, id(owner), None)
    return _of_owner[id(owner)]
