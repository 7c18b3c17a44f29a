import itertools
import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from netsim import InputError
from netsim.analysis import compare, per_drop, summarize


def users_of(**allocators):
    """From each allocator's rates, [drop][user]; a drop given as None is missing."""
    return pd.DataFrame(
        {"allocator": label, "drop": drop, "user": user, "mean_rate_mbps": float(rate)}
        for label, drops in allocators.items()
        for drop, rates in enumerate(drops)
        for user, rate in enumerate(rates or [])
    )


def test_metrics_of_a_drop_equal_a_hand_calculation():
    (row,) = per_drop(users_of(a=[[1, 2, 4, 8]]), percentiles=[10, 50, 97.5]).to_dict("records")
    assert row == pytest.approx(
        {
            "allocator": "a",
            "drop": 0,
            "utility": math.log(64),
            "zero_rate_users": 0,
            "nonzero_utility": math.log(64),
            "geomean_rate_mbps": math.sqrt(8),
            "mean_rate_mbps": 3.75,
            "p10_rate_mbps": 1.3,
            "p50_rate_mbps": 3,
            "p97.5_rate_mbps": 7.7,
            "jain_index": 225 / 340,
            "sum_rate_mbps": 15,
            "users": 4,
            "outage_share": 0,
            "served_geomean_rate_mbps": math.sqrt(8),
        }
    )


def test_interval_is_student_t_over_drops_and_not_over_users():
    row = summarize(users_of(a=[[1, 1], [1, 3], [2, 4]])).iloc[0]
    assert (row["drops"], row["sum_rate_mbps"]) == (3, 4)
    assert row["sum_rate_mbps_ci95"] == pytest.approx(4.3027 * 2 / math.sqrt(3), rel=1e-4)  # t table, 2 degrees


def test_one_drop_gives_no_interval():
    summary = summarize(users_of(a=[[1, 2]]))
    assert summary.filter(like="_ci95").isna().all(axis=None)
    assert summary["sum_rate_mbps"].item() == 3


def test_a_user_at_rate_zero_is_counted_and_makes_utility_minus_infinity():
    row = summarize(users_of(a=[[0, 0, math.e], [1, 1, math.e**3]])).iloc[0]
    assert row["utility"] == -math.inf
    assert math.isnan(row["utility_ci95"])
    assert row[["zero_rate_users", "nonzero_utility", "geomean_rate_mbps"]].tolist() == pytest.approx(
        [1, 2, math.e / 2]
    )


@pytest.mark.parametrize("rate", [math.nan, -1, math.inf])
def test_an_impossible_rate_is_refused_and_not_skipped(rate):
    with pytest.raises(InputError, match="mean_rate_mbps"):
        summarize(users_of(a=[[1, rate]]))


@pytest.mark.parametrize("convert", ["plain", "nullable", "arrow", "category"])
def test_shuffled_sweeps_with_nulls_and_unequal_drops_equal_a_plain_loop(convert):
    rng = np.random.default_rng(0)
    points = list(itertools.product([None, 8, 4], ["silent", None, "hold"]))
    rates = {
        (*point, label): [list(rng.lognormal(size=5)) for _ in range(rng.integers(2, 6))]
        for point in points
        for label in "ba"
    }
    users = pd.concat(
        users_of(**{label: drops}).assign(csi_quantization_bits=bits or np.nan, backhaul_fallback=fallback)
        for (bits, fallback, label), drops in rates.items()
    ).sample(frac=1, random_state=0)
    users["channel_quality"] = rng.random(len(users))  # a user's own column, which only looks like a key
    users = {
        "plain": lambda: users,
        "nullable": users.convert_dtypes,
        "arrow": lambda: users.convert_dtypes(dtype_backend="pyarrow"),
        "category": lambda: users.astype({"allocator": "category", "backhaul_fallback": "category"}),
    }[convert]()

    def keyed(table):
        return {tuple(None if pd.isna(key) else key for key in row[:3]): row for row in table.itertuples(index=False)}

    summary, differences = keyed(summarize(users)), keyed(compare(users, "a"))
    assert summary.keys() == rates.keys()
    assert len(differences) == len(points)
    for key, row in summary.items():
        utility = np.log(rates[key]).sum(axis=1)
        interval = stats.ttest_1samp(utility, 0).confidence_interval()
        assert (row.utility - row.utility_ci95, row.utility + row.utility_ci95) == pytest.approx(interval)
    for key, row in differences.items():
        own, base = (np.log(rates[*key[:2], label]).sum(axis=1)[: row.drops] for label in "ba")
        assert row.drops == min(len(rates[*key[:2], label]) for label in "ba")
        interval = np.array(stats.ttest_rel(own, base).confidence_interval())
        assert (row.utility - row.utility_ci95, row.utility + row.utility_ci95) == pytest.approx(interval)
        assert (row.geomean_ratio_low, row.geomean_ratio_high) == pytest.approx(np.exp(interval / 5))


def test_by_groups_on_any_column_and_takes_dotted_keys():
    users = users_of(a=[[1, 2, 4]]).assign(indoor=[True, False, True], backhaul_latency_ms=2.0)
    summary = summarize(users, by=["backhaul.latency_ms", "indoor"])
    assert summary[["indoor", "sum_rate_mbps"]].to_numpy().tolist() == [[False, 2], [True, 5]]


def test_sweep_points_are_never_pooled():
    users = pd.concat([users_of(a=[[1]]).assign(allocator_iterations=n, user=n) for n in (1, 2)])
    assert summarize(users)["allocator_iterations"].tolist() == [1, 2]
    with pytest.raises(InputError, match="several values of allocator_iterations"):
        summarize(users, by=[])


def test_a_user_twice_in_a_drop_is_refused():
    twice = pd.concat([users_of(a=[[1, 2]]).assign(study=name) for name in "xy"])
    with pytest.raises(InputError, match="more than one row for allocator = a, drop = 0, user = 0"):
        summarize(twice)
    with pytest.raises(InputError, match="one row a drop"):
        summarize(twice.drop(columns="user"))
    assert summarize(twice, by="study")["sum_rate_mbps"].tolist() == [3, 3]


def test_ones_own_metric_per_drop_is_summarised_and_compared():
    drops = pd.DataFrame({"allocator": list("aabb"), "drop": [0, 1, 1, 0], "energy_j": [1, 5, 8, 2], "note": "text"})
    assert summarize(drops)["energy_j"].tolist() == [3, 5]
    assert compare(drops, "a").iloc[0].tolist() == ["b", 2, 2, pytest.approx(12.706, rel=1e-4)]


def test_pairs_are_the_drops_that_both_have():
    users = users_of(a=[[1], None, [10], [100]], b=[[2], [999], [20], None], c=[None, [5]])
    b, c = compare(users, "a").to_dict("records")
    assert (b["drops"], b["sum_rate_mbps"], b["geomean_ratio"]) == pytest.approx((2, 5.5, 2))
    assert c["drops"] == 0
    assert math.isnan(c["utility"])


@pytest.mark.parametrize(
    ("own", "base", "utility", "ratio", "count"),
    [
        ([[0], [1]], [[1], [1]], -math.inf, 0, 1),
        ([[1], [1]], [[0], [1]], math.inf, math.inf, 1),
        ([[0], [2]], [[0], [1]], math.nan, math.nan, 1),
        ([[0], [1]], [[1], [0]], math.nan, math.nan, 2),
    ],
)
def test_an_infinite_utility_is_not_dropped_from_a_difference(own, base, utility, ratio, count):
    row = compare(users_of(own=own, base=base), "base").iloc[0]
    assert row[["utility", "geomean_ratio", "infinite_drops", "drops"]].tolist() == pytest.approx(
        [utility, ratio, count, 2], nan_ok=True
    )


def test_bad_arguments_name_what_is_allowed():
    users = users_of(mine=[[1]])
    with pytest.raises(InputError, match="Did you mean 'mine'"):
        compare(users, "mien")
    with pytest.raises(InputError, match="no column 'indoor'"):
        summarize(users, by="indoor")
    with pytest.raises(InputError, match="from 0 to 100"):
        per_drop(users, percentiles=[101])
    with pytest.raises(InputError, match="should be a DataFrame"):
        summarize("results")


def test_block_error_rate_pools_a_drops_blocks_after_warm_up():
    slots = pd.DataFrame(
        {"slot": [0, 1, 2, 3], "warmup": [True, False, False, False], "blocks": [9, 1, 9, 0]}
        | {"fallback_share": [1, 0, 0, 1]}
        | {"block_errors": [9, 1, 0, 0], "allocator_time_ms": [900, 1, 3, None], "csi_age_ms": [0, 2, 6, None]}
    ).assign(allocator="a", drop=0)
    row = per_drop(users_of(a=[[1]]), slots=slots).iloc[0]
    assert row[["block_error_rate", "allocator_time_ms", "csi_age_ms"]].tolist() == [0.1, 2, 4]
    assert "block_error_rate" not in per_drop(users_of(a=[[1]]), slots=slots.assign(blocks=None, block_errors=None))
