import numpy as np
import pytest
from drops import ONE_LINK, by_slot, drop, spied

FTP = {"traffic.model": "ftp3", "traffic.file_kb": 20, "traffic.arrivals_per_s": 100, "slots": 120}


def test_one_user_on_a_fixed_channel_has_the_slotted_md1_delay():
    rate_mbps = drop(ONE_LINK, "matched-filter").users.mean_rate_mbps.item()
    service_slots, load = 2, 0.5
    values = {"traffic.model": "ftp3", "traffic.file_kb": service_slots * int(rate_mbps * 1000) / 8000}
    values |= {"traffic.arrivals_per_s": 1000 * load / service_slots, "slots": 16_000, "log.tables": []}
    files = drop(ONE_LINK | values, "matched-filter").files.query("finished")
    # Half a slot to the next boundary, the Pollaczek-Khinchine wait, and the service.
    assert files.delay_ms.mean() == pytest.approx(
        0.5 + load * service_slots / (2 * (1 - load)) + service_slots, rel=0.04
    )
    done = 0
    for file in files.itertuples():  # Lindley's recursion gives each delay exactly
        done = max(done, np.ceil(file.arrived_ms)) + service_slots
        assert file.delay_ms == pytest.approx(done - file.arrived_ms)


@pytest.mark.parametrize(
    "values", [{}, {"backhaul.latency_ms": 2, "backhaul.loss": 0.2, "link.adaptation": "olla", "tti_ms": 0.5}]
)
@pytest.mark.parametrize("runs_at", ["cloud", "bs"])
def test_bits_arrived_are_bits_delivered_plus_bits_queued(values, runs_at):
    results = drop(FTP | {"traffic.arrivals_per_s": 400} | values, {"name": "fp-hungarian", "runs_at": runs_at})
    files, tti_ms = results.files, values.get("tti_ms", 1)
    sent = by_slot(results, "rate_mbps") * tti_ms * 1000
    assert 0 < files.finished.mean() < 1
    assert files.groupby("user").delivered_bits.sum().tolist() == pytest.approx(sent.sum(axis=0), abs=1e-3)
    assert (files.finished == (files.delivered_bits == 160_000)).all()
    assert (files.finished == files.delay_ms.notna()).all()
    spent_ms = files.delay_ms.fillna(120 * tti_ms - files.arrived_ms)
    assert files.throughput_mbps.tolist() == pytest.approx((files.delivered_bits / spent_ms / 1000).tolist())
    arrived = np.zeros((121, 21))
    np.add.at(arrived, (np.ceil(files.arrived_ms / tti_ms).astype(int), files.user), 160_000)
    assert (sent.cumsum(axis=0) <= arrived.cumsum(axis=0)[:120] + 1e-3).all()


def test_arrivals_are_poisson_and_the_same_for_every_allocator():
    values = FTP | {"traffic.arrivals_per_s": 1000}
    first, second = (drop(values, name).files.sort_values("arrived_ms") for name in ("matched-filter", "zero-forcing"))
    assert first.arrived_ms.tolist() == second.arrived_ms.tolist()
    gaps_ms = first.groupby("user").arrived_ms.diff().dropna()
    assert (gaps_ms.mean(), gaps_ms.std()) == pytest.approx((1, 1), rel=0.08)


def test_buffer_status_reaches_the_cloud_with_the_delay_of_csi():
    values = ONE_LINK | FTP | {"traffic.arrivals_per_s": 30, "backhaul.latency_ms": 2, "backhaul.fallback": "silent"}
    spy, results = spied(values | {"slots": 400}, "matched-filter")
    first = int(np.ceil(results.files.arrived_ms.min()))
    assert [spy.problems[first + lag].backlog_bits.item() for lag in (3, 4)] == [0, 160_000]
    # It subtracts what it has already scheduled, so on a fixed channel it never serves an empty queue.
    wanted = [slot for slot, problem in spy.problems.items() if problem.weights.item() > 0]
    assert wanted == np.flatnonzero(by_slot(results, "rate_mbps")).tolist()


@pytest.mark.parametrize("feedback_ms", [0, 3])
@pytest.mark.parametrize("link", [{}, {"adaptation": "olla", "step_db": 1e-12}], ids=["ideal", "olla"])
def test_the_cloud_plans_no_slot_for_an_empty_queue_and_idles_none_that_it_could_know_of(link, feedback_ms):
    values = {"traffic.model": "ftp3", "traffic.file_kb": 2, "traffic.arrivals_per_s": 300, "slots": 600, "link": link}
    values |= {"backhaul.latency_ms": 2, "backhaul.fallback": "silent", "csi.feedback_ms": feedback_ms}
    spy, results = spied(ONE_LINK | values, "matched-filter")
    planned = [slot for slot, problem in spy.problems.items() if problem.weights.item() > 0]
    assert len(planned) > 50
    assert planned == np.flatnonzero(by_slot(results, "rate_mbps")).tolist()
    files = results.files.query("finished and arrived_ms > 10")
    assert (files.delay_ms < 6).all()  # a slot's wait at most, the round trip, and one slot on the air


def test_a_beam_with_nothing_to_carry_is_not_sent():
    results = drop(FTP | {"backhaul.loss": 0.5, "traffic.arrivals_per_s": 20}, "matched-filter")
    rates = by_slot(results, "rate_mbps")
    assert (results.bs_slots.source == "held").any()
    assert (rates[results.streams.slot, results.streams.user] > 0).all()
