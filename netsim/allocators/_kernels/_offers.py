"""The clusters on which a search may serve each user."""

from typing import NamedTuple

import numpy as np

from netsim.allocators._coupling import coherence
from netsim.allocators._problem import Problem
from netsim.allocators._transmission import NO_BS, without_helpers


class Offers(NamedTuple):
    """In order of user. A user takes at most one offer on a band. Users with the same BSs share a cluster."""

    user: np.ndarray  # [offer]
    cluster: np.ndarray  # [offer]
    weight: np.ndarray  # [offer], of at most 1
    members: np.ndarray  # [cluster, part], BS numbers
    size: np.ndarray  # [cluster], in parts
    mix: np.ndarray  # [cluster, component, part]: a square root of the parts' coherence
    rank: np.ndarray  # [cluster], in components: 1, or under phase error its number of sites


def offers_of(problem: Problem, *, jointly: bool) -> Offers:
    """Each user's own BS, or `jointly` its cluster. Under a sharing limit, also its first 1, 2, 4, ... BSs."""
    users = np.flatnonzero(problem.weights)
    parts = problem.clusters.shape[1] if jointly else 1
    clusters = problem.clusters[users, :parts]
    sizes = [parts]
    if problem.sharing_mbps is not None:
        clusters = without_helpers(clusters, problem.sharing_mbps[clusters] == 0)
        sizes += [2**power for power in range((parts - 1).bit_length())]
    nested = np.where(np.arange(parts) < np.array(sizes)[:, None], clusters[:, None], NO_BS).reshape(-1, parts)
    members, cluster = _distinct(-np.sort(-nested))
    keys = np.sort(users.repeat(len(sizes)) * len(members) + cluster)
    user, cluster = np.divmod(keys[np.append(True, keys[1:] != keys[:-1])], len(members))
    powers, vectors = np.linalg.eigh(coherence(problem.site, problem.phase_error_deg, members))
    rank = (powers > 1e-9).sum(axis=1)
    mix = (vectors * np.sqrt(abs(powers))[:, None]).mT[:, ::-1][:, : rank.max()].copy()
    weight = problem.weights[user] / problem.weights.max()
    return Offers(user, cluster, weight, members, (members != NO_BS).sum(axis=1), mix, rank)


def _distinct(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As `np.unique` along the first axis with its inverse, which is ten times slower."""
    order = np.lexsort(rows.T[::-1])
    rows, inverse = rows[order], np.empty_like(order)
    is_new = np.append(True, (rows[1:] != rows[:-1]).any(axis=1))
    inverse[order] = is_new.cumsum() - 1
    return np.ascontiguousarray(rows[is_new]), inverse
