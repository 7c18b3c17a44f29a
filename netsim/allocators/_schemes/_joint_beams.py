"""The paper's Γ, Y and V updates for streams of several parts, under each BS's own power limit.

With Γ and Y put in, the objective is bounded below by a concave quadratic in the beams, and touches it. Each BS finds
the best of its own parts given the others', and all move toward those as far as the quadratic rises.
"""

import numpy as np

from netsim.allocators._coupling import Coupling
from netsim.allocators._kernels._prices import pooled
from netsim.allocators._problem import Problem, expecting, weighted_rate
from netsim.allocators._transmission import NO_BS, Transmission

_ANCHOR = 1e-12  # of the leakage matrix's trace: a pull toward the old beams, since it may be singular
_STEPS, _NEWTON_STEPS = 4, 40
_WORTH_ANOTHER = 2e-3  # of the objective: a step that promised less is the last


def within_power(problem: Problem, sent: Transmission) -> Transmission:
    """Each BS at its limit; or only those above it cut back; or all scaled alike, which keeps the nulls.

    It goes down that list until the objective falls.
    """
    bands, cells = problem.mimo_channels.shape[:2]
    used = pooled(problem, sent.per_bs(sent.power_w, bands, cells)) / np.maximum(problem.power_w, 1e-200)
    share = np.maximum(used[sent.band[:, None], sent.bs], 1e-200)  # of its budget that each part's BS uses
    most, best = share.max(initial=1e-200), sent._replace(expected_sinr=np.zeros(sent.user.size))
    for least in sorted({0, min(most, 1), most}):
        scaled = expecting(problem, sent._replace(beams=sent.beams / np.sqrt(np.maximum(share, least))[..., None]))
        if not weighted_rate(problem, scaled) >= weighted_rate(problem, best):
            break
        best = scaled
    return best


def update_beams(problem: Problem, sent: Transmission) -> Transmission:
    """The objective cannot fall, and no stream gains a part."""
    coupling = Coupling(problem, sent)
    beams, channels, used = coupling.padded(sent.beams), coupling.channels, (coupling.bs != NO_BS)[..., None]
    weights, identity = coupling.weights / (coupling.weights.max() or 1), np.eye(channels.shape[3])
    for _ in range(_STEPS):
        mixed, power_w = coupling.hear(beams)
        signal_w, unwanted_w = coupling.split(power_w, beams)
        harm = weights * signal_w / (unwanted_w * (unwanted_w + signal_w))  # of a watt at each listener
        pull = np.where(coupling.own, (weights / (unwanted_w + signal_w))[:, None], -harm[:, None])
        leak = np.vecdot(coupling.error_variance, harm[:, None])[..., None, None]
        old = coupling.by_bs(beams)
        slope = coupling.by_bs(mixed * pull[:, :, None] * used) @ channels - leak * old
        leakage = (channels * harm[:, None, :, None]).conj().mT @ channels + leak * identity  # transposed

        move = _best_parts(problem, leakage, slope, old) - old
        step = coupling.by_stream(move) * used
        _, step_w = coupling.hear(step)
        curvature = np.vdot(harm, step_w.sum(axis=1) + coupling.leak_w(step))
        rise = np.vdot(slope, move).real
        if not rise > 0:
            break
        beams = beams + step * (rise / max(curvature, rise))
        if rise < _WORTH_ANOTHER * np.vdot(weights, np.log1p(signal_w / unwanted_w)):
            break
    return expecting(problem, sent._replace(beams=coupling.unpadded(beams)).tidied())


def _best_parts(problem: Problem, leakage: np.ndarray, slope: np.ndarray, old: np.ndarray) -> np.ndarray:
    """(leakage + μI)⁻¹ (slope + leakage · old) [band, bs, seat, antenna], with the least μ ≥ 0 that meets the limit."""
    values, vectors = np.linalg.eigh(leakage)
    values = np.maximum(values, 0) + _ANCHOR * values[..., -1:]
    values[values == 0] = 1  # a BS that reaches nobody
    target = slope @ vectors + values[:, :, None] * (old @ vectors)
    energy = np.einsum("fbsm,fbsm->fbm", target, target.conj()).real
    axes, bands = ((0, 2), len(old)) if problem.joint_power else (2, 1)  # that share a budget
    budget_w = np.maximum(bands * problem.power_w[:, None], 1e-100)
    price = np.maximum((np.sqrt(energy / budget_w) - values).max(axis=axes, keepdims=True), 0)
    for _ in range(_NEWTON_STEPS):  # on 1 / √power, which is concave and nearly straight in μ
        parts_w = energy / (values + price) ** 2
        power_w = parts_w.sum(axis=axes, keepdims=True)
        excess = np.sqrt(np.maximum(power_w / budget_w, 1))
        if excess.max() < 1 + 1e-7:
            break
        fall = np.maximum((parts_w / (values + price)).sum(axis=axes, keepdims=True), 1e-300)
        price = price + (excess - 1) * power_w / fall
    return (target * ((problem.power_w[:, None] > 0) / (excess * (values + price)))[:, :, None]) @ vectors.conj().mT
