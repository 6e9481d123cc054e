"""The higher orders of ring arrays: their envelope, and where around a circle they peak."""

import numpy as np
from numpy.typing import NDArray

from .jit import inline, kernel
from .trig import short_sincos_turns

Floats = NDArray[np.float64]
PEAKS = 3  # azimuths kept on each circle


@inline
def _airy_envelope(s: float) -> tuple[float, float]:
    """Return a smooth curve through the peaks of abs(Ai(-s)), and its logarithmic slope."""
    d = s - 1.019
    if d > 0:
        q = 1 + 0.66 * d * d
        return 0.5357 / np.sqrt(np.sqrt(np.sqrt(q))), -0.165 * d / q
    q = 1 - 0.6 * d
    return 0.5357 * np.exp(-0.51 * d * d / np.sqrt(q)), -0.51 * d * (2 + 0.3 * d / q) / np.sqrt(q)


@kernel
def order_envelope(k: Floats, radii: Floats, counts: Floats, out: Floats) -> None:
    """Fill out[0] with the envelope of 2 sum_m abs(J_mN(k R)), and out[1:] with its slopes in R and N.

    Rows follow `k` and columns the rings. N may be fractional. A ring of radius zero has no orders.
    """
    out[:] = 0
    for p in range(len(radii)):
        for m in range(1, 13):
            order = m * counts[p]
            onset = order - 3.6 * order ** (1 / 3)
            for i in range(len(k)):
                x = k[i] * radii[p]
                if x <= max(onset, 0.0):
                    continue
                c = (4 / (x + order)) ** (1 / 3)
                s = c * (x - order)
                height, slope = _airy_envelope(s)
                term = 2 * c * height
                common = -(1 + s * slope) / (3 * (x + order))
                out[0, i, p] += term
                out[1, i, p] += term * (common + c * slope) * k[i]
                out[2, i, p] += term * (common - c * slope) * m


@kernel
def azimuth_peaks(
    constant: NDArray[np.complex128],
    terms: NDArray[np.complex128],
    orders: Floats,
    turns: Floats,
    signs: Floats,
    span: float,
    count: int,
) -> Floats:
    """Find, for each row, the `PEAKS` azimuths where sign * abs(F) is locally greatest, in turns.

    F(t) = constant + sum(terms * cos(2 pi orders (t - turns))), scanned at `count` azimuths over
    `span` turns, after which its magnitude repeats. A row with fewer peaks repeats its highest.
    """
    step, size = span / count, count + 2
    table = np.empty((len(orders), size), np.float32)
    for t in range(len(orders)):
        for j in range(size):
            table[t, j] = short_sincos_turns(orders[t] * ((j - 1) * step - turns[t]))[1]
    found = np.zeros((len(constant), PEAKS))
    re, im, heights = np.empty(size, np.float32), np.empty(size, np.float32), np.empty(PEAKS)
    for i in range(len(constant)):
        re[:], im[:] = constant[i].real, constant[i].imag
        for t in range(len(orders)):
            a, b = np.float32(terms[i, t].real), np.float32(terms[i, t].imag)
            if abs(a) > 1e-5:
                for j in range(size):
                    re[j] += a * table[t, j]
            if abs(b) > 1e-5:
                for j in range(size):
                    im[j] += b * table[t, j]
        sign = np.float32(signs[i])
        for j in range(size):
            re[j] = sign * (re[j] * re[j] + im[j] * im[j])
        heights[:] = -np.inf
        floor = -np.inf
        for j in range(1, size - 1):
            if re[j] < floor or re[j] <= re[j - 1] or re[j] < re[j + 1]:
                continue
            left, right = float(re[j] - re[j - 1]), float(re[j] - re[j + 1])
            shift = min(max(0.5 * (left - right) / max(left + right, 1e-30), -0.5), 0.5)
            height, at = re[j] + 0.25 * (left - right) * shift, (j - 1 + shift) * step
            for slot in range(PEAKS):
                if height > heights[slot]:
                    height, heights[slot] = heights[slot], height
                    at, found[i, slot] = found[i, slot], at
            floor = heights[-1] - 0.15 * abs(heights[-1])
        for slot in range(1, PEAKS):
            if heights[slot] == -np.inf:
                found[i, slot] = found[i, 0]
    return found
