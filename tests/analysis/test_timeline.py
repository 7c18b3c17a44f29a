from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import netsim
from netsim.analysis._timeline import plot_timeline, read_timeline

pytestmark = pytest.mark.filterwarnings("ignore::netsim.NetsimWarning")
TINY = {"slots": 24, "warmup_slots": 8, "network": {"users_per_cell": 1, "antennas": 1}}


def drawn(**values):
    """The results, the axes, and each legend entry's marks as [(time, height)]."""
    results = netsim.simulate(TINY | {"log": {"tables": ["messages"]}} | values, "matched-filter")
    ax = plot_timeline(read_timeline(results, "matched-filter", 0, {}), Figure().add_subplot())
    return results, ax, {line.get_label(): line.get_xydata() for line in ax.lines if line.get_label()[0] != "_"}


def test_its_times_are_those_that_the_scenarios_delays_give():
    delays = {"backhaul": {"latency_ms": [0.2] * 6 + [0.7]}, "csi": {"feedback_ms": 0.1}}
    _, ax, marks = drawn(tti_ms=0.5, cloud={"compute_ms": 0.6, "margin_ms": 0.5}, **delays)
    measured = 4 + 0.5 * np.arange(5)  # from slot 8 on
    began = measured + 0.5  # the first boundary after 0.1 + 0.2 ms
    assert marks["CSI measured"][:, 0] == pytest.approx(measured)
    for name, sent, height in (("CSI delivered (35)", measured + 0.1, 1), ("decisions on time (35)", began + 0.6, 0)):
        assert np.sort(marks[name][:, 0]) == pytest.approx(np.sort(np.add.outer(sent, [0.2] * 6 + [0.7]), None))
        assert set(marks[name][:, 1]) == {height}
    bars = np.array([(bar.get_x(), bar.get_width()) for bar in ax.patches])
    assert bars[::2] == pytest.approx(np.c_[began, [0.6] * 5])
    assert bars[1::2] == pytest.approx(np.c_[began + 2, [0.5] * 5])  # 0.6 + 0.7 + 0.5 ms, in whole slots
    assert {"for slot 13", "slot 13: 7 on time"} < {text.get_text() for text in ax.texts}


def test_late_and_lost_messages_are_marked_as_the_table_has_them():
    results, ax, marks = drawn(backhaul={"latency_ms": 0.5, "jitter_ms": 1.0, "loss": 0.2})
    decisions = results.messages.query("kind == 'decision' and 10 <= slot < 15")
    late, lost = decisions.query("arrived_ms > slot"), decisions[decisions["arrived_ms"].isna()]
    assert sorted(marks[f"decisions late ({len(late)})"][:, 0]) == pytest.approx(sorted(late["arrived_ms"]))
    assert all(0 < height < 1 for _, height in marks[f"decisions lost ({len(lost)})"])
    assert {f"BS {bs}" for bs in lost["bs"]} < {text.get_text() for text in ax.texts}


def test_with_every_message_lost_only_csi_is_drawn():
    assert list(drawn(backhaul={"loss": 1.0})[2]) == ["CSI measured", "CSI lost (35)"]


def test_a_swept_latency_is_read_from_a_folder_of_format_1():
    results = netsim.load(Path(__file__).parents[1] / "store" / "format-1")
    decisions = read_timeline(results, results.users["allocator"][0], 0, {"backhaul_latency_ms": 1.0}).decisions
    assert decisions[["began_ms", "until_ms", "slot"]].to_numpy().tolist() == [[n, n + 1, n + 1] for n in range(4, 8)]
