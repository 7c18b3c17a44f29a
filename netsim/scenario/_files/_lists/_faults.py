"""All the bad rows of a list in one message, by kind."""

from collections.abc import Iterable

from netsim._errors import InputError

_MOST_RUNS = 30


def rows_text(lines: Iterable[int], more: int = 0) -> str:
    """Such as "row 3", or "rows 3 to 9, 12 and 5 more"."""
    runs: list[list[int]] = []
    for line in sorted(set(lines)):
        if runs and runs[-1][-1] == line - 1:
            runs[-1].append(line)
        else:
            runs.append([line])
    more += sum(map(len, runs[_MOST_RUNS:]))
    parts = [
        str(part) for run in runs[:_MOST_RUNS] for part in ([f"{run[0]} to {run[-1]}"] if len(run) > 2 else run)
    ] + [f"{more:,} more"] * bool(more)
    if len(parts) == 1:
        return f"row{'s' * (len(runs[0]) > 1)} {parts[0]}"
    return f"rows {', '.join(parts[:-1])} and {parts[-1]}"


class Faults:
    def __init__(self, path: str) -> None:
        self._path = path
        self._kinds: dict[tuple[str, str | None], tuple[str, list[int]]] = {}
        self.remedies: list[str] = []

    def __bool__(self) -> bool:
        return bool(self._kinds)

    def add(self, line: int, kind: str, text: str, heading: str | None = None) -> None:
        """The text of a kind's first row stands for all."""
        self._kinds.setdefault((kind, heading), (text, []))[1].append(line)

    def error(self) -> InputError:
        lines = []
        for (_, heading), (text, rows) in self._kinds.items():
            column = "" if heading is None else f", column {heading!r}"
            alike = f" (likewise {rows_text(others)})" if (others := set(rows) - {rows[0]}) else ""
            lines.append(f"row {rows[0]}{column}: {text}{alike}")
        return InputError("\n".join([f"{self._path}, " + "\n  ".join(lines), *self.remedies]))
