"""The paper's sequential quadratic programming baseline."""

from collections.abc import Callable

import numpy as np

from netsim.allocators._schemes._generic_solver import GenericSolver, Smooth


class Sqp(GenericSolver):
    """SciPy's SLSQP over all users' beams, for small problems."""

    loss_scale = 0.03  # SLSQP's first step is the whole gradient: a longer one lands far outside the power limits
    most_variables = 1000  # an iteration's time grows with the cube of this

    def minimise(self, smooth: Smooth, callback: Callable[..., None]) -> np.ndarray:
        from scipy.optimize import minimize

        return minimize(
            smooth.loss,
            smooth.start,
            jac=smooth.loss_gradient,
            method="SLSQP",
            constraints={"type": "ineq", "fun": smooth.slack, "jac": smooth.slack_jacobian},
            callback=callback,
            options={"maxiter": self.iterations + 1, "ftol": 1e-12},
        ).x
