"""An array that has been handed out is never rewritten."""

import numpy as np


def read_only(array: np.ndarray) -> np.ndarray:
    """The same array, locked against writes."""
    array.setflags(write=False)
    return array
