"""Local maxima of a sampled surface."""

import numpy as np
from numpy.typing import NDArray

from .jit import kernel


@kernel
def grid_maxima(values: NDArray[np.float32]) -> NDArray[np.float64]:
    """Return rows (i, j, height) for the inner points that no neighbour exceeds.

    The height is that of the parabolas through the point and its neighbours along both axes.
    """
    found = np.empty((1024, 3))
    count = 0
    for i in range(1, values.shape[0] - 1):
        for j in range(1, values.shape[1] - 1):
            b = values[i, j]
            # Strict on one side, so that a plateau gives few maxima.
            if b <= values[i, j - 1] or b < values[i, j + 1] or b <= values[i - 1, j] or b < values[i + 1, j]:
                continue
            if b < max(
                values[i - 1, j - 1], values[i - 1, j + 1], values[i + 1, j - 1], values[i + 1, j + 1]
            ):
                continue
            if count == len(found):
                found = np.concatenate((found, found))
            height = float(b)
            for a, c in ((values[i - 1, j], values[i + 1, j]), (values[i, j - 1], values[i, j + 1])):
                height += (float(a) - c) ** 2 / (8 * ((float(b) - a) + (float(b) - c)))
            found[count, 0], found[count, 1], found[count, 2] = i, j, height
            count += 1
    return found[:count]
