"""The paper's interior-point baseline."""

import warnings
from collections.abc import Callable

import numpy as np

from netsim.allocators._schemes._generic_solver import GenericSolver, Smooth


class InteriorPoint(GenericSolver):
    """SciPy's trust-constr over all users' beams, for small problems."""

    loss_scale = 1.0
    most_variables = 2000  # its memory and time grow with the square of this

    def minimise(self, smooth: Smooth, callback: Callable[..., None]) -> np.ndarray:
        from scipy.optimize import BFGS, NonlinearConstraint, minimize

        def slack_hessian(x: np.ndarray, multipliers: np.ndarray) -> np.ndarray:
            return np.diag(-2 * multipliers[smooth.owner])

        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "delta_grad == 0")  # BFGS skips that update, which is harmless
            return minimize(
                smooth.loss,
                smooth.start,
                jac=smooth.loss_gradient,
                hess=BFGS(),
                method="trust-constr",
                constraints=NonlinearConstraint(smooth.slack, 0, np.inf, jac=smooth.slack_jacobian, hess=slack_hessian),
                callback=callback,
                options={"maxiter": self.iterations + 1},
            ).x
