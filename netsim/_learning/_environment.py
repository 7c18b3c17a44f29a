"""`netsim/Cloud-v0`: an episode is a drop, and a step is one decision of the cloud."""

import warnings
from typing import TYPE_CHECKING, Any

import gymnasium
import numpy as np
from gymnasium.spaces import Box, Dict

from netsim._errors import InputError, NetsimError, NetsimWarning, hint
from netsim._learning._actions import Beams, Weights, check_kind, checked_action
from netsim._learning._observations import FEATURES
from netsim.allocators import Problem
from netsim.campaign._one_drop import MAX_DROP, Setup, check_one_drop
from netsim.campaign._simulation import Episode
from netsim.campaign._study import MAX_DROPS, make_allocator
from netsim.scenario._settings import Scenario, ScenarioLike, as_scenario

if TYPE_CHECKING:
    from netsim.analysis._results import Results

REWARDS = {"pf_utility": 1, "sum_rate_mbps": 1, "undelivered_bits": -1}  # columns of `slots`, with their signs


class CloudEnv(gymnasium.Env):
    """The cloud as a Gymnasium environment: an episode is a drop, and a step is one decision.

    `gymnasium.make("netsim/Cloud-v0", ...)` makes one, with these arguments as keywords.

    Args:
        scenario: as for `netsim.simulate`.
        action: "weights", which are priorities `[user]` for an inner allocator; or "beams", which are
            `[band, user, layer, part, antenna, 2]`. Both lie between -1 and 1.
        allocator: with "weights", the inner one: a name, a class or a table. None takes the scenario's own, if it
            lists only one.
        reward: the column of the table `slots` that is added up: "pf_utility", "sum_rate_mbps", or with a minus sign
            "undelivered_bits". None takes the one that the scenario's objective seeks. With a warning, it takes the
            sum rate under bursty traffic, and the PF utility under an objective that seeks neither.
        render_mode: None, since nothing is drawn.

    Attributes:
        problem: the `Problem` behind the newest observation. None once the episode has ended.
    """

    def __init__(
        self,
        scenario: ScenarioLike = None,
        action: str = "weights",
        *,
        allocator: Any = None,
        reward: str | None = None,
        render_mode: None = None,
    ) -> None:
        check_kind(action, allocator)
        if render_mode is not None:  # a TypeError, on which Stable-Baselines3 tries again without one
            raise TypeError(f"render_mode = {render_mode!r} should be None, since netsim/Cloud-v0 draws nothing")
        self._takes_beams = action == "beams"
        settings = _with_one_allocator(as_scenario(scenario), Beams if self._takes_beams else allocator)
        self._setup = Setup(settings, self._new_allocator(settings))
        self._reward = _reward_column(reward, self._setup)
        self._drops = _training_drops(self._setup)
        self.observation_space, self.action_space = _spaces(self._setup, self._takes_beams)
        self.problem: Problem | None = None
        self._episode: Episode | None = None
        self._is_running = self._has_warned = False

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        """Start an episode, on a training drop that is drawn at random.

        Args:
            seed: repeats the sequence of drops. What each drop holds follows the scenario's own `seed`.
            options: `{"drop": n}` takes that drop of `netsim.run` instead.

        Returns:
            The first observation, and an info as from `step`, with no `slots`.
        """
        super().reset(seed=seed)
        for name in (options := options or {}):
            if name != "drop":
                raise InputError(f"reset has no option {name!r}. {hint(name, ['drop'])}")
        drop = options.get("drop", self._drops[self.np_random.integers(len(self._drops))])
        check_one_drop("netsim/Cloud-v0", self._setup.scenario, drop)
        self.close()
        allocator = self._new_allocator(self._setup.scenario)
        self._mapping = allocator if self._takes_beams else Weights(allocator)
        self._drop, self._episode = int(drop), Episode(self._setup, drop, allocator)
        self._last = self.problem = next(self._episode, None)
        self._is_running = True
        if self.problem is None and not self._has_warned:
            self._has_warned = True
            warnings.warn(
                f"In drop {drop} the cloud has nothing to decide, so the episode is one step whose action has no"
                " effect. No report reached it in time: raise slots, or lower backhaul.latency_ms or backhaul.loss.",
                NetsimWarning,
                stacklevel=2,
            )
        return self._observation(), {"drop": self._drop, "slot": self._slot(), "slots": ()}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Make one decision, and simulate until the next is due.

        Args:
            action: an array of the shape of `action_space`.

        Returns:
            The observation, the reward of the slots sent since the last step, `terminated`, `truncated` and an info.
            A drop has no final state, so it is truncated at its end and never terminated. The info has the `drop`,
            the `slot` that the next action decides, and as `slots` the rows behind the reward.

        Raises:
            InputError: if the action has another shape, or is not finite.
            NetsimError: if no episode is running.
        """
        if not self._is_running or (episode := self._episode) is None:
            raise NetsimError("there is no episode to step, since none has begun or the last has ended; call reset")
        action = checked_action(action, self._mapping.axes, self.action_space.shape or ())
        if self.problem is not None:
            episode.submit(self._mapping.decide(self.problem, action))
            self._is_running, self.problem = False, None  # should the simulation fail
            self.problem = next(episode, None)
            self._last = self.problem or self._last
        self._is_running, slots, reward = self.problem is not None, episode.take_slots(), 0.0
        for row in slots:
            reward += REWARDS[self._reward] * float(row[self._reward])
        info = {"drop": self._drop, "slot": self._slot(), "slots": slots}
        return self._observation(), reward, False, not self._is_running, info

    def results(self) -> "Results":
        """Return the `Results` of the episode that has just ended, as `netsim.simulate` gives them.

        Raises:
            NetsimError: unless it is called between the last step of an episode and the next `reset`.
        """
        if self._episode is None or self._is_running:
            raise NetsimError("there are results only between the last step of an episode and the next reset")
        return self._episode.results()

    def close(self) -> None:
        """Free the episode's drop. `reset` can start another."""
        if self._episode:
            self._episode.close()
        self._is_running, self.problem, self._last = False, None, None

    def _new_allocator(self, scenario: Scenario) -> Any:
        return Beams() if self._takes_beams else make_allocator(scenario.allocators[0])

    def _observation(self) -> Any:
        """After the last problem, that one again: a learner values it in place of the slots that were cut off."""
        if self._last is not None:
            return self._mapping.observation(self._last)
        if isinstance(space := self.observation_space, Dict):
            return {name: np.zeros(part.shape or (), np.float32) for name, part in space.items()}
        return np.zeros(space.shape or (), np.float32)

    def _slot(self) -> int:
        return self._setup.scenario.slots if self.problem is None else self.problem.slot


def _with_one_allocator(scenario: Scenario, allocator: Any) -> Scenario:
    check_one_drop("netsim/Cloud-v0", scenario, 0)
    if allocator is not None:
        scenario = scenario.with_values({"allocators": allocator})
    spec, *others = scenario.allocators
    if others:
        labels = ", ".join(spec.label for spec in scenario.allocators)
        raise InputError(f'action = "weights" needs one inner allocator, but found {labels}; pass one as allocator=')
    if spec.runs_at != "cloud":
        raise InputError(f'the learner is the cloud, but {spec.label!r} has runs_at = "bs"; remove runs_at')
    return scenario


def _reward_column(reward: Any, setup: Setup) -> str:
    if reward is None and not setup.inputs.models.traffic.endless:
        reward = "sum_rate_mbps"
        warnings.warn(
            "With bursty traffic the reward is the sum rate, since the PF utility would pay for holding data back. Its"
            " total is about the offered load, so only discounting favours a short delay. Choose"
            ' reward="sum_rate_mbps", or reward="undelivered_bits" to minimise delay.',
            NetsimWarning,
            stacklevel=3,
        )
    if reward is None:
        reward = setup.inputs.models.objective.logged_as
    if reward is None:
        reward = "pf_utility"
        warnings.warn(
            'The reward is the PF utility, which this cloud.objective may not seek. Choose reward="pf_utility" or'
            ' reward="sum_rate_mbps", or work out your own from info["slots"].',
            NetsimWarning,
            stacklevel=3,
        )
    if not (isinstance(reward, str) and reward in REWARDS):
        raise InputError(f"reward = {reward!r} is not known. {hint(reward, REWARDS)}")
    if reward == "undelivered_bits" and setup.inputs.models.traffic.endless:
        raise InputError('reward = "undelivered_bits" needs bursty traffic, but traffic.model gives full buffers')
    alpha, slots = setup.scenario.cloud.pf_alpha, setup.scenario.slots
    # Under one half, rounding holds a starved user's average at the least float above 0.
    if reward == "pf_utility" and alpha >= 0.5 and (1 - alpha) ** slots < 1e-300:
        raise InputError(
            f"with cloud.pf_alpha = {alpha:g}, the average rate of a user who gets nothing reaches 0 within slots ="
            f' {slots}, and the reward -inf. Set cloud.pf_alpha under 0.5, or use reward = "sum_rate_mbps"'
        )
    return reward


def _training_drops(setup: Setup) -> range:
    """Those that `netsim.run` does not reach."""
    trace, tested, beyond = setup.inputs.trace, setup.scenario.drops, range(MAX_DROPS, MAX_DROP + 1)
    if not trace:
        return beyond
    if "drop" in trace.axes and trace.lengths["drop"] > tested:
        warnings.warn(
            f"Training takes drops {tested} to {trace.lengths['drop'] - 1} of {trace.path}, whose channels are the same"
            f" under any seed. So test with drops = {tested} or fewer.",
            NetsimWarning,
            stacklevel=3,
        )
        return range(tested, trace.lengths["drop"])
    warnings.warn(
        f"{trace.path} has no drops beyond those that netsim.run would test on, so training replays the same channels."
        ' Test on another file, or give this one more along "drop" than the scenario has drops.',
        NetsimWarning,
        stacklevel=3,
    )
    return range(tested) if "drop" in trace.axes else beyond


def _spaces(setup: Setup, takes_beams: bool) -> tuple[gymnasium.Space, gymnasium.Space]:
    """Of the observations and of the actions."""
    size, scenario = setup.inputs.size, setup.scenario
    users = Box(0, 1, (size.users, len(FEATURES)))
    if not takes_beams:
        return users, Box(-1, 1, (size.users,))
    parts = min(scenario.cooperation.cluster_size, size.cells)
    most = 1.001 * (size.rx * size.antennas) ** 0.5  # a link with all its power in one number, and room for rounding
    channels, clusters = Box(-most, most, (*size.shape, 2)), Box(0, 1, (size.users, parts, size.cells))
    beams = Box(-1, 1, (size.bands, size.users, scenario.link.max_layers, parts, size.antennas, 2))
    return Dict({"channels": channels, "clusters": clusters, "users": users}), beams
