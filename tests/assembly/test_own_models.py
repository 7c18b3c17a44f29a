"""Users' own path losses, traffic models, objectives and predictors: what they are shown, and what they may answer."""

import itertools

import numpy as np
import pandas as pd
import pytest
from campaign_kit import assert_same_tables
from drops import drop, spied
from pairs import allocator_of, name_of, rows, settings

import netsim
from netsim import InputError, NetsimError

NAN = float("nan")


class Law:
    def __init__(self, *, exponent=3.76):
        self.exponent = exponent

    def gain_db(self, links, rng):
        return -(10 * self.exponent * np.log10(links.distance_m / 0.392))


class Poisson:
    def arrivals(self, user, rng):
        gaps_ns = (round(rng.exponential() / 400 * 1e9) for _ in itertools.count())
        return ((time_ns / 1e6, 24_000) for time_ns in itertools.accumulate(gaps_ns))


class Fair:
    def weights(self, state):
        weights = 1 / state.average_rate_mbps
        for values in state.average_rate_mbps, state.backlog_bits, state.waiting_ms:
            values[...] = -1
        return weights


class Newest:
    """Like `Fair`, it spoils what it was given, which must harm nothing."""

    def __init__(self):
        self.kept = {}

    def take(self, report):
        if report.slot > self.kept.get(report.users[0], [-1])[0]:
            self.kept[report.users[0]] = report.slot, report.channels.copy(), report.error_variance.copy()
        report.channels[...], report.error_variance[...], report.users[...] = 0, 1, 0

    def predict(self, slot, users):
        return self.kept[users[0]][1:]


@pytest.mark.parametrize("row", list(rows(prediction=[""], objective=[""], allocator=["zero-forcing"])), ids=name_of)
def test_copies_of_the_built_ins_give_their_tables_with_any_features(row, tmp_path):
    values = settings(row, tmp_path, 12, {"channel.shadowing_db": 0})
    own = {"cloud.objective": Fair, "csi.prediction": Newest}
    own |= {"traffic.model": Poisson} if row["traffic"] else {}
    own |= {} if "channel.path_loss" in values else {"channel.path_loss": Law}
    assert_same_tables(drop(values | own, allocator_of(row)), drop(values, allocator_of(row)))


def test_a_path_loss_is_shown_the_geometry_and_gives_the_gain():
    shown = []

    class Spy:
        def gain_db(self, links, rng):
            shown.append((links, rng.uniform(-130, -90, links.distance_m.shape)))
            return shown[-1][1]

    values = {"network.wraparound": False, "network.bs_height_m": 31.5, "radio.carrier_ghz": 3.5, "slots": 2}
    spy, results = spied(values | {"channel.path_loss": Spy})
    ((links, gain_db),) = shown
    assert links.user_xy_m == pytest.approx(results.users[["x_m", "y_m"]].to_numpy())
    assert links.bs_xy_m == pytest.approx(results.base_stations[["x_m", "y_m"]].to_numpy())
    offset = (links.user_xy_m - links.bs_xy_m[:, None]) @ [1j, 1]
    assert links.distance_m * np.exp(1j * np.radians(links.bearing_deg)) == pytest.approx(offset)
    assert links.distance_3d_m == pytest.approx(np.hypot(abs(offset), 30))
    assert links.carrier_ghz == 3.5
    assert spy.problems[0].gain == pytest.approx(10 ** (gain_db / 10), rel=1e-9, abs=0)


@pytest.mark.parametrize(
    "more", [{}, {"csi.prediction": "wiener", "csi.estimation_snr_db": 9, "link.adaptation": "nr"}]
)
def test_a_user_with_no_path_gets_nothing_and_harms_nobody(more):
    class Wall(Law):
        def gain_db(self, links, rng):
            return np.where(np.arange(21) == 4, -np.inf, super().gain_db(links, rng))

    rates = drop(more | {"channel.path_loss": Wall, "network.isd_m": 500}).user_slots.groupby("user").rate_mbps.mean()
    assert rates.index[~(rates > 0)].tolist() == [4]
    assert rates[4] == 0


def test_traffic_arrives_as_it_is_given():
    class Listed:
        def arrivals(self, user, rng):
            return [(0, 1000), (2.5, 0), (2.5, 0.2), (np.float32(7), np.int64(user + 5)), (24, 1)][: 5 * (user == 3)]

    files = drop({"traffic.model": Listed}).files.sort_values("arrived_ms")
    assert files[["user", "arrived_ms", "size_bits"]].to_numpy().tolist() == [[3, 0, 1000], [3, 2.5, 1], [3, 7, 8]]


def test_each_drop_and_each_scheduler_has_its_own_instance(tmp_path):
    calls = []

    class Counting:
        count = 0

        def weights(self, state):
            self.count += 1
            calls.append(self.count)
            return np.ones(len(state.backlog_bits))

    local = {"name": "matched-filter", "label": "local", "runs_at": "bs"}
    scenario = {"drops": 2, "slots": 3, "allocators": ["matched-filter", local], "cloud": {"objective": Counting}}
    with pytest.warns(netsim.NetsimWarning, match="warm"):
        netsim.run(scenario | {"network": {"users_per_cell": 2}}, tmp_path, jobs=1, progress=False)
    assert pd.Series(calls).value_counts().to_dict() == dict.fromkeys([1, 2, 3], 2 * (1 + 7))


@pytest.mark.parametrize("adaptation", ["ideal", "olla"])
def test_a_perfect_predictor_reaches_the_rate_without_latency(adaptation):
    truth = {}

    class Perfect:
        def take(self, report):
            truth[report.slot, report.users[0]] = report.channels

        def predict(self, slot, users):
            return truth[slot, users[0]], 0.0

    def run(latency_ms, prediction):
        values = {"slots": 80, "cloud.objective": "sum-rate", "link.adaptation": adaptation, "channel.fading": "iid"}
        return drop(values | {"backhaul.latency_ms": latency_ms, "csi.prediction": prediction}, "greedy-rzf")

    results = run(0, Perfect), run(2, Perfect), run(2, "none")
    at_once, foreseen, stale = (each.slots.sum_rate_mbps[4:].to_numpy() for each in results)
    streams = results[1].streams
    assert streams.expected_sinr_db.to_numpy() == pytest.approx(streams.sinr_db.to_numpy())
    if adaptation == "ideal":
        assert foreseen == pytest.approx(at_once)
    assert foreseen.mean() == pytest.approx(at_once.mean(), rel=0.03)  # the outer loop loses other blocks
    assert stale.mean() < 0.6 * at_once.mean()


def answering(key, answer):
    methods = {
        "channel.path_loss": {"gain_db": lambda self, links, rng: answer},
        "traffic.model": {"arrivals": lambda self, user, rng: answer},
        "cloud.objective": {"weights": lambda self, state: answer},
        "csi.prediction": {"take": lambda self, report: None, "predict": lambda self, slot, users: answer},
    }
    return type("Mine", (), methods[key])


CHANNELS = np.ones((1, 7, 3, 1, 2), complex)
BAD = {
    ("channel.path_loss", "path loss"): [
        (np.full(21, -99.0), r"shape \[bs, user\] = \(7, 21\), found \(21,\)"),
        (np.full((7, 21), NAN), r"found nan at \[0, 0\]"),
        (np.full((7, 21), 120), "at most 0, as a loss of 120 dB is a gain of -120"),
        (np.full((7, 21), -99j), "real numbers, found complex128"),
        (None, "found NoneType"),
        (np.ma.masked_equal(-np.eye(7, 21), -1), "no masked entries"),
    ],
    ("traffic.model", "traffic model"): [
        (None, "must yield .* returned NoneType"),
        ([3.0], r"a pair \(time_ms, bits\), found 3.0"),
        ([(1, -8)], "bits must be .* found -8 at 1 ms"),
        ([(1, NAN)], "bits must be .* found nan"),
        ([(1, np.inf)], "bits must be .* found inf"),
        ([(NAN, 8)], "time_ms must be .* found nan"),
        ([(-1, 8)], "time_ms must be .* found -1"),
        ([(5, 8), (4, 8)], "must not run backwards.* found 4 after 5"),
        (itertools.repeat((3, 0)), "endless burst.* from 3 ms on"),
    ],
    ("cloud.objective", "objective"): [
        (1.0, r"shape \[user\] = \(21,\), found \(\)"),
        (np.full(21, NAN), "finite and at least 0, found nan"),
        (np.full(21, np.inf), "finite and at least 0, found inf"),
        (np.arange(21) - 1, r"found -1 at \[0\]"),
    ],
    ("csi.prediction", "predictor"): [
        (CHANNELS, r"must return \(channels, error_variance\), found ndarray"),
        ((CHANNELS[:, :, :, 0], 0), r"shape \[band, bs, user, rx, antenna\] = \(1, 7, 3, 1, 2\), found \(1, 7, 3, 2\)"),
        ((CHANNELS * NAN, 0), "channels must be finite"),
        ((CHANNELS, np.zeros(3)), r"error_variance must have the shape \[bs, user\]"),
        ((CHANNELS, -1), "error_variance must be finite and at least 0"),
    ],
}


@pytest.mark.parametrize(
    ("key", "noun", "answer", "rule"),
    [pytest.param(*kind, *case, id=f"{kind[0]}-{n}") for kind, cases in BAD.items() for n, case in enumerate(cases)],
)
def test_a_bad_answer_names_the_model_and_the_rule(key, noun, answer, rule):
    with pytest.raises(NetsimError, match=f"The {noun} 'Mine' gave a bad answer.*{rule}"):
        drop({key: answering(key, answer)}, "matched-filter")


def test_an_exception_reaches_the_caller_with_the_models_name():
    class Broken:
        def arrivals(self, user, rng):
            yield 1, 8
            raise KeyError(user)

    with pytest.raises(KeyError) as caught:
        drop({"traffic.model": Broken})
    assert caught.value.__notes__ == ["Raised by the traffic model 'Broken' for user 0."]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"cloud.objective": Fair()}, "should be the class Fair itself"),
        ({"cloud.objective": Law}, r"Objective 'Law' must give an object with a weights\(state\) method"),
        ({"cloud.objective": "alpha-fare"}, "Did you mean 'alpha-fair'"),
        ({"cloud.objective.alpha": 2}, "Objective 'pf' has no option 'alpha'"),
        ({"channel.path_loss": {"name": Law, "exponnent": 3}}, "no option 'exponnent'. Did you mean 'exponent'"),
        ({"channel.path_loss": {"name": "uma", "in_cars": False}, "channel.in_cars": True}, "remove one of the two"),
        ({"channel.path_loss": Law, "channel.fading": "clustered"}, 'no tables for channel.path_loss = "Law"'),
    ],
)
def test_a_wrong_choice_is_refused(values, message):
    with pytest.raises(InputError, match=message):
        drop(values)


def test_a_built_ins_table_sets_its_keys():
    table = {"traffic.model": {"name": "ftp3", "file_kb": 3, "arrivals_per_s": 400}}
    assert_same_tables(drop(table), drop({"traffic.model": Poisson}))
    with pytest.warns(netsim.NetsimWarning) as caught:
        netsim.simulate(table | {"traffic.file_kb": 500, "slots": 1}, "matched-filter")
    assert "traffic.file_kb has no effect" in str([warning.message for warning in caught])


def test_an_allocators_masked_beams_are_refused_too():
    class Masking:
        def allocate(self, problem):
            return netsim.Allocation(beams=np.ma.masked_array(problem.channels[:, 0], True))

    with pytest.raises(NetsimError, match="beams must have no masked entries"):
        drop(allocator=Masking)
