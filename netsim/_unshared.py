"""Copies of a model's or an allocator's options, so that no drop sees what another did to them."""

import copy
from types import CellType, FunctionType
from typing import Any


def unshared(options: dict[str, Any], *, with_closures: bool = False) -> dict[str, Any]:
    """As a worker gets them. Functions are shared, as a callback needs, unless their closures are to be copied too."""
    memo: dict[int, Any] = {}
    if with_closures:
        return {name: _copied(value, memo) for name, value in options.items()}
    return _deep(options, memo)


def _deep(value: Any, memo: dict[int, Any]) -> Any:
    try:
        return copy.deepcopy(value, memo)
    except (TypeError, copy.Error, RuntimeError):
        return value


def _copied(value: Any, memo: dict[int, Any]) -> Any:
    if not isinstance(value, FunctionType) or id(value) in memo:
        return _deep(value, memo)
    old = value.__closure__ or ()
    unseen = [cell for cell in old if id(cell) not in memo]  # functions that shared a variable go on sharing it
    cells = tuple(memo.setdefault(id(cell), CellType()) for cell in old)
    new = memo[id(value)] = FunctionType(value.__code__, value.__globals__, value.__name__, None, cells)
    for cell in unseen:
        if cell != CellType():  # a variable may have no value yet
            memo[id(cell)].cell_contents = _copied(cell.cell_contents, memo)
    new.__defaults__ = tuple(_copied(default, memo) for default in value.__defaults__ or ())
    new.__kwdefaults__ = {name: _copied(default, memo) for name, default in (value.__kwdefaults__ or {}).items()}
    vars(new).update({name: _copied(item, memo) for name, item in vars(value).items()})
    return new
