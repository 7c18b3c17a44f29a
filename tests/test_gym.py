"""`netsim/Cloud-v0`, and `Policy`, which runs what was learnt there."""

import functools
import importlib
import runpy
import sys
import threading
import warnings
from pathlib import Path

import gymnasium
import numpy as np
import pandas as pd
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence

import netsim
from netsim import InputError, NetsimError, NetsimWarning
from netsim.gym import FEATURES, Policy

pytestmark = pytest.mark.filterwarnings("ignore::netsim.NetsimWarning")

TINY = {"slots": 12, "network.sites": 1, "network.sectors": 3, "network.users_per_cell": 3, "network.antennas": 2}
TINY |= {"network.isd_m": 500, "channel.speed_kmh": 30}
BURSTY = {"traffic": {"model": "ftp3", "file_kb": 2, "arrivals_per_s": 200}}
JOINT = {"cooperation.cluster_size": 2, "network.user_antennas": 2, "link.max_layers": 2, "radio.subbands": 2}
LOSSY = {"backhaul.latency_ms": 1, "backhaul.loss": 0.4}


class Restless:
    """An objective with state, which no drop may pass on to the next."""

    calls = 0

    def weights(self, state):
        self.calls += 1
        return np.roll(np.arange(1.0, 10), self.calls) + state.waiting_ms


CASES = {
    "plain": ({}, "fp-hungarian"),
    "held": (LOSSY | {"csi.period_slots": 3}, "greedy-rzf"),
    "local": (LOSSY | BURSTY | {"backhaul.fallback": "zero-forcing", "link.adaptation": "olla"}, "fp-plus"),
    "few workers": ({"cloud.compute_ms": 3, "cloud.workers": 1, "backhaul.fallback": "silent"}, "multicell-wmmse"),
    "harq": ({"link.adaptation": "nr", "link.harq_delay_slots": 2, "backhaul.latency_ms": 1} | BURSTY, "greedy-wmmse"),
    "joint": (JOINT | LOSSY | {"cooperation.sharing_mbps": 20}, "joint-rzf"),
    "per band": (JOINT | {"radio.power_constraint": "per-band", "csi.estimation_snr_db": 10}, "greedy-rzf"),
    "own objective": (
        LOSSY | {"cloud.objective": Restless, "traffic.model": {"name": "periodic", "period_ms": 4, "frame_kb": 2}},
        "fp-plus",
    ),
    "empty cells": ({"network.users": 2, "cooperation.cluster_size": 5}, "joint-rzf"),
}
each_action = pytest.mark.parametrize("action", ["weights", "beams"])
each_case = pytest.mark.parametrize("case", CASES)


def make(values=None, action="weights", **keywords):
    return gymnasium.make("netsim/Cloud-v0", scenario=TINY | (values or {}), action=action, **keywords)


def play(env, act, **reset):
    """What the reset gave, then what each step gave."""
    first, steps = env.reset(**reset), []
    while not (steps and steps[-1][3]):
        steps.append(env.step(act((steps[-1] if steps else first)[0])))
    return first, steps


def zeros(env):
    return lambda _: np.zeros(env.action_space.shape)


def assert_same_tables(one, other):
    for name in ("slots", "user_slots"):
        pair = (
            results[name].drop(columns=["allocator", "allocator_time_ms"], errors="ignore") for results in (one, other)
        )
        pd.testing.assert_frame_equal(*pair, check_exact=True)


@each_action
def test_gymnasiums_checker_finds_nothing(action):
    env = make(LOSSY | JOINT, action)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", NetsimWarning)  # the checker makes another environment of this short drop
        check_env(env.unwrapped)


@each_action
@each_case
def test_any_action_is_valid_and_the_rewards_add_up_to_the_log(case, action):
    values, inner = CASES[case]
    reward = "pf_utility" if (action == "weights") == (list(CASES).index(case) % 2) else "sum_rate_mbps"
    env = make(values, action, reward=reward, allocator=inner if action == "weights" else None)
    space = env.action_space
    space.seed(0)
    actions = [space.high, space.sample(), 0 * space.high, space.low, np.sign(space.sample()), 1e-44 * space.high] * 2
    first, steps = play(env, lambda _: actions.pop(0), seed=1)
    results = env.unwrapped.results()
    assert all(observation in env.observation_space for observation, *_ in [first, *steps])
    assert [step[2:4] for step in steps] == [(False, False)] * (len(steps) - 1) + [(False, True)]
    rows = [row for *_, info in steps for row in info["slots"]]
    assert [row["slot"] for row in rows] == list(range(12))
    assert [step[1] for step in steps] == [sum(row[reward] for row in step[4]["slots"]) for step in steps]
    assert [row[reward] for row in rows] == results.slots[reward].tolist()
    assert sum(step[1] for step in steps) == pytest.approx(results.slots[reward].sum(), rel=1e-14)
    assert np.ravel([row["rate_mbps"] for row in rows]).tolist() == results.user_slots.rate_mbps.tolist()
    assert results.slots.sum_rate_mbps.sum() > 0


@each_case
def test_an_action_of_zeros_is_the_inner_allocator_alone(case):
    values, inner = CASES[case]
    env = make(values, allocator=inner)
    env.reset()
    (_, info), _ = play(env, zeros(env), seed=2)
    assert_same_tables(env.unwrapped.results(), netsim.simulate(TINY | values, inner, info["drop"]))


def test_a_step_gets_the_slots_sent_since_the_last():
    env = make({"backhaul.latency_ms": 2})
    (_, info), steps = play(env, zeros(env))
    assert (info["slot"], info["slots"]) == (4, ())
    assert [step[4]["slot"] for step in steps] == [5, 6, 7, 8, 9, 10, 11, 12]
    sent = [[row["slot"] for row in step[4]["slots"]] for step in steps]
    assert sent == [[0, 1, 2], [3], [4], [5], [6], [7], [8], [9, 10, 11]]
    assert np.array_equal(steps[-1][0], steps[-2][0])


def test_the_default_reward_follows_the_objective():
    for objective, column in (("pf", "pf_utility"), ("sum-rate", "sum_rate_mbps")):
        with warnings.catch_warnings():
            warnings.filterwarnings("error", "The reward")
            env = make({"cloud.objective": objective, "slots": 1})
        assert play(env, zeros(env))[1][0][1] == env.unwrapped.results().slots[column].item()
    with pytest.warns(NetsimWarning, match="The reward is the PF utility"):
        env = make({"cloud.objective": {"name": "alpha-fair", "alpha": 0}, "slots": 1})
    assert play(env, zeros(env))[1][0][1] == env.unwrapped.results().slots.pf_utility.item()


@pytest.mark.filterwarnings("ignore:overflow")
def test_with_bursty_traffic_the_default_reward_does_not_pay_for_delay():
    with pytest.warns(NetsimWarning, match="With bursty traffic the reward is the sum rate"):
        env = make(BURSTY)
    total = sum(step[1] for step in play(env, zeros(env))[1])
    assert total == pytest.approx(env.unwrapped.results().files.delivered_bits.sum() / 1000)


def test_a_policys_inner_allocator_is_loaded_before_it_is_timed(monkeypatch, tmp_path):
    tried, options = [], {"act": lambda users: 0 * users[:, 0], "allocator": "fp-plus"}
    monkeypatch.setattr("netsim.campaign._warm_up._warm", warm := set())
    monkeypatch.setattr("netsim.campaign._warm_up._tiny_problem", lambda factory, *_: tried.append(factory))
    netsim.simulate(TINY, Policy(**options))
    warm.clear()
    netsim.run(TINY | {"drops": 1, "allocators": [{"name": Policy, **options}]}, tmp_path, jobs=1, progress=False)
    assert tried == [type(netsim.get_allocator("fp-plus"))] * 2


@pytest.mark.filterwarnings("ignore:overflow")
def test_the_scale_of_an_objective_changes_no_observation():
    class Scaled:
        def __init__(self, *, scale):
            self.scale = scale

        def weights(self, state):
            return self.scale * np.arange(9.0)

    envs = [make({"cloud.objective": {"name": Scaled, "scale": scale}}) for scale in (1e-320, 1, 1e307)]
    for env in envs:
        assert env.reset(seed=0)[0][:, 0] == pytest.approx(np.log1p(np.arange(9) / 4.5) / np.log(101))
    with pytest.raises(InputError, match="overflows"):
        envs[-1].step(np.ones(9))


def test_the_pf_reward_of_starved_users_stays_finite():
    alone = {"network.sectors": 1, "network.users_per_cell": 1, "backhaul.loss": 1, "log.tables": []}
    env = make(alone | {"cloud.pf_alpha": 0.49, "slots": 1200})
    ((_, reward, *_, info),) = play(env, zeros(env))[1]
    assert np.isfinite(reward)
    assert info["slots"][-1]["pf_utility"] == np.log(5e-324)
    with pytest.raises(InputError, match="reaches 0 within slots = 1200"):
        make({"cloud.pf_alpha": 0.5, "slots": 1200})


@each_action
def test_a_cloud_that_never_has_a_problem_gives_an_episode_of_one_step(action):
    values = {"backhaul.loss": 1, "backhaul.fallback": "zero-forcing"}
    env = make(values, action, reward="sum_rate_mbps")
    with pytest.warns(NetsimWarning, match="nothing to decide") as caught:
        (observation, _), ((_, reward, terminated, _, _),) = [play(env, zeros(env), options={"drop": 0}) for _ in "ab"][
            1
        ]
    assert len(caught) == 1
    assert observation in env.observation_space
    assert not terminated
    assert reward == pytest.approx(netsim.simulate(TINY | values).slots.sum_rate_mbps.sum())
    assert reward > 0


def test_the_observation_is_as_documented():
    values = JOINT | BURSTY | {"backhaul.latency_ms": 1, "csi.estimation_snr_db": 10, "tti_ms": 0.5}
    env = make(values, "beams")
    env.reset(seed=0)
    for _ in range(5):
        observation, *_ = env.step(np.ones(env.action_space.shape))
    p = env.unwrapped.problem
    assert 0 < np.count_nonzero(p.weights) < 9

    def level(x, top):
        return min(np.log(1 + x) / np.log(1 + top), 1)

    for user, bs in enumerate(p.serving):
        to_snr = p.power_w[bs] / p.noise_w[0, user]
        expected = {
            "weight": level(p.weights[user] / p.weights[p.weights > 0].mean(), 100),
            "snr": level(to_snr * np.mean(abs(p.mimo_channels[:, bs, user]) ** 2), 1e8),
            "mean_snr": level(to_snr * p.gain[bs, user], 1e8),
            "interference": level(to_snr * np.delete(p.gain[:, user], bs).sum(), 1e8),
            "csi_error": level(to_snr * p.error_variance[bs, user], 1e8),
            "average_rate": level(p.average_rate_mbps[user] / (20 / 3), 1000),
            "backlog": level(p.backlog_bits[user] / 10_000, 10_000),
            "csi_age": level(4, 100),
            "servable": float(p.weights[user] > 0),
            "bs": bs / 3,
        }
        assert dict(zip(FEATURES, observation["users"][user], strict=True)) == pytest.approx(expected, rel=1e-6)
        assert np.argwhere(observation["clusters"][user])[:, 1].tolist() == p.clusters[user].tolist()
        for band, other in np.ndindex(2, 3):
            h = p.mimo_channels[band, other, user]
            power = np.mean(abs(h) ** 2)
            shown = h / np.sqrt(power) * level(to_snr * power, 1e8)
            assert observation["channels"][band, other, user] @ [1, 1j] == pytest.approx(shown, rel=1e-6)


def test_an_observation_holds_nothing_that_has_not_reached_the_cloud(tmp_path):
    """Two channel files with equal mean gains, which part at slot 6. That is known from slot 8, to decide slot 10."""
    channels = 1e-6 * np.random.default_rng(0).normal(size=(12, 1, 2, 4, 2, 2)) @ [1, 1j]
    np.save(tmp_path / "a.npy", channels)
    np.save(tmp_path / "b.npy", np.concatenate([channels[:6], channels[:5:-1]]))
    seen = []
    for name in ("a.npy", "b.npy"):
        scenario = {"slots": 12, "network.antennas": 2, "channel.file": tmp_path / name, "backhaul.latency_ms": 2}
        env = gymnasium.make("netsim/Cloud-v0", scenario=scenario, action="beams")
        (observation, info), steps = play(env, lambda _, env=env: np.ones(env.action_space.shape), seed=0)
        seen.append({info["slot"]: observation} | {step[4]["slot"]: step[0] for step in steps})
    assert [slot for slot in range(4, 12) if data_equivalence(seen[0][slot], seen[1][slot])] == list(range(4, 10))


def test_an_action_multiplies_the_weights_and_the_inner_allocator_hears_the_reports():
    seen, heard = [], []

    class Inner:
        observe = heard.append

        def allocate(self, problem):
            seen.append(problem.weights)
            return netsim.Allocation(beams=np.zeros((1, 9, 2)))

    env = make(allocator=Inner)
    env.reset()
    weights = env.unwrapped.problem.weights
    env.step([-7, -1, -0.5, 0, 0, 0, 0.5, 1, 7])
    assert seen[0] == pytest.approx(weights * [0, 0, 0.1, 1, 1, 1, 10, 100, 100])
    assert len(heard) == 3


def beams_of(action, **fields):
    """The streams that an action gives where BS 0 has users 0 to 2, BS 1 has user 3, and each has 4 W a band."""
    known = {
        "gain": 1.0,
        "csi_age_ms": 0.0,
        "average_rate_mbps": 1.0,
        "backlog_bits": 1.0,
        "bandwidth_hz": 1,
        "tti_ms": 1,
    }
    given = {"channels": np.ones((2, 2, 4, 2)), "serving": [0, 0, 0, 1], "weights": 1.0, "noise_w": 1.0, "power_w": 4.0}
    problem = netsim.Problem(**given | known | fields)
    streams = Policy(act=lambda _: action, action="beams").allocate(problem).streams
    return dict(zip(zip(streams.band.tolist(), streams.user.tolist(), strict=True), streams.beams, strict=True))


def test_beams_keep_each_cells_strongest_and_are_scaled_down_only_where_over_the_limit():
    action = np.zeros((2, 4, 1, 1, 2, 2))
    action[0, :, 0, 0, 0, 0], action[1, 0, 0, 0, 1, 1] = [0.5, 1, 0.75, 0.5], 0.75
    per_band = {(0, 1): [1.6, 0], (0, 2): [1.2, 0], (0, 3): [1, 0], (1, 0): [0, 1.5j]}
    scale = np.sqrt(8 / (1 + 2 * 0.75**2))
    joint = {(0, 1): [scale, 0], (0, 2): [0.75 * scale, 0], (0, 3): [2**0.5, 0], (1, 0): [0, 0.75j * scale]}
    unwanted = {(0, 0): [1, 0], (0, 2): [1.5, 0], (1, 0): [0, 1.5j]}
    cases = ({"joint_power": False}, per_band), ({}, joint), ({"joint_power": False, "weights": [1, 0, 1, 0]}, unwanted)
    for fields, expected in cases:
        found = beams_of(action, **fields)
        assert found.keys() == expected.keys()
        assert np.array([found[key][0] for key in expected]) == pytest.approx(np.array(list(expected.values())))


def test_a_helpers_part_counts_against_the_helper():
    action = np.zeros((2, 4, 1, 2, 2, 2))
    action[0, 0, 0, :, 0, 0], action[0, 3, 0, :, 0, 0] = [0.5, 0.75], [1, 1]
    found = beams_of(action, clusters=[[0, 1], [0, 1], [0, 1], [1, -1]], joint_power=False)
    assert np.array([found[0, 0][:, 0], found[0, 3][:, 0]]) == pytest.approx(np.array([[1, 1.2], [1.6, 0]]))


def test_beams_follow_the_clusters_when_they_change():
    action = np.zeros((1, 2, 1, 2, 1, 2))
    action[0, 0, 0, :, 0, 0] = 0.5
    known = dict.fromkeys(["gain", "csi_age_ms", "average_rate_mbps", "backlog_bits", "bandwidth_hz", "tti_ms"], 1.0)
    given = {"channels": np.ones((1, 2, 2, 1)), "serving": [0, 1], "weights": 1.0, "noise_w": 1.0, "power_w": [4, 16]}
    policy = Policy(act=lambda _: action, action="beams")
    for helper, expected in ((-1, [1, 0]), (1, [1, 2])):
        streams = policy.allocate(netsim.Problem(**given | known, clusters=[[0, helper], [1, -1]])).streams
        assert streams.beams.ravel().tolist() == expected


def by_features(observation):
    return np.sin(50 * observation.sum(axis=1))


def matched(observation):
    own = np.einsum("upb,fburac->furpac", observation["clusters"], observation["channels"])
    return own * observation["users"][:, :1, None, None, None]


@pytest.mark.parametrize(
    ("keywords", "act"),
    [
        ({"allocator": "joint-rzf"}, by_features),
        ({"allocator": "greedy-rzf"}, by_features),
        ({"allocator": {"name": "multicell-wmmse", "iterations": 2}}, by_features),
        ({"action": "beams"}, matched),
    ],
)
def test_a_policy_runs_as_it_did_in_the_environment(keywords, act, tmp_path):
    values = JOINT | LOSSY | {"csi.period_slots": 2, "drops": 1}
    env = make(values, **keywords)
    play(env, act, options={"drop": 0})
    scenario = TINY | values | {"allocators": {"name": Policy, "act": act, **keywords}}
    assert_same_tables(env.unwrapped.results(), netsim.run(scenario, out=tmp_path, jobs=1, progress=False))


def test_a_folder_knows_a_policys_parameters_and_the_code_of_the_built_ins(tmp_path):
    def run(level):
        policy = {"name": Policy, "act": lambda observation: level * observation[:, 0], "allocator": "zero-forcing"}
        netsim.run(TINY | {"drops": 1, "slots": 2, "allocators": policy}, out=tmp_path, jobs=1, progress=False)

    run(0.5)
    assert "_schemes._zero_forcing" in (tmp_path / "manifest.json").read_text()
    with pytest.raises(InputError, match="act"):
        run(0.25)


def test_a_folder_knows_the_code_of_an_inner_allocator_that_is_given_by_name(tmp_path, monkeypatch):
    def run(streams):
        code = f"import netsim\ndef make():\n    return netsim.get_allocator('zero-forcing', streams={streams})\n"
        (tmp_path / "inner_of_policy.py").write_text(code)
        policy = {"name": Policy, "act": by_features, "allocator": "inner_of_policy:make"}
        try:
            netsim.run(TINY | {"drops": 1, "slots": 2, "allocators": policy}, out="out", jobs=1, progress=False)
        finally:
            del sys.modules["inner_of_policy"]

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path[:])
    run("1")
    run("1")
    with pytest.raises(InputError, match="the code of inner_of_policy has changed"):
        run("1 + 1")


def test_a_seed_repeats_its_drops_which_differ_and_are_beyond_any_run():
    env = make()
    one, again, other = ([env.reset(seed=seed), env.reset(), env.reset()] for seed in (0, 0, 1))
    assert data_equivalence(one, again, exact=True)
    assert len({observation.tobytes() for observation, _ in one + other}) == 6
    with pytest.raises(InputError, match="drops"):
        netsim.Scenario(drops=min(info["drop"] for _, info in one + other) + 1)


def test_training_on_a_channel_file_leaves_out_the_drops_of_a_run(tmp_path):
    np.save(tmp_path / "h.npy", 1e-6 * np.random.default_rng(0).normal(size=(4, 1, 2, 2)).astype(complex))
    file = {"file": tmp_path / "h.npy", "file_axes": ["drop", "bs", "user", "antenna"]}
    scenario = {"drops": 2, "slots": 2, "network.antennas": 2, "channel": file}
    with pytest.warns(NetsimWarning, match="Training takes drops 2 to 3 of"):
        env = gymnasium.make("netsim/Cloud-v0", scenario=scenario)
    assert {env.reset(seed=seed)[1]["drop"] for seed in range(12)} == {2, 3}
    with pytest.warns(NetsimWarning, match="training replays the same channels"):
        gymnasium.make("netsim/Cloud-v0", scenario=scenario | {"drops": 4})


def test_advice_is_given_once():
    with pytest.warns(NetsimWarning, match="warmup_slots"):
        env = make()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        play(env, zeros(env))


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize(("mode", "action"), [("sync", "beams"), ("async", "weights")])
def test_vector_environments_give_each_copy_its_own_drops_and_slots(mode, action):
    values = {"backhaul.latency_ms": 1, "backhaul.loss": 0.7}
    envs = gymnasium.make_vec("netsim/Cloud-v0", 2, mode, scenario=TINY | values, action=action)
    try:
        envs.reset(seed=0)
        batches = [envs.step(np.ones(envs.action_space.shape, np.float32)) for _ in range(14)]
    finally:
        envs.close()
    assert len({drop for *_, info in batches for drop in info["drop"]}) == 4
    assert any(len(info["slots"][0]) != len(info["slots"][1]) for *_, info in batches)
    for copy in range(2):
        env = make(values, action)
        steps = play(env, lambda _, env=env: env.action_space.high, seed=copy)[1]
        for (_, reward, *_, info), (_, rewards, *_, infos) in zip(steps, batches, strict=False):
            assert reward == rewards[copy]
            assert data_equivalence(info["slots"], infos["slots"][copy], exact=True)


@each_action
def test_a_bad_action_is_refused_and_another_may_follow(action):
    env = make(action=action).unwrapped
    good = np.zeros(env.action_space.shape)
    with pytest.raises(NetsimError, match="call reset"):
        env.step(good)
    env.reset()
    faults = {"finite, found nan at .0": good + np.nan, "finite, found inf": good + np.inf, "shape .*user": good[None]}
    for words, bad in (faults | {"real numbers": good + 1j, "found None": None, "between": good + 1e200}).items():
        with pytest.raises(InputError, match=f"the action.*{words}"):
            env.step(bad)
    assert env.step(good)[4]["slot"] == 1
    with pytest.raises(NetsimError, match="only between"):
        env.results()
    play(env, zeros(env))
    with pytest.raises(NetsimError, match="call reset"):
        env.step(good)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: make(action="weight"), "Did you mean 'weights'"),
        (lambda: make(reward="pf"), "Allowed: pf_utility, sum_rate_mbps"),
        (lambda: make(action="beams", allocator="fp-plus"), "no inner allocator"),
        (lambda: make({"allocators": ["fp-plus", "sqp"]}), "pass one as allocator="),
        (lambda: make(allocator={"name": "fp-plus", "runs_at": "bs"}), "remove runs_at"),
        (lambda: make(allocator={"name": "zero-forcing", "streams": 3}), "at most the number of antennas"),
        (lambda: make({"sweep": {"seed": [1, 2]}}), "sweeps seed"),
        (lambda: make().reset(options={"drops": 1}), "Did you mean 'drop'"),
        (lambda: make().reset(options={"drop": -1}), "whole number"),
        (lambda: Policy(act=by_features), "needs the allocator of the training"),
        (lambda: Policy(act="model.zip", action="beams"), "act should be a function"),
        (lambda: Policy(act=by_features, allocator=["sqp", "fp-plus"]), "one allocator"),
        (lambda: netsim.simulate(TINY, Policy(act=lambda _: [0], allocator="fp-plus")), r"shape \[user\] = \(9,\)"),
        (lambda: beams_of(0, gain=None), "needs the problem's gain"),
    ],
)
def test_bad_input_is_refused(call, words):
    with pytest.raises(InputError, match=words):
        call()


def test_without_gymnasium_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "gymnasium", None)
    monkeypatch.delitem(sys.modules, "netsim.gym")
    with pytest.raises(ImportError, match=r"extra \[gym\]"):
        importlib.import_module("netsim.gym")


def test_the_example_trains_and_then_tests_on_another_seed(tmp_path, monkeypatch, capsys):
    script = str(Path(__file__).parent.parent / "scenarios/learn_weights.py")
    monkeypatch.setattr(sys, "argv", [script, "--quick", "--jobs", "1", "--out", str(tmp_path)])
    names, results = runpy.run_path(script, run_name="__main__"), netsim.load(tmp_path)
    assert results.scenario["seed"] != names["TRAINING"].seed
    ratio = results.compare("fp-hungarian").set_index(["allocator", "csi_prediction"]).geomean_ratio["learned", "none"]
    assert ratio != 1
    assert f"{ratio:.3f}" in capsys.readouterr().out


@pytest.mark.parametrize("case", ["local", "harq"])
def test_the_reward_for_delay_is_the_true_queue(case):
    values, allocator = CASES[case]
    env = make(values, allocator=allocator, reward="undelivered_bits")
    total = sum(step[1] for step in play(env, zeros(env))[1])
    files, slots = env.unwrapped.results().files, env.unwrapped.results().slots
    arrived = np.array([files.size_bits[files.arrived_ms <= time_ms].sum() for time_ms in slots.time_ms])
    queue = arrived - 1000 * slots.sum_rate_mbps.cumsum().to_numpy()
    assert list(slots.undelivered_bits) == pytest.approx(queue, abs=1e-3)
    assert total == pytest.approx(-queue.sum())
    assert total < 0
    with pytest.raises(InputError, match="needs bursty traffic"):
        make({}, reward="undelivered_bits")


def remembering(kind):
    """A policy that favours another user at each call."""
    calls, count = [], 0

    def by_list(users):
        calls.append(0)
        return np.roll(np.linspace(-1, 1, len(users)), len(calls))

    def by_variable(users):
        nonlocal count
        count += 1
        return np.roll(np.linspace(-1, 1, len(users)), count)

    def by_attribute(users):
        by_attribute.calls += 1
        return np.roll(np.linspace(-1, 1, len(users)), by_attribute.calls)

    by_attribute.calls = 0
    kinds = {"nested": lambda users: by_list(users), "default": lambda users, inner=by_list: inner(users)}

    class Holder:
        def __init__(self):
            self.steps = [by_list]

        def act(self, users):
            return self.steps[0](users)

    kinds |= {"partial": functools.partial(by_list), "held": Holder().act}
    return (kinds | {"variable": by_variable, "attribute": by_attribute})[kind]


@pytest.mark.parametrize("kind", ["nested", "variable", "attribute", "default", "partial", "held"])
def test_what_a_function_remembers_does_not_pass_from_drop_to_drop(kind, tmp_path):
    name = "netsim.gym:Policy" if kind == "default" else Policy
    table = {"name": name, "act": remembering(kind), "allocator": "greedy-rzf"}
    users = netsim.run(TINY | {"drops": 2, "allocators": [table]}, tmp_path, jobs=1, progress=False).users
    alone = netsim.simulate(TINY, Policy(act=remembering(kind), allocator="greedy-rzf"), drop=1).users
    assert list(users.query("drop == 1").mean_rate_mbps) == list(alone.mean_rate_mbps)


def test_what_cannot_be_copied_reaches_a_policy_whole():
    model, seen = {"lock": threading.Lock(), "scale": -1}, set()

    def act(users, same=model, note=seen.add):
        note((model.get("scale"), same.get("scale")))
        return users[:, 0]

    netsim.simulate(TINY, {"name": Policy, "act": act, "allocator": "greedy-rzf"})
    assert seen == {(-1, -1)}


def test_weights_kept_on_a_function_count_on_resume(tmp_path):
    def act(users):
        return act.scale * users[:, 0]

    scenario = TINY | {"drops": 1, "allocators": [{"name": Policy, "act": act, "allocator": "greedy-rzf"}]}
    act.scale = 1
    for _ in range(2):
        netsim.run(scenario, tmp_path, jobs=1, progress=False)
    act.scale = -1
    with pytest.raises(InputError, match="act"):
        netsim.run(scenario, tmp_path, jobs=1, progress=False)
