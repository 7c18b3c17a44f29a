"""`Results`: the tables of a study, read when they are asked for."""

import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, Self

import pandas as pd

from netsim._errors import InputError, hint
from netsim.analysis import _statistics
from netsim.analysis._batches import batches, measure
from netsim.analysis._keys import in_order
from netsim.analysis._memory import Memory
from netsim.analysis._sample_batch import SampleBatch
from netsim.analysis._samples import sample_batches
from netsim.store._reader import Folder
from netsim.store._schemas import ARRAYS, COLUMNS


class _NotLoggedError(InputError, AttributeError):
    """Also an AttributeError, so that `hasattr(results, "streams")` answers."""


class _BurstySummary(pd.DataFrame):
    """Scripts for release 1.0, such as its `offered_load.py`, insert an `offered_mbps` of their own. Theirs wins."""

    def insert(self, loc: int, column: Any, *args: Any, **options: Any) -> None:
        if column == "offered_mbps":
            for name in self.columns.intersection([column, column + _statistics.INTERVAL]):
                del self[name]
        super().insert(loc, column, *args, **options)

    def __reduce__(self) -> tuple[Any, ...]:
        return pd.DataFrame, (pd.DataFrame(self),)


class Results:
    """The tables of a study, from `netsim.run`, `netsim.load` or `netsim.simulate`, which are the ways to get one.

    Each table is a DataFrame, as `results.users` or `results["users"]`, read whole on first use and then kept.
    `table` reads a part of one. `"streams" in results` tells whether a table was logged, and iterating gives the
    tables' names. Only the drops that were finished when it was loaded are shown.
    """

    def __init__(self, folder: Folder | Memory) -> None:
        self._source = folder
        self._whole: dict[str, pd.DataFrame] = {}
        self._drops: pd.DataFrame | None = None
        self._bursty = pd.DataFrame()  # the sweep points and allocators with files; known once `_drops` is

    @classmethod
    def in_memory(cls, tables: dict[str, pd.DataFrame], scenario: dict[str, Any]) -> Self:
        """Results of tables that are in no folder.

        `tables` has a DataFrame for each table's name, `"users"` among them. `scenario` is as the property gives it.
        """
        return cls(Memory(tables, scenario))

    @property
    def path(self) -> Path | None:
        """The result folder, or None for results in memory, such as those of `netsim.simulate`."""
        return self._source.path

    @property
    def scenario(self) -> dict[str, Any]:
        """Every setting, defaults included, as a dict that `netsim.run` takes.

        A default that follows a swept key, as `warmup_slots` does `slots`, is None. A class is there by its name only.
        """
        from netsim.scenario._sweep import open_to_sweep

        manifest = self._source.manifest
        return open_to_sweep(manifest["scenario"], [point["settings"] for point in manifest.get("points", [])])

    @property
    def tables(self) -> list[str]:
        """The names of the tables that were logged."""
        return [name for name in COLUMNS if name in self._source.tables]

    def table(
        self,
        name: str,
        columns: str | Iterable[str] | None = None,
        allocators: str | Iterable[str] | None = None,
        drops: int | Iterable[int] | None = None,
        where: Mapping[str, Any] | None = None,
    ) -> pd.DataFrame:
        """A DataFrame of some columns, allocators, drops or sweep points of the table `name`. Nothing else is read.

        `columns`, `allocators` (labels) and `drops` (numbers) each take one or several; None means all. `where` gives
        one value for a swept key, such as `{"backhaul.latency_ms": 2}`. The columns `allocator`, `drop` and those of
        the swept keys always come along. The arrays of `samples` come only if `columns` names them. A table that was
        not logged raises `InputError`, which says how to get it.
        """
        self._require(name)
        if columns is None and name in ARRAYS:
            columns = [column for column in COLUMNS[name] if column not in ARRAYS[name]]
        return self._source.read(name, _listed(columns), _listed(allocators), _listed(drops), self._by_column(where))

    def sample_batches(
        self,
        size: int,
        columns: str | Iterable[str] | None = None,
        allocators: str | Iterable[str] | None = None,
        drops: int | Iterable[int] | None = None,
        where: Mapping[str, Any] | None = None,
    ) -> Iterator[SampleBatch]:
        """The table `samples` as `SampleBatch`es of `size` decisions, all padded to the largest problem chosen.

        The last batch may be shorter. The other arguments are those of `table`, and `where` also takes `applied` and
        `warmup`. The columns that are no arrays always come along.
        """
        self._require("samples")
        if numbers := _listed(drops):
            known = {each.drop for each in self._source.complete} or set(self.users["drop"])  # in files, or in memory
            if missing := [number for number in numbers if number not in known]:
                span = f"{min(known)} to {max(known)}"
                raise InputError(f"there is no finished drop {missing[0]!r}; the drops are {span}")
        return sample_batches(
            self._source, size, _listed(columns), _listed(allocators), numbers, self._by_column(where)
        )

    def per_drop(self) -> pd.DataFrame:
        """A DataFrame with one row for each sweep point, allocator and drop, and a column for each metric.

        It is `netsim.analysis.per_drop` of the logged tables. With clusters it also has `shared_mbps` if `bs_slots` was
        logged, and `joint_stream_share` if `streams` was.
        """
        if self._drops is None:
            self._require("users")
            self._drops, self._bursty = measure(self._source)
        return self._drops.copy()

    def summary(self) -> pd.DataFrame:
        """A DataFrame with one row for each sweep point and allocator: `netsim.analysis.summarize` of `per_drop()`.

        It has each metric's mean over drops as `METRIC`, and the half-width of its 95% interval as `METRIC_ci95`.
        """
        summary = _statistics.summarize(self.per_drop(), by=self._points)
        summary = in_order(summary, self._points, self._source.labels)
        return _BurstySummary(summary) if "offered_mbps" in summary else summary

    def compare(self, baseline: str) -> pd.DataFrame:
        """A DataFrame of each other allocator minus the one labelled `baseline`, on the same drops.

        It is `netsim.analysis.compare` for all the metrics of `per_drop()`, with `served_geomean_ratio` too.
        """
        drops, parts = self.per_drop(), batches(self._source, ["users"])
        served = pd.concat(_statistics.served_log_ratios(each["users"], baseline, self._points) for each in parts)
        differences = _statistics.paired(drops, baseline, self._points, served)
        return in_order(differences, self._points, self._source.labels)

    def _by_column(self, where: Mapping[str, Any] | None) -> dict[str, Any]:
        return {self._source.swept.get(key, key): value for key, value in (where or {}).items()}

    def _is_bursty(self, summary: pd.DataFrame) -> pd.Series:
        """For each row of `summary`, whether its traffic came in files."""
        return summary[self._bursty.columns].merge(self._bursty, how="left", indicator=True)["_merge"] == "both"

    @property
    def _points(self) -> list[str]:
        return list(self._source.swept.values())

    def _require(self, name: str) -> None:
        if name in self:
            return
        if name not in COLUMNS:
            raise InputError(f"there is no table {name!r}. {hint(name, self.tables)}")
        if name in ("users", "slots", "base_stations"):
            raise _NotLoggedError(f"{self.path or 'this run'} has no finished drop, and so no table {name!r}")
        implied = {
            "files": 'bursty traffic, such as traffic.model = "ftp3",',
            "clusters": "cooperation.cluster_size above 1",
        }
        setting = implied.get(name, f'log.tables = ["{name}"]')
        raise _NotLoggedError(f"the table {name!r} was not logged; run with {setting} to get it")

    def __contains__(self, name: object) -> bool:
        return name in self._source.tables

    def __getitem__(self, name: str) -> pd.DataFrame:
        self._require(name)
        if name not in self._whole:
            self._whole[name] = self.table(name)
        return self._whole[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.tables)

    def __getattr__(self, name: str) -> pd.DataFrame:
        if name in COLUMNS:
            return self[name]
        if name.startswith("_"):  # copy and pickle ask before there is a source to list
            raise AttributeError(name)
        raise AttributeError(f"Results has no attribute {name!r}. {hint(name, self.tables)}")

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.tables]

    def __repr__(self) -> str:
        facts = {"allocators": self._source.labels, "swept": self._source.swept, "tables": self.tables}
        lines = [f"  {name}: {', '.join(values)}" for name, values in facts.items() if values]
        return "\n".join([f"<netsim.Results in {self.path or 'memory'}", *lines]) + ">"


def load(path: str | os.PathLike[str]) -> Results:
    """The `Results` in the folder `path`, of this release or an earlier one. Only its finished drops are shown."""
    return Results(Folder(path))


def _listed(values: Any) -> list[Any] | None:
    if values is None:
        return None
    return [values] if isinstance(values, str) or not isinstance(values, Iterable) else list(values)
