"""Pickles of release 1.0 name each built-in allocator by the module that held it, so those names stay importable."""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

_CLASSES = {
    "_fp_hungarian": "FpHungarian",
    "_fp_plus": "FpPlus",
    "_greedy_wmmse": "GreedyWmmse",
    "_interior_point": "InteriorPoint",
    "_matched_filter": "MatchedFilter",
    "_multicell_wmmse": "MulticellWmmse",
    "_sqp": "Sqp",
    "_zero_forcing": "ZeroForcing",
}


class _Moved(ModuleType):
    def __getattr__(self, name: str) -> Any:
        package, _, module = self.__name__.rpartition(".")
        if name != _CLASSES[module]:  # tools that look through all modules must not set off imports
            raise AttributeError(name)
        return getattr(import_module(f"{package}._schemes.{module}"), name)


def keep_old_names() -> None:
    sys.modules.update({f"{__package__}.{module}": _Moved(f"{__package__}.{module}") for module in _CLASSES})
