"""Whether this process runs the code that a module's file holds, or held when its checksum was taken."""

import os
import struct
import sys
from contextlib import suppress
from importlib.machinery import ModuleSpec, SourceFileLoader
from types import ModuleType
from typing import NamedTuple

import psutil

from netsim._imports import Sighting, sighting_of, source_of, stamp_of
from netsim.campaign._identity._live import has_functions, looks_like, outdated_import
from netsim.campaign._identity._sources import checksum

_CLOCK_SLACK_S = 2  # a process's start, and on some disks a file's time, is known only to the second


class Mismatch(NamedTuple):
    module: str
    explanation: str


def mismatch(modules: dict[str, str]) -> Mismatch | None:
    """The first of these modules that is loaded, but runs other code than that of these checksums."""
    specs = {name: spec for name in modules if (spec := getattr(sys.modules.get(name), "__spec__", None))}
    for name, spec in specs.items():
        if not _loaded_from(sys.modules[name], spec, modules[name]):
            return Mismatch(
                name,
                "has been edited since Python imported it, so this process would run other code than its file holds;"
                " restart Python" + ", or reload the module" * (name.partition(".")[0] != "netsim"),
            )
    reloaded = {name for name, spec in specs.items() if sighting_of(spec).reload}
    for name, spec in specs.items():
        if reloaded and (other := outdated_import(sys.modules[name], sighting_of(spec).source or b"", reloaded)):
            return Mismatch(
                name,
                f"still uses what it imported from {other} before that was reloaded; restart Python, or reload"
                f" {name} too",
            )
    return None


def _loaded_from(module: ModuleType, spec: ModuleSpec, digest: str) -> bool:
    seen = sighting_of(spec)
    if seen.source is None and stamp_of(spec.origin) == seen.stamp:
        seen.source = source_of(spec)
    if seen.source is None:
        return False
    if checksum(seen.source) != digest:
        # A notebook may reload a module by swapping its functions' code and its constants, with no import.
        now = source_of(spec)
        if now is None or checksum(now) != digest or looks_like(module, seen.source) or not looks_like(module, now):
            return False
        seen.source, seen.confirmed, seen.reload = now, True, True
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
        return not outdated and looks_like(module, source)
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
