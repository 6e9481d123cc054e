"""The pieces of a type-1 NUFFT on a Kaiser-Bessel window, in single or double precision."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .jit import ordered_kernel
from .polynomial import horner

Real = NDArray[np.float64]

# Less oversampling would amplify rounding errors at the grid's corners.
OVERSAMPLING = 1.6
NARROW, WIDE = 8, 16  # cells under the window, for single and for double precision
SHAPE = 2.14  # Kaiser's beta over the width

_BATCH = 32


def _series(width: int, terms: int) -> tuple[float, ...]:
    """Return I0(beta sqrt(s)) beta / sinh(beta) as a power series in s."""
    beta = SHAPE * width
    return tuple(
        (beta / 2) ** (2 * k) / math.factorial(k) ** 2 * beta / math.sinh(beta) for k in range(terms)
    )


_NARROW_WINDOW, _WIDE_WINDOW = _series(NARROW, 26), _series(WIDE, 44)


@ordered_kernel
def deposit(rows: Real, columns: Real, terms: NDArray[np.complex128], width: int, fine: NDArray[Any]) -> None:
    """Add to `fine` a window of each term, centred at its row and column. Only columns wrap around.

    Complex numbers in `fine` are pairs of reals.
    """
    size = fine.shape[1] // 2
    taps, line = np.zeros(2 * WIDE * _BATCH), np.zeros(2 * WIDE)
    for start in range(0, len(terms), _BATCH):
        count = min(_BATCH, len(terms) - start)
        for j in range(count):
            top, left = rows[start + j] - width / 2, columns[start + j] - width / 2
            down, along = taps[2 * j * width :], taps[(2 * j + 1) * width :]
            for i in range(width):
                down[i] = (np.ceil(top) - top + i) * (2 / width) - 1
                along[i] = (np.ceil(left) - left + i) * (2 / width) - 1
        if width == NARROW:
            for i in range(2 * width * count):
                taps[i] = horner(1 - taps[i] * taps[i], _NARROW_WINDOW)
        else:
            for i in range(2 * width * count):
                taps[i] = horner(1 - taps[i] * taps[i], _WIDE_WINDOW)
        for j in range(count):
            down, along, term = taps[2 * j * width :], taps[(2 * j + 1) * width :], terms[start + j]
            for i in range(width):
                line[2 * i], line[2 * i + 1] = term.real * along[i], term.imag * along[i]
            row = math.ceil(rows[start + j] - width / 2)
            column, done = 2 * (math.ceil(columns[start + j] - width / 2) % size), 0
            while done < 2 * width:
                run = min(2 * width - done, 2 * size - column)
                for a in range(width):
                    gain = down[a]
                    for i in range(run):
                        fine[np.uint64(row + a), np.uint64(column + i)] += gain * line[np.uint64(done + i)]
                column, done = 0, done + run


@ordered_kernel
def transpose(fine: NDArray[Any], first: int, shift: int, block: NDArray[Any]) -> None:
    """Add to the rows of `block` the columns of `fine` from `first` on, moved by `shift`. Both wrap."""
    count, size = block.shape
    place, first = shift % size, first % fine.shape[1]
    for j in range(len(fine)):
        column = first
        for i in range(count):
            block[i, np.uint64(place)] += fine[j, np.uint64(column)]
            column = column + 1 if column + 1 < fine.shape[1] else 0
        place = place + 1 if place + 1 < size else 0


@ordered_kernel
def crop(block: NDArray[Any], down: NDArray[Any], along: NDArray[Any], out: NDArray[Any]) -> None:
    """Set `out` to the low frequencies of `block` times both gains. Complex numbers are pairs of reals."""
    half = out.shape[1] // 4 * 2
    for i in range(len(out)):
        row, gain, negative = out[i], down[i], block[i, block.shape[1] - half :]
        for j in range(half):
            row[j] = negative[j] * (gain * along[j])
        row, gains, positive = out[i, half:], along[half:], block[i]
        for j in range(len(row)):
            row[j] = positive[j] * (gain * gains[j])
