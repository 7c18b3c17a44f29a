"""The figures in the README and the manual are those of the tables in results/."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

ROOT = Path(__file__).parent.parent
TABLES = {path.stem: pd.read_csv(path) for path in ROOT.glob("results/*.csv")}
ESTIMATE = re.compile(r"(\d+(?:\.\d+)?) ± (\d+(?:\.\d+)?)")


def words(page):
    return " ".join((ROOT / page).read_text("utf-8").replace("**", "").split())


def row(table, **keys):
    rows = TABLES[table]
    (found,) = rows[(rows[list(keys)] == pd.Series(keys)).all(axis=1)].itertuples()
    return found


def percent(found):
    return f"{100 * abs(found.geomean_ratio - 1):.0f}"


def joint(allocator, speed_kmh=10, latency_ms=2):
    keys = {"channel_speed_kmh": speed_kmh, "backhaul_latency_ms": latency_ms}
    return row("cooperation_latency_paired", allocator=allocator, **keys)


def test_the_headline_of_joint_transmission():
    three, seven, alone = map(joint, ["fp-joint, clusters of 3", "fp-joint, clusters of 7", "fp-plus"])
    assert min(three.geomean_ratio, seven.geomean_ratio, alone.geomean_ratio) > 1
    assert (
        f"clusters of 3 BSs give users {percent(three)}% more rate than a scheduler at each BS, and clusters of 7 give"
        f" {percent(seven)}%. Coordination alone gives {percent(alone)}%. At 30 km/h and 4 ms, the cloud has half"
    ) in words("README.md")
    assert [round(joint(found.allocator, 30, 4).geomean_ratio, 1) for found in (three, seven, alone)] == [0.5] * 3


def test_the_headline_of_the_5g_radio():
    reported, predicted = (
        row("cloud_gain_paired", csi=csi, backhaul_latency_ms=1, allocator="fp-joint")
        for csi in ("as 3GPP sets it", "predicted")
    )
    assert reported.geomean_ratio < 1 < predicted.geomean_ratio
    assert (
        f"gives {percent(reported)}% less rate than the usual scheduler at each BS on the CSI as reported, and"
        f" {percent(predicted)}% more once"
    ) in words("README.md")
    efficiency = row("dense_urban", allocator="as shipped").spectral_efficiency
    assert f"gives {efficiency:.0f} bit/s/Hz a cell" in words("README.md")
    assert f"about {round(100 * (efficiency / 11.04 - 1), -1):.0f}% above 3GPP's" in words("docs/5g-studies.md")


def test_the_headline_of_fp_plus():
    gain = row("fp_plus_paired", weights="pf")
    assert gain.geomean_ratio > 1
    assert f"gives users {percent(gain)}% more rate than the fractional" in words("README.md")


def test_the_headline_of_speed_is_the_benchmarks():
    figures = words("docs/performance.md")
    decision_ms = float(re.search(r"\| `fp-hungarian` \| ([\d.]+) \|", figures)[1])
    slot_ms = float(re.search(r"dense_urban.toml`, set-up included \| ([\d.]+) \|", figures)[1])
    speed = f"about {decision_ms:.0f} ms on one core. A whole dense-urban slot takes {slot_ms / 1000:.1f} s"
    assert speed in words("README.md")


def estimates(table):
    """Each mean with the half-width of its interval; a ratio also as a gain in percent."""
    for name in table:
        if f"{name}_ci95" in table:
            yield from zip(table[name].abs(), table[f"{name}_ci95"], strict=True)
        elif f"{name}_low" in table:
            half = (table[f"{name}_high"] - table[f"{name}_low"]) / 2
            yield from zip(table[name], half, strict=True)
            yield from zip(100 * (table[name] - 1).abs(), 100 * half, strict=True)


@pytest.mark.parametrize("page", ["paper.md", "studies.md", "5g-studies.md"])
def test_every_figure_with_an_interval_is_in_a_table_of_the_pages_studies(page):
    text = words(f"docs/{page}")
    studies = tuple(re.findall(r"`python scenarios/(\w+)\.py`", text))
    known = np.array([pair for name in TABLES if name.startswith(studies) for pair in estimates(TABLES[name])])

    def is_known(pair):
        rounding = [0.501 * 10.0 ** -len(number.partition(".")[2]) for number in pair]
        return (abs(known - np.array(pair, float)) <= rounding).all(axis=1).any()

    assert not is_known(("123.45", "6.78"))
    assert len(stated := ESTIMATE.findall(text)) > 20
    assert [pair for pair in stated if not is_known(pair)] == []


def test_each_file_belongs_to_a_study_that_the_manual_names():
    manual = " ".join(words(page) for page in ROOT.glob("docs/*.md"))
    scripts = [path.stem for path in ROOT.glob("scenarios/*.py") if "= Study(" in path.read_text("utf-8")]
    assert [name for name in scripts if f"`python scenarios/{name}.py`" not in manual] == []
    assert [path.name for path in ROOT.glob("results/**/*.*") if not path.name.startswith(tuple(scripts))] == []
