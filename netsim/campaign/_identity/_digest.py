"""A checksum of a Python object that is the same in every process.

What can be imported counts by its name and its module's source. A class or function of a script or notebook counts
by its bytecode, without line numbers, and by the globals that it reads: the rest of the script may change.
"""

import dis
import hashlib
import logging
import sys
from collections.abc import Iterator
from functools import cached_property, partial, partialmethod, singledispatchmethod
from operator import attrgetter
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from netsim.campaign._identity._sources import is_users_own

# What Python, copy and dataclasses note on a class, and its position in the file.
_BOOKKEEPING = {
    *("__module__", "__doc__", "__dict__", "__weakref__", "__firstlineno__", "__slotnames__", "_abc_impl"),
    *("__annotations__", "__annotate_func__", "__annotations_cache__", "__dataclass_fields__", "__static_attributes__"),
}
_HEAP_TYPE = 1 << 9  # the flag of every class that a class statement made


class Digest:
    def __init__(self, value: Any) -> None:
        self.modules: set[str] = set()
        """The user's own modules that the value refers to."""
        self._open: list[int] = []
        self._known: dict[int, tuple[Any, str]] = {}
        self.text = self._of(value)

    def _of(self, value: Any) -> str:
        if value is None or type(value) in (bool, int, float, complex, str):
            return repr(value)
        if id(value) in self._open or len(self._open) > 100:
            return "cycle"
        if id(value) in self._known:
            return self._known[id(value)][1]
        self._open.append(id(value))
        checksum = hashlib.sha256(type(value).__name__.encode())
        for part in self._parts(value):
            checksum.update(part if isinstance(part, bytes) else self._of(part).encode())
            checksum.update(b"\0")
        self._open.pop()
        text = checksum.hexdigest()[:16]
        if isinstance(value, type | FunctionType):
            self._known[id(value)] = (value, text)
        return text

    def _parts(self, value: Any) -> list[Any]:
        if isinstance(value, bytes):
            return [value]
        if isinstance(value, list | tuple):
            return list(value)
        if isinstance(value, dict):
            return list(value.items())
        if isinstance(value, set | frozenset):  # their order follows the process's hash seed
            return sorted(map(self._of, value))
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            return [value.dtype.str, value.shape, value.tobytes()]
        if isinstance(value, ModuleType):
            return [self._use(value.__name__)]
        if isinstance(value, CodeType):
            return _steps(value)
        if module := home_of(value):
            return [self._use(module), value.__qualname__]
        if isinstance(value, type):
            return [value.__name__, value.__bases__, members_of(value)]
        if isinstance(value, FunctionType):
            return self._function_parts(value)
        if isinstance(value, property):
            return [value.fget, value.fset]
        if isinstance(value, MethodType):  # it shows its function's `__wrapped__`, which says nothing of its object
            return [value.__func__, value.__self__]
        if isinstance(value, partial | partialmethod | cached_property | singledispatchmethod):
            return [value.func, _attribute(value, "args"), _attribute(value, "keywords")]
        if _is_a_librarys(type(value)):  # a user's wrapper has state of its own
            for attribute in ("py_func", "__wrapped__"):  # numba and decorators
                if isinstance(inner := _attribute(value, attribute), FunctionType | MethodType | type):
                    return [inner]
        return _state(value)

    def _function_parts(self, function: FunctionType) -> list[Any]:
        read = {}
        for instruction in _instructions(function.__code__):
            if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME") and instruction.argval in function.__globals__:
                read[instruction.argval] = function.__globals__[instruction.argval]
            elif instruction.opname == "IMPORT_NAME":
                self._use(instruction.argval)
        closure = [_attribute(cell, "cell_contents") for cell in function.__closure__ or ()]
        attributes = [item for item in vars(function).items() if not item[0].startswith("__")]
        return [function.__code__, function.__defaults__, function.__kwdefaults__, closure, read, *attributes]

    def _use(self, module: str) -> str:
        if is_users_own(module):
            self.modules.add(module)
        return module


def home_of(value: Any) -> str | None:
    """The module from which a class or function can be imported by its name, if there is one."""
    module, name = _attribute(value, "__module__"), _attribute(value, "__qualname__")
    if not (isinstance(module, str) and isinstance(name, str)) or module in ("__main__", "__mp_main__"):
        return None
    if module == "builtins" and isinstance(value, type) and not value.__flags__ & _HEAP_TYPE:
        return module
    home = sys.modules.get(module)
    return module if _attribute(home, "__spec__") and _attribute(home, name) is value else None


def _is_a_librarys(kind: type) -> bool:
    return not kind.__flags__ & _HEAP_TYPE or ((home := home_of(kind)) is not None and not is_users_own(home))


def members_of(kind: type) -> dict[str, Any]:
    return {name: item for name, item in sorted(vars(kind).items()) if name not in _BOOKKEEPING}


def _attribute(value: Any, name: str) -> Any:
    try:
        return attrgetter(name)(value)
    except Exception:  # a user's __getattr__ may raise anything
        return None


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _steps(code: CodeType) -> list[Any]:
    steps = [(instruction.opname, instruction.argval) for instruction in dis.get_instructions(code)]
    if (line := ("STORE_NAME", "__firstlineno__")) in steps:  # from Python 3.13, a class body loads its line number
        del steps[steps.index(line) - 1]
    return [steps, code.co_varnames, code.co_exceptiontable]


def _state(value: Any) -> list[Any]:
    """What pickle would save. An open file, a lock or the like counts only by its type."""
    if isinstance(value, logging.Logger):
        return []
    if hasattr(value, "__array__"):  # tensors pickle their address in memory
        try:
            plain = np.asarray(value.detach().cpu() if hasattr(value, "detach") else value)
            return [plain.tolist() if plain.dtype.hasobject else plain]
        except Exception:
            pass
    try:
        recipe = value.__reduce_ex__(4)
    except Exception:
        return []
    if isinstance(recipe, str):
        return [recipe]
    return [list(part) if isinstance(part, Iterator) else part for part in recipe[1:]] + [type(value)]
