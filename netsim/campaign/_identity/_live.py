"""Compare what a loaded module holds with source text, or with what another module holds."""

import ast
import dis
import sys
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator
from functools import cache
from importlib.util import resolve_name
from types import CodeType, FunctionType, ModuleType
from typing import Any

from netsim.campaign._identity._digest import Digest, members_of


def looks_like(module: ModuleType, source: bytes) -> bool:
    """All that can be compared without running `source`."""
    return has_functions(module, source) and _has_constants(module, source)


def has_functions(module: ModuleType, source: bytes) -> bool:
    """Whether each of the module's functions and methods does what `source` says under that name."""
    try:
        code = compile(source, "", "exec", dont_inherit=True)
    except (SyntaxError, ValueError):
        return False
    written: dict[str, list[Any]] = {}
    for inner in _nested(code):
        written.setdefault(inner.co_qualname, []).append(_steps(inner))
    return all(
        _steps(function.__code__) in written[function.__qualname__]
        for function in _functions(module)
        if function.__qualname__ in written and function.__qualname__.endswith(function.__code__.co_name)
    )


def _functions(module: ModuleType) -> Iterator[FunctionType]:
    for value in list(vars(module).values()):
        for member in list(vars(value).values()) if isinstance(value, type) else [value]:
            function = member.__func__ if isinstance(member, staticmethod | classmethod) else member
            if isinstance(function, FunctionType) and function.__code__.co_filename == module.__file__:
                yield function


def _nested(code: CodeType) -> Iterator[CodeType]:
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield constant
            yield from _nested(constant)


def _steps(code: CodeType) -> list[Any]:
    """Bytecode without what depends on the rest of the file: its lines, and how it calls an imported name's method."""
    kept = [step for step in dis.get_instructions(code) if step.opname not in ("NOP", "PUSH_NULL", "EXTENDED_ARG")]
    offsets = [step.offset for step in kept]

    def argument(step: dis.Instruction) -> Any:
        if step.opcode in dis.hasjrel:
            return bisect_left(offsets, step.argval)
        return _steps(step.argval) if isinstance(step.argval, CodeType) else step.argval

    return [(step.opname.replace("LOAD_METHOD", "LOAD_ATTR"), argument(step)) for step in kept]


def _has_constants(module: ModuleType, source: bytes) -> bool:
    """Whether each name that `source` sets once, to a plain number or text, has that value."""
    for node in ast.parse(source).body:
        if isinstance(node, ast.Assign | ast.AnnAssign) and isinstance(node.value, ast.Constant):
            for target in node.targets if isinstance(node, ast.Assign) else [node.target]:
                once = isinstance(target, ast.Name) and _assigned(source)[target.id] == 1
                if once and not _is_same(vars(module).get(ast.unparse(target)), node.value.value):
                    return False
    return True


def outdated_import(module: ModuleType, source: bytes, reloaded: set[str]) -> str | None:
    """One of the reloaded modules, if `module` still holds what it took from an earlier import of that one."""
    held = vars(module)
    for other, theirs, ours in _names_taken(source, module.__package__):
        if other in reloaded:
            current = vars(sys.modules[other])
            public = current.get("__all__", [name for name in current if not name.startswith("_")])
            pairs = (
                [(name, name) for name in public if not _assigned(source)[name]] if theirs == "*" else [(theirs, ours)]
            )
            if not all(_is_same(held.get(mine), current.get(name)) for name, mine in pairs):
                return other
    for value in list(held.values()):
        if type(value) is ModuleType and value.__name__ in reloaded and value is not sys.modules[value.__name__]:
            return value.__name__
    return None


@cache
def _names_taken(source: bytes, package: str | None) -> list[tuple[str, str, str]]:
    """Each `from other import theirs as ours` at the top of a module that does not set `ours` again."""
    try:
        statements = [node for node in ast.parse(source).body if isinstance(node, ast.ImportFrom)]
    except (SyntaxError, ValueError):  # a compiled extension
        return []
    return [
        (resolve_name("." * node.level + (node.module or ""), package), alias.name, alias.asname or alias.name)
        for node in statements
        for alias in node.names
        if not _assigned(source)[alias.asname or alias.name]
    ]


@cache
def _assigned(source: bytes) -> Counter[str]:
    tree = ast.parse(source)
    names = [node.id for node in ast.walk(tree) if isinstance(node, ast.Name) and not isinstance(node.ctx, ast.Load)]
    return Counter(names + [node.name for node in tree.body if isinstance(node, ast.FunctionDef | ast.ClassDef)])


def _is_same(held: Any, current: Any) -> bool:
    """Notebooks bring the functions and classes of before a reload up to date in place."""
    if held is current:
        return True
    if isinstance(held, FunctionType) and isinstance(current, FunctionType):
        defaults = [[function.__defaults__, function.__kwdefaults__] for function in (held, current)]
        same_steps = _steps(held.__code__) == _steps(current.__code__)
        return same_steps and held.__globals__ is current.__globals__ and _is_same(*defaults)
    if isinstance(held, type) and isinstance(current, type):
        ours, theirs = members_of(held), members_of(current)
        return ours.keys() == theirs.keys() and all(_is_same(ours[name], theirs[name]) for name in ours)
    return Digest(held).text == Digest(current).text
