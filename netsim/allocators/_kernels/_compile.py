"""The one way in which this package calls numba."""

import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numba
from numba.core import event
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.extending import register_jitable

from netsim._imports import sighting_of
from netsim.allocators._kernels._cache import ForgivingCache

# Sums may be reordered and fused, but NaN and infinity keep their meaning. Dividing by 0 gives them, as in NumPy.
FAST_MATH = ("contract", "reassoc")
_OPTIONS: dict[str, Any] = {
    "fastmath": set(FAST_MATH),
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    # Counting references to arrays would cost more than the arithmetic. Without it a kernel cannot allocate, so
    # its caller passes in the output and scratch arrays.
    "_nrt": False,
}

_FILES = {
    f"{__package__}.{path.stem}": path.read_bytes()
    for path in sorted(Path(__file__).parent.glob("*.py"))
    if path.stem.isidentifier()  # not an editor's backup
}


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use, and keep the result on disk if there is anywhere to write it."""
    # numba watches only the function's own file, and would miss an edit to a callee elsewhere. It files the result
    # under the function's name, so the name carries a checksum of this whole folder.
    function.__qualname__ += f"_{_checksum():08x}"
    kernel = numba.njit(**_OPTIONS)(function)
    with suppress(RuntimeError, OSError):  # numba found no writable cache folder: each process compiles for itself
        kernel._cache = ForgivingCache(function)
    return kernel


def compiled_once(function: Callable[..., Any]) -> Callable[..., Any]:
    """For a step that is called often, only on arrays made in this folder, and so always with the same types.

    It skips numba's look-up of those types, which takes a sixth of a step's time. Nothing then checks them.
    """
    kernel: Any = compiled(function)
    entry = None

    def call(*arguments: Any) -> Any:
        nonlocal entry
        entry = entry or kernel.compile(tuple(map(numba.typeof, arguments)))
        return entry(*arguments)

    return call


def subroutine(function: Callable[..., Any]) -> Callable[..., Any]:
    """For a function that compiled code calls: it needs no Python wrapper, and is cached inside its callers.

    It is always inlined. Otherwise fresh and cached kernels would call different copies, which can round differently.
    """
    options: dict[str, Any] = _OPTIONS | {
        "no_cpython_wrapper": True,
        "forceinline": True,
        "pipeline_class": _ForInlining,
    }
    return register_jitable(**options)(function)


class _Unoptimised(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        pass


class _ForInlining(Compiler):
    """numba would optimise a subroutine by itself, and again in each caller. Once saves a quarter of the compiling."""

    def __init__(self, typing: Any, target: Any, library: Any, *others: Any, **named: Any) -> None:
        super().__init__(typing, target, _Unoptimised(target.codegen(), "subroutine"), *others, **named)


@contextmanager
def on_compiling(announce: Callable[[], None]) -> Iterator[None]:
    """Call `announce` the first time that numba finds nothing in its cache."""

    class Listener(event.Listener):
        announced = False

        def on_start(self, event: Any) -> None:
            if not self.announced:
                self.announced = True
                announce()

        def on_end(self, event: Any) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield


def _checksum() -> int:
    """Of the folder as it was imported, which is what gets compiled, whatever its files hold now."""
    specs = {name: getattr(sys.modules.get(name), "__spec__", None) for name in _FILES}
    return zlib.crc32(b"".join((spec and sighting_of(spec).source) or _FILES[name] for name, spec in specs.items()))
