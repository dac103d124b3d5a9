"""The logistic function, without the fifth of a second that importing SciPy's would take."""

import numpy as np


def logistic(x: np.ndarray) -> np.ndarray:
    """Give 1 / (1 + exp(-x)), which overflows for no x."""
    return 0.5 + 0.5 * np.tanh(0.5 * x)
