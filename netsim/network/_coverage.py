"""Which users a scheduler offers to its allocator when rates come from the MCS table.

Allocators value a stream at its Shannon rate, but below the lowest MCS it carries nothing. A user who keeps getting
such streams would see its PF weight grow without end, and would take every slot from the others.
"""

import numpy as np

from netsim.allocators._coupling import coherence
from netsim.allocators._problem import Problem, expecting
from netsim.allocators._sharing import within_sharing
from netsim.allocators._transmission import NO_BS, Transmission
from netsim.network._cooperation import Cooperation


class Coverage:
    def __init__(
        self, least_sinr: float, serving: np.ndarray, most_w: np.ndarray, bandwidth_mhz: float, rng: np.random.Generator
    ) -> None:
        """`most_w` [bs] is the most that a BS may send on one band."""
        self._least_sinr, self._least_mbps, self._rng = least_sinr, bandwidth_mhz * np.log2(1 + least_sinr), rng
        self._serving, self._users, self._most_w = serving, np.arange(serving.size), most_w
        self._wasted = np.zeros(serving.size)  # decisions in a row

    def offered(
        self,
        channels: np.ndarray,
        error_variance: np.ndarray,
        noise_w: np.ndarray,
        failures: np.ndarray,
        joint: Cooperation | None,
    ) -> np.ndarray:
        """[user]: those who could get an MCS with the network to themselves, and are not resting.

        After n `failures` in a row at the lowest MCS, a user is tried in one decision of n + 1. Users who could each
        be served alone may also share the power so that none is; such a wasted decision counts as a failure too.
        """
        most_w = self._most_w[self._serving]
        links = channels[:, self._serving, self._users] if channels.shape[1] > 1 else channels[:, 0]
        unwanted_w = noise_w + most_w * error_variance[self._serving, self._users]
        # The strongest eigenmode has at least the mean of all, which settles it for most users.
        numbers = links.reshape(*links.shape[:2], -1).view(float)
        sinr = most_w * np.vecdot(numbers, numbers) / (links.shape[2] * unwanted_w)
        if links.shape[2] > 1 and (weak := (sinr.max(axis=0) < self._least_sinr).nonzero()[0]).size:
            best_gain = np.linalg.eigvalsh(links[:, weak] @ links[:, weak].conj().mT)[..., -1]
            sinr[:, weak] = most_w[weak] * best_gain / unwanted_w[:, weak]
        if joint and (joint.sharing_mbps is None or joint.sharing_mbps >= self._least_mbps):
            sinr = np.maximum(sinr, self._helped_sinr(channels, error_variance, noise_w, joint))
        tried = self._rng.random(self._users.size) * (1 + failures + self._wasted) < 1
        return (sinr.max(axis=0) >= self._least_sinr) & tried

    def settle(self, problem: Problem, plan: Transmission) -> Transmission:
        """The streams to send. Power that is too thin on every band is pooled on the best."""
        served, usable = self._standing(plan)
        if problem.joint_power and len(problem.noise_w) > 1 and (weak := (served & ~usable)[plan.user]).any():
            power_w = np.linalg.norm(plan.beams.reshape(weak.size, -1), axis=1) ** 2
            ranking = np.lexsort((-plan.expected_sinr / power_w, plan.user))
            best = np.zeros(weak.size, bool)
            best[ranking[np.unique(plan.user[ranking], return_index=True)[1]]] = True
            scale = np.where(weak, np.sqrt(_room(plan, served.size, problem.power_w.size)), 1)
            plan = expecting(problem, plan._replace(beams=plan.beams * scale[:, None, None]).only(best | ~weak))
            plan = within_sharing(problem, plan)
            served, usable = self._standing(plan)
        self._wasted = (self._wasted + served) * ~usable
        return plan

    def _helped_sinr(
        self, channels: np.ndarray, error_variance: np.ndarray, noise_w: np.ndarray, joint: Cooperation
    ) -> np.ndarray:
        """[band, user]: what to expect when its whole cluster sends to it alone."""
        bs, users = joint.clusters, self._users[:, None]
        most_w = self._most_w[bs] * (bs != NO_BS)
        links = channels[:, bs, users] * np.sqrt(most_w)[..., None, None]  # [band, user, part, rx, antenna]
        if links.shape[3] > 1:  # behind one combiner for all parts
            links = np.linalg.eigh((links @ links.conj().mT).sum(axis=2))[1][:, :, None, None, :, -1].conj() @ links
        amplitudes = np.linalg.norm(links[:, :, :, 0], axis=3)
        signal_w = np.einsum(
            "fup,upq,fuq->fu", amplitudes, coherence(joint.site, joint.phase_error_deg, bs), amplitudes
        )
        return signal_w / (noise_w + np.vecdot(most_w, error_variance[bs, users]))

    def _standing(self, plan: Transmission) -> tuple[np.ndarray, np.ndarray]:
        """[user]: who has any signal, and who has a stream that can be sent."""
        best_sinr = np.zeros(self._users.size)
        np.maximum.at(best_sinr, plan.user, plan.expected_sinr)
        return best_sinr > 0, best_sinr >= self._least_sinr


def _room(plan: Transmission, users: int, cells: int) -> np.ndarray:
    """[stream]: how far its power could grow before one of its parts passes what that BS spends on its user."""
    power_w, spent_w = np.linalg.norm(plan.beams, axis=2) ** 2, np.zeros((users, cells))
    np.add.at(spent_w, link := (plan.user[:, None], plan.bs), power_w)
    return np.divide(spent_w[link], power_w, out=np.full(power_w.shape, np.inf), where=power_w > 0).min(axis=1)
