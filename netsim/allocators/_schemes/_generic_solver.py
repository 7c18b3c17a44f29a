"""The weighted sum rate as a smooth function of all users' beams, for SciPy's general-purpose solvers."""

import contextlib
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from netsim._errors import InputError
from netsim.allocators._interface import Allocation
from netsim.allocators._options import choice
from netsim.allocators._problem import Problem
from netsim.allocators._schemes._iterative import Iterative


class Smooth:
    """Minimise `loss(x)` subject to `slack(x) ≥ 0`.

    x holds the real and imaginary parts of the beams [band, user, antenna] of the users that can be served, in
    units that make the noise and each BS's power 1.
    """

    def __init__(self, problem: Problem, rng: np.random.Generator | None, loss_scale: float) -> None:
        """The start has equal powers, on matched beams or, given `rng`, random ones."""
        self._problem = problem
        self._users = users = np.flatnonzero((problem.weights > 0) & (problem.power_w[problem.serving] > 0))
        serving, self._weights = problem.serving[users], problem.weights[users]
        self._root_power = np.sqrt(problem.power_w[serving])[:, None]
        scale = self._root_power / np.sqrt(problem.noise_w[:, None, users])
        self._channels = problem.channels[:, serving[:, None], users] * scale[..., None]  # [band, beam, user, antenna]
        self._own = np.eye(users.size, dtype=bool)

        own = self._channels[:, self._own]
        self._shape = bands, _, antennas = own.shape
        band = np.arange(bands)[:, None]
        self._budget = bands if problem.joint_power else 1
        _, owner = np.unique(serving * bands + band // self._budget, return_inverse=True)
        self.owner = owner.ravel().repeat(2 * antennas)  # which constraint holds each variable
        self.constraints = owner.max(initial=-1) + 1

        reachable = own.any(axis=2, keepdims=True)
        beams = own if rng is None else rng.standard_normal((*own.shape, 2)) @ [1, 1j]
        sharing = (serving[:, None] == serving).astype(float) @ reachable
        length = np.linalg.norm(beams, axis=2, keepdims=True) * np.sqrt(sharing)
        beams = np.divide(beams, length, out=np.zeros(own.shape, complex), where=reachable & (length > 0))
        self.start = beams.view(np.float64).ravel()
        # Both solvers begin with a unit Hessian, so the loss is scaled to `loss_scale` for each BS and band.
        self._unit = self.objective(self.start) / max(self.constraints * self._budget, 1) / loss_scale or 1.0

    def objective(self, x: np.ndarray) -> float:
        """The weighted sum rate in bit/s/Hz."""
        _, signal, unwanted = self._received(x)
        return float((self._weights * np.log1p(signal / unwanted)).sum() / np.log(2))

    def loss(self, x: np.ndarray) -> float:
        return -self.objective(x) / self._unit

    def loss_gradient(self, x: np.ndarray) -> np.ndarray:
        amplitude, signal, unwanted = self._received(x)
        benefit = self._weights / (signal + unwanted)
        slope = np.where(self._own, benefit[:, None], -(benefit * signal / unwanted)[:, None])
        gradient = np.einsum("fbu,fbum->fbm", slope * amplitude, self._channels)
        return np.ascontiguousarray(gradient).view(np.float64).ravel() * (-2 / np.log(2) / self._unit)

    def slack(self, x: np.ndarray) -> np.ndarray:
        return self._budget - np.bincount(self.owner, x * x)

    def slack_jacobian(self, x: np.ndarray) -> np.ndarray:
        return -2 * x * (self.owner == np.arange(self.constraints)[:, None])

    def within_power(self, x: np.ndarray) -> np.ndarray:
        """Iterates may overshoot a power limit: those BSs are scaled back."""
        return x * np.sqrt(self._budget / (self._budget - np.minimum(self.slack(x), 0)))[self.owner]

    def beams(self, x: np.ndarray) -> np.ndarray:
        """[band, user, antenna] for all users, in √W."""
        bands, _, users, antennas = self._problem.channels.shape
        beams = np.zeros((bands, users, antennas), complex)
        beams[:, self._users] = self._complex(x) * self._root_power
        return beams

    def _complex(self, x: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(x).view(np.complex128).reshape(self._shape)

    def _received(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        amplitude = np.einsum("fbum,fbm->fbu", self._channels.conj(), self._complex(x))
        power = abs(amplitude) ** 2
        return amplitude, power[:, self._own], 1 + np.where(self._own, 0, power).sum(axis=1)


class _Finished(Exception):
    """Stops a solver from its callback, in every SciPy version."""


class GenericSolver(Iterative, ABC):
    """All users start at equal power. The answer is the best iterate, and the history the best so far."""

    relaxes_stream_limit = True
    loss_scale: float
    most_variables: int

    def __init__(self, *, iterations: int = 15, tolerance: float = 0.0, initial_beams: str = "matched") -> None:
        super().__init__(iterations=iterations, tolerance=tolerance)
        self.initial_beams = choice("initial_beams", initial_beams, "matched", "random")

    @abstractmethod
    def minimise(self, smooth: Smooth, callback: Callable[..., None]) -> np.ndarray:
        """Run the solver until it converges or `callback`, which gets each iterate, raises."""

    def check_size(self, *, bands: int, cells: int, users: int, antennas: int) -> None:
        variables = 2 * bands * users * antennas
        if variables > self.most_variables:
            raise InputError(
                f"The problem is too large for this general-purpose solver, which keeps a dense matrix over all real "
                f"variables: 2 × {bands} bands × {users} users × {antennas} antennas = {variables}, and it takes at "
                f"most {self.most_variables}. Use fewer users or antennas, or multicell-wmmse."
            )

    def allocate(self, problem: Problem) -> Allocation:
        bands, cells, users, antennas = problem.channels.shape
        self.check_size(bands=bands, cells=cells, users=users, antennas=antennas)
        smooth = Smooth(problem, problem.rng if self.initial_beams == "random" else None, self.loss_scale)
        best, history = smooth.start, [smooth.objective(smooth.start)]

        def record(x: np.ndarray, *_: object) -> None:
            nonlocal best
            if np.array_equal(x, smooth.start):  # trust-constr reports its start as an iterate
                return
            x = smooth.within_power(x)
            improved = (value := smooth.objective(x)) > history[-1]
            if improved:
                best = x
            history.append(value if improved else history[-1])
            # A step that the solver will take back says nothing about convergence.
            if (improved or len(history) > self.iterations) and self.finished(history):
                raise _Finished

        if history[0] > 0 and not self.finished(history):
            with contextlib.suppress(_Finished):
                record(self.minimise(smooth, record))
        return Allocation(beams=smooth.beams(best), objective_history=history)
