"""A class named as "module:Class". Its module may be a plain file, beside the scenario or in the current folder."""

import filecmp
import importlib
import os
import sys
import traceback
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import Any

from netsim._errors import InputError, hint
from netsim._imported_names import imported_names
from netsim._imports import loaded_modules

_added: list[Path] = []  # to the import path


class Reference(str):
    """The text, with the folders to look in before the import path. Only `load` imports anything."""

    folders: tuple[Path, ...] = ()
    sent: Any = None
    """The class itself, in a worker that may not have the file."""

    def load(self) -> Any:
        if self.sent is not None:
            return self.sent
        module, _, attributes = self.partition(":")
        if module.endswith(".py") or not all(word.isidentifier() for word in f"{module}.{attributes}".split(".")):
            raise InputError(f'{self!r} should be "module:Class", such as "mine:Rain" for the class Rain in mine.py.')
        found: Any = self._import(module)
        for attribute in attributes.split("."):
            if not hasattr(found, attribute):
                own = [name for name, item in vars(found).items() if getattr(item, "__module__", None) == module]
                place = getattr(found, "__file__", None) or module
                raise InputError(f"{self!r} failed to load: {place} has no {attribute!r}. {hint(attribute, own)}")
            found = getattr(found, attribute)
        return found

    @property
    def folder(self) -> Path | None:
        """The first that has the module."""
        return next((folder for folder in self.folders if _file_of(self.partition(":")[0], folder)), None)

    def _import(self, name: str) -> ModuleType:
        if folder := self.folder:
            _look_in(folder)
        try:
            module = importlib.import_module(name)
        except (Exception, SystemExit) as error:  # importing can do anything
            if isinstance(error, ModuleNotFoundError) and f"{name}.".startswith(f"{error.name}.") and not folder:
                places = " or ".join(map(str, self.folders))
                reason = f"there is no {name.replace('.', '/')}.py in {places}, and no installed module {name}."
            else:
                frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.name == "<module>"]
                line = f" ({frames[-1].filename}, line {frames[-1].lineno})" if frames else ""
                reason = f"{type(error).__name__}: {error}{line}"
            raise InputError(f"{self!r} failed to load: {reason}") from error
        if folder:
            self._check_files(name, folder, {name})
        return module

    def _check_files(self, name: str, folder: Path, seen: set[str]) -> None:
        """The module, and all that it imports of the files beside it, must be those files and not their namesakes."""
        if name.partition(".")[0] == "netsim" or not (meant := _file_of(name, folder)):
            return
        if name in sys.modules or "." not in name:
            spec = getattr(sys.modules[name], "__spec__", None) if name in sys.modules else find_spec(name)
            other = str(spec and spec.origin)
            if not (os.path.isfile(other) and filecmp.cmp(meant, other, shallow=False)):
                raise InputError(f"{self!r} needs {meant}, but Python has another module {name} ({other}). Rename one.")
        for used in imported_names(meant.read_bytes(), name if meant.stem == "__init__" else name.rpartition(".")[0]):
            if used not in seen:
                seen.add(used)
                self._check_files(used, folder, seen)


def as_source(source: Any, folder: str | None = None) -> Any:
    """Text with a colon becomes a `Reference` from `folder` and the current folder. All else stays as it is."""
    if not isinstance(source, str) or isinstance(source, Reference) or ":" not in source:
        return source
    reference, folders = Reference(source), [Path(folder)] if folder else []
    with suppress(OSError):  # the current folder may have been deleted
        folders.append(Path.cwd())
    reference.folders = tuple(dict.fromkeys(folders))
    return reference


def modules_from(folder: Path) -> dict[str, ModuleType]:
    """The loaded modules that were found by looking in that folder."""
    return {
        name: module
        for name, module, spec in loaded_modules()
        if (origin := str(spec.origin)).startswith(str(folder)) and Path(origin) == _file_of(name, folder)
    }


def _file_of(module: str, folder: Path) -> Path | None:
    stem = folder.joinpath(*module.split("."))
    return next((file for file in (stem / "__init__.py", Path(f"{stem}.py")) if os.path.isfile(file)), None)


def _look_in(folder: Path) -> None:
    """It goes after the libraries, so as to hide none, but before other studies' folders with files of equal names."""
    importlib.invalidate_caches()  # the file may be new
    if _added[-1:] == [folder] and str(folder) in sys.path:
        return
    others = [other for other in _added if other != folder]
    theirs = {name.partition(".")[0] for other in others for name in modules_from(other)}
    namesakes = {top for top in theirs if _file_of(top, folder) or (folder / top).is_dir()}
    for name in [name for name in sys.modules.copy() if name.partition(".")[0] in namesakes]:
        del sys.modules[name]
    if folder in _added or str(folder) not in sys.path:
        _added[:] = [*others, folder]
        ours = [str(place) for place in _added[::-1]]
        sys.path[:] = [place for place in sys.path if place not in ours] + ours
