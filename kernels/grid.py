"""Recognising grids of directions, and the pieces of the matrix product on even ones."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .jit import ordered_kernel
from .trig import short_sincos_turns, sincos_turns

Real = NDArray[np.float64]
Complex = NDArray[np.complex128]
Pair = tuple[float, float]


@ordered_kernel
def row_length(uv: Real) -> int:
    """Return the length of the rows if uv is a ravelled grid of u by v or of v by u, or else len(uv)."""
    k = len(uv)
    for slow in range(2):
        length = 1
        while length < k and uv[length, slow] == uv[0, slow]:
            length += 1
        if length > 1 and k % length == 0:
            for start in range(length, k, length):
                for i in range(length):
                    if uv[start + i, slow] != uv[start, slow] or uv[start + i, 1 - slow] != uv[i, 1 - slow]:
                        return k
            return length
    return k


@ordered_kernel
def even_step(xy: Real, uv: Real, count: int, stride: int, slack: float) -> tuple[bool, Pair]:
    """Say if `count` directions, `stride` apart in uv, are evenly spaced, and give their step.

    They are if moving them onto even steps changes no element's phase by more than `slack` turns.
    """
    last, gaps = (count - 1) * stride, max(count - 1, 1)
    du, dv = (uv[last, 0] - uv[0, 0]) / gaps, (uv[last, 1] - uv[0, 1]) / gaps
    x = y = 0.0
    for j in range(len(xy)):
        x, y = max(x, abs(xy[j, 0])), max(y, abs(xy[j, 1]))
    for i in range(count):
        off_u, off_v = uv[0, 0] + i * du - uv[i * stride, 0], uv[0, 1] + i * dv - uv[i * stride, 1]
        if x * abs(off_u) + y * abs(off_v) > slack:
            return False, (du, dv)
    return True, (du, dv)


@ordered_kernel
def to_steps(xy: Real, weights: Complex, centre: Pair, down: Pair, along: Pair) -> tuple[Real, Complex]:
    """Return each element's turns of phase per step down and along a grid, and its term at the centre."""
    steps, terms = np.empty((2, len(xy))), np.empty(len(xy), np.complex128)
    for j in range(len(xy)):
        x, y = xy[j, 0], xy[j, 1]
        a, b = x * down[0] + y * down[1], x * along[0] + y * along[1]
        steps[0, j], steps[1, j] = a - np.rint(a), b - np.rint(b)
        s, c = sincos_turns(x * centre[0] + y * centre[1])
        terms[j] = weights[j] * complex(c, s)
    return steps, terms


@ordered_kernel
def row_factors(steps: Real, first: int, out: NDArray[Any]) -> None:
    """Set rows 2 i and 2 i + 1 of `out` to the cosines and sines of (first + i) steps."""
    for i in range(len(out) // 2):
        cosines, sines = out[2 * i], out[2 * i + 1]
        for j in range(len(steps)):
            sines[j], cosines[j] = short_sincos_turns((first + i) * steps[j])


@ordered_kernel
def column_factors(steps: Real, terms: Complex, first: int, out: NDArray[Any]) -> None:
    """Set out[j], as pairs of real and imaginary parts, to terms[j] advanced by first, first + 1... steps."""
    for j in range(len(steps)):
        row, step, re, im = out[j], steps[j], terms[j].real, terms[j].imag
        for i in range(len(row) // 2):
            s, c = short_sincos_turns((first + i) * step)
            row[2 * i], row[2 * i + 1] = re * c - im * s, re * s + im * c


@ordered_kernel
def unfold(product: NDArray[Any], first: int, column: int, add: bool, out: NDArray[Any]) -> None:
    """Turn cosine and sine sums C, S into the rows C + jS and C - jS on either side of the centre of `out`.

    Complex numbers are pairs of reals, and `column` counts reals.
    """
    centre = len(out) // 2
    for i in range(len(product) // 2):
        c, s = product[2 * i], product[2 * i + 1]
        for side in range(-1, 2 if first + i else 0, 2):
            if centre + side * (first + i) < len(out):
                row, sign = out[centre + side * (first + i), column:], out.dtype.type(side)
                for j in range(len(c) // 2):
                    re, im = c[2 * j] - sign * s[2 * j + 1], c[2 * j + 1] + sign * s[2 * j]
                    if add:
                        re, im = re + row[2 * j], im + row[2 * j + 1]
                    row[2 * j], row[2 * j + 1] = re, im
