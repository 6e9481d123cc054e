"""J_n of any order: Debye's expansion beyond the turning point x = n, and Taylor cells across it."""

import math

import numpy as np
from numpy.typing import NDArray

from .jit import ordered_kernel
from .polynomial import horner
from .trig import sincos_turns

Real = NDArray[np.float64]

TAYLOR_TERMS = 20

# The Chebyshev interpolant in t^2 of atan(t) / t, for |t| <= tan(pi / 8).
# fmt: off
_ATAN = (
    1.0, -0.3333333333332843, 0.19999999998853618, -0.14285714180856576, 0.11111106175584769,
    -0.09090772961650327, 0.07689951902451446, -0.0664022008540203, 0.056882767804654844,
    -0.0434784293457331, 0.021132810313338496,
)
# fmt: on
_TAN_PI_8 = math.tan(math.pi / 8)


def _debye_polynomials(count: int) -> list[tuple[float, ...]]:
    """Return Debye's u_k(p) / p^k, for k below `count`, as coefficients of the powers of p^2."""
    rows: list[tuple[float, ...]] = [(1.0,)]
    for k in range(count - 1):
        # u_{k+1} = p^2 (1 - p^2) u_k' / 2 + the integral of (1 - 5 p^2) u_k / 8
        row = [0.0] * (k + 2)
        for j, coefficient in enumerate(rows[-1]):
            power = k + 2 * j
            row[j] += coefficient * (power / 2 + 1 / (8 * (power + 1)))
            row[j + 1] -= coefficient * (power / 2 + 5 / (8 * (power + 3)))
        rows.append(tuple(row))
    return rows


_U0, _U1, _U2, _U3, _U4, _U5, _U6, _U7, _U8, _U9 = _debye_polynomials(10)


@ordered_kernel
def debye(n: float, x: Real, out: Real) -> None:
    """Set out to J_n(|x|). Good to 1e-13 where |x| >= n + 10.5 n^(1/3) + 32, and meaningless below."""
    for i in range(len(x)):
        z = abs(x[i])
        root = np.sqrt((z - n) * (z + n))
        # The angle whose cosine is n / z is pi / 4 + 2 atan(t), with t small enough for a polynomial.
        top, bottom = root - _TAN_PI_8 * (z + n), z + n + _TAN_PI_8 * root
        t, inverse = top / bottom, 1.0 / root
        turns = (root - 2 * n * t * horner(t * t, _ATAN)) * (0.5 / np.pi) - (n + 1) / 8
        y = -inverse * inverse
        q = n * n * y
        even = horner(y, (1.0, horner(q, _U2), horner(q, _U4), horner(q, _U6), horner(q, _U8)))
        odd = horner(y, (horner(q, _U1), horner(q, _U3), horner(q, _U5), horner(q, _U7), horner(q, _U9)))
        sine, cosine = sincos_turns(turns)
        out[i] = np.sqrt(inverse * (2 / np.pi)) * (even * cosine + inverse * odd * sine)


@ordered_kernel
def march(n: float, start: float, width: float, cells: Real) -> None:
    """Fill cells[i] with the Taylor series of a multiple of J_n(start + width (i + t)) in t.

    Bessel's equation is followed upwards, the way in which J_n outgrows every other solution. Either
    `start` is 0, or J_n is negligible there.
    """
    value, slope = 1.0, 0.0
    for i in range(len(cells)):
        x = start + width * i
        if x == 0:  # the equation is singular here, and the power series is the cell
            cells[i, :] = 0.0
            term = 1.0
            for k in range(1, int(n) + 1):
                term *= width / (2 * k)
            for k in range(int(n), TAYLOR_TERMS, 2):
                cells[i, k] = term
                term *= -width * width / ((k + 2 - n) * (k + 2 + n))
            continue
        if start == 0 and x <= 8:  # and too near here for a whole step
            term, value, slope = 1.0, 0.0, 0.0
            for k in range(1, int(n) + 1):
                term *= x / (2 * k)
            for k in range(30):
                value += term
                slope += term * (n + 2 * k) * width / x
                term *= -x * x / (4 * (k + 1) * (k + 1 + n))
        h = width / x
        a, b, c, d = 0.0, 0.0, value, slope
        cells[i, 0], cells[i, 1] = value, slope
        value += slope
        for k in range(TAYLOR_TERMS - 2):
            rest = (k * k + (x - n) * (x + n)) * c + width * (2 * x * b + width * a)
            a, b, c, d = b, c, d, (h * h * rest + h * (k + 1) * (2 * k + 1) * d) * (-1 / ((k + 1) * (k + 2)))
            cells[i, k + 2] = d
            value += d
            slope += (k + 2) * d


@ordered_kernel
def patch(start: float, width: float, cells: Real, odd: bool, x: Real, out: Real) -> None:
    """Overwrite `out` where |x| is in or below the cells, and negate it where x < 0 if `odd`."""
    per_width = 1 / width
    for i in range(len(x)):
        place = (abs(x[i]) - start) * per_width
        if place < 0:
            out[i] = 0.0
        elif place < len(cells) - 1:
            cell = int(place + 0.5)
            t = place - cell
            total = other = 0.0
            for k in range(TAYLOR_TERMS - 2, -1, -2):  # two chains halve the latency
                total = total * (t * t) + cells[cell, k]
                other = other * (t * t) + cells[cell, k + 1]
            out[i] = total + t * other
        if odd and x[i] < 0:
            out[i] = -out[i]
