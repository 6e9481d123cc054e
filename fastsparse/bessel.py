"""Bessel functions of the first kind."""

import numpy as np
from scipy import special

from fastsparse._types import Array


def ring_matrix(radii: Array, w: Array, *, n_jobs: int | None = None) -> Array:
    """Return J0(2 pi w r)."""
    return j0(2 * np.pi * np.outer(w, radii))


def j0(x: Array) -> Array:
    """Return J0(x)."""
    return special.j0(x)


def j1(x: Array) -> Array:
    """Return J1(x)."""
    return special.j1(x)


def jn(order: int, x: Array) -> Array:
    """Return J_order(x)."""
    return special.jv(order, x)
