"""The report on drops that raised."""

import os
import shlex
from collections import Counter
from contextlib import suppress
from pathlib import Path

from netsim._errors import NetsimError
from netsim.campaign._task import Failure
from netsim.store._layout import DropId

LOG = "failures.log"
_MOST_SHOWN = 3


class Failures:
    """Logs each failure as it comes, and keeps the first of each allocator for the final message."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._counts: Counter[int] = Counter()
        self._first: dict[int, str] = {}
        self._cause: BaseException | None = None

    def add(self, drop: DropId, description: str, failure: Failure) -> bool:
        """True for an allocator's first failure."""
        text = (
            f"{description} failed:\n{failure.text}\nTo rerun it alone, in one process, repeat the command with"
            f" --out {_quoted(self._folder)} --only {drop.name} (in Python, only={drop.name!r})."
        )
        with suppress(OSError), open(self._folder / LOG, "a", encoding="utf-8", errors="backslashreplace") as log:
            log.write(text + "\n\n")
        self._cause = self._cause or failure.error
        self._counts[drop.allocator] += 1
        self._first.setdefault(drop.allocator, text)
        return self._counts[drop.allocator] == 1

    def raise_any(self, drops: int) -> None:
        if failed := self._counts.total():
            ending = (
                f"{failed:,} of {drops:,} drops failed; {self._folder / LOG} has each one. The others are saved, and"
                " running again retries only those that failed."
            )
            raise NetsimError("\n\n".join([*list(self._first.values())[:_MOST_SHOWN], ending])) from self._cause


def clear_log(folder: Path) -> None:
    with suppress(OSError):
        (folder / LOG).unlink(missing_ok=True)


def _quoted(path: Path) -> str:
    return f'"{path}"' if os.name == "nt" else shlex.quote(str(path))
