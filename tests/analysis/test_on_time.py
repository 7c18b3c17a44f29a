import numpy as np
import pandas as pd
import pytest
from campaign_kit import run
from drops import ONE_LINK, drop

from netsim import analysis
from netsim.analysis._text import format_summary

STEADY = {"name": "periodic", "period_ms": 3.7, "frame_kb": 0.1, "jitter_ms": 0, "size_spread": 0}


def scripted(times_ms, deadline):
    class Scripted:
        deadline_ms = deadline

        def arrivals(self, user, rng):
            return [(time_ms, 1e9 if time_ms == 14 else 8) for time_ms in times_ms]

    return Scripted


def test_a_frame_that_never_finishes_is_late_and_one_due_after_the_drop_is_not_judged():
    # Each is finished at the end of the first whole slot, until the one at 14 ms blocks the queue.
    model = scripted([1.5, 5.5, 7.4, 9.9, 14, 22.5, 22.6], 1.5)
    results = drop(ONE_LINK | {"traffic.model": model, "warmup_slots": 4}, "matched-filter")
    assert results.files.sort_values("arrived_ms").on_time.tolist() == [True, True, False, True, False, False, None]
    assert set(results.files.deadline_ms) == {1.5}
    assert results.summary().on_time_share.item() == 2 / 5


def test_a_quick_frame_at_the_end_does_not_raise_the_share():
    results = drop(ONE_LINK | {"traffic.model": scripted([20.5], 4), "warmup_slots": 4}, "matched-filter")
    assert results.files.finished.item()
    assert np.isnan(results.summary().on_time_share.item())


@pytest.mark.parametrize(("runs_at", "round_trip_ms"), [("cloud", 2), ("bs", 0)])
def test_on_an_idle_link_a_frame_waits_for_a_slot_and_a_round_trip(runs_at, round_trip_ms):
    values = ONE_LINK | {"traffic.model": STEADY | {"deadline_ms": round_trip_ms + 1.3}, "backhaul.latency_ms": 1}
    slots = {"slots": 84, "warmup_slots": 7 - round_trip_ms}
    results = drop(values | slots, {"name": "matched-filter", "runs_at": runs_at})
    arrived_ms = results.files.query(f"{slots['warmup_slots']} <= arrived_ms <= {82.7 - round_trip_ms}").arrived_ms
    assert results.summary().on_time_share.item() == (np.ceil(arrived_ms) - arrived_ms <= 0.3).mean()
    assert results.summary().on_time_share.item() == pytest.approx(0.3, abs=0.05)


def test_under_harq_a_frame_is_late_exactly_if_its_block_is_lost():
    values = ONE_LINK | {"traffic.model": STEADY | {"deadline_ms": 2}, "slots": 150, "warmup_slots": 0}
    values |= {"link.adaptation": "nr", "link.target_bler": 0.4, "link.harq_delay_slots": 2, "channel.fading": "iid"}
    results = drop(values | {"csi.feedback_ms": 1}, "matched-filter")
    files, slots = results.files.query("4 < arrived_ms <= 148"), results.slots.set_index("slot")
    first = slots.loc[np.ceil(files.arrived_ms)]
    assert 0 < first.block_errors.sum() < first.blocks.sum() == len(files)
    assert files.on_time.tolist() == (first.block_errors == 0).tolist()


def test_the_summary_compare_and_the_report_show_it_for_the_models_that_have_a_deadline(tmp_path, monkeypatch):
    monkeypatch.setattr("netsim.analysis._report._figures", lambda *_: [])  # they take seconds
    models = ["full-buffer", scripted([12.5], None), STEADY | {"deadline_ms": 3.5}]
    allocators = ["matched-filter", {"name": "matched-filter", "label": "local", "runs_at": "bs"}]
    values = {"allocators": allocators, "backhaul.latency_ms": 1, "warmup_slots": 8, "network.users_per_cell": 2}
    results = run(tmp_path, values | {"sweep": {"traffic.model": models}})
    files = pd.read_parquet(tmp_path / "files").query("deadline_ms > 0 and 8 <= arrived_ms <= 20.5")
    shares = (files.delay_ms <= 3.5).groupby([files.allocator, files["drop"]], observed=True).mean()
    cloud, gains = shares["matched-filter"], shares["local"] - shares["matched-filter"]
    assert gains.mean() > 0.2
    summary, compared = results.summary(), results.compare("matched-filter").set_index("traffic_model").on_time_share
    assert summary.on_time_share.dropna().tolist() == pytest.approx([cloud.mean(), shares["local"].mean()])
    assert compared.dropna().to_dict() == {files.traffic_model.iloc[0]: pytest.approx(gains.mean())}
    bursty, full, *_ = format_summary(results).split("\n\n")
    assert ("share on time" in bursty, "utility" in bursty, bursty.count("Scripted")) == (True, False, 2)
    assert ("share on time" in full, "utility" in full, full.count("full-buffer")) == (False, True, 2)
    assert (
        f"+{gains.mean():.2f}"[:4] in analysis.write_report(results).read_text("utf-8").partition("id=differences")[2]
    )
