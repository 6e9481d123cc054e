"""The array factor."""

import numpy as np

from fastsparse._types import Array
from fastsparse.kernels.array_factor import direct_sum


def _pairs(a: Array) -> Array:
    a = np.array(a, dtype=float, order="C")
    return np.column_stack([a, np.zeros_like(a)]) if a.ndim == 1 else a


def array_factor(positions: Array, weights: Array, uv: Array, *, n_jobs: int | None = None) -> Array:
    """Return the array factor."""
    return field_at(_pairs(positions), weights, _pairs(uv))


def steering_matrix(positions: Array, uv: Array, *, n_jobs: int | None = None) -> Array:
    """Return the steering matrix."""
    return np.exp(2j * np.pi * (_pairs(uv) @ _pairs(positions).T))


def field_at(xy: Array, weights: Array, uv: Array) -> Array:
    """Return the array factor, unchecked."""
    out = np.empty(len(uv), complex)
    direct_sum(_pairs(xy), np.array(weights, complex), _pairs(uv), out)
    return out


def field_on_grid(xy: Array, weights: Array, u: Array, v: Array) -> Array:
    """Return the array factor on a grid."""
    a = (np.exp(2j * np.pi * np.outer(u, xy[:, 0])) * weights).astype(np.complex64)
    return a @ np.exp(2j * np.pi * np.outer(xy[:, 1], v)).astype(np.complex64)


def radiated_power(xy: Array, weights: Array) -> float:
    """Return the mean of |F|^2 over the sphere."""
    rows = (np.sinc(2 * np.hypot(*(xy - p).T)) @ weights for p in xy)
    return float(sum((np.conj(w) * row).real for w, row in zip(weights, rows, strict=True)))
