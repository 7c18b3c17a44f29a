"""One line for each thing that a program can rely on. At a release: python interface.py > VERSION.txt"""

import argparse
import dataclasses
import inspect
import sys
from importlib import import_module
from importlib.metadata import distribution
from pathlib import Path

import netsim
from netsim.cli import _parser
from netsim.store._schemas import COLUMNS

PARTS = [path.stem for path in Path(netsim.__file__).parent.glob("[a-z]*") if path.suffix in ("", ".py")]


def arguments(name, function):
    yield name
    for place, argument in enumerate(inspect.signature(function).parameters.values()):
        if argument.name != "self" and not argument.name.startswith("_"):
            positional = argument.kind in (argument.POSITIONAL_ONLY, argument.POSITIONAL_OR_KEYWORD)
            yield f"{name}({argument.name})" + f" in place {place}" * positional
            if argument.default is not argument.empty:
                yield f"{name}({argument.name}) may be left out"


def names():
    for module in [netsim, *(import_module(f"netsim.{part}") for part in PARTS)]:
        for name in getattr(module, "__all__", []):
            thing, name = getattr(module, name), f"{module.__name__}.{name}"
            yield from arguments(name, thing) if inspect.isfunction(thing) else [name]
            if inspect.isclass(thing) and not (module.__name__ != "netsim" and thing.__name__ in netsim.__all__):
                yield from members(name, thing)


def members(name, owner):
    own = [base for base in owner.__mro__ if base.__module__.startswith("netsim")]
    if dataclasses.is_dataclass(owner) or any("__init__" in vars(base) for base in own):
        yield from arguments(name, owner.__init__)
    for member in {member for base in own for member in [*vars(base), *inspect.get_annotations(base)]}:
        if not member.startswith(("_", "model_")):
            value = getattr(owner, member, None)
            yield from arguments(f"{name}.{member}", value) if callable(value) else [f"{name}.{member}"]


def keys():
    for section, values in netsim.Scenario().model_dump(mode="json").items():
        if isinstance(values, dict) and section != "sweep":
            yield from (f"key {section}.{key} = {value!r}" for key, value in values.items())
        else:
            yield f"key {section} = {values!r}"


def flags():
    (commands,) = (action for action in _parser()._actions if isinstance(action, argparse._SubParsersAction))
    for name, command in commands.choices.items():
        yield from (f"netsim {name} {flag}" for action in command._actions for flag in action.option_strings)


def plug_ins():
    for point in distribution("netsim-cran").entry_points:
        if point.group == "netsim.allocators":
            yield from arguments(f"allocator {point.name}", point.load())
        else:
            yield f"{point.group} {point.name}"


def interface():
    columns = (f"column {table}.{column}" for table in COLUMNS for column in COLUMNS[table])
    drop = netsim.simulate({"slots": 3, "warmup_slots": 0, "network": {"sites": 1}}, "matched-filter")
    metrics = (f"metric {name}" for name in drop.summary())
    return {*names(), *keys(), *flags(), *plug_ins(), *columns, *metrics}


if __name__ == "__main__":
    sys.stdout.writelines(f"{line}\n" for line in sorted(interface()))
