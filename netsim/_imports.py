"""What each module's file held when Python imported it, which Python itself does not remember."""

import os
import sys
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from importlib.machinery import ModuleSpec
from threading import get_ident
from types import ModuleType

_ATTRIBUTE = "_netsim_sighting"

_stamps: defaultdict[tuple[str, str | None], set[tuple[int, int] | None]] = defaultdict(set)


class Sighting:
    """A module's file at one moment. It is kept on the module's spec, which each import or reload makes anew."""

    def __init__(self, spec: ModuleSpec, *, at_import: bool) -> None:
        self.at_import = at_import
        self.confirmed = False
        """Whether the module is known to run `source`."""
        self.stamp = stamp_of(spec.origin)
        _stamps[spec.name, spec.origin].add(self.stamp)
        self.reload = len(_stamps[spec.name, spec.origin]) > 1
        """Whether this process may have imported another version of the file before."""
        # Reading every library's files would slow each start, so those are read when they are first asked for.
        editable = spec.name.partition(".")[0] == "netsim" or not is_installed(str(spec.origin))
        self.source = source_of(spec) if editable and str(spec.origin).endswith(".py") else None


def sighting_of(spec: ModuleSpec) -> Sighting:
    if not hasattr(spec, _ATTRIBUTE):
        setattr(spec, _ATTRIBUTE, Sighting(spec, at_import=getattr(spec, "_initializing", False)))
    return getattr(spec, _ATTRIBUTE)


def source_of(spec: ModuleSpec | None) -> bytes | None:
    """What the file holds now."""
    if spec and spec.origin and hasattr(spec.loader, "get_data"):
        with suppress(Exception):  # each loader has its own errors, and none may break an import
            return spec.loader.get_data(spec.origin)  # type: ignore[union-attr]
    return None


def stamp_of(path: str | None) -> tuple[int, int] | None:
    """The file's size and modification time."""
    with suppress(OSError, ValueError):
        status = os.stat(path or "")
        return status.st_size, status.st_mtime_ns
    return None


def is_installed(path: str) -> bool:
    return bool({"site-packages", "dist-packages"} & set(path.replace("\\", "/").split("/")))


def watch_imports() -> None:
    """Note the files of the modules that are loaded, and from now on that of each module as it is imported."""
    if _WITNESS not in sys.meta_path:
        sys.meta_path.insert(0, _WITNESS)
    for name, _, spec in loaded_modules():
        if not _is_standard(name):
            sighting_of(spec)


def loaded_modules() -> Iterator[tuple[str, ModuleType, ModuleSpec]]:
    """Those that have a spec. A lazy module is left out, and so stays unloaded."""
    for name, module in sys.modules.copy().items():
        if type(module) is ModuleType and isinstance(spec := vars(module).get("__spec__"), ModuleSpec):
            yield name, module, spec


def _is_standard(name: str) -> bool:
    return name.partition(".")[0] in sys.stdlib_module_names


class _Witness:
    """An import hook that finds what the hooks after it find, and changes nothing about how it is loaded."""

    def __init__(self) -> None:
        self._asking: set[tuple[int, str]] = set()  # another hook may ask all the others in turn

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        question = (get_ident(), name)
        if _is_standard(name) or question in self._asking or self not in sys.meta_path:
            return None
        self._asking.add(question)
        try:
            for finder in sys.meta_path[sys.meta_path.index(self) + 1 :]:
                if not hasattr(finder, "find_spec"):  # of the protocol before Python 3.4, which is left to Python
                    break
                if (spec := finder.find_spec(name, path, target)) is not None:
                    if isinstance(spec, ModuleSpec):
                        setattr(spec, _ATTRIBUTE, Sighting(spec, at_import=True))
                    return spec
            return None
        finally:
            self._asking.discard(question)


_WITNESS = _Witness()
