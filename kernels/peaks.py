"""Local maxima of a sampled surface."""

import numpy as np
from numpy.typing import NDArray

from .jit import kernel


@kernel
def grid_maxima(values: NDArray[np.float32]) -> NDArray[np.float64]:
    """Return rows (i, j, height, drop) for the inner points that no neighbour exceeds.

    The drop is that to the lowest of the eight neighbours, and says how sharp the lobe is.
    """
    found = np.empty((1024, 4))
    count = 0
    for i in range(1, values.shape[0] - 1):
        above, row, below = values[i - 1], values[i], values[i + 1]
        for j in range(1, values.shape[1] - 1):
            b = row[j]
            # Strict on one side, so that a plateau gives few maxima.
            if (b <= row[j - 1]) | (b < row[j + 1]) | (b <= above[j]) | (b < below[j]):
                continue
            corners = (above[j - 1], above[j + 1], below[j - 1], below[j + 1])
            if b < max(corners):
                continue
            if count == len(found):
                found = np.concatenate((found, found))
            drop = b - min(min(corners), row[j - 1], row[j + 1], above[j], below[j])
            found[count, 0], found[count, 1], found[count, 2], found[count, 3] = i, j, b, drop
            count += 1
    return found[:count]
