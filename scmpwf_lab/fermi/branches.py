"""Join the orbits of neighbouring field directions into branches."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..kernels.arrays import Array

#: How far ln F may be from its extrapolation: a floor, and more for each radian of a step.
_FLOOR, _PER_RADIAN = 0.02, 6.0
_NO_MATCH = 1e3


def branch_numbers(
    angles: Array, frequencies: Array, apart: Callable[[int, int, float], float]
) -> Array:
    """A number for each orbit; orbits are in the order of their angles, which are in radians.

    `apart(old, new, step)` is how far the second is from continuing the first, below 1 if it can.
    """
    numbers, slopes = np.full(len(angles), -1), np.zeros(len(angles))
    logs, old = np.log(frequencies), np.zeros(0, int)
    for angle in dict.fromkeys(angles.tolist()):
        new = np.flatnonzero(angles == angle)
        step = angle - angles[old[0]] if len(old) else 0.0
        misses = np.abs(logs[new] - (logs[old] + slopes[old] * step)[:, None])
        misses /= _FLOOR + (_PER_RADIAN + np.abs(slopes[old])[:, None]) * abs(step)
        places = np.reshape([apart(int(a), int(b), step) for a in old for b in new], misses.shape)
        costs = np.where((misses < 1) & (places < 1), misses + places, _NO_MATCH)
        for row, column in zip(*linear_sum_assignment(costs), strict=True):
            if costs[row, column] < _NO_MATCH:
                numbers[new[column]] = numbers[old[row]]
                slopes[new[column]] = (logs[new[column]] - logs[old[row]]) / step
        for orbit in new[numbers[new] < 0]:
            numbers[orbit] = numbers.max() + 1
        old = new
    return numbers
