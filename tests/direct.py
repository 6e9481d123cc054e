"""Figures of a layout by direct sums in NumPy, to judge designs without our own verifier."""

import numpy as np
from scipy.spatial.distance import cdist, pdist


def field(layout, uv, beam=None):
    uv = np.atleast_2d(uv)
    return np.exp(2j * np.pi * uv @ layout.positions.T) @ layout.beam(beam)


def annulus(inner, outer, line=False):
    w = np.linspace(inner, outer, 4000 if line else 160)
    z = np.outer(w, [1, -1] if line else np.exp(2j * np.pi * np.arange(240) / 240)).ravel()
    return np.column_stack([z.real, z.imag])


def levels_db(layout, uv, cos_power=0, beam=None):
    """Levels against broadside."""
    element = np.maximum(1 - np.sum(uv**2, axis=1), 1e-30) ** (cos_power / 2)
    return 20 * np.log10(np.abs(element * field(layout, uv, beam) / field(layout, [0, 0], beam)) + 1e-30)


def peak_db(layout, inner, outer=1.0, **options):
    return levels_db(layout, annulus(inner, outer, not layout.positions[:, 1].any()), **options).max()


def radiated(layout):
    w = layout.weights
    return (w.conj() @ np.sinc(2 * cdist(layout.positions, layout.positions)) @ w).real


def q_db(layout):
    return 10 * np.log10(np.sum(np.abs(layout.weights) ** 2) / radiated(layout))


def directivity_dbi(layout):
    return 10 * np.log10(abs(layout.weights.sum()) ** 2 / radiated(layout))


def range_db(layout):
    return 20 * np.log10(np.abs(layout.weights).max() / np.abs(layout.weights).min())


def spacing(layout):
    return pdist(layout.positions).min()
