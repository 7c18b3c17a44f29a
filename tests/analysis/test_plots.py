import io
import math
import subprocess
import sys
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from netsim import InputError
from netsim.analysis import compare, plot_cdf, plot_convergence, plot_map, plot_sweep, plot_utility, summarize


def axes():
    return Figure().add_subplot()


def users_of(rates, **columns):
    defaults = {"allocator": "a", "drop": 0, "user": range(len(rates)), "mean_rate_mbps": np.array(rates, dtype=float)}
    return pd.DataFrame(defaults | columns)


def named_lines(ax):
    return {label: line for line, label in zip(*ax.get_legend_handles_labels(), strict=True)}


def drawn_text(ax):
    svg = io.BytesIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(svg, format="svg")
    texts = ElementTree.fromstring(svg.getvalue()).iter("{http://www.w3.org/2000/svg}text")
    return ["".join(text.itertext()).replace("\u200b", "") for text in texts]


def test_cdf_shows_users_at_rate_zero():
    ax = axes()
    assert plot_cdf(users_of([4, 0, 1, 1]), ax=ax) is ax
    assert named_lines(ax)["a (25% at 0)"].get_xydata().tolist() == [[0, 0], [0, 0.25], [1, 0.75], [4, 1]]
    assert ax.get_xlabel() == "mean rate (Mbit/s)"


def test_cdf_of_many_users_is_thinned_but_exact_where_drawn():
    x, y = plot_cdf(users_of(np.arange(1, 100_001)), ax=axes()).lines[0].get_data()
    assert len(x) < 1000
    assert y[1:] == pytest.approx(x[1:] / 100_000)


def test_cdf_of_delays_stops_short_by_the_unfinished_files_and_skips_warm_up():
    files = pd.DataFrame({"allocator": "a", "drop": 0, "delay_ms": [1, 5, None], "warmup": [True, False, False]})
    assert plot_cdf(files, "delay_ms", ax=axes()).lines[0].get_xydata().tolist() == [[5, 0], [5, 0.5]]


def test_a_few_sweep_points_get_a_line_each_and_many_are_refused():
    users = pd.concat([users_of([n + 1], backhaul_latency_ms=n) for n in range(7)])
    lines = named_lines(plot_cdf(users.head(2), ax=axes()))
    assert {name: line.get_xdata()[0] for name, line in lines.items()} == {
        "a, backhaul.latency_ms = 0": 1,
        "a, backhaul.latency_ms = 1": 2,
    }
    with pytest.raises(InputError, match="7 combinations of backhaul_latency_ms"):
        plot_cdf(users, ax=axes())


def test_an_allocator_keeps_its_look_and_no_two_are_alike():
    def looks(labels):
        ax = plot_cdf(pd.concat([users_of([1, 2], allocator=label) for label in labels]), ax=axes())
        return {name: (line.get_color(), line.get_marker()) for name, line in named_lines(ax).items()}

    labels = ["fp-hungarian", "fp-plus", *(f"scheme {n}" for n in range(10))]
    every = looks(labels)
    assert len({colour for colour, _ in every.values()}) == len({marker for _, marker in every.values()}) == 12
    assert looks(labels[::-3]).items() <= every.items()


@pytest.mark.parametrize("label", ["_private", "$x^2$ at $5", r"\$\frac$", "<script>&", "Ωμέγα"])
def test_labels_are_drawn_as_written(label):
    users = users_of([1], allocator=label, backhaul_fallback=label)
    assert drawn_text(plot_sweep(users, "backhaul.fallback", ax=axes())).count(label) == 2


def test_sweep_draws_means_and_intervals_from_users_or_a_summary():
    users = pd.concat([users_of([ms + d], drop=d, backhaul_latency_ms=ms) for ms in (10, 2) for d in (0, 2)])
    for table in (users, summarize(users)):
        ax = plot_sweep(table, "backhaul.latency_ms", "sum_rate_mbps", ax=axes())
        assert named_lines(ax)["a"].get_xydata().tolist() == [[2, 3], [10, 11]]
        assert ax.collections[0].get_segments()[0][:, 1] == pytest.approx(
            [0, 3 + 12.706], abs=1e-3
        )  # no rate is below 0
        assert (ax.get_xlabel(), ax.get_ylabel()) == ("backhaul latency (ms)", "sum rate (Mbit/s)")


def test_sweep_draws_the_lopsided_interval_of_a_ratio():
    own = [users_of([math.exp(d)], allocator="b", drop=d) for d in (0, 2)]
    users = pd.concat([users_of([1], drop=0), users_of([1], drop=2), *own]).assign(seed=0)
    ax = plot_sweep(compare(users, "a"), "seed", "geomean_ratio", ax=axes())
    assert np.log(ax.collections[0].get_segments()[0][:, 1]) == pytest.approx([1 - 12.706, 1 + 12.706], abs=1e-3)


def test_sweep_shows_an_unset_value_and_an_infinite_utility():
    users = pd.concat([users_of([rate], csi_quantization_bits=bits) for bits, rate in [(np.nan, 1), (10, 1), (2, 0)]])
    ax = plot_sweep(users, "csi.quantization_bits", ax=axes())
    assert [label.get_text() for label in ax.get_xticklabels()] == ["2", "10", "unset"]
    assert "−∞" in drawn_text(ax)


def test_convergence_keeps_the_last_value_of_an_early_stop_and_adds_up_the_bss():
    histories = {("cloud", 0, None): [1, 2, 4], ("cloud", 1, None): [3, 6], ("bs", 0, 0): [1, 2], ("bs", 0, 1): [5]}
    table = pd.DataFrame(
        {"allocator": label, "drop": 0, "slot": slot, "bs": bs, "iteration": iteration, "objective": value}
        for (label, slot, bs), values in histories.items()
        for iteration, value in enumerate(values)
    )
    lines = named_lines(plot_convergence(table, ax=axes()))
    assert (lines["cloud"].get_ydata().tolist(), lines["bs"].get_ydata().tolist()) == ([2, 4, 5], [6, 7])
    relative = named_lines(plot_convergence(table, relative=True, ax=axes()))
    assert relative["cloud"].get_ydata().tolist() == [0.375, 0.75, 1]


def test_utility_over_time_is_the_mean_over_drops():
    slots = pd.DataFrame({"allocator": "a", "drop": [0, 0, 1, 1], "time_ms": [0, 1, 0, 1], "pf_utility": [1, 2, 3, 6]})
    assert plot_utility(slots, ax=axes()).lines[0].get_xydata().tolist() == [[0, 2], [1, 4]]


def test_map_colours_users_marks_zeros_and_points_sectors_by_the_compass():
    users = users_of([1, 0, 9], x_m=[1, 2, 3], y_m=[4, 5, 6])
    cells = pd.DataFrame({"allocator": "a", "drop": [0, 1], "site": 0, "x_m": [7, 99], "y_m": 8, "azimuth_deg": 90})
    served, starved, sectors, sites = plot_map(users, cells, ax=axes()).collections
    assert (served.get_offsets().tolist(), served.get_array().tolist()) == ([[1, 4], [3, 6]], [1, 9])
    assert (starved.get_offsets().tolist(), sites.get_offsets().tolist()) == ([[2, 5]], [[7, 8]])
    assert (sectors.U[0], sectors.V[0]) == pytest.approx((1, 0))


def test_map_refuses_several_drops_and_users_without_positions():
    with pytest.raises(InputError, match="several values of drop"):
        plot_map(users_of([1, 2], drop=[0, 1], x_m=0, y_m=0), ax=axes())
    with pytest.raises(InputError, match="no positions"):
        plot_map(users_of([1], x_m=None, y_m=None), ax=axes())


def test_statistics_do_not_import_matplotlib():
    code = """
import sys, pandas, netsim.analysis
netsim.analysis.summarize(pandas.DataFrame({"allocator": ["a"], "drop": 0, "user": 0, "mean_rate_mbps": 1.0}))
sys.exit("matplotlib" in sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
