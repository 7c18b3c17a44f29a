"""What the iterative schemes share: their two options and the stopping rule."""

from netsim.allocators._options import integer, number


class Iterative:
    """Runs `iterations` times, or until one iteration adds less than the fraction `tolerance` to the objective."""

    def __init__(self, *, iterations: int = 15, tolerance: float = 0.0) -> None:
        self.iterations = integer("iterations", iterations, minimum=0)
        self.tolerance = number("tolerance", tolerance)

    def finished(self, history: list[float]) -> bool:
        """`history` is the objective at the start and after each iteration so far."""
        if len(history) > self.iterations:
            return True
        return self.tolerance > 0 and len(history) > 1 and history[-1] - history[-2] <= self.tolerance * history[-2]
