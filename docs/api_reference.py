"""The text of api.md, from the signatures and docstrings of the public names."""

import ast
import dataclasses
import inspect
import re
import textwrap
from collections.abc import Iterator
from importlib import import_module
from typing import Any

MODULES = ["netsim", "netsim.allocators", "netsim.analysis", "netsim.gym", "netsim.radio", "netsim.cli"]
HEAD = """\
# API reference

These are the public names, which [later releases keep](architecture.md#what-stays-fixed). `python docs/update.py` makes
this page from the docstrings. [Scenario keys](scenario.md), [table columns](tables.md) and the methods of
[your own models](models.md) have pages of their own.
"""
WIDTH = 116


def reference() -> str:
    index, entries, seen = ["| module | names |", "|---|---|"], [], {}
    for module in map(import_module, MODULES):
        links = ", ".join(f"[`{name}`](#{name.lower()})" for name in module.__all__)
        index.append(f"| `{module.__name__}` | {links} |")
        entries.append(f"## {module.__name__}")
        for name in module.__all__:
            if name not in seen:
                seen[name] = getattr(module, name)
                entries += entry(module, name)
            assert seen[name] is getattr(module, name), f"two public things are called {name}"
    return "\n\n".join([HEAD.rstrip(), "\n".join(index), *entries]) + "\n"


def entry(module: Any, name: str) -> Iterator[str]:
    thing, full_name = getattr(module, name), f"{module.__name__}.{name}"
    yield f"### {name}"
    if not callable(thing):
        yield code(textwrap.fill(f"{full_name} = {thing!r}", WIDTH, subsequent_indent="    "))
        yield markdown(constant_docstring(module, name))
    elif not inspect.isclass(thing):
        yield from (code(call(full_name, thing)), markdown(docstring(thing, name)))
    else:
        yield from (code(constructor(full_name, thing)), markdown(docstring(thing, name)))
        for member_name, member in members(thing):
            yield f"#### {name}.{member_name}"
            if not isinstance(member, property):
                yield code(call(member_name, member))
            yield markdown(docstring(member, f"{name}.{member_name}"))


def members(owner: type) -> Iterator[tuple[str, Any]]:
    """The public methods and properties that netsim defines."""
    for base in owner.__mro__:
        for name, member in vars(base).items():
            is_method = inspect.isfunction(member) or isinstance(member, property | classmethod | staticmethod)
            if is_method and base.__module__.startswith("netsim") and not name.startswith("_"):
                yield name, getattr(owner, name)


def constructor(name: str, owner: type) -> str:
    if issubclass(owner, BaseException):
        return f"class {name}({', '.join(base.__name__ for base in owner.__bases__)})"
    if dataclasses.is_dataclass(owner) or owner.__init__.__module__.startswith("netsim"):
        return call(f"class {name}", owner.__init__)
    return f"class {name}"


def call(name: str, function: Any) -> str:
    """Without annotations, which name private types and print differently in each version of NumPy."""
    kept = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name != "self" and not parameter.name.startswith("_")
    ]
    text = re.sub(r"=(Ellipsis|<factory>)", "=...", str(inspect.Signature(kept)))
    return textwrap.fill(name + text, WIDTH, subsequent_indent="    ", break_on_hyphens=False)


def docstring(thing: Any, name: str) -> str:
    return inspect.cleandoc(thing.__doc__ or f"UNDOCUMENTED: {name}")


def constant_docstring(module: Any, name: str) -> str:
    """The string under its assignment, in the module that it is imported from."""
    imports = [node for node in ast.parse(inspect.getsource(module)).body if isinstance(node, ast.ImportFrom)]
    (home,) = (node.module for node in imports if name in [alias.name for alias in node.names])
    body = ast.parse(inspect.getsource(import_module(home))).body
    (place,) = (place for place, node in enumerate(body) if re.match(rf"{name}\b", ast.unparse(node)))
    return inspect.cleandoc(ast.literal_eval(body[place + 1].value))


def markdown(text: str) -> str:
    """Sections such as `Args:` become lists, and examples become code."""
    paragraphs = []
    for paragraph in text.split("\n\n"):
        if paragraph.startswith(">>>"):
            paragraph = code(paragraph, "pycon")
        elif section := re.fullmatch(r"(\w+):\n( {4}.*)", paragraph, re.S):
            items = re.sub(r"^(\*{0,2}[\w, ]+): ", r"- `\1`: ", textwrap.dedent(section[2]), flags=re.M)
            paragraph = f"**{section[1]}**\n\n" + items.replace("\n    ", "\n  ")
        paragraphs.append(paragraph)
    return "\n\n".join(paragraphs)


def code(text: str, language: str = "py") -> str:
    return f"```{language}\n{text}\n```"
