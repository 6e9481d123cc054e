"""Sums and matrices of exp(2j pi (x u + y v))."""

import numpy as np
from numpy.typing import NDArray

from .jit import kernel
from .trig import sincos_turns

Real = NDArray[np.float64]
Complex = NDArray[np.complex128]


@kernel
def direct_sum(xy: Real, weights: Complex, uv: Real, out: Complex) -> None:
    """Set out[i] to the sum over elements at direction i."""
    for i in range(len(uv)):
        re = im = 0.0
        for j in range(len(xy)):
            s, c = sincos_turns(xy[j, 0] * uv[i, 0] + xy[j, 1] * uv[i, 1])
            re += weights[j].real * c - weights[j].imag * s
            im += weights[j].real * s + weights[j].imag * c
        out[i] = complex(re, im)
