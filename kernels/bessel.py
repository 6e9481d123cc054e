"""J0 and J1, by a polynomial below x = 8 and by modulus and phase above."""

import numpy as np
from numpy.typing import NDArray

from .jit import inline, ordered_kernel
from .polynomial import horner
from .trig import sincos_turns

Real = NDArray[np.float64]

_SPLIT = 8.0

# Chebyshev interpolants, good to 1e-13. Below the split, J_n(x) = x^n NEAR(x^2 / 32 - 1). Above it,
# J_n(x) = MODULUS(1 / x^2) cos(x - pi / 4 - n pi / 2 + 2 pi PHASE(1 / x^2) / x) / sqrt(x).
# fmt: off
_NEAR0 = (
    0.045829664859855, 0.9303012472958556, -0.648469283091224, -0.8080888076695384, 1.038379461208363,
    -0.50746804584948, 0.14598884817978902, -0.028472718596603018, 0.004058080096910495,
    -0.00044354596322745905, 3.847157376669198e-05, -2.7176893895853834e-06, 1.607412754970189e-07,
    -7.958838623946637e-09,
)
_MODULUS0 = (
    0.7978845608028224, -0.049867784696557046, 0.08259303123496321, -0.4328661894872599, 4.594428100353277,
    -73.80582911311144, 1216.510402451411, -11930.404075299322,
)
_PHASE0 = (
    -0.019894367886432947, 0.010361649496231792, -0.033353536023899864, 0.2603728961637881,
    -3.643684934169109, 70.26393054761674, -1282.9335120375745, 13254.99859280572,
)
_NEAR1 = (
    -0.05814382795598965, 0.0810586603858979, 0.15151665143792692, -0.25959486528592546,
    0.15858376432944968, -0.054745818212923875, 0.012456814378875098, -0.002029039494110686,
    0.00024949461961317783, -2.4045749973701317e-05, 1.8683964971839667e-06, -1.1966889147303986e-07,
    6.471995824580963e-09, -2.9570298029507193e-10,
)
_MODULUS1 = (
    0.7978845608029159, 0.14960335473390637, -0.15427788559630393, 0.6422255186780745, -6.090819661570726,
    92.48173136171849, -1484.429247043686, 14383.537239015031,
)
_PHASE1 = (
    0.05968310365939731, -0.026111357328348007, 0.05902959700109663, -0.37671007086017055,
    4.765579183372843, -87.40493522687358, 1559.0369204722401, -15935.501381800705,
)
# fmt: on


@inline
def _far(x: float, modulus: tuple[float, ...], phase: tuple[float, ...], lag: float) -> float:
    inverse = 1.0 / x
    square = inverse * inverse
    turns = x * (0.5 / np.pi) + (inverse * horner(square, phase) - lag)
    return np.sqrt(inverse) * horner(square, modulus) * sincos_turns(turns)[1]


@ordered_kernel
def low_order(order: int, scales: Real, points: Real, out: Real) -> None:
    """Set out[i, j] to J_order(scales[i] * points[j]), for order 0 or 1."""
    near = _NEAR1 if order else _NEAR0
    modulus = _MODULUS1 if order else _MODULUS0
    phase = _PHASE1 if order else _PHASE0
    lag = 0.125 + 0.25 * order
    for i in range(len(scales)):
        scale, row = scales[i], out[i]
        # One past the last small argument. Sorted points then need each formula only where it holds.
        split = 0
        small = 0
        for j in range(len(points)):
            inside = abs(scale * points[j]) < _SPLIT
            split = max(split, j + 1 if inside else 0)
            small += inside
        # Unsigned indices spare the test for negative ones, which would stop vectorisation.
        for k in range(np.uint64(split if small == split else 0), np.uint64(len(points))):
            x = scale * points[k]
            value = _far(abs(x), modulus, phase, lag)
            row[k] = -value if order and x < 0 else value
        for j in range(split):
            x = scale * points[j]
            value = horner(x * x / 32 - 1, near) * (x if order else 1.0)
            row[j] = value if abs(x) < _SPLIT else row[j]
