"""The studies, the benchmark and the scenario files run."""

import runpy
import sys
from pathlib import Path

import pandas as pd
import pytest

import netsim

ROOT = Path(__file__).parent.parent
SCENARIOS = ROOT / "scenarios"
STUDIES = [path for path in sorted(SCENARIOS.glob("*.py")) if "= Study(" in path.read_text("utf-8")]


def run_script(path, monkeypatch, *arguments):
    monkeypatch.syspath_prepend(SCENARIOS)
    monkeypatch.setattr(sys, "argv", [str(path), "--quick", *arguments])
    runpy.run_path(str(path), run_name="__main__")


def means(table):
    """But for SciPy's solvers, whose path depends on the processor's rounding. The rest agree to 1e-4 between CPUs."""
    own = table[~table["allocator"].str.startswith(("sqp", "interior-point"))]
    return own.filter(regex="^(?!.*_(ci95|low|high)$)")


@pytest.mark.parametrize("path", STUDIES, ids=lambda path: path.stem)
def test_a_quick_study_makes_the_tables_and_figures_kept_in_results(path, tmp_path, monkeypatch):
    run_script(path, monkeypatch, "--jobs", "1", "--out", str(tmp_path))
    assert not (tmp_path / "results").exists()
    made = list((tmp_path / "runs" / f"{path.stem}-quick").glob(f"{path.stem}*.*"))
    assert {file.name for file in made} == {file.name for file in ROOT.glob(f"results/{path.stem}*")} != set()
    for file in made:
        if file.suffix == ".csv":
            table = pd.read_csv(file)
            assert list(table) == list(pd.read_csv(ROOT / "results" / file.name))
            assert (table.drops == 2).all()
            if path.stem != "execution_time":
                kept = pd.read_csv(ROOT / "results/quick" / file.name)
                stale = f"The code's numbers have changed: run scenarios/{path.name} again. {file.name}"
                pd.testing.assert_frame_equal(means(table), means(kept), rtol=1e-3, atol=1e-3, obj=stale)


def test_a_study_resumes(tmp_path, monkeypatch, capsys):
    for _ in range(2):
        run_script(SCENARIOS / "power_constraint.py", monkeypatch, "--jobs", "1", "--out", str(tmp_path))
    assert "0 drops to run (4 already there)" in capsys.readouterr().err


@pytest.mark.filterwarnings("ignore::netsim.NetsimWarning")
@pytest.mark.parametrize("path", sorted(SCENARIOS.glob("*.toml")), ids=lambda path: path.stem)
def test_a_scenario_file_runs(path, tmp_path):
    scenario = netsim.Scenario.from_file(path, {"drops": 1, "slots": 8, "warmup_slots": 0})
    if scenario.channel.fading == "clustered":
        scenario = scenario.with_values({"network.users_per_cell": 1, "radio.subbands": 2})
    summary = netsim.run(scenario, out=tmp_path, jobs=1, progress=False).summary()
    assert set(summary.allocator) == {spec.label for spec in scenario.allocators}
    assert (summary.sum_rate_mbps > 0).all()


def test_the_papers_scenario_is_the_defaults_with_iid_fading():
    paper = netsim.Scenario.from_file(SCENARIOS / "paper.toml", {"allocators": ["fp-hungarian"]})
    assert paper.model_dump() == netsim.Scenario(channel={"fading": "iid"}).model_dump()


def test_the_benchmark_prints_every_part(monkeypatch, capsys):
    run_script(SCENARIOS / "benchmark.py", monkeypatch)
    printed = capsys.readouterr().out
    parts = ("batched NumPy", "3 × 4 × 32", "fp-joint", "whole slot", "Sionna", "greedy-rzf", "2 jobs", "netsim --help")
    assert all(words in printed for words in (*parts, "no allocator", "users a cell  slots", "antennas  bands"))
