"""Copies of a model's or an allocator's options, so that no drop sees what another did to them."""

import copy
from collections.abc import Iterable
from functools import partial
from types import CellType, FunctionType, MethodType
from typing import Any


def unshared(options: dict[str, Any], *, with_closures: bool = False) -> dict[str, Any]:
    """As a worker gets them. Functions are shared, as a callback needs, unless their closures are to be copied too."""
    if not with_closures:
        return _deep(options, {})
    held = _held_by(options)
    cells = [item for item in held if isinstance(item, CellType)]
    functions = [item for item in held if isinstance(item, FunctionType)]
    # `deepcopy` would share them, but takes from its memo first. Functions that shared a variable go on sharing it.
    memo: dict[int, Any] = {id(cell): CellType() for cell in cells}
    for old in functions:
        closure = tuple(memo[id(cell)] for cell in old.__closure__ or ())
        memo[id(old)] = FunctionType(old.__code__, old.__globals__, old.__name__, None, closure)
    for cell in cells:
        for value in _parts(cell):
            memo[id(cell)].cell_contents = _deep(value, memo)
    for old in functions:
        new = memo[id(old)]
        new.__defaults__ = tuple(_deep(default, memo) for default in old.__defaults__ or ())
        new.__kwdefaults__, new.__dict__ = _each(old.__kwdefaults__ or {}, memo), _each(vars(old), memo)
    return _each(options, memo)


def _each(values: dict[str, Any], memo: dict[int, Any]) -> dict[str, Any]:
    return {name: _deep(value, memo) for name, value in values.items()}


def _deep(value: Any, memo: dict[int, Any]) -> Any:
    """What cannot be copied is shared."""
    whole = len(memo)
    try:
        return copy.deepcopy(value, memo)
    except Exception:  # each library refuses in its own way
        while len(memo) > whole:  # or the next to hold it would get the half-made copy
            memo.popitem()
        return value


def _held_by(value: Any) -> list[Any]:
    found, waiting = {}, [value]
    while waiting:
        if id(value := waiting.pop()) not in found:
            found[id(value)] = value
            waiting += _parts(value)
    return list(found.values())


def _parts(value: Any) -> Iterable[Any]:
    """Where a callable may keep a function. Globals are not followed."""
    if isinstance(value, FunctionType):
        return *(value.__closure__ or ()), value.__defaults__, value.__kwdefaults__, vars(value)
    if isinstance(value, CellType):
        return () if value == CellType() else (value.cell_contents,)  # a variable may have no value yet
    if isinstance(value, partial):
        return value.func, value.args, value.keywords
    if isinstance(value, dict | list | tuple):
        return value.values() if isinstance(value, dict) else value
    owner = value.__self__ if isinstance(value, MethodType) else value
    return (getattr(owner, "__dict__", None),) if callable(value) and not isinstance(owner, type) else ()
