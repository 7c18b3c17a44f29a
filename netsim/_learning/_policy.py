"""A trained policy as an ordinary allocator."""

from collections.abc import Callable
from typing import Any

from netsim._errors import InputError
from netsim._learning._actions import Beams, Weights, check_kind, checked_action
from netsim.allocators import Allocation, Problem
from netsim.campaign._study import make_allocator
from netsim.scenario._settings import Scenario

_TRAITS = ("uses_streams", "_ignores_clusters", "relaxes_stream_limit", "check_size", "observe")


class Policy:
    """An allocator made of a policy that was trained on `netsim/Cloud-v0`, with the same observations and actions.

    A scenario lists it as `{"name": Policy, "act": act, "allocator": "fp-hungarian"}`.

    Args:
        act: a function or a callable object that gives the action for an observation.
        action: "weights" or "beams", as in training.
        allocator: with "weights", the inner allocator, as in training: a name, a class or a table.
    """

    _keeps_state_in_closures = True  # so each drop gets a copy of those of `act`

    def __init__(self, *, act: Callable[[Any], Any], action: str = "weights", allocator: Any = None) -> None:
        check_kind(action, allocator)
        if not callable(act):
            raise InputError(f"act should be a function from an observation to an action, found {act!r}.")
        self._act = act
        self._mapping: Weights | Beams
        if action == "beams":
            self._mapping, self.uses_streams = Beams(), True
            return
        if allocator is None:
            raise InputError('action = "weights" needs the allocator of the training, such as allocator="fp-hungarian"')
        spec, *others = Scenario(allocators=allocator).allocators
        if others or spec.runs_at != "cloud":
            raise InputError(f"allocator = {allocator!r} should be one allocator, without runs_at")
        self._mapping = Weights(inner := make_allocator(spec))
        self._wrapped_spec = spec  # its code counts on resume, and is loaded before a decision is timed
        vars(self).update({name: getattr(inner, name) for name in _TRAITS if hasattr(inner, name)})

    def allocate(self, problem: Problem) -> Allocation:
        """Show the problem to `act`, and make a decision of its action.

        Args:
            problem: one from the simulator, since an observation needs the optional fields too.

        Returns:
            The inner allocator's `Allocation` for the changed weights, or the action's beams as streams.
        """
        mapping = self._mapping
        action = self._act(mapping.observation(problem))
        return mapping.decide(problem, checked_action(action, mapping.axes, mapping.shape_for(problem)))
