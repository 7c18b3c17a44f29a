"""Turn pydantic's errors into messages that name the key, the value found and what is allowed."""

import json
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo

from netsim._errors import InputError, hint
from netsim._model import Model
from netsim._registry import MODEL_KINDS, options_of


def fields(model: type[BaseModel], prefix: str = "") -> Iterator[tuple[str, FieldInfo]]:
    """Every dotted key of a settings model, with its field."""
    for name, field in model.model_fields.items():
        if isinstance(field.default, BaseModel):
            yield from fields(type(field.default), f"{prefix}{name}.")
        else:
            yield prefix + name, field


def explain(error: ValidationError, model: type[BaseModel]) -> str:
    """One line for each bad key."""
    problems = [problem for problem in error.errors() if problem["type"] != "default_factory_not_called"]
    return "\n".join(_line(problem, model) for problem in problems)


def as_toml(value: Any) -> str:
    if isinstance(value, dict):
        pairs = (f"{k if re.fullmatch('[A-Za-z0-9_-]+', k) else as_toml(k)} = {as_toml(v)}" for k, v in value.items())
        return f"{{{', '.join(pairs)}}}"
    if isinstance(value, list):
        return f"[{', '.join(map(as_toml, value))}]"
    return json.dumps(value, ensure_ascii=False, default=repr).replace("\x7f", "\\u007f")


def show(value: Any) -> str:
    """A value much as TOML writes it, cut to a line."""
    try:
        text = as_toml(value)
    except (TypeError, ValueError, RecursionError):
        text = repr(value)
    return text if len(text) <= 120 else text[:117] + "..."


def _line(problem: Mapping[str, Any], model: type[BaseModel]) -> str:
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in problem["loc"]).lstrip(".")
    kind, value = problem["type"], problem["input"]
    reason = problem["msg"].removeprefix("Value error, ").removeprefix("Input ").replace("a valid ", "of type ")
    if kind == "extra_forbidden":
        return f"{key} = {show(value)} is not a known key. {_key_hint(problem['loc'], value, model)}"
    if kind == "model_type":
        return f"{key} = {show(value)} should be a section, such as [{key}] with its keys below"
    if kind == "literal_error" and (choices := re.findall(r"'([^']*)'", problem["ctx"]["expected"])):
        return f"{key} = {show(value)} is not known. {hint(value, choices)}"
    if kind == "value_error" and (not key or key in model.model_fields) and isinstance(value, dict):
        return reason  # a rule between keys, which names them itself
    if kind == "too_short":
        reason = "should not be empty"
    if isinstance(value, list) and kind.endswith("_type") and not key.startswith("sweep"):
        reason += f'; to run each value, put "{key}" = {show(value)} under [sweep]'
    return f"{key} = {show(value)} {reason}"


def _key_hint(location: tuple[str, ...], value: Any, model: type[BaseModel]) -> str:
    *sections, name = location
    as_option = [
        f"It is an option of the {MODEL_KINDS[key].noun} {owner!r}; {_in_table(key, owner, name, value)}"
        for key, owner in models_with_option(name)
    ]
    for key, _ in fields(model):
        if name in (key, key.rpartition(".")[2]):
            section, _, leaf = key.rpartition(".")
            elsewhere = f"Did you mean {leaf!r} " + (
                f"in the section [{section}]?" if section else "above all sections?"
            )
            is_here = any(key.split(".")[:1] == sections for key, _ in models_with_option(name))
            return " ".join([elsewhere, *as_option[:is_here]])
    for section in sections:
        model = type(model.model_fields[section].default)
    own = [
        f" For an option of your own {kind.noun}, {_in_table(key, 'module:Class', name, value)}"
        for key, kind in MODEL_KINDS.items()
        if key.split(".")[:1] == sections
    ]
    return as_option[0] if as_option else hint(name, model.model_fields) + "".join(own)


def _in_table(key: str, owner: str, option: str, value: Any) -> str:
    section, name = key.split(".")
    return f"write under [{section}]: {name} = {show({'name': owner, option: value})}"


def models_with_option(option: str) -> Iterator[tuple[str, str]]:
    """The key and the name of each built-in model that takes it in its table alone. No plug-in is imported."""
    for key, kind in MODEL_KINDS.items():
        for name, entries in kind.entries().items():
            if len(entries) == 1 and entries[0].module.startswith("netsim."):
                with suppress(InputError):  # it is reported if it is chosen
                    factory = kind.resolve(name)
                    if Model not in getattr(factory, "__mro__", ()) and option in options_of(factory)[0]:
                        yield key, name
