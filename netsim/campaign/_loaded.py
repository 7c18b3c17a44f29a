"""Whether this process runs the code that a module's file holds, or held when its checksum was taken."""

import os
import struct
import sys
from contextlib import suppress
from importlib.machinery import ModuleSpec, SourceFileLoader
from types import ModuleType

import psutil

from netsim._imports import Sighting, sighting_of, source_of, stamp_of
from netsim.campaign._live import has_constants, has_functions, is_same, names_taken
from netsim.campaign._sources import checksum

_CLOCK_SLACK_S = 2  # a process's start, and on some disks a file's time, is known only to the second


def other_code(modules: dict[str, str]) -> str | None:
    """The first of these modules that is loaded, but not from a file with its checksum."""
    return next((name for name, digest in modules.items() if not _loaded_from(name, digest)), None)


def left_behind(modules: dict[str, str]) -> tuple[str, str] | None:
    """One of these modules and another, if it still holds what it took from the other before that was reloaded."""
    specs = {name: spec for name in modules if (spec := getattr(sys.modules.get(name), "__spec__", None))}
    reloaded = {name for name, spec in specs.items() if sighting_of(spec).reload}
    for name, spec in specs.items():
        if reloaded and isinstance(spec.loader, SourceFileLoader):
            held = vars(sys.modules[name])
            for other, theirs, ours in names_taken(sighting_of(spec).source or b"", spec.parent, reloaded):
                if not is_same(held.get(ours), vars(sys.modules[other]).get(theirs)):
                    return name, other
            for value in list(held.values()):
                if (
                    type(value) is ModuleType
                    and value.__name__ in reloaded
                    and value is not sys.modules[value.__name__]
                ):
                    return name, value.__name__
    return None


def _loaded_from(name: str, digest: str) -> bool:
    module = sys.modules.get(name)
    if module is None or (spec := getattr(module, "__spec__", None)) is None:
        return True
    seen = sighting_of(spec)
    if seen.source is None and stamp_of(spec.origin) == seen.stamp:
        seen.source = source_of(spec)
    if seen.source is None:
        return False
    if checksum(seen.source) != digest:
        # A notebook may reload a module by swapping its functions' code, with no import.
        now = source_of(spec)
        if now is None or checksum(now) != digest or has_functions(module, seen.source):
            return False
        if not has_functions(module, now):
            return False
        seen.source, seen.confirmed = now, True
    if not seen.confirmed and type(spec.loader) is SourceFileLoader:
        seen.confirmed = _was_run(module, spec, seen, seen.source)
        return seen.confirmed
    return True


def _was_run(module: ModuleType, spec: ModuleSpec, seen: Sighting, source: bytes) -> bool:
    """Rule out the ways in which a module can run other code than its file held when it was seen."""
    edited_ns = seen.stamp[1] if seen.stamp else 0
    if not seen.at_import and edited_ns / 1e9 > psutil.Process().create_time() - _CLOCK_SLACK_S:
        # It was imported unseen, before or after an edit. An import after it would have renewed the bytecode.
        outdated = not sys.dont_write_bytecode and _bytecode_is_of_another_file(spec, seen.stamp)
        return not outdated and has_functions(module, source) and has_constants(module, source)
    if seen.reload and not has_functions(module, source):  # the reload failed
        return False
    compiled = stamp_of(spec.cached)
    if compiled and compiled[1] < edited_ns and stamp_of(spec.origin) == seen.stamp:
        # Python takes its cached bytecode after an edit that keeps the file's size, within the same second.
        loader = SourceFileLoader(spec.name, str(spec.origin))
        if loader.get_code(spec.name) != loader.source_to_code(source, str(spec.origin)):
            with suppress(OSError):  # so that a restart or a reload does help
                os.unlink(str(spec.cached))
            seen.source = b""
            return False
    return True


def _bytecode_is_of_another_file(spec: ModuleSpec, stamp: tuple[int, int] | None) -> bool:
    with suppress(OSError, struct.error), open(spec.cached or "", "rb") as file:
        _, by_hash, edited_s, size = struct.unpack("<4I", file.read(16))  # PEP 552
        return not by_hash and stamp is not None and (size, edited_s) != (stamp[0], stamp[1] // 10**9)
    return False
