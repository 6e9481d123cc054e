"""Residuals and derivatives of an array factor, for the refinement."""

import numpy as np
from numpy.typing import NDArray

from .jit import kernel
from .trig import short_sincos_turns

Floats = NDArray[np.float64]
Complex = NDArray[np.complex128]


@kernel
def field_slopes(xy: Floats, weights: Complex, uv: Floats, factors: Complex, out: Floats) -> None:
    """Fill out[:, k] with the derivatives of Re(factors[k] F(uv[k])) by x, y, Re(w) and Im(w)."""
    x, y, re, im = xy[:, 0].copy(), xy[:, 1].copy(), weights.real.copy(), weights.imag.copy()
    for k in range(len(uv)):
        u, v, a, b = uv[k, 0], uv[k, 1], factors[k].real, factors[k].imag
        by_x, by_y, by_re, by_im = out[0, k], out[1, k], out[2, k], out[3, k]
        for n in range(len(x)):
            sine, cosine = short_sincos_turns(x[n] * u + y[n] * v)
            by_re[n], by_im[n] = a * cosine - b * sine, -(a * sine + b * cosine)
        for n in range(len(x)):
            turn = 2 * np.pi * (by_im[n] * re[n] - by_re[n] * im[n])
            by_x[n], by_y[n] = turn * u, turn * v


@kernel
def hinges(
    magnitude: Floats, upper: Floats, lower: Floats, weight: float, aim: Floats, out: Floats
) -> tuple[float, float]:
    """Fill `out` with each sample's signed residual; return their sum of squares and the worst excess.

    `upper` and `lower` are reciprocals of the limits, zero where there is none. The residual starts
    `aim` inside the limit, is negative below a lower one, and counts `weight` times where there is one.
    """
    cost, worst = 0.0, -1.0
    for k in range(len(magnitude)):
        over = magnitude[k] * upper[k] - 1
        under = 1 - magnitude[k] * lower[k] if lower[k] > 0 else -1.0
        excess = max(over, under)
        worst = max(worst, excess)
        residual = max(excess + aim[k], 0.0) * (weight if lower[k] > 0 else 1.0)
        out[k] = residual if over > under else -residual
        cost += residual * residual
    return cost, worst


@kernel
def close_pairs(xy: Floats, distance: float) -> Floats:
    """Return rows (i, j, distance) for the pairs of positions that are closer than `distance`."""
    found = np.empty((8 * len(xy), 3))
    count = 0
    for i in range(len(xy)):
        for j in range(i):
            square = (xy[i, 0] - xy[j, 0]) ** 2 + (xy[i, 1] - xy[j, 1]) ** 2
            if square < distance * distance and count < len(found):
                found[count, 0], found[count, 1], found[count, 2] = i, j, np.sqrt(square)
                count += 1
    return found[:count]
