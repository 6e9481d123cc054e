"""Maxima of sampled surfaces."""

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


@kernel
def best_shifts(
    table: NDArray[np.float64],
    uv: NDArray[np.float64],
    shifts: NDArray[np.float64],
    gains: NDArray[np.float64],
) -> NDArray[np.int64]:
    """Return each direction's best shift: that with the highest gain times the table where it lands.

    The table covers [-1, 1] squared. Where no shift lands in the unit disc, the nearest miss wins.
    """
    scale = (len(table) - 1) / 2 * (1 - 1e-9)
    chosen = np.zeros(len(uv), np.int64)
    for k in range(len(uv)):
        best, nearest = -np.inf, np.inf
        for s in range(len(shifts)):
            u, v = uv[k, 0] + shifts[s, 0], uv[k, 1] + shifts[s, 1]
            square = u * u + v * v
            if square > 1:
                if square < nearest:
                    nearest, chosen[k] = square, s
                continue
            a, b = (u + 1) * scale, (v + 1) * scale
            i, j = np.uintp(a), np.uintp(b)
            a, b, below, right = a - i, b - j, i + np.uintp(1), j + np.uintp(1)
            low = table[i, j] + b * (table[i, right] - table[i, j])
            high = table[below, j] + b * (table[below, right] - table[below, j])
            value = gains[s] * (low + a * (high - low))
            if value > best:
                best, nearest, chosen[k] = value, 0.0, s
    return chosen
