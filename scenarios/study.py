"""What the study scripts share: their command line, and where their drops, tables and figures go."""

import argparse
import math
import shutil
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

import netsim

HERE = Path(__file__).resolve().parent
PAPER = netsim.Scenario.from_file(HERE / "paper.toml", {"log.tables": []})
DENSE_URBAN = netsim.Scenario.from_file(HERE / "dense_urban.toml", {"log.tables": []})
ONE_SUBBAND = {  # of its 13, with its share of the width and the power
    "radio.subbands": 1,
    "radio.bandwidth_mhz": 10 / 13,
    "radio.tx_power_dbm": 41 - 10 * math.log10(13),
    "radio.power_constraint": "joint",
}
ITERATIVE = ["fp-hungarian", "multicell-wmmse", "greedy-wmmse"]
ROUND_ROBIN = ["matched-filter", "zero-forcing"]
RANDOM_STARTS = [
    {"name": name, "label": f"{name}, random beams", "initial_beams": "random"}
    for name in ("fp-hungarian", "multicell-wmmse")
]
FOUR_STREAMS = {"name": "zero-forcing", "label": "zero-forcing, 4 streams", "streams": 4}
UNIT_WEIGHTS = {"cloud.objective": "sum-rate", "slots": 10, "warmup_slots": 0}  # slots are independent samples
SMALL_NETWORK = {"network.antennas": 2, "network.users_per_cell": 5}


class Study:
    """Drops go to runs/NAME, so a script that is run again resumes; tables and figures go to results/.

    A full run starts with a quick one, and keeps that one's tables in results/quick/. The tests repeat it, and so
    notice when the code no longer gives what the published study was made with. Tables of `timings` never repeat.
    """

    def __init__(self, name: str, description: str | None, quick_slots: int = 9, *, timings: bool = False) -> None:
        parser = argparse.ArgumentParser(description=description)
        parser.add_argument("--quick", action="store_true", help="a few tiny drops, to try it; leaves results/ alone")
        parser.add_argument("--out", type=Path, default=HERE.parent, help="the folder for runs/ and results/")
        parser.add_argument("--jobs", type=int, help="worker processes; by default one for each core")
        arguments = parser.parse_args()
        self.name, self.quick, self.quick_slots, self.jobs = name, arguments.quick, quick_slots, arguments.jobs
        self.runs = arguments.out / "runs" / (f"{name}-quick" if self.quick else name)
        self.results = self.runs if self.quick else arguments.out / "results"
        self._trial = None if self.quick or timings else self._try_quickly()

    def _try_quickly(self) -> tempfile.TemporaryDirectory[str]:
        folder = tempfile.TemporaryDirectory()
        command = [sys.executable, HERE / f"{self.name}.py", "--quick", "--jobs", "1", "--out", folder.name]
        if (trial := subprocess.run(command, capture_output=True, text=True)).returncode:
            sys.exit(trial.stderr)
        return folder

    def run(self, part: str, base: netsim.Scenario, values: dict[str, Any], jobs: int | None = None) -> netsim.Results:
        """Run `base` with some dotted keys changed."""
        scenario = self.sized(base.with_values(values))
        with warnings.catch_warnings():
            if self.quick:
                warnings.simplefilter("ignore", netsim.NetsimWarning)  # of course it is too short
            try:
                return netsim.run(scenario, out=self.runs / part, jobs=jobs or self.jobs)
            except netsim.NetsimError as error:
                sys.exit(str(error))

    def sized(self, scenario: netsim.Scenario) -> netsim.Scenario:
        return _shrunk(scenario, self.quick_slots) if self.quick else scenario

    def save_table(self, table: pd.DataFrame, metrics: list[str], suffix: str = "") -> None:
        """Keep the key columns and the given metrics with their intervals."""
        keys = list(table.columns[: table.columns.get_loc("drops") + 1])
        ends = ("", "_ci95", "_low", "_high")
        table = table[keys + [metric + end for metric in metrics for end in ends if metric + end in table]]
        table.to_csv(path := self._path(f"{suffix}.csv"), index=False, float_format="%.5g")
        if self._trial:
            (self.results / "quick").mkdir(exist_ok=True)
            shutil.copy(Path(self._trial.name, "runs", f"{self.name}-quick", path.name), self.results / "quick")
        print(table.to_string(index=False, float_format="%.4g"), end="\n\n")

    def save_figure(self, figure: Figure, suffix: str = "") -> None:
        figure.savefig(self._path(f"{suffix}.png"), dpi=110)

    def _path(self, ending: str) -> Path:
        self.results.mkdir(parents=True, exist_ok=True)
        print(f"Writing {self.results / (self.name + ending)}")
        return self.results / (self.name + ending)


def panels(count: int, **options: Any) -> tuple[Figure, list[Any]]:
    """A row of axes."""
    figure = Figure(figsize=(7, 4.6) if count == 1 else (min(5.4 * count, 13), 4.3), layout="constrained")
    return figure, list(figure.subplots(1, count, squeeze=False, **options)[0])


def legend_below(figure: Figure, columns: int = 4) -> None:
    """One legend for all panels, where it hides no curve."""
    entries = {}
    for ax in figure.axes:
        entries |= {label: handle for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)}
        ax.get_legend().remove()
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns, handlelength=3.5, frameon=False)


def _shrunk(scenario: netsim.Scenario, most_slots: int) -> netsim.Scenario:
    slots = min(scenario.slots, 2 if scenario.cloud.objective == "sum-rate" else most_slots)
    values = {"drops": 2, "slots": slots, "warmup_slots": slots // 3}
    values["network.users_per_cell"] = min(scenario.network.users_per_cell, 6)
    if scenario.panel.rows:
        values |= {"panel.port_rows": 1, "panel.port_columns": 2, "network.sites": 1, "network.users_per_cell": 2}
    else:
        values["network.antennas"] = min(scenario.network.antennas, 4)  # under the users, so that there is a choice
    return scenario.with_values(values | {"sweep": {key: swept[:2] for key, swept in scenario.sweep.items()}})
