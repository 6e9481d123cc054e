"""The pieces of a single-precision type-1 NUFFT whose phases are held in double precision."""

import math

import numpy as np
from numpy.typing import NDArray

from .jit import ordered_kernel
from .polynomial import horner

Real = NDArray[np.float64]
Single = NDArray[np.complex64]

# A Kaiser-Bessel window. Less oversampling would amplify rounding errors at the grid's corners.
OVERSAMPLING = 1.6
WIDTH = 8
BETA = 17.0
_WINDOW = tuple((BETA / 2) ** (2 * k) / math.factorial(k) ** 2 * BETA / math.sinh(BETA) for k in range(26))


@ordered_kernel
def deposit(rows: Real, columns: Real, terms: NDArray[np.complex128], fine: Single) -> None:
    """Add to `fine` a window of each term, centred at its row and column. Only columns wrap around."""
    size = fine.shape[1]
    window = np.empty(2 * WIDTH)
    for j in range(len(terms)):
        top, left = math.ceil(rows[j] - WIDTH / 2), math.ceil(columns[j] - WIDTH / 2)
        down, along = top - rows[j], left - columns[j] - WIDTH
        for i in range(2 * WIDTH):
            z = (i + (down if i < WIDTH else along)) * (2 / WIDTH)
            window[i] = horner(1 - z * z, _WINDOW)
        column = left % size
        for b in range(WIDTH):
            re, im = terms[j].real * window[WIDTH + b], terms[j].imag * window[WIDTH + b]
            for a in range(WIDTH):
                fine[top + a, column] += complex(re * window[a], im * window[a])
            column = column + 1 if column + 1 < size else 0


@ordered_kernel
def transpose(fine: Single, first: int, shift: int, block: Single) -> None:
    """Set the rows of `block` to the columns of `fine` from `first` on, moved by `shift`. Both wrap."""
    count, size = block.shape
    flat = block.reshape(-1)
    for i in range(len(flat)):
        flat[i] = 0
    place, first = shift % size, first % fine.shape[1]
    for j in range(len(fine)):
        column = first
        for i in range(count):
            block[i, np.uint64(place)] += fine[j, np.uint64(column)]
            column = column + 1 if column + 1 < fine.shape[1] else 0
        place = place + 1 if place + 1 < size else 0


@ordered_kernel
def crop(
    block: NDArray[np.float32],
    down: NDArray[np.float32],
    along: NDArray[np.float32],
    out: NDArray[np.float32],
) -> None:
    """Set `out` to the low frequencies of `block` times both gains. Complex numbers are pairs of reals."""
    half = out.shape[1] // 4 * 2
    for i in range(len(out)):
        row, gain, negative = out[i], down[i], block[i, block.shape[1] - half :]
        for j in range(half):
            row[j] = negative[j] * (gain * along[j])
        row, gains, positive = out[i, half:], along[half:], block[i]
        for j in range(len(row)):
            row[j] = positive[j] * (gain * gains[j])
