"""Turn pydantic's errors into messages that name the key, the value found and what is allowed."""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo

from netsim._errors import hint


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
        return f"{key} = {show(value)} is not a known key. {_key_hint(problem['loc'], model)}"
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


def _key_hint(location: tuple[str, ...], model: type[BaseModel]) -> str:
    *sections, name = location
    for key, _ in fields(model):
        if name in (key, key.rpartition(".")[2]):
            section, _, leaf = key.rpartition(".")
            return f"Did you mean {leaf!r} " + (f"in the section [{section}]?" if section else "above all sections?")
    for section in sections:
        model = type(model.model_fields[section].default)
    return hint(name, model.model_fields)
