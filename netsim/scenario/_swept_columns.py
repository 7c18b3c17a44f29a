"""The typed column that each swept key adds to the tables."""

import inspect
import os
import re
from collections.abc import Callable
from operator import attrgetter
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from netsim._registry import ALLOCATOR, MODEL_KINDS
from netsim.scenario._allocator_spec import reaches
from netsim.scenario._explain import fields
from netsim.scenario._model_choice import as_text, model_option, split
from netsim.scenario._settings import Scenario
from netsim.scenario._sweep import Point, canonical, option_of, whole_numbers
from netsim.scenario._toml import FILE_KEYS

_KINDS = {bool: "bool", int: "int", float: "float", str: "text"}


def column_kind(key: str, points: list[Point]) -> str:
    """The first declared type that holds all the values: of the setting, or of the option."""
    values = [point.values[key] for point in points]
    if key in MODEL_KINDS:
        return "text"
    if option := option_of(key):
        declared = {kind for factory in _factories(key, points) for kind in _option_types(factory, option)}
    else:
        declared = _types(dict(fields(Scenario))[key].annotation)
    for types in (declared, {type(value) for value in values}):
        for python_type, kind in _KINDS.items():
            if python_type in types and all(fits(value, kind) for value in values):
                return kind
    return "json"


def _factories(key: str, points: list[Point]) -> list[Callable[..., Any]]:
    """Of all that have the option."""
    if found := model_option(key):
        sources = [split(attrgetter(found[0])(point.scenario))[0] for point in points]
        return [MODEL_KINDS[found[0]].resolve(source) for source in {id(s): s for s in sources}.values()]
    return [ALLOCATOR.resolve(spec.source) for spec in points[0].scenario.allocators if reaches(key, spec.label)]


def fits(value: Any, kind: str) -> bool:
    """Whether a column of this kind holds the value exactly."""
    if value is None or kind == "json":
        return True
    if type(value) in (int, float) and kind == "int":
        return value == int(value) and abs(value) < 2**63
    if type(value) is int and kind == "float":
        return abs(value) <= 2**53
    return _KINDS.get(type(value)) == kind


def cells(key: str, values: list[Any], kind: str) -> list[Any]:
    """The values as their column shows them. Files go by their path below the folder that they share."""
    if key in FILE_KEYS and (paths := [value for value in values if value is not None]):
        shared = os.path.commonpath([os.path.dirname(path) for path in paths])
        return [value and os.path.relpath(value, shared).replace(os.sep, "/") for value in values]
    if key in MODEL_KINDS:
        return [as_text(whole_numbers(value)) for value in values]
    converters: dict[str, Callable[[Any], Any]] = {"int": int, "float": float, "json": canonical}
    return [value if value is None or kind not in converters else converters[kind](value) for value in values]


def _types(annotation: Any) -> set[Any]:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if isinstance(annotation, str):  # not evaluated, under `from __future__ import annotations`
        return {kind for kind in _KINDS if kind.__name__ in re.findall(r"\w+", annotation)}
    if origin is Literal:
        return {type(argument) for argument in arguments}
    if origin is Annotated:
        return _types(arguments[0])
    if origin in (Union, UnionType):
        return {kind for argument in arguments for kind in _types(argument)}
    return {annotation}


def _option_types(factory: Callable[..., Any], option: str) -> set[Any]:
    try:
        parameter = inspect.signature(factory).parameters[option]
    except (KeyError, TypeError, ValueError):
        return set()
    return {type(parameter.default)} if parameter.annotation is parameter.empty else _types(parameter.annotation)
